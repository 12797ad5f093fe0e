"""The four slices of a CLB, as eight logic cells and four LUT RAMs.

The cells are ``F0`` and ``G0`` to ``F3`` and ``G3``; slices 0 and 2 also have ``RAM_F0`` and its
kin. The database lacks the wires between them, which are from Project Combine's prose.
"""

from bitmend.devices.virtex4.cells.logic import logic_cell
from bitmend.devices.virtex4.cells.lut_ram import lut_ram
from bitmend.devices.virtex4.database import Bel, Input, TileClass
from bitmend.devices.virtex4.draft import TileDraft

__all__ = ["add_slices"]

_IN_ORDER_OF_CARRY = 0, 2, 1, 3
_WITH_RAM = 0, 2
_WIDE_INPUTS = {0: ("F0", "F2"), 1: ("F1", "F3"), 2: ("G0", "G1"), 3: ("G2", "G2")}
"""The cells whose wide muxes feed that of each G half. Slice 3 takes its second from above."""


def add_slices(draft: TileDraft, tile: TileClass) -> None:
    for number in _IN_ORDER_OF_CARRY:
        for half in "FG":
            cell = logic_cell(starts_slice=half == "F", has_ram=number in _WITH_RAM)
            draft.add_cell(_logic(draft, tile.bels[f"SLICE_{number}"], number, half), cell)
    for number in _WITH_RAM:
        for half in "FG":
            cell = lut_ram((int(half == "F"), int(number == 0)))
            draft.add_cell(_ram(draft, tile, number, half), cell)


def _logic(draft: TileDraft, whole: Bel, number: int, half: str) -> Bel:
    xy = "X" if half == "F" else "Y"
    pins = {f"A{n}": f"{half}{n}" for n in range(1, 5)}
    pins |= {"BYP": f"B{xy}", "REV": "BY", "CLK": "CLK", "CE": "CE", "SR": "SR"}
    outputs = {"O": xy, "Q": f"{xy}Q", "MUX": f"{xy}MUX", "B": f"{xy}B"}
    attributes = {
        "LUT": half,
        "CY0": f"CY0{half}",
        "OUTMUX": f"{half}{xy}MUX",
        "DMUX": f"D{xy}MUX",
        "BMUX": f"{xy}BMUX",
        **{name: f"{half}_{name}" for name in ("RAM_ENABLE", "SHIFT_ENABLE")},
        "DI_MUX": f"DI{half}_MUX",
        **{f"WE{n}_USED": f"{half}_SLICEWE{n}USED" for n in range(2)},
        **{name: f"FF{xy}_{name}" for name in ("INIT", "SRVAL")},
        **{name: f"FF_{name}" for name in ("LATCH", "REV_ENABLE", "SR_SYNC", "SR_ENABLE")},
    }
    if half == "F":
        attributes["CYINIT"] = "CYINIT"
        inner = {
            "CIN": draft.wire(f"G{number ^ 2}/COUT", north=-1 if number < 2 else 0),
            "WIDE_1": whole.outputs["X"][0],
            "WIDE_0": whole.outputs["Y"][0],
        }
    else:
        high, low = _WIDE_INPUTS[number]
        inner = {
            "CIN": draft.wire(f"F{number}/COUT"),
            "WIDE_1": draft.wire(f"{high}/WIDE"),
            "WIDE_0": draft.wire(f"{low}/WIDE", north=int(number == 3)),
        }
    inner["RAM"] = draft.wire(f"RAM_{half}{number}/O")
    inner["MC15"] = draft.wire(f"RAM_{half}{number}/MC15")
    return Bel(
        f"{half}{number}",
        {pin: whole.inputs[name] for pin, name in pins.items()}
        | {pin: Input(wire) for pin, wire in inner.items()},
        {pin: whole.outputs[name] for pin, name in outputs.items()},
        {new: whole.attributes[old] for new, old in attributes.items() if old in whole.attributes},
    )


def _ram(draft: TileDraft, tile: TileClass, number: int, half: str) -> Bel:
    whole = tile.bels[f"SLICE_{number}"]
    pins = {
        f"{pin}{n}": f"{lut}{n}" for pin, lut in (("A", half), ("WA", "G")) for n in range(1, 5)
    }
    pins |= {"CLK": "CLK", "WE": "SR", "DI": "BX" if half == "F" else "BY", "WE0": "BX"}
    inputs = {pin: whole.inputs[name] for pin, name in pins.items()}
    inputs["WE1"] = tile.bels["SLICE_0"].inputs["BY"]
    if half == "F":
        inputs["ALT_DI"] = Input(draft.wire(f"RAM_G{number}/DIG"))
        inputs["SHIFT_IN"] = Input(draft.wire(f"RAM_G{number}/MC15"))
    elif number == 0:
        inputs["ALT_DI"] = Input(draft.wire("RAM_G2/DIG"))
        inputs["SHIFT_IN"] = Input(draft.wire("RAM_F2/MC15"))
    attributes = {
        "LUT": half,
        "DI_MUX": f"DI{half}_MUX",
        **{name: f"{half}_{name}" for name in ("RAM_ENABLE", "SHIFT_ENABLE")},
        **{f"WE{n}_USED": f"{half}_SLICEWE{n}USED" for n in range(2)},
    }
    named = {new: whole.attributes[old] for new, old in attributes.items()}
    return Bel(f"RAM_{half}{number}", inputs, {}, named)
