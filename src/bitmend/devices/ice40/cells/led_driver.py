"""The RGB LED driver of the UltraPlus: three current sinks, each on a pad of its own.

Source: Project IceStorm, "UltraPlus Features Documentation". An output is 1 while its sink pulls
the pad low. How much current flows is not modelled.
"""

from bitmend.devices.ice40.cells.vendor import numbered, tile_bits
from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.lowering import Lowering
from bitmend.fabric.phrases import parameters, ports

__all__ = ["LED_DRIVER"]

_CHANNELS = tuple(numbered("RGB", 3))
_DRIVER = "the LED driver"


def _lower(cell: Lowering) -> None:
    enabled, shared = cell.setting("RGBA_DRV_EN"), map(cell.setting, ("CURRENT_MODE", "tiles"))
    [powered] = cell.watch([cell.pin("CURREN")], "LED current", *shared)
    for channel in _CHANNELS:
        current = cell.setting(f"{channel}_CURRENT")
        [pulse] = cell.watch([cell.pin(f"{channel}PWM")], "LED current", current)
        conditions = enabled, current, powered, cell.pin("RGBLEDEN"), pulse
        cell.drive(channel, cell.gate(lambda *conditions: all(conditions), *conditions))


LED_DRIVER = CellType(
    name="rgba_drv",
    inputs=ports(_DRIVER, "CURREN", "RGBLEDEN", *(f"{channel}PWM" for channel in _CHANNELS)),
    outputs=_CHANNELS,
    fields={
        **parameters(_DRIVER, Resource.HARD_BLOCK, {"RGBA_DRV_EN": 1, "CURRENT_MODE": 1}),
        **parameters(_DRIVER, Resource.HARD_BLOCK, {f"{name}_CURRENT": 6 for name in _CHANNELS}),
        "tiles": tile_bits(_DRIVER, Resource.HARD_BLOCK),
    },
    lower=_lower,
)
