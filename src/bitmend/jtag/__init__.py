"""JTAG as IEEE 1149.1 has it: the TAP, scan chains, and the cables that reach them."""
