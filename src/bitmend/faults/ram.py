"""The cells of a block RAM by word and bit, and the defects that only such cells can have."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Cell, FieldBit
from bitmend.fabric.memory import MemoryShape
from bitmend.fabric.part import Part
from bitmend.fabric.primitives import Op
from bitmend.faults.models import AddressFault, Coupling, RamDefect, Transition
from bitmend.faults.spelling import quoted
from bitmend.faults.table import NO_OTHER, Edit, EditRow

__all__ = [
    "RamArray",
    "bits_in_range",
    "describe_ram_defect",
    "ram_edits",
    "ram_holding",
    "spell_ram_defect",
]

_SPAN = r"\[(\d{1,9})(?:\.\.(\d{1,9})(?::([1-9]\d{0,8}))?)?\]"
_RANGE = re.compile(rf"(\S+/ram){_SPAN}{_SPAN}", re.IGNORECASE)
_WORD = re.compile(r"\S+/ram\[\d+\]", re.IGNORECASE)


@dataclass(frozen=True)
class RamArray:
    part: Part
    cell: Cell

    @property
    def name(self) -> str:
        """As it stands before ``[word][bit]``."""
        return f"X{self.cell.tile.x}Y{self.cell.tile.y}/ram"

    @cached_property
    def bits(self) -> NDArray[np.int64]:
        """By word and bit. A word has its share of each field of contents, such as the parity."""
        nodes = self.cell.type.lowered.nodes
        shape = next(MemoryShape.of(node.values[0]) for node in nodes if node.op is Op.MEMORY)
        fields = self.cell.type.fields.items()
        contents = [
            self.cell.bits(name) for name, f in fields if f.resource is Resource.RAM_CONTENTS
        ]
        return np.hstack([bits.reshape(1 << shape.address_bits, -1) for bits in contents])

    @cached_property
    def banks(self) -> NDArray[np.intp]:
        """For each bit of a word, which of the twin's memories holds it."""
        banks, first_word = np.zeros(self.bits.shape[1], np.intp), self.bits[0]
        for number, node in enumerate(self.cell.type.lowered.nodes):
            if node.op is Op.MEMORY:
                held, _ = self.part.fabric.bits_of(self.cell.first_signal + number)
                banks[np.isin(first_word, held)] = number
        return banks

    def place(self, bit: int) -> tuple[int, int]:
        """Its word, and its number there."""
        return divmod(int((self.bits == bit).argmax()), len(self.bits[0]))


def ram_holding(bit: int, part: Part) -> RamArray | None:
    for use in part.fabric.uses(bit):
        if use.resource is Resource.RAM_CONTENTS and isinstance(use.what, FieldBit):
            return _ram_at(part, use.tile, use.what.site)
    return None


@lru_cache(maxsize=16)
def _ram_at(part: Part, tile: int, site: int) -> RamArray:
    return RamArray(part, part.fabric.cells_in(tile)[site])


def bits_in_range(name: str, part: Part) -> list[int] | None:
    """Those of ``X3Y7/ram[3..243:16][0..7]``, if the name has such a range."""
    if ".." not in name or not (spelled := _RANGE.fullmatch(name)):
        return None
    words, bits = (
        range(int(first), int(last or first) + 1, int(step or 1))
        for first, last, step in (spelled.groups()[1:4], spelled.groups()[4:])
    )
    if not words or not bits:
        raise InputError(f"{quoted(name)}: a range begins with its lower end")
    ram, _ = _find(f"{spelled[1]}[{words[-1]}][{bits[-1]}]", part)
    found: list[int] = ram.bits[np.ix_(words, bits)].ravel().tolist()
    return found


def ram_edits(defect: RamDefect, part: Part) -> list[EditRow]:
    """A fault of an address has an edit for each bit of the word."""
    match defect:
        case Transition(name, edge):
            bits = bits_in_range(name, part) or [_find(name, part)[1]]
            return [(Edit[f"NO_{edge.upper()}"], bit, NO_OTHER) for bit in bits]
        case Coupling(first, second, edge, effect):
            (ram, aggressor), (other, victim) = _find(first, part), _find(second, part)
            _check_pair(first, second, ram.name == other.name and aggressor != victim, "cells")
            if ram.banks[ram.place(aggressor)[1]] != ram.banks[ram.place(victim)[1]]:
                raise InputError(
                    f"{quoted(first)} and {quoted(second)}: the twin holds each byte of this RAM "
                    "apart, and couples no cells of different bytes"
                )
            return [(Edit[f"{edge}_{effect}".upper()], victim, aggressor)]
        case AddressFault(first, reached, rule):
            ram, own = _find_word(first, part)
            others = [NO_OTHER] * len(own)
            if reached is not None:
                other, others = _find_word(reached, part)
                _check_pair(first, reached, ram.name == other.name and own != others, "words")
            kind = Edit[f"ADDRESS_{rule.upper()}"]
            return [(kind, *pair) for pair in zip(own, others, strict=True)]


def spell_ram_defect(kind: int, ram: RamArray, target: int, other: int) -> str:
    """The fault that has this edit."""
    words = Edit(kind).name.lower().split("_")
    places = [ram.place(bit) for bit in (target, other) if bit != NO_OTHER]
    if words[0] == "address":
        return " ".join(["address", *(f"{ram.name}[{word}]" for word, _ in places), words[1]])
    cells = [f"{ram.name}[{word}][{bit}]" for word, bit in places]
    if words[0] == "no":
        return f"{cells[0]} no-{words[1]}"
    return " ".join(["couple", *reversed(cells), *words])


def describe_ram_defect(kind: int, ram: RamArray, target: int, other: int) -> str:
    (word, bit), (other_word, other_bit) = ram.place(target), ram.place(other)
    cell, address = f"bit {bit} of word {word} of {ram.name}", f"address {word} of {ram.name}"
    match Edit(kind).name.lower().split("_"):
        case "address", "open":
            return f"{address} selects no word"
        case "address", rule:
            return f"{address} selects word {other_word} {'too' if rule == 'also' else rule}"
        case "no", edge:
            return f"{cell} cannot {edge}"
        case words:
            return f"a {words[0]} of bit {other_bit} of word {other_word} {words[1]} {cell}"


def _find(name: str, part: Part) -> tuple[RamArray, int]:
    if (bit := part.find_bit(name)) is None or (ram := ram_holding(bit, part)) is None:
        raise InputError(f"{quoted(name)} is not a cell of a block RAM, such as X3Y7/ram[200][5]")
    return ram, bit


def _find_word(name: str, part: Part) -> tuple[RamArray, list[int]]:
    if not _WORD.fullmatch(name):
        raise InputError(f"{quoted(name)} is not a word of a block RAM, such as X3Y7/ram[200]")
    ram, bit = _find(f"{name}[0]", part)
    return ram, ram.bits[ram.place(bit)[0]].tolist()


def _check_pair(first: str, second: str, is_pair: bool, things: str) -> None:
    if not is_pair:
        raise InputError(f"{quoted(first)} and {quoted(second)} must be two {things} of one RAM")
