"""Results to look at: the workbench, a local web app; and the display in notebooks."""
