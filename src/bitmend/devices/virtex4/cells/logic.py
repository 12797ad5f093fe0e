"""The logic cell: half a slice, with a LUT, a wide mux, a stage of carry and a flip-flop.

Source: Xilinx's UG070, and Project Combine's account of the slice. That has the select of the carry
mux the other way round; the vendor's counters count only with this one.

    pin or field      in the F half       in the G half
    A1 to A4          F1 to F4            G1 to G4
    BYP, REV          BX, BY              BY, BY
    O, Q, MUX, B      X, XQ, XMUX, XB     Y, YQ, YMUX, YB
    WIDE              F5                  FX
    OUTMUX, DMUX      FXMUX, DXMUX        GYMUX, DYMUX

A field that a half lacks has no bits there.
"""

from enum import IntEnum
from functools import cache
from operator import and_, xor

from bitmend.devices.virtex4.cells.shared import UNLISTED, inverted, register
from bitmend.fabric.cells import CellType, Field, Resource
from bitmend.fabric.lowering import Lowering, Signal

__all__ = ["CarrySource", "DataSource", "logic_cell"]


class DataSource(IntEnum):
    """The values of ``DMUX``. Above its lowest bit it is one-hot."""

    LUT = 0b00000
    BYPASS = 0b00011
    WIDE = 0b00101
    SUM = 0b01001
    CARRY = 0b10001


class CarrySource(IntEnum):
    """The values of ``CY0``: the carry out while the LUT gives 0."""

    ONE = 0b000
    ZERO = 0b001
    A2 = 0b010
    A3 = 0b011
    PRODUCT = 0b100
    BYPASS = 0b110


def _lower(cell: Lowering) -> None:
    has_ram = bool(cell.field_widths["RAM_ENABLE"])
    lut = cell.lut(cell.setting("LUT"), [cell.pin(f"A{n}") for n in range(1, 5)])
    if has_ram:
        modes = cell.setting("RAM_ENABLE"), cell.setting("SHIFT_ENABLE")
        lut = cell.gate(
            lambda ram, shift, fixed, stored: stored if ram or shift else fixed,
            *modes,
            lut,
            cell.pin("RAM"),
        )
    bypass, unlisted = inverted(cell, "BYP"), cell.undefined(UNLISTED)
    wide = cell.choose(bypass, cell.pin("WIDE_0"), cell.pin("WIDE_1"))
    carry_in = cell.pin("CIN")
    if cell.field_widths["CYINIT"]:
        carry_in = cell.choose(cell.setting("CYINIT"), bypass, carry_in)
    addends = cell.pin("A2"), cell.pin("A3"), bypass
    generated = cell.gate(_generate, cell.setting("CY0"), *addends, unlisted)
    carry = cell.choose(lut, generated, carry_in)
    total = cell.gate(xor, lut, carry_in)
    beside = cell.choose(cell.setting("BMUX"), carry, cell.pin("MC15")) if has_ram else carry

    cell.drive("O", lut)
    cell.drive("Q", _flip_flop(cell, _data(cell, lut, unlisted, bypass, wide, total, beside)))
    cell.drive("MUX", cell.choose(cell.setting("OUTMUX"), wide, total))
    cell.drive("B", beside)
    cell.drive("COUT", carry)
    cell.drive("WIDE", wide)


def _generate(source: int, a2: int, a3: int, bypass: int, unlisted: int) -> int:
    levels: dict[int, int] = dict(zip(CarrySource, (1, 0, a2, a3, a2 & a3, bypass), strict=True))
    return levels.get(source, unlisted)


def _data(cell: Lowering, lut: Signal, unlisted: Signal, *others: Signal) -> Signal:
    """Sources that are chosen together are joined."""

    def chosen(hot: int, levels: tuple[int, ...]) -> list[int]:
        return [level for place, level in enumerate(levels) if hot >> place & 1]

    def data(source: int, lut: int, any_high: int, all_high: int, unlisted: int) -> int:
        if source in list(DataSource):
            return lut if source == DataSource.LUT else any_high
        return any_high + all_high + unlisted >= 2 if source & 1 else unlisted

    source = cell.setting("DMUX")
    any_high = cell.gate(lambda hot, *levels: any(chosen(hot, levels)), source[1:], *others)
    all_high = cell.gate(lambda hot, *levels: all(chosen(hot, levels)), source[1:], *others)
    return cell.gate(data, source, lut, any_high, all_high, unlisted)


