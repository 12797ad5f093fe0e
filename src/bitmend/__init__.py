"""Inject, detect, locate and repair faults in SRAM FPGA bitstreams."""
