"""Single-term configurations: every net rests at one level, and any error reaches an output.

Source: M. B. Tahoori, "Application-Dependent Testing of FPGAs", IEEE TVLSI 14(9), 2006.

A LUT gives the level of its net for one pattern on the pins that it hears, and the other level
for all others. So a test fails if a net that it hears is stuck at the level that it was not
given, or is bridged to one that was given the other level.
"""

from typing import NamedTuple

import numpy as np

from bitmend.design.design import Design
from bitmend.design.harness import UNKNOWN
from bitmend.diagnose.cones import Cone
from bitmend.diagnose.rewriter import Contents, Rewriter
from bitmend.diagnose.wiring import CLOCK, ENABLE, NONE, RESET, Flags, Wiring
from bitmend.locate.dictionary import Numbers
from bitmend.locate.experiment import Experiment
from bitmend.sim.probe import levels_of

__all__ = ["Pulse", "code_words", "single_term", "single_term_tables"]

_CYCLES_IN_BLOCKS = 3
"""For registers in pads and memories."""
_ANY_CONTENTS = Contents(0)


class Pulse(NamedTuple):
    """Nets that have the other level in the first cycle: from input ports, through these pins."""

    nets: Numbers
    pins: Flags


def code_words(wiring: Wiring) -> Numbers:
    """Levels for ``1 + m`` tests: all nets low, then each bit of a net's number, from 1.

    Whether the first fails tells the polarity of a stuck net; the others spell its number.
    """
    count = len(wiring.data_nets)
    numbers = np.zeros(len(wiring.nets), np.intp)
    numbers[wiring.data_nets] = np.arange(1, count + 1)
    return (numbers << 1) >> np.arange(1 + count.bit_length())[:, None] & 1


def single_term_tables(pattern: Numbers, heard: Flags, level: Numbers) -> Flags:
    """A row for each LUT. The first pin is the lowest bit of an entry's number."""
    weights = 1 << np.arange(heard.shape[1])
    entries = np.arange(1 << heard.shape[1])
    activates = (entries ^ ((pattern * heard) @ weights)[:, None]) & (heard @ weights)[:, None] == 0
    return np.asarray(activates == level[:, None])


def single_term(
    name: str,
    rewriter: Rewriter,
    levels: Numbers,
    cone: Cone,
    contents: Contents = _ANY_CONTENTS,
    pulse: Pulse | None = None,
) -> Experiment | None:
    wiring = rewriter.wiring
    pulsed = pulse.pins if pulse else np.zeros_like(cone.pins)
    pins = cone.pins | pulsed
    pins[:, CLOCK] = registered = cone.registered
    pins[registered, CLOCK:] = wiring.pin_net[registered, CLOCK:] != NONE

    # A flip-flop that is disabled or reset is offered the level that it must not take.
    level, control = levels[wiring.lut_net], np.append(levels, 0)[wiring.pin_net]
    disabled = pins[:, ENABLE] & (control[:, ENABLE] == 0)
    reset = pins[:, RESET] & (control[:, RESET] == 1)
    data = np.select([disabled, reset], [1, 1 - level], level)
    reset_values = np.select([disabled, reset], [1, level], 1 - level)

    # One that cannot be bypassed keeps its level, whatever a neighbour's controls do to it.
    passive = wiring.always_clocked & ~registered
    reset_values[passive] = level[passive]

    def design(pattern: Numbers, heard: Flags) -> Design:
        return rewriter.design(
            single_term_tables(pattern, heard, data),
            pins,
            cone.outputs,
            reset_values=reset_values,
            initial=np.where(passive | cone.preset, level, 1 - level),
            contents=contents,
        )

    settled = _CYCLES_IN_BLOCKS + bool(pulse)
    cycles = settled + (cone.depth if (registered | passive).any() else 0)
    rows = np.tile(levels, (cycles, 1))
    if pulse:
        rows[0, pulse.nets] ^= 1
    stimulus = rewriter.freedom.stimulus(rows)
    pattern, heard = control[:, :CLOCK], pins[:, :CLOCK]
    if disabled.any() or not np.isin(wiring.pin_net[:, :CLOCK][heard], wiring.lut_net).all():
        # What carries and memories make of these levels is seen with all LUTs constant.
        wires = wiring.wires[wiring.pin_wire[:, :CLOCK][heard]].tolist()
        constant = design(pattern, pulsed[:, :CLOCK])
        pattern[heard] = levels_of(constant, stimulus[:settled], wires)[-1]
    looks = np.tile(cone.outputs, (cycles, 1))
    looks[:-1] &= cone.preset
    tested = design(pattern, heard & (pattern != UNKNOWN))
    return rewriter.experiment(name, tested, stimulus, pins, looks)
