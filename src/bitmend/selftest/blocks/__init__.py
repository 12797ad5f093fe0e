"""Self-tests that compare identical blocks with each other; docs/block-tests.md has the method."""
