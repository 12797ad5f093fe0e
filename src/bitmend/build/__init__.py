"""Build a bitstream from BLIF, Yosys's JSON or Verilog, around defects if there are any."""
