"""The sites by which a design meets the configuration logic: BSCAN, ICAP and their kin.

Source: Xilinx's UG071. Each pin is a terminal of the same name, for a JTAG twin to drive or read.
With no such twin an output is unknown, and whatever feeds a site that is switched on is never
called harmless.
"""

from collections.abc import Sequence
from functools import partial

from bitmend.devices.virtex4.cells.shared import SWITCHED_OFF, everything, fields_of, phrases
from bitmend.devices.virtex4.database import Bel
from bitmend.fabric.cells import CellType, Resource, Role, Terminal
from bitmend.fabric.lowering import Lowering
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["configuration_site_type"]

_SWITCHES = "ENABLE", "USER_GTS_GSR_ENABLE", "USRCCLK_ENABLE"


def _lower(cell: Lowering, *, reason: str, inputs: Sequence[str], outputs: Sequence[str]) -> None:
    unknown = cell.undefined(Undefined("JTAG or configuration port", Op.UNKNOWN))
    off = cell.undefined(SWITCHED_OFF)
    for pin in outputs:
        level = cell.outside(pin, default=cell.one if pin == "EOS" else unknown)
        if "ENABLE" in cell.field_widths:
            level = cell.choose(cell.setting("ENABLE"), off, level)
        cell.drive(pin, level)
    for pin in inputs:
        cell.expose(pin, cell.pin(pin))

    if switches := [cell.setting(name) for name in _SWITCHES if name in cell.field_widths]:
        watched = everything(cell, inputs)
        [in_use] = cell.watch([cell.zero], reason, *watched)
        in_use = cell.gate(lambda level, *on: level and any(on), in_use, *switches)
        cell.expose(Terminal.HAZARD, cell.watch([in_use], reason, *switches)[0])


def configuration_site_type(bel: Bel, name: str) -> CellType:
    inputs, outputs = tuple(bel.inputs), tuple(bel.outputs)
    block = f"the {name.upper()} site"
    return CellType(
        name=name,
        role=Role.CONFIGURATION,
        inputs=phrases(inputs, block),
        outputs=outputs,
        fields=fields_of(bel, block, Resource.HARD_BLOCK),
        lower=partial(_lower, reason=f"{name.upper()} site", inputs=inputs, outputs=outputs),
    )
