"""The twin behind the protocols of JTAG tools, so that lab scripts can be rehearsed."""
