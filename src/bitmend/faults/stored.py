"""Name the bits that a running chip stores and that no bitstream has a place for::

X12Y7/lutff_3/ff        the flip-flop of a cell
X3Y7/ram/ff[5]          one of a cell's several flip-flops, counted from 0
X0Y0/spram_1[200][5]    word 200, bit 5 of a memory without initial contents
"""

import re
from functools import cache

from bitmend.errors import InputError
from bitmend.fabric.cells import CellType
from bitmend.fabric.fabric import Cell
from bitmend.fabric.memory import MemoryShape
from bitmend.fabric.part import Part
from bitmend.fabric.primitives import Op
from bitmend.faults.spelling import quoted

__all__ = ["find_stored", "stored_name"]

_FLIP_FLOP = re.compile(r"(.+)/ff(?:\[(\d{1,9})\])?", re.IGNORECASE)
_MEMORY_CELL = re.compile(r"(.+)\[(\d{1,9})\]\[(\d{1,9})\]")


def find_stored(name: str, part: Part) -> tuple[int, int] | None:
    """The signal that holds the bit, and the bit's place in it; ``None`` for other spellings."""
    if spelled := _FLIP_FLOP.fullmatch(name):
        return _flip_flop(_cell(spelled[1], part), spelled[2]), 0
    if spelled := _MEMORY_CELL.fullmatch(name):
        return _memory_cell(_cell(spelled[1], part), int(spelled[2]), int(spelled[3]))
    return None


def stored_name(signal: int, place: int, part: Part) -> str:
    cell = part.fabric.cell_of(signal)
    node, registers = signal - cell.first_signal, _registers(cell.type)
    if node not in registers:
        word, bit = divmod(place, _shape(cell, node).width)
        return f"{cell.name}[{word}][{bit}]"
    return f"{cell.name}/ff" + f"[{registers.index(node)}]" * (len(registers) > 1)


def _cell(name: str, part: Part) -> Cell:
    if (cell := part.fabric.find_cell(name)) is None:
        raise InputError(f"{quoted(name)} is not a cell of the {part.name}")
    return cell


def _flip_flop(cell: Cell, number: str | None) -> int:
    registers = _registers(cell.type)
    if not registers:
        raise InputError(f"{cell.name} has no flip-flop")
    if int(number) >= len(registers) if number else len(registers) > 1:
        known = f"the flip-flops ff[0] to ff[{len(registers) - 1}]"
        raise InputError(f"{cell.name} has {known if len(registers) > 1 else 'one flip-flop, ff'}")
    return cell.first_signal + registers[int(number or 0)]


def _memory_cell(cell: Cell, word: int, bit: int) -> tuple[int, int]:
    for number, node in enumerate(cell.type.lowered.nodes):
        if node.op == Op.MEMORY and not node.bits:
            address_bits, width, _ = _shape(cell, number)
            if word >> address_bits or bit >= width:
                last = f"[{(1 << address_bits) - 1}][{width - 1}]"
                raise InputError(f"{cell.name} has the bits [0][0] to {last}")
            return cell.first_signal + number, word * width + bit
    raise InputError(
        f"{cell.name} has no memory whose bits are named by word",
        hint="contents that are in the bitstream go by the names of their bits",
    )


def _shape(cell: Cell, node: int) -> MemoryShape:
    return MemoryShape.of(cell.type.lowered.nodes[node].values[0])


@cache
def _registers(cell_type: CellType) -> list[int]:
    nodes = cell_type.lowered.nodes
    return [number for number, node in enumerate(nodes) if node.op in (Op.FLOP, Op.READ)]
