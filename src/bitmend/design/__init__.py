"""A configured chip: families, bitstream files, ports, and the circuit that the bits make."""
