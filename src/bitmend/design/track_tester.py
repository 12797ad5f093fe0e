"""Pattern generators and response analysers that a chip has on its tracks, as methods see them.

A *track* is a wire that ends on a pin of a tester. The mux that drives it can take a code word from
a tester instead. Where that mux is in a switch box, its first three inputs are the tracks that come
straight on, by a clockwise turn and by a counter-clockwise one.

From power-up a tester sends its four code words, which repeat after ``CHECKING_CYCLES``, and each
analyser holds any mismatch in a flag. Meanwhile the chain through all testers gives the OR of the
flags. After that it shifts them out, one to a cycle, and then ones. It skips idle analysers.
"""

from enum import IntFlag, StrEnum

__all__ = ["CHECKING_CYCLES", "CODE_WORDS", "TRACK_TESTER", "Check", "TesterField", "TesterPin"]

TRACK_TESTER = "track_tester"
"""The name of the cell type."""

CHECKING_CYCLES = CODE_WORDS = 4


class TesterPin(StrEnum):
    CLOCK = "clk"
    CHAIN_IN = "chain_in"
    CHAIN_OUT = "chain_out"
    TRACK = "track_{}"
    CODE = "code_{}"


class TesterField(StrEnum):
    """The last three have an equal share of bits for each analyser, in the order of the chain."""

    ENABLE = "enable"
    """Without it all outputs are 0."""
    HEAD = "head"
    """The chain begins here. It is a ring, so one tester must have this."""
    CHECK = "check"
    CODE = "code"
    """The word that is expected."""
    TRACK = "track"
    """The pin that is watched. If this has no bits, each pin has an analyser of its own."""


class Check(IntFlag):
    """The expected levels at which an analyser looks. With neither it is idle."""

    LOW = 1
    HIGH = 2
    BOTH = 3
