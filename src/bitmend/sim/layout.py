"""Number the inputs and the state of a circuit, once for all the programs made from it.

The *state* of one chip is an array of words: one for each register bit, then the words of the
memories. The low half of a word has the bits that are surely 1, the high half those that may be.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.design.circuit import BUFFER, FIRST_TRACED, FIRST_UNDEFINED, ONE, ZERO, Circuit
from bitmend.design.trace import Traced
from bitmend.fabric.arrays import Ints
from bitmend.fabric.memory import MemoryShape
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import MAX_WORD_BITS, Op

__all__ = [
    "ALIVE",
    "BOTH_HALVES",
    "FIRST_INPUT",
    "FLOATING",
    "MEMORY",
    "STEADY",
    "UNMODELLED",
    "Layout",
    "Words",
    "blank_state",
    "lay_out",
    "live_state",
]

Words: TypeAlias = NDArray[np.uint32]

FLOATING, STEADY, UNMODELLED = 2, 3, 4
"""The nets of the undefined levels. Nets 0 and 1 are the constants."""
ALIVE = 5
"""The lanes that still count."""
FIRST_INPUT = 6

BOTH_HALVES = 1 | 1 << MAX_WORD_BITS

MEMORY = np.dtype(
    [(name, "i4") for name in ("node", *MemoryShape._fields, "first_word", "first_read")]
)


class Layout(NamedTuple):
    net: Ints
    """The net of each node that is no gate, and the number of each memory; otherwise -1."""
    driver: Ints
    """For each node, the first one behind it that is no mere wire."""
    phases: Ints
    first_register: int
    """The register with word ``n`` of the state is on net ``first_register + n``."""
    registers: int
    memories: NDArray[np.void]
    words: int


def lay_out(circuit: Circuit, phases: Ints) -> Layout:
    net = np.full(len(circuit.op), -1, np.int32)
    net[ZERO], net[ONE] = 0, 1
    undefined = slice(FIRST_UNDEFINED, FIRST_TRACED)
    net[undefined] = FLOATING + circuit.op[undefined] - Op.FLOATING
    inputs, flops, arrays, reads = (
        np.flatnonzero(circuit.op == op) for op in (Op.INPUT, Op.FLOP, Op.MEMORY, Op.READ)
    )
    net[inputs] = FIRST_INPUT + circuit.value[inputs]
    first_register = FIRST_INPUT + len(phases)
    net[flops] = first_register + np.arange(len(flops))
    net[arrays] = np.arange(len(arrays))

    memories = np.array([(n, *MemoryShape.of(circuit.value[n]), 0, 0) for n in arrays], MEMORY)
    widths, depths = memories["ports"] * memories["width"], 1 << memories["address_bits"]
    registers = len(flops) + int(widths.sum())
    memories["first_read"] = first_register + len(flops) + np.cumsum(widths) - widths
    memories["first_word"] = registers + np.cumsum(depths) - depths
    owners = net[circuit.inputs[circuit.first[reads]]]
    net[reads] = memories["first_read"][owners] + circuit.value[reads]
    words = registers + int(depths.sum())
    return Layout(net, _drivers(circuit), phases, first_register, registers, memories, words)


def _drivers(circuit: Circuit) -> Ints:
    is_buffer = (circuit.op == Op.GATE) & (circuit.arity == 1) & (circuit.value == BUFFER)
    wires = np.flatnonzero(is_buffer | (circuit.op == Op.WATCH))
    driver = np.arange(len(circuit.op), dtype=np.int32)
    driver[wires] = circuit.inputs[circuit.first[wires]]
    while not np.array_equal(further := driver[driver], driver):
        driver = further
    return driver


def blank_state(
    circuit: Circuit, layout: Layout, configuration: Configuration, undefined: tuple[int, int]
) -> Words:
    """The state at power-up, but for the flip-flops, whose start the kernel works out."""
    unknown_bit = undefined[0] | undefined[1] << MAX_WORD_BITS
    state = np.full(layout.words, unknown_bit, np.uint32)
    fabric = configuration.part.fabric
    for memory in layout.memories:
        width, depth = int(memory["width"]), 1 << int(memory["address_bits"])
        words = state[memory["first_word"] :][:depth]
        bits, inverted = fabric.bits_of(int(circuit.signal[memory["node"]]))
        if len(bits):
            contents = (configuration[bits] ^ inverted).reshape(depth, width)
            words[:] = contents @ (BOTH_HALVES << np.arange(width))
        else:
            words[:] = unknown_bit * ((1 << width) - 1)
    return state


def live_state(traced: Traced, layout: Layout) -> Words:
    """A mask of the state that belongs to the design: what its outputs could ever show."""
    mask = np.zeros(layout.words, np.uint32)
    registers = traced.live & np.isin(traced.circuit.op, (Op.FLOP, Op.READ))
    mask[layout.net[registers] - layout.first_register] = BOTH_HALVES
    for memory in layout.memories:
        ports, width = memory["ports"], memory["width"]
        reads = mask[memory["first_read"] - layout.first_register :][: ports * width]
        columns = reads.reshape(ports, width).max(axis=0)
        words = mask[memory["first_word"] :][: 1 << memory["address_bits"]]
        words[:] = columns @ (1 << np.arange(width))
    return mask
