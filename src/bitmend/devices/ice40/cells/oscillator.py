"""The two oscillators of the UltraPlus, as sources of clocks that the stimulus supplies.

Source: Project IceStorm, "UltraPlus Features Documentation".
"""

from collections.abc import Mapping, Sequence
from functools import partial

from bitmend.devices.ice40.cells.vendor import numbered, tile_bits
from bitmend.fabric.cells import CellType, Resource, Role
from bitmend.fabric.lowering import Lowering
from bitmend.fabric.phrases import parameters, ports
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["HFOSC", "LFOSC"]


def _lower(cell: Lowering, *, output: str, trim: Sequence[str]) -> None:
    unknown = cell.undefined(Undefined("oscillator output", Op.UNKNOWN))
    controls = cell.pin(f"{output}PU"), cell.pin(f"{output}EN")
    [clock] = cell.watch(
        [cell.outside("out", default=unknown)],
        "oscillator in use",
        *controls,
        *map(cell.pin, trim),
        *map(cell.setting, cell.field_widths),
    )
    level = cell.gate(
        lambda powered, enabled, clock, off: clock if powered and enabled else off,
        *controls,
        clock,
        cell.undefined(Undefined("oscillator that is switched off")),
    )
    cell.drive(f"{output}_FABRIC", level)
    cell.drive(output, level)


def _oscillator(
    name: str, block: str, output: str, trim: Sequence[str], widths: Mapping[str, int]
) -> CellType:
    return CellType(
        name=name,
        role=Role.CLOCK_SOURCE,
        inputs=ports(block, f"{output}PU", f"{output}EN", *trim),
        outputs=(f"{output}_FABRIC", output),
        fields={
            **parameters(block, Resource.CLOCK, widths),
            "tiles": tile_bits(block, Resource.HARD_BLOCK),
        },
        lower=partial(_lower, output=output, trim=trim),
    )


HFOSC = _oscillator(
    "hfosc", "the 48 MHz oscillator", "CLKHF", numbered("TRIM", 10), {"CLKHF_DIV": 2, "TRIM_EN": 1}
)
LFOSC = _oscillator("lfosc", "the 10 kHz oscillator", "CLKLF", (), {})
