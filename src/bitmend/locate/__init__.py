"""The fault dictionary, and the choice of the next test. Neither knows how tests are made."""
