"""A LUT of a SLICEM as a RAM of 16 bits, or as a shift register.

Source: Xilinx's UG070, and Project Combine's account of the slice. It shares the bits of its table
with the logic cell, which reads ``O`` in place of that table in either mode.

``WA1`` to ``WA4`` are the inputs of the slice's G LUT. ``WE0`` and ``WE1`` are the fifth and sixth
bit of the address; each LUT is written at the level that makes the wide muxes read it.
"""

from functools import cache, partial

from bitmend.devices.virtex4.cells.shared import inverted
from bitmend.fabric.cells import CellType, Field, Resource
from bitmend.fabric.lowering import Lowering, Signal
from bitmend.fabric.primitives import Undefined

__all__ = ["lut_ram"]

_ENTRIES = 16


def _lower(cell: Lowering, *, written_at: tuple[int, int]) -> None:
    ram, shift = cell.setting("RAM_ENABLE"), cell.setting("SHIFT_ENABLE")
    data = cell.gate(
        lambda direct, shift, own, *others: own if direct else others[shift],
        cell.setting("DI_MUX"),
        shift,
        inverted(cell, "DI"),
        cell.pin("ALT_DI"),
        cell.pin("SHIFT_IN"),
    )
    write = inverted(cell, "WE")
    for pin, level in zip(("WE0", "WE1"), written_at, strict=True):
        selects = partial(lambda level, used, write, at: write and (at == level or not used), level)
        write = cell.gate(selects, cell.setting(f"{pin}_USED"), write, inverted(cell, pin))
    columns, rows = _decoded(cell, "WA1", "WA2"), _decoded(cell, "WA3", "WA4")
    clock, both = inverted(cell, "CLK"), cell.undefined(Undefined("LUT that is RAM and shifter"))

    stored: list[Signal] = []
    for entry in range(_ENTRIES):
        enable = cell.gate(
            lambda ram, shift, write, *lines: write and (shift or (ram and all(lines))),
            *(ram, shift, write, columns[entry % 4], rows[entry // 4]),
        )
        taken = cell.gate(
            lambda ram, shift, data, before, both: (both if ram else before) if shift else data,
            *(ram, shift, data, stored[-1] if stored else data, both),
        )
        bit = cell.setting("LUT")[entry]
        word = cell.flip_flop(clock=clock, enable=enable, data=taken, initial=cell.gate(bool, bit))
        stored.append(cell.held_in(word, bit))

    cell.drive("MC15", stored[-1])
    cell.drive("DIG", data)
    for n in range(1, 5):
        pairs = zip(stored[::2], stored[1::2], strict=True)
        stored = [cell.choose(cell.pin(f"A{n}"), *pair) for pair in pairs]
    cell.drive("O", stored[0])


def _decoded(cell: Lowering, low: str, high: str) -> list[Signal]:
    def spells(number: int, low: int, high: int) -> bool:
        return 2 * high + low == number

    return [cell.gate(partial(spells, n), cell.pin(low), cell.pin(high)) for n in range(4)]


_RAM = "the LUT RAM that drives {net}"
_CONTROLS = {
    "CLK": "clock",
    "WE": "write enable",
    "DI": "data input",
    "WE0": "fifth write address bit",
    "WE1": "sixth write address bit",
}


@cache
def lut_ram(written_at: tuple[int, int]) -> CellType:
    """``written_at`` are the levels of ``WE0`` and ``WE1`` that select it."""
    flags = {
        "RAM_ENABLE": "RAM mode",
        "SHIFT_ENABLE": "shift mode",
        "DI_MUX": "data select",
        **{f"{pin}_USED": f"use of the {_CONTROLS[pin]}" for pin in ("WE0", "WE1")},
        **{f"{pin}_INV": f"inversion of the {phrase}" for pin, phrase in _CONTROLS.items()},
    }
    return CellType(
        name="lutram",
        inputs={
            **{f"A{n}": f"read address bit {n} of {_RAM}" for n in range(1, 5)},
            **{f"WA{n}": f"write address bit {n} of {_RAM}" for n in range(1, 5)},
            **{pin: f"the {phrase} of {_RAM}" for pin, phrase in _CONTROLS.items()},
            "ALT_DI": f"the shared data input of {_RAM}",
            "SHIFT_IN": f"the shift input of {_RAM}",
        },
        outputs=("O", "MC15", "DIG"),
        fields={
            "LUT": Field(_ENTRIES, Resource.LUT, f"the first value of word {{index}} of {_RAM}"),
            **{
                name: Field(1, Resource.RAM, f"the {phrase} of {_RAM}")
                for name, phrase in flags.items()
            },
        },
        lower=partial(_lower, written_at=written_at),
    )
