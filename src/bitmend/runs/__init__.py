"""The run store: a folder with one SQLite file of inputs and results."""
