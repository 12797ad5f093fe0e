"""The logic cell: a four-input LUT, a stage of the carry chain and a flip-flop.

Source: Project IceStorm, "LOGIC Tile Documentation", and Yosys's models of the SB_DFF family.
"""

from operator import and_, xor

from bitmend.fabric.cells import CellType, Field, Resource
from bitmend.fabric.lowering import Lowering, Signal
from bitmend.fabric.primitives import Undefined

__all__ = ["LOGIC_CELL"]


def _lower(cell: Lowering) -> None:
    lut = cell.lut(cell.setting("lut"), cell.bus("in", 4))
    cell.drive("lout", lut)
    cell.drive("out", cell.choose(cell.setting("dff_enable"), lut, _flip_flop(cell, lut)))
    carry = cell.gate(
        lambda enabled, off, *addends: sum(addends) >= 2 if enabled else off,
        cell.setting("carry_enable"),
        cell.undefined(Undefined("carry output that is switched off")),
        *map(cell.pin, ("in_1", "in_2", "cin")),
    )
    cell.drive("cout", carry)


def _flip_flop(cell: Lowering, lut: Signal) -> Signal:
    set_reset = cell.pin("s_r")
    value, asynchronous = cell.setting("set_no_reset"), cell.setting("async_set_reset")
    data = cell.gate(
        lambda at_once, value, active, data: value if active and not at_once else data,
        asynchronous,
        value,
        set_reset,
        lut,
    )
    return cell.flip_flop(
        clock=cell.gate(xor, cell.pin("clk"), cell.setting("neg_clk")),
        enable=cell.pin("cen"),
        data=data,
        force=cell.gate(and_, asynchronous, set_reset),
        value=cell.gate(and_, asynchronous, value),
    )


_FLIP_FLOP = "the flip-flop that drives {net}"
_LUT = "the LUT that drives {net}"

LOGIC_CELL = CellType(
    name="lutff",
    inputs={
        **{f"in_{index}": f"input {index} of {_LUT}" for index in range(4)},
        "cin": "the carry input of the logic cell that drives {net}",
        "clk": f"the clock of {_FLIP_FLOP}",
        "cen": f"the clock enable of {_FLIP_FLOP}",
        "s_r": f"the set/reset input of {_FLIP_FLOP}",
    },
    outputs=("out", "lout", "cout"),
    fields={
        "lut": Field(16, Resource.LUT, f"entry {{index}} of {_LUT}"),
        "carry_enable": Field(
            1, Resource.CARRY, "the carry enable of the logic cell that drives {net}"
        ),
        "dff_enable": Field(
            1, Resource.FLIP_FLOP, "the bit that puts a flip-flop behind the LUT of {net}"
        ),
        "set_no_reset": Field(1, Resource.FLIP_FLOP, f"the set/reset value of {_FLIP_FLOP}"),
        "async_set_reset": Field(
            1, Resource.FLIP_FLOP, f"the asynchronous set/reset mode of {_FLIP_FLOP}"
        ),
        "neg_clk": Field(1, Resource.FLIP_FLOP, f"the clock inversion of {_FLIP_FLOP}"),
    },
    lower=_lower,
)
