"""What a chip is: its configuration memory, wires, muxes and cells, for any family."""
