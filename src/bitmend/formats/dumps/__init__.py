"""Read what a simulator or a logic analyser recorded: VCD and FST.

The libraries at hand either drop the bit numbers of a signal, so that ``d[0:7]`` reads backwards,
or need a compiler to install.
"""
