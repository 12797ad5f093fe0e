"""The XOR trees of a code, with as much as possible shared between its columns.

Within a *band* of columns, responses whose rows agree are summed once, and the columns of the band
take those sums. A response then enters one tree for each band, and not one for each 1 in its row.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from bitmend.netlist.netlist import Net
from bitmend.testgen.codes import Code
from bitmend.testgen.gates import Gates

__all__ = ["compact"]

_WIDEST_BAND = 8


def compact(gates: Gates, code: Code, responses: Sequence[Net]) -> list[list[Net]]:
    """For each column, nets whose parity is that of its responses.

    The last tree is left to the caller, who has a prediction to add to it.
    """
    widths = range(1, _WIDEST_BAND + 1)
    width = min(widths, key=lambda width: _cost(code, width, gates.lut_inputs))
    columns: list[list[Net]] = [[] for _ in range(code.columns)]
    for first in range(0, code.columns, width):
        alike = defaultdict(list)
        for row, net in zip(code.rows, responses, strict=True):
            alike[_band(row, first, width)].append(net)
        for word, nets in alike.items():
            terms = [gates.parity(nets)] if word.bit_count() > 1 else nets
            for offset in range(word.bit_length()):
                if word >> offset & 1:
                    columns[first + offset] += terms
    return columns


def _band(row: int, first: int, width: int) -> int:
    return row >> first & (1 << width) - 1


def _cost(code: Code, width: int, lut_inputs: int) -> float:
    """In LUTs. Each takes ``lut_inputs`` terms and gives one."""
    shared = terms = 0
    for first in range(0, code.columns, width):
        for word, count in Counter(_band(row, first, width) for row in code.rows).items():
            if word.bit_count() > 1:
                shared += -(-(count - 1) // (lut_inputs - 1))
            terms += word.bit_count() if word.bit_count() != 1 else count
    return shared + terms / (lut_inputs - 1)
