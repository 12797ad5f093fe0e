"""What a partial download finds in the registers and memories of many faulty chips."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.primitives import Op
from bitmend.faults.table import Edit
from bitmend.formats.waveform import Waveform
from bitmend.sim.batch import DIFFERENCE
from bitmend.sim.layout import BOTH_HALVES, Words
from bitmend.sim.model import Model

__all__ = ["Leftovers", "carry_over", "copied_for"]

_READS, _CONTENTS, _PLACE_BITS = 1 << 22, 1 << 23, 24


class Leftovers(NamedTuple):
    model: Model
    blank: Words
    state: Words
    """That of the fault-free chip."""
    differences: NDArray[np.void]
    """Each has the number of its fault for a lane."""
    resting: Waveform
    """The last row of the stimulus."""


def copied_for(differences: NDArray[np.void], leader: NDArray[np.intp]) -> NDArray[np.void]:
    """The differences of each fault's leader, as its own. A negative leader has none."""
    differences = differences[np.argsort(differences["lane"], kind="stable")]
    begin, end = np.searchsorted(differences["lane"], [leader, leader + 1])
    faults = np.repeat(np.arange(len(leader)), end - begin)
    copies = differences[np.arange(len(faults)) + (end - np.cumsum(end - begin))[faults]]
    copies["lane"] = faults
    return np.asarray(copies)


def carry_over(
    old: Leftovers, model: Model, blank: Words, powered_up: Words
) -> tuple[Words, NDArray[np.void]]:
    """The state under a new configuration, and how that of each fault differs from it.

    A bit of a memory is written if its initial value changes. Then the faults strike anew.
    """
    _, before, after = np.intersect1d(_keys(old.model), _keys(model), return_indices=True)
    written = np.zeros_like(blank)
    written[after] = old.blank[before] ^ blank[after]
    start = powered_up.copy()
    start[after] = old.state[before] & ~written[after] | blank[after] & written[after]

    moved = np.full(len(old.state), -1, np.int32)
    moved[before] = after
    carried = old.differences[moved[old.differences["word"]] >= 0]
    carried["word"] = words = moved[carried["word"]]
    carried["value"] = carried["value"] & ~written[words] | start[words] & written[words]
    return start, _with_faulty_cells(carried, model, blank, start)


def _with_faulty_cells(
    carried: NDArray[np.void], model: Model, blank: Words, start: Words
) -> NDArray[np.void]:
    """A faulty cell of a memory takes the level that the fault gives it after a full download."""
    faults = np.arange(len(model.patches.first) - 1)
    struck, size = model.faulty_contents(faults, blank), max(len(start), 1)

    def places(lanes: NDArray[np.integer], words: NDArray[np.integer]) -> NDArray[np.int64]:
        return lanes.astype(np.int64) * size + words

    kept, forced = (places(each["lane"], each["word"]) for each in (carried, struck))
    every = np.union1d(kept, forced)
    differences = np.empty(len(every), DIFFERENCE)
    differences["lane"], differences["word"] = np.divmod(every, size)
    values = start[differences["word"]]
    values[np.searchsorted(every, kept)] = carried["value"]

    masks = np.zeros(len(forced), np.uint32)
    cells = places(np.repeat(faults, np.diff(model.patches.first_cell)), model.cell_word)
    bits = (BOTH_HALVES << model.cell_bit.astype(np.int64)).astype(np.uint32)
    bits[model.patches.cell_edit < Edit.FLIP_BIT] = 0  # these defects set no level at a download
    np.bitwise_or.at(masks, np.searchsorted(forced, cells), bits)
    rows = np.searchsorted(every, forced)
    values[rows] = values[rows] & ~masks | struck["value"] & masks
    differences["value"] = values
    return differences.compress(values != start[differences["word"]])


def _keys(model: Model) -> NDArray[np.int64]:
    """A name for each word of the state that holds in any configuration."""
    circuit, layout = model.circuit, model.layout
    signals = circuit.signal.astype(np.int64) << _PLACE_BITS
    keys, flops = np.empty(layout.words, np.int64), np.flatnonzero(circuit.op == Op.FLOP)
    keys[layout.net[flops] - layout.first_register] = signals[flops]
    for memory in layout.memories:
        reads = np.arange(memory["ports"] * memory["width"])
        words = np.arange(1 << memory["address_bits"])
        signal = signals[memory["node"]]
        keys[memory["first_read"] - layout.first_register + reads] = signal + _READS + reads
        keys[memory["first_word"] + words] = signal + _CONTENTS + words
    return keys
