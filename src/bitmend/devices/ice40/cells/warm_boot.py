"""The warm boot block, which loads another image and so acts on the whole chip.

Source: Project IceStorm, "IO Tile Documentation". The reboot itself is not modelled.
"""

from operator import and_

from bitmend.fabric.cells import CellType, Terminal
from bitmend.fabric.lowering import Lowering

__all__ = ["WARM_BOOT"]


def _lower(cell: Lowering) -> None:
    boot = cell.pin("BOOT")
    image = (cell.gate(and_, boot, cell.pin(select)) for select in ("S0", "S1"))
    [hazard] = cell.watch([cell.zero], "warm boot", boot, *image)
    cell.expose(Terminal.HAZARD, hazard)


WARM_BOOT = CellType(
    name="warmboot",
    inputs={
        "BOOT": "the input that reboots the chip",
        "S0": "bit 0 of the number of the image to reboot into",
        "S1": "bit 1 of the number of the image to reboot into",
    },
    outputs=(),
    fields={},
    lower=_lower,
)
