"""Blocks whose behaviour is not modelled. Their outputs are unknown, and all else is watched."""

from collections.abc import Sequence
from functools import partial

from bitmend.devices.virtex4.cells.shared import everything, fields_of, phrases
from bitmend.devices.virtex4.database import Bel
from bitmend.fabric.cells import CellType, Resource, Terminal
from bitmend.fabric.lowering import Lowering
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["unmodelled_type"]

_SWITCHES = "ENABLE", "BLOCK_ENABLE", "OVER_TEMPERATURE_OFF"


def _lower(
    cell: Lowering, *, reason: str, inputs: Sequence[str], outputs: Sequence[str], hazard: bool
) -> None:
    watched = everything(cell, inputs)
    unknown = cell.undefined(Undefined(reason, Op.UNKNOWN))
    level, caveat = cell.watch([unknown, cell.zero], reason, *watched)
    for pin in outputs:
        cell.drive(pin, caveat if pin.endswith("_BIAS") else level)
    if "CLOCK_ROUTING" in cell.field_widths:
        caveat = cell.gate(lambda on, level: on and level, cell.setting("CLOCK_ROUTING"), caveat)
    if switches := [cell.setting(name) for name in _SWITCHES if name in cell.field_widths]:
        caveat = cell.gate(lambda level, *on: level and any(on), caveat, *switches)
        [caveat] = cell.watch([caveat], reason, *switches)
    if hazard:
        cell.expose(Terminal.HAZARD, caveat)


def unmodelled_type(
    bel: Bel,
    name: str,
    title: str,
    resource: Resource = Resource.HARD_BLOCK,
    *,
    hazard: bool = False,
) -> CellType:
    """A ``hazard`` acts on its own pins or the whole chip, so it is in use though no output is.

    If it has the attribute ``CLOCK_ROUTING``, or bits that switch it on, that holds only while one
    of those is set.
    """
    inputs, outputs = tuple(bel.inputs), tuple(bel.outputs)
    return CellType(
        name=name,
        inputs=phrases(inputs, f"the {title}"),
        outputs=outputs,
        fields=fields_of(bel, f"the {title}", resource),
        lower=partial(
            _lower, reason=f"{title} in use", inputs=inputs, outputs=outputs, hazard=hazard
        ),
    )
