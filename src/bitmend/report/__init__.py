"""Pages and the chip map, from a run alone."""
