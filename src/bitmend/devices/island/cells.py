"""The island's two cells: a LUT with a flip-flop behind it, and a pad."""

from functools import cache, partial

from bitmend.fabric.cells import CellType, Field, Resource, Role, Terminal
from bitmend.fabric.lowering import Lowering
from bitmend.fabric.primitives import Undefined

__all__ = ["PAD", "logic_cell"]

_FLIP_FLOP = "the flip-flop that drives {net}"
_LUT = "the LUT that drives {net}"


@cache
def logic_cell(lut_inputs: int) -> CellType:
    """As in the published block, the flip-flop has neither enable nor reset."""
    return CellType(
        name="lutff",
        inputs={
            **{f"in_{index}": f"input {index} of {_LUT}" for index in range(lut_inputs)},
            "clk": f"the clock of {_FLIP_FLOP}",
        },
        outputs=("out",),
        fields={
            "lut": Field(1 << lut_inputs, Resource.LUT, f"entry {{index}} of {_LUT}"),
            "dff_enable": Field(
                1, Resource.FLIP_FLOP, "the bit that puts a flip-flop behind the LUT of {net}"
            ),
            "initial": Field(1, Resource.FLIP_FLOP, f"the initial value of {_FLIP_FLOP}"),
        },
        lower=partial(_lower_logic_cell, lut_inputs),
    )


def _lower_logic_cell(lut_inputs: int, cell: Lowering) -> None:
    lut = cell.lut(cell.setting("lut"), cell.bus("in", lut_inputs))
    initial = cell.gate(bool, cell.setting("initial"))
    stored = cell.flip_flop(clock=cell.pin("clk"), data=lut, initial=initial)
    cell.drive("out", cell.choose(cell.setting("dff_enable"), lut, stored))


def _lower_pad(cell: Lowering) -> None:
    data = cell.pin("to_pad")
    enable = cell.gate(
        lambda drive, tristate, enable: drive and (enable or not tristate),
        cell.setting("drive"),
        cell.setting("tristate"),
        cell.pin("enable"),
    )
    cell.expose(Terminal.DRIVES_LOW, cell.gate(lambda on, high: on and not high, enable, data))
    cell.expose(Terminal.DRIVES_HIGH, cell.gate(lambda on, high: on and high, enable, data))

    outside_drives = cell.outside(Terminal.OUTSIDE_DRIVES, default=cell.one)
    unlisted = cell.undefined(Undefined("pad that is not in the pin file"))
    outside = cell.outside(Terminal.OUTSIDE_LEVEL, default=unlisted)
    released = cell.choose(outside_drives, cell.undefined(Undefined("floating pad")), outside)
    contested = cell.join(data, outside, "two drivers in contention")
    driven = cell.choose(outside_drives, data, contested)
    cell.drive("from_pad", cell.choose(enable, released, driven))


PAD = CellType(
    name="io",
    role=Role.PAD,
    inputs={"to_pad": "the output of pad {net}", "enable": "the output enable of pad {net}"},
    outputs=("from_pad",),
    fields={
        "drive": Field(1, Resource.IO, "the bit that lets pad {net} drive"),
        "tristate": Field(1, Resource.IO, "the bit that makes pad {net} obey its output enable"),
    },
    lower=_lower_pad,
)
