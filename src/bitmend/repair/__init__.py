"""Move a design off the defects of its chip, from the bitstream alone."""
