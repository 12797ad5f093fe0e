"""The twin: a three-valued simulator that runs one fault in each bit of a vector."""
