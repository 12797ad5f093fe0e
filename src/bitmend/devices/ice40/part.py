"""The iCE40 parts, and the names and places of their bits.

A bit is spelled ``X12Y7B3[45]`` (tile, row, column), ``X3Y7/ram[200][5]`` (bottom tile of a block
RAM, word, bit) or ``bank1[330][142]`` (CRAM bank, x, y), with IceStorm's numbers throughout.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.devices.ice40.die import (
    BANKS,
    DIES,
    RAM_BITS,
    RAM_WORDS,
    TILE_ROWS,
    WORD_BITS,
    Die,
    DieTile,
)
from bitmend.errors import InputError
from bitmend.fabric.part import BitId, Part

if TYPE_CHECKING:
    from bitmend.fabric.fabric import Fabric

__all__ = ["PARTS", "Ice40Part", "usual_part"]

_TILE_BIT = re.compile(r"X(\d{1,9})Y(\d{1,9})B(\d{1,9})\[(\d{1,9})\]", re.IGNORECASE)
_RAM_BIT = re.compile(r"X(\d{1,9})Y(\d{1,9})/ram\[(\d{1,9})\]\[(\d{1,9})\]", re.IGNORECASE)
_BANK_BIT = re.compile(r"bank(\d{1,9})\[(\d{1,9})\]\[(\d{1,9})\]", re.IGNORECASE)


class Ice40Part(Part):
    """A die under one of the names by which it is sold. :data:`PARTS` holds the only instances."""

    family = "ice40"

    def __init__(self, name: str, die: Die, default_package: str) -> None:
        self.name = name
        self.die = die
        self.default_package = default_package
        self.bit_count = die.bit_count

    def __repr__(self) -> str:
        return f"<iCE40 {self.name}>"

    def __reduce__(self) -> tuple[Callable[[str], Ice40Part], tuple[str]]:
        return _part_named, (self.name,)

    @property
    def packages(self) -> Mapping[str, Mapping[str, str]]:
        from bitmend.devices.ice40.chipdb import packages

        return packages(self.die)

    @cached_property
    def fabric(self) -> Fabric:
        from bitmend.devices.ice40.fabric import load_fabric

        return load_fabric(self.die)

    def bit_names(self, bits: ArrayLike) -> list[str]:
        return self._speller.spell(self._checked(bits).ravel())

    def find_bit(self, name: str) -> BitId | None:
        if match := _TILE_BIT.fullmatch(name):
            return BitId(self._tile_bit(name, *map(int, match.groups())))
        if match := _RAM_BIT.fullmatch(name):
            return BitId(self._ram_bit(name, *map(int, match.groups())))
        if match := _BANK_BIT.fullmatch(name):
            return BitId(self._bank_bit(name, *map(int, match.groups())))
        return None

    def positions(self, bits: ArrayLike) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """A frame is a row of CRAM across the whole die, from the bottom left.

        After those, each block RAM has a frame for each word. Where these lie on the silicon is
        not known, so an empty frame keeps each RAM from being the neighbour of anything else.
        """
        frames, places = self._positions[:, self._checked(bits)].astype(np.int64)
        return frames, places

    def _checked(self, bits: ArrayLike) -> NDArray[np.int64]:
        index = np.asarray(bits, np.int64)
        if ((index < 0) | (index >= self.bit_count)).any():
            raise IndexError(f"the {self.name} has bits 0 to {self.bit_count - 1}")
        return index

    def _tile(self, name: str, x: int, y: int) -> DieTile:
        die = self.die
        if x >= die.width or y >= die.height:
            raise self._outside(name, f"its tiles are X0Y0 to X{die.width - 1}Y{die.height - 1}")
        if (x, y) not in die.tiles:
            raise self._outside(name, f"X{x}Y{y} is a corner, which has no tile")
        return die.tiles[x, y]

    def _tile_bit(self, name: str, x: int, y: int, row: int, column: int) -> int:
        tile = self._tile(name, x, y)
        if row >= TILE_ROWS or column >= tile.columns:
            last = f"B{TILE_ROWS - 1}[{tile.columns - 1}]"
            raise self._outside(name, f"the {tile.kind} tile X{x}Y{y} has B0[0] to {last}")
        return tile.origin + row * tile.columns + column

    def _ram_bit(self, name: str, x: int, y: int, word: int, bit: int) -> int:
        tile = self._tile(name, x, y)
        if tile.kind == "ramt":
            raise self._outside(name, f"a block RAM is named by its bottom tile, X{x}Y{y - 1}")
        if tile.kind != "ramb":
            columns = " and ".join(f"X{column}" for column in self.die.ram_columns)
            why = f"its block RAMs are in {columns}, at odd Y" if columns else "it has no block RAM"
            raise self._outside(name, why)
        if word >= RAM_WORDS or bit >= WORD_BITS:
            last = f"ram[{RAM_WORDS - 1}][{WORD_BITS - 1}]"
            raise self._outside(name, f"a block RAM has ram[0][0] to {last}")
        return tile.end + word * WORD_BITS + bit

    def _bank_bit(self, name: str, bank: int, x: int, y: int) -> int:
        if bank >= BANKS:
            raise self._outside(name, f"its banks are 0 to {BANKS - 1}")
        rows, columns = self.die.cram_shape(bank)
        if x >= columns or y >= rows:
            raise self._outside(name, f"bank{bank} has [0][0] to [{columns - 1}][{rows - 1}]")
        return self.die.bank_bit(bank, x, y)

    def _outside(self, name: str, why: str) -> InputError:
        return InputError(f"the {self.name} has no bit {name}: {why}")

    @cached_property
    def _speller(self) -> _Speller:
        return _Speller(self.die)

    @cached_property
    def _positions(self) -> NDArray[np.int32]:
        bottom_left, top_left, bottom_right, top_right = self.die.cram_banks
        cram = np.block(
            [[bottom_left, bottom_right[:, ::-1]], [top_left[::-1], top_right[::-1, ::-1]]]
        )
        positions = np.empty((2, self.bit_count), np.int32)
        positions[:, cram] = np.indices(cram.shape)
        words, bits = np.divmod(np.arange(RAM_BITS), WORD_BITS)
        for number, ram in enumerate(self.die.rams):
            first_frame = len(cram) + 1 + number * (RAM_WORDS + 1)
            positions[:, ram.end : ram.end + RAM_BITS] = first_frame + words, bits
        return positions


class _Speller:
    """Names bits by table: each run of bits has a prefix, and runs of one shape share suffixes."""

    def __init__(self, die: Die) -> None:
        suffixes = [f"bank{bank}[{x}][{y}]" for bank, x, y in die.extra_bits.tolist()]
        first_suffix: dict[tuple[str, int, int], int] = {}

        def grid(label: str, rows: int, columns: int) -> int:
            if (label, rows, columns) not in first_suffix:
                first_suffix[label, rows, columns] = len(suffixes)
                suffixes.extend(label.format(*place) for place in np.ndindex(rows, columns))
            return first_suffix[label, rows, columns]

        runs = []
        for tile in die.tiles.values():
            prefix = f"X{tile.x}Y{tile.y}"
            runs.append((tile.origin, prefix, grid("B{}[{}]", TILE_ROWS, tile.columns)))
            if tile.kind == "ramb":
                runs.append((tile.end, prefix, grid("/ram[{}][{}]", RAM_WORDS, WORD_BITS)))
        runs.append((die.first_extra_bit, "", 0))
        origins, prefixes, first_suffixes = zip(*runs, strict=True)
        self._origins = np.array(origins)
        self._shifts = np.array(first_suffixes) - self._origins
        self._prefixes = np.array(prefixes, object)
        self._suffixes = np.array(suffixes, object)

    def spell(self, bits: NDArray[np.int64]) -> list[str]:
        runs = np.searchsorted(self._origins, bits, side="right") - 1
        return list(self._prefixes[runs] + self._suffixes[bits + self._shifts[runs]])


PARTS: dict[str, Ice40Part] = {
    name: Ice40Part(name, DIES[die], default_package)
    for name, die, default_package in (
        ("lp384", "384", "qn32"),
        ("hx1k", "1k", "tq144"),
        ("lp1k", "1k", "qn84"),
        ("up5k", "5k", "sg48"),
        ("up3k", "5k", "uwg30"),
        ("hx8k", "8k", "ct256"),
        ("lp8k", "8k", "cm225"),
        ("hx4k", "8k", "tq144:4k"),
        ("lp4k", "8k", "cm225:4k"),
    )
}


def usual_part(die: Die) -> Ice40Part:
    """A bitstream tells only its die, and is taken to be for the first part that has it."""
    return next(part for part in PARTS.values() if part.die is die)


def _part_named(name: str) -> Ice40Part:
    return PARTS[name]