def _flip_flop(cell: Lowering, data: Signal) -> Signal:
    set_reset = inverted(cell, "SR")
    if cell.field_widths["SR_ENABLE"]:
        set_reset = cell.gate(and_, cell.setting("SR_ENABLE"), set_reset)
    return register(
        cell,
        clock=inverted(cell, "CLK"),
        enable=inverted(cell, "CE"),
        data=data,
        set_reset=set_reset,
        reverse=cell.gate(and_, cell.setting("REV_ENABLE"), inverted(cell, "REV")),
        value=cell.setting("SRVAL"),
        synchronous=cell.setting("SR_SYNC"),
        initial=cell.gate(bool, cell.setting("INIT")),
        reversible=cell.setting("REV_ENABLE"),
        latch=cell.setting("LATCH"),
    )


_FLIP_FLOP = "the flip-flop that drives {net}"
_LUT = "the LUT that drives {net}"
_CELL = "the logic cell that drives {net}"


@cache
def logic_cell(*, starts_slice: bool, has_ram: bool) -> CellType:
    """The F half ``starts_slice``, and a SLICEM ``has_ram``."""
    from_ram = {"RAM": f"the RAM output of {_LUT}", "MC15": f"the shift output of {_LUT}"}
    return CellType(
        name="logic",
        inputs={
            **{f"A{n}": f"input {n} of {_LUT}" for n in range(1, 5)},
            "BYP": f"the bypass input of {_CELL}",
            "CIN": f"the carry input of {_CELL}",
            **{f"WIDE_{n}": f"input {n} of the wide mux of {_CELL}" for n in range(2)},
            "CLK": f"the clock of {_FLIP_FLOP}",
            "CE": f"the clock enable of {_FLIP_FLOP}",
            "SR": f"the set/reset input of {_FLIP_FLOP}",
            "REV": f"the reverse set/reset input of {_FLIP_FLOP}",
            **(from_ram if has_ram else {}),
        },
        outputs=("O", "Q", "MUX", "B", "COUT", "WIDE"),
        fields={
            "LUT": Field(16, Resource.LUT, f"entry {{index}} of {_LUT}"),
            "RAM_ENABLE": Field(int(has_ram), Resource.LUT, f"the RAM mode of {_LUT}"),
            "SHIFT_ENABLE": Field(int(has_ram), Resource.LUT, f"the shift mode of {_LUT}"),
            # Only the LUT RAM beside it reads these. With them, a build places one cell for both.
            **{
                name: Field(int(has_ram), Resource.RAM, f"the {phrase} of the RAM in {_LUT}")
                for name, phrase in (
                    ("DI_MUX", "data select"),
                    ("WE0_USED", "use of the fifth write address bit"),
                    ("WE1_USED", "use of the sixth write address bit"),
                )
            },
            "BYP_INV": Field(1, Resource.ROUTING, f"the inversion of the bypass input of {_CELL}"),
            "CYINIT": Field(int(starts_slice), Resource.CARRY, f"the carry source of {_CELL}"),
            "CY0": Field(3, Resource.CARRY, f"bit {{index}} of the addend select of {_CELL}"),
            "OUTMUX": Field(1, Resource.CARRY, f"the choice of wide mux or sum in {_CELL}"),
            "BMUX": Field(int(has_ram), Resource.CARRY, f"the choice of carry or shift in {_CELL}"),
            "DMUX": Field(
                5, Resource.FLIP_FLOP, f"bit {{index}} of the data select of {_FLIP_FLOP}"
            ),
            **{
                name: Field(width, Resource.FLIP_FLOP, f"the {phrase} of {_FLIP_FLOP}")
                for name, width, phrase in (
                    ("INIT", 1, "initial value"),
                    ("SRVAL", 1, "set/reset value"),
                    ("LATCH", 1, "latch mode"),
                    ("SR_SYNC", 1, "synchronous set/reset mode"),
                    ("SR_ENABLE", int(has_ram), "set/reset enable"),
                    ("REV_ENABLE", 1, "reverse set/reset enable"),
                    ("CLK_INV", 1, "clock inversion"),
                    ("CE_INV", 1, "clock enable inversion"),
                    ("SR_INV", 1, "set/reset inversion"),
                    ("REV_INV", 1, "reverse set/reset inversion"),
                )
            },
        },
        lower=_lower,
    )
