"""The cell types in Yosys's output that are LUTs, gates, registers or carries, as plain data.

Sources: Yosys's ``simcells.v`` for its own cells, and its ``ice40/cells_sim.v`` for Lattice's.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

__all__ = ["LIBRARY", "CarryType", "FlipFlopType", "LatchType", "Library", "LutType", "Pin"]


@dataclass(frozen=True)
class Pin:
    name: str
    active_low: bool = False


@dataclass(frozen=True)
class LutType:
    inputs: tuple[str, ...]
    output: str
    table: int | str
    """The truth table, or the parameter that holds it."""


@dataclass(frozen=True)
class CarryType:
    inputs: tuple[str, str, str]
    """The carry comes last."""
    output: str


@dataclass(frozen=True)
class LatchType:
    """Its data pins are D and Q."""

    transparent: Pin


@dataclass(frozen=True, kw_only=True)
class FlipFlopType:
    """Its other pins are C, D and Q."""

    falling: bool
    enable: Pin | None = None
    reset: Pin | None = None
    reset_value: int = 0
    asynchronous: bool = False
    resets_while_disabled: bool = False
    initial: int | None = None
    """Its start value, unless its output has an ``init`` attribute."""


Library: TypeAlias = Mapping[str, LutType | CarryType | LatchType | FlipFlopType]

_GATES = {
    "BUF": ("A", 0b10),
    "NOT": ("A", 0b01),
    "AND": ("AB", 0b1000),
    "NAND": ("AB", 0b0111),
    "OR": ("AB", 0b1110),
    "NOR": ("AB", 0b0001),
    "XOR": ("AB", 0b0110),
    "XNOR": ("AB", 0b1001),
    "ANDNOT": ("AB", 0b0010),
    "ORNOT": ("AB", 0b1011),
    "MUX": ("ABS", 0b1100_1010),
}


def _yosys_flip_flops() -> Iterator[tuple[str, FlipFlopType]]:
    """A name such as ``$_DFFE_PN0P_`` ends in the clock, the reset and its value, the enable."""
    for stem, has_reset, has_enable in (
        ("DFF", False, False),
        ("DFFE", False, True),
        ("DFF", True, False),
        ("DFFE", True, True),
        ("SDFF", True, False),
        ("SDFFE", True, True),
        ("SDFFCE", True, True),
    ):
        resets = ("N0", "N1", "P0", "P1") if has_reset else ("",)
        for clock, reset, enable in product("NP", resets, "NP" if has_enable else ("",)):
            cell_type = FlipFlopType(
                falling=clock == "N",
                enable=Pin("E", enable == "N") if enable else None,
                reset=Pin("R", reset[0] == "N") if reset else None,
                reset_value=int(reset.endswith("1")),
                asynchronous=has_reset and stem.startswith("DFF"),
                resets_while_disabled=stem == "SDFFE",
            )
            yield f"$_{stem}_{clock}{reset}{enable}_", cell_type


def _lattice_flip_flops() -> Iterator[tuple[str, FlipFlopType]]:
    """After ``SB_DFF``: N for falling, E for enable, then R or S, with an S before if clocked."""
    for clock, enable, reset in product(("", "N"), ("", "E"), ("", "R", "S", "SR", "SS")):
        cell_type = FlipFlopType(
            falling=bool(clock),
            enable=Pin("E") if enable else None,
            reset=Pin(reset[-1]) if reset else None,
            reset_value=int(reset.endswith("S")),
            asynchronous=len(reset) == 1,
            initial=0,
        )
        yield f"SB_DFF{clock}{enable}{reset}", cell_type


LIBRARY: Library = {
    "$lut": LutType(("A",), "Y", "LUT"),
    **{f"$_{name}_": LutType(tuple(pins), "Y", table) for name, (pins, table) in _GATES.items()},
    **{f"$_DLATCH_{level}_": LatchType(Pin("E", level == "N")) for level in "NP"},
    **dict(_yosys_flip_flops()),
    "SB_LUT4": LutType(("I0", "I1", "I2", "I3"), "O", "LUT_INIT"),
    "SB_CARRY": CarryType(("I0", "I1", "CI"), "CO"),
    **dict(_lattice_flip_flops()),
}
