"""Self-tests of the whole chip: the frame that all suites share, and the suites."""
