"""The encoder and decoder that make two block RAMs one of 512 x 64 bits with error correction.

Source: Xilinx's simulation model of RAMB32_S64_ECC for the places of the data, and Project Combine
for those of STATUS. The check matrix is not published, so this is the textbook extended Hamming
code. All such codes act alike on up to two errors in a word that the encoder wrote, or in zeros.

The buses ``DATA``, ``ENCODED``, ``STORED`` and ``DECODED`` have the word of the lower RAM and then
that of the upper.
"""

from functools import partial

from bitmend.devices.virtex4.cells.buses import Bus, parity_of
from bitmend.devices.virtex4.cells.ram_port import UNDOCUMENTED, WORD_BITS
from bitmend.devices.virtex4.cells.shared import numbered
from bitmend.fabric.cells import CellType
from bitmend.fabric.lowering import Lowering
from bitmend.fabric.phrases import ports

__all__ = ["CODE_BITS", "DATA_PLACES", "ECC", "STATUS_PLACES"]

CODE_BITS = 2 * WORD_BITS
_LOWER = *range(14), 33, 35, *range(16, 30), 32, 34
_UPPER = 32, 34, *range(2, 16), 33, 35, *range(18, 32)
DATA_PLACES = *_LOWER, *(WORD_BITS + place for place in _UPPER)
STATUS_PLACES = 31, WORD_BITS
"""Of the flags for an error that was corrected, and for one that cannot be."""

_CHECKS = 7
*_CHECK_PLACES, _PARITY_PLACE = sorted(set(range(CODE_BITS)) - set(DATA_PLACES))
_SYNDROMES = {
    **dict(zip(DATA_PLACES, (n for n in range(CODE_BITS) if n.bit_count() > 1), strict=True)),
    **{place: 1 << check for check, place in enumerate(_CHECK_PLACES)},
}
"""What an error in each place gives, but for the overall parity bit."""


def _lower(cell: Lowering) -> None:
    words = _encode(cell, cell.bus("DATA", CODE_BITS)), _decode(cell, cell.bus("STORED", CODE_BITS))
    for name, word in zip(("ENCODED", "DECODED"), words, strict=True):
        for place, level in enumerate(word):
            cell.drive(f"{name}_{place}", level)


def _encode(cell: Lowering, data: Bus) -> Bus:
    word = list(data)
    for check, place in enumerate(_CHECK_PLACES):
        word[place] = parity_of(cell, [data[n] for n in DATA_PLACES if _SYNDROMES[n] >> check & 1])
    word[_PARITY_PLACE] = parity_of(cell, [word[place] for place in _SYNDROMES])
    return word


def _decode(cell: Lowering, stored: Bus) -> Bus:
    syndrome = [
        parity_of(cell, [stored[n] for n, code in _SYNDROMES.items() if code >> check & 1])
        for check in range(_CHECKS)
    ]
    is_odd = parity_of(cell, stored)
    low, high = (
        [cell.gate(partial(_spells, number), *part) for number in range(1 << len(part))]
        for part in (syndrome[:4], syndrome[4:])
    )
    word = [cell.undefined(UNDOCUMENTED)] * CODE_BITS
    for place in DATA_PLACES:
        row, column = divmod(_SYNDROMES[place], len(low))
        operands = stored[place], is_odd, high[row], low[column]
        word[place] = cell.gate(lambda level, *wrong: level ^ all(wrong), *operands)
    corrected, detected = STATUS_PLACES
    word[corrected] = is_odd
    word[detected] = cell.gate(lambda odd, *zero: not (odd or all(zero)), is_odd, high[0], low[0])
    return word


def _spells(number: int, *levels: int) -> bool:
    return all(level == number >> place & 1 for place, level in enumerate(levels))


ECC = CellType(
    name="ecc",
    inputs=ports(
        "the error correction that drives {net}",
        *numbered("DATA", CODE_BITS),
        *numbered("STORED", CODE_BITS),
    ),
    outputs=(*numbered("DECODED", CODE_BITS), *numbered("ENCODED", CODE_BITS)),
    fields={},
    lower=_lower,
)
