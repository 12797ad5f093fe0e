"""The suite ``memory``: March tests of the block RAMs, and bitmaps of those that fail."""
