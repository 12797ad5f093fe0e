"""What the kernel runs: the circuits of a batch of lanes, laid over each other.

Nothing is compiled to machine code here. A program is a list of gates in an order that suits
every lane; where lanes differ, a *blend* gives each lane its own substitute for a net.

A gate, domain or flip-flop is looked at only while it is *stale*, after an input has changed.
Each net also has a set of *classes*, the groups of sources that it follows, which tell at once
whether a change can reach a clock or a loop.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.arrays import Ints

__all__ = [
    "BLEND",
    "CLOCKS",
    "CONTROL",
    "DOMAIN",
    "EVERYTHING",
    "FEEDBACK",
    "LANE_PATCH",
    "NO_LANE",
    "READERS_AT_A_TIME",
    "START",
    "STUCK_CELL",
    "WINDOW",
    "DomainRow",
    "FlopSlot",
    "Program",
    "Route",
]

BLEND = 0
"""The arity of a gate that is its first input, but for the blend entries between the next two."""

NO_LANE = -1
"""The lane of a blend entry that is off. One that is half on has ``LANES`` added to its lane."""

START, FEEDBACK, CONTROL = 1, 2, 4
"""Classes: constants; feedback nets; registers that reach a clock or an asynchronous pin."""
CLOCKS = 1 << 15
"""The class of the inputs that are pulsed in every cycle."""
EVERYTHING = -1

READERS_AT_A_TIME = 4


class Route(IntEnum):
    """How a substitute gets to its victim."""

    FORWARD = 0
    """It can be evaluated first."""
    FEEDBACK = 1
    """It comes later in the order, so it is fed back and the gates are swept again."""
    LOOP = 2
    """It depends on the victim. Unless the loop is broken somewhere, its level is undefined."""


class FlopSlot(IntEnum):
    """The pins that each flip-flop has in its domain."""

    OUTPUT = 0
    ENABLE = 1
    DATA = 2
    VALUE = 3
    INITIAL = 4
    COUNT = 5


class DomainRow(IntEnum):
    """The working nets of a domain."""

    CLOCK_BEFORE = 0
    FORCE_BEFORE = 1
    CLOCK_SHAKY = 2
    FORCE_SHAKY = 3
    SPOILT = 4
    COUNT = 5


LANE_PATCH = np.dtype(
    [(name, "i4") for name in ("lane", "victim", "substitute", "route", "begin", "end")]
)
"""It is present in the cycles ``begin:end``, or always if the two are equal."""
WINDOW = np.dtype([(name, "i4") for name in ("entry", "lane", "begin", "end")])
STUCK_CELL = np.dtype(
    [(name, "i4") for name in ("lane", "kind", "word", "bit", "other_word", "other_bit")]
    + [(name, "i4") for name in ("before", "other_before", "coupled")]
)
"""A cell of a memory with any defect, and room for the levels that a write has to keep in mind."""
DOMAIN = np.dtype(
    [("classes", "i8"), *((name, "i4") for name in ("clock", "force", "begin", "end", "rows"))],
    align=True,
)
"""Flip-flops with one clock and force net, or a memory port; its pins, and their classes."""


class Program(NamedTuple):
    nets: int
    gates: NDArray[np.void]
    """By net. Only those in ``blocks`` are gates."""
    classes: NDArray[np.int64]
    blocks: Ints
    """The first net of each run of gates, and the end. No gate reads another of its run."""
    urgent_blocks: int
    """So many come first, with all that is fed back or reaches a clock or an asynchronous pin."""
    first_reader: Ints
    readers: Ints
    """Those of each net, some twice to make a multiple of ``READERS_AT_A_TIME``. A gate goes by
    its net; after the last gate come the domains, and then the flip-flops."""
    blend_lane: Ints
    blend_source: Ints
    windows: NDArray[np.void]
    """The blend entries of the patches that come and go."""

    first_feedback: int
    feedback_sources: Ints
    feedback_classes: int
    loop_lanes: NDArray[np.int64]
    """For each feedback net, the lanes in which it closes a loop; last, the lanes with any."""

    domains: NDArray[np.void]
    """Those of the flip-flops, then two for each memory: one for each of its clocks."""
    pins: Ints
    """Row 0 has the nets, and row 1 a copy of each for the level that it had during a hazard."""
    memories: NDArray[np.void]
    registers: Ints
    control_classes: int
    first_staged: int
    """The next level of source net ``n`` waits in net ``first_staged + n``."""
    observed: Ints
