"""The cell types in Yosys's output that are LUTs, gates, registers or carries, as plain data.

Sources: Yosys's ``simcells.v`` for its own cells, and its ``cells_sim.v`` files for the vendors'.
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
    is_mux: bool = False
    """It gives the carry while the second input is 1, and else the first."""


@dataclass(frozen=True)
class LatchType:
    """Its data pins are D and Q."""

    transparent: Pin
    enable: Pin | None = None
    reset: Pin | None = None
    reset_value: int = 0
    initial: int | None = None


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
    """Its start value, unless its output has an ``init`` attribute or it has an ``INIT``."""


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


def _xilinx_cells() -> Iterator[tuple[str, LutType | CarryType | LatchType | FlipFlopType]]:
    """R and S are clocked, C and P are not. A name that ends in ``_1`` takes the falling edge."""
    for width in range(1, 7):
        yield f"LUT{width}", LutType(tuple(f"I{n}" for n in range(width)), "O", "INIT")
    for name in "IBUF", "IBUFG", "OBUF":
        yield name, LutType(("I",), "O", _GATES["BUF"][1])
    for number in range(5, 9):
        yield f"MUXF{number}", LutType(("I0", "I1", "S"), "O", _GATES["MUX"][1])
    yield "INV", LutType(("I",), "O", _GATES["NOT"][1])
    yield "MULT_AND", LutType(("I0", "I1"), "LO", _GATES["AND"][1])
    yield "XORCY", LutType(("LI", "CI"), "O", _GATES["XOR"][1])
    yield "MUXCY", CarryType(("DI", "S", "CI"), "O", is_mux=True)
    for letter, pin, value in ("R", "R", 0), ("S", "S", 1), ("C", "CLR", 0), ("P", "PRE", 1):
        for suffix in "", "_1":
            cell_type = FlipFlopType(
                falling=bool(suffix),
                enable=Pin("CE"),
                reset=Pin(pin),
                reset_value=value,
                asynchronous=pin != letter,
                resets_while_disabled=pin == letter,
                initial=value,
            )
            yield f"FD{letter}E{suffix}", cell_type
        if pin != letter:
            yield f"LD{letter}E", LatchType(Pin("G"), Pin("GE"), Pin(pin), value, value)


LIBRARY: Library = {
    "$lut": LutType(("A",), "Y", "LUT"),
    **{f"$_{name}_": LutType(tuple(pins), "Y", table) for name, (pins, table) in _GATES.items()},
    **{f"$_DLATCH_{level}_": LatchType(Pin("E", level == "N")) for level in "NP"},
    **dict(_yosys_flip_flops()),
    "SB_LUT4": LutType(("I0", "I1", "I2", "I3"), "O", "LUT_INIT"),
    "SB_CARRY": CarryType(("I0", "I1", "CI"), "CO"),
    **dict(_lattice_flip_flops()),
    **dict(_xilinx_cells()),
}
