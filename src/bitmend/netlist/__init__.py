"""Mapped netlists for any device, and the files in which they come."""
