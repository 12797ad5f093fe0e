"""Configurations that keep moving, for what levels at rest cannot show.

Random tables under a random stimulus toggle enables and resets, ripple carries, write memories,
and address every entry of a LUT. An open wire fails them whichever level it floats to.
"""

import numpy as np

from bitmend.diagnose.cones import Cone
from bitmend.diagnose.rewriter import Contents, Rewriter
from bitmend.diagnose.wiring import CLOCK, NONE, Flags
from bitmend.locate.dictionary import Numbers
from bitmend.locate.experiment import Experiment

__all__ = ["as_designed", "scrambled"]

_CYCLES, _CYCLES_WITH_MEMORY = 32, 128


def scrambled(
    rewriter: Rewriter,
    cone: Cone,
    random: np.random.Generator,
    *,
    thin: bool = False,
    shunned: Flags | None = None,
) -> Experiment | None:
    """The LUTs of the cone pass every error on, and the others stir its inputs.

    If ``thin``, each of the others hears one pin only, so that little else is exposed.
    """
    wiring, freedom = rewriter.wiring, rewriter.freedom
    in_cone = np.asarray(cone.pins.any(axis=1))
    pins = _stirring_pins(rewriter, in_cone)
    if shunned is not None:
        closed = shunned[: wiring.first_output].reshape(pins.shape)
        pins &= ~closed & ~closed[:, CLOCK:].any(axis=1, keepdims=True)
    if thin:
        distance = wiring.distances(pins, freedom.free_inputs)
        nearest = np.where(pins, distance[wiring.pin_net], np.inf)[:, :CLOCK]
        choice = (nearest + random.random(nearest.shape)).argmin(axis=1)
        pins &= np.arange(pins.shape[1]) == choice[:, None]
        pins[np.isinf(nearest.min(axis=1))] = False
    pins[in_cone] = cone.pins[in_cone]
    pins[in_cone, CLOCK] = cone.registered[in_cone]

    levels = freedom.obeying(random.integers(2, size=len(wiring.nets)))
    memories = rewriter.memories_heard(pins, cone.outputs)
    _crowd_addresses(rewriter, pins, levels, random)
    entries = np.arange(rewriter.own_tables.shape[1])
    seen = entries & (pins[:, :CLOCK] @ (1 << np.arange(pins.shape[1] + CLOCK)))[:, None]
    parity = np.bitwise_count(seen) & 1 ^ levels[wiring.lut_net, None]
    drawn = np.take_along_axis(random.integers(2, size=seen.shape), seen, axis=1)
    is_parity = in_cone | (pins[:, :CLOCK].sum(axis=1) < 3)
    is_parity |= random.random(len(is_parity)) < random.uniform(0.5, 1)

    reset_values, initial = random.integers(2, size=(2, len(wiring.luts)))
    design = rewriter.design(
        np.where(is_parity[:, None], parity, drawn),
        pins,
        cone.outputs,
        reset_values=reset_values,
        initial=initial,
        contents=Contents(int(random.integers(1 << 32))),
        sums=bool(rewriter.sums.any()) and random.random() < 0.5,
    )
    cycles = _CYCLES_WITH_MEMORY if memories else _CYCLES
    stimulus = freedom.stimulus(random.integers(2, size=(cycles, len(levels)), dtype=np.uint8))
    looks = np.tile(cone.outputs, (cycles, 1))
    return rewriter.experiment("scrambled", design, stimulus, pins, looks)


def as_designed(rewriter: Rewriter, random: np.random.Generator) -> Experiment | None:
    """The design's own tables under a random stimulus, within the contract."""
    wiring, freedom = rewriter.wiring, rewriter.freedom
    pins = freedom.open_pins
    outputs = ~freedom.closed[wiring.first_output :]
    held = freedom.obeying(np.zeros(len(wiring.nets), np.intp))[wiring.lut_net, None]
    tables, entries = rewriter.own_tables, np.arange(rewriter.own_tables.shape[1])
    needed = wiring.pin_net != NONE
    for pin in range(len(wiring.rules.logic.inputs)):
        needed[:, pin] &= (tables != tables[:, entries ^ 1 << pin]).any(axis=1)
    whole = (pins | ~needed).all(axis=1) & ~freedom.deaf
    design = rewriter.design(np.where(whole[:, None], tables, held), pins, outputs, sums=True)
    bias = random.choice([0.03, 0.5, 0.5, 0.97], len(wiring.nets))
    stimulus = freedom.stimulus(random.random((_CYCLES_WITH_MEMORY, len(bias))) < bias)
    looks = np.tile(outputs, (len(stimulus), 1))
    return rewriter.experiment("own tables", design, stimulus, pins, looks)


def _stirring_pins(rewriter: Rewriter, in_cone: Flags) -> Flags:
    """Outside the cone there may be loops, so no memory's undefined first output may get there."""
    wiring = rewriter.wiring
    cone = int.from_bytes(np.packbits(in_cone, bitorder="little").tobytes(), "little")
    behind = zip(wiring.mask_behind, wiring.memories_behind, strict=True)
    usable = np.array([not (luts & cone or memories) for luts, memories in behind])
    pins: Flags = rewriter.freedom.open_pins & usable[wiring.pin_net]
    bypassed = wiring.has_flip_flop & (~pins & (wiring.pin_net != NONE))[:, CLOCK:].any(axis=1)
    pins[bypassed | in_cone] = False
    return pins


def _crowd_addresses(
    rewriter: Rewriter, pins: Flags, levels: Numbers, random: np.random.Generator
) -> None:
    """Hold most address bits of both ports alike, so that what is written is soon read."""
    wiring = rewriter.wiring
    for memory in wiring.memories:
        share = random.choice([0, 0.5, 0.8])
        for pair in zip(memory.write_address, memory.read_address, strict=True):
            if random.random() < share:
                nets = wiring.nets_behind(memory, *pair)
                luts = np.flatnonzero(np.isin(wiring.lut_net, nets) & ~rewriter.freedom.deaf)
                pins[luts], levels[wiring.lut_net[luts]] = False, random.integers(2)
