"""The PLL, as a source of clocks: the stimulus supplies its outputs and nothing computes them.

Source: Project IceStorm, "IO Tile Documentation". While PLLTYPE is 0 the PLL is off, and nothing
reads its clock outputs.
"""

from bitmend.devices.ice40.cells.vendor import numbered
from bitmend.fabric.cells import CellType, Field, Resource, Role, Terminal
from bitmend.fabric.lowering import Lowering
from bitmend.fabric.phrases import parameters, ports
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["ONE_OUTPUT_TYPES", "PLL"]

ONE_OUTPUT_TYPES = 0b010, 0b011
"""The PLLTYPE of SB_PLL40_PAD and of SB_PLL40_CORE."""

_REASON = "PLL in use"
_CONTROLS = (
    *("EXTFEEDBACK", "BYPASS", "RESETB", "LATCHINPUTVALUE", "SDI", "SCLK"),
    *numbered("DYNAMICDELAY_", 8),
)
_PARAMETERS = {
    "PLLTYPE": 3,
    "DIVR": 4,
    "DIVF": 7,
    "DIVQ": 3,
    "FILTER_RANGE": 3,
    "FEEDBACK_PATH": 3,
    "DELAY_ADJMODE_FB": 1,
    "DELAY_ADJMODE_REL": 1,
    "FDA_FEEDBACK": 4,
    "FDA_RELATIVE": 4,
    "PLLOUT_SELECT_A": 2,
    "PLLOUT_SELECT_B": 2,
    "SHIFTREG_DIV_MODE": 0,
    "ENABLE_ICEGATE_PORTA": 1,
    "ENABLE_ICEGATE_PORTB": 1,
    "TEST_MODE": 1,
}


def _lower(cell: Lowering) -> None:
    kind = cell.setting("PLLTYPE")
    unknown = cell.undefined(Undefined("PLL output", Op.UNKNOWN))
    outputs = [
        cell.outside("out", default=unknown),
        cell.outside("outb", default=unknown),
        cell.outside(Terminal.LOCK, default=cell.one),
        unknown,
    ]
    reference = cell.choose(kind[0], cell.pin("PACKAGEPIN"), cell.pin("REFERENCECLK"))
    settings = map(cell.setting, cell.field_widths)
    outputs = cell.watch(outputs, _REASON, reference, *map(cell.pin, _CONTROLS), *settings)
    off = cell.undefined(Undefined("PLL that is switched off"))
    for pin, level in zip(PLL.outputs, outputs, strict=True):
        cell.drive(pin, cell.gate(lambda on, level, off: level if on else off, kind, level, off))


PLL = CellType(
    name="pll",
    role=Role.CLOCK_SOURCE,
    inputs={
        "REFERENCECLK": "the reference clock of the PLL",
        "PACKAGEPIN": "the reference clock pad of the PLL",
        **ports("the PLL", *_CONTROLS),
    },
    outputs=("PLLOUT_A", "PLLOUT_B", "LOCK", "SDO"),
    fields={
        **parameters("the PLL", Resource.PLL, _PARAMETERS),
        "undocumented": Field(0, Resource.PLL, "an undocumented bit of the PLL"),
    },
    lower=_lower,
)
