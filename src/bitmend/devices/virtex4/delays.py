"""Estimates of the delays of a Virtex-4, in nanoseconds.

The database has none. Those of cells are round figures of the size that the data sheet gives for
the slowest grade; those of wires are guesses. They steer the placer and the router, and compare
one layout with another. They are no basis for a clock rate.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bitmend.design.delays import UNTIMED, CellDelays, Delays
from bitmend.devices.virtex4.cells.logic import DataSource
from bitmend.fabric.cells import CellType
from bitmend.fabric.tiles import Mux, Switch, TileType

__all__ = ["DELAYS"]

# By how the name of the wire begins. The first that fits counts.
_WIRES = {
    "OMUX": 0.2,
    "DBL": 0.25,
    "HEX": 0.35,
    "LH": 0.7,
    "LV": 0.7,
    "IMUX_BYP_BOUNCE": 0.2,
    "IMUX_BOUNCE": 0.25,
    "IMUX": 0.15,
    "HCLK": 0.3,
    "GCLK": 0.2,
}
_LUT, _INTO_CARRY, _RIPPLE, _OUT_OF_CARRY = 0.2, 0.55, 0.045, 0.4
_CLOCK_TO_OUTPUT, _SETUP, _CONTROL_SETUP, _WRITE_TO_OUTPUT = 0.35, 0.05, 0.6, 2.0
# From the clock to the outputs, and the setup time of the inputs.
_BLOCKS = {"io": (1.0, 1.0), "ramb16": (2.1, 0.5), "dsp48": (0.8, 2.5)}
_MULTIPLIER = 4.5


class _Delays(Delays):
    def of_switch(self, tile_type: TileType, mux: Mux, switch: Switch) -> tuple[float, ...]:
        return (_wire(tile_type.slots[mux.sink].names[-1]),)

    def of_cell(self, cell_type: CellType, fields: Mapping[str, int]) -> CellDelays:
        if cell_type.name == "logic":
            stores = bool(fields.get("RAM_ENABLE") or fields.get("SHIFT_ENABLE"))
            return _logic(fields.get("DMUX"), stores=stores)
        if cell_type.name == "dsp48" and not (fields.get("MREG") or fields.get("PREG")):
            return _multiplier(cell_type)
        return _block(cell_type) if cell_type.name in _BLOCKS else UNTIMED

    def of_distances(self, tiles: NDArray[np.integer]) -> NDArray[np.floating]:
        return np.asarray(0.2 + 0.16 * np.sqrt(tiles) + 0.03 * tiles)


DELAYS = _Delays()


@cache
def _wire(name: str) -> float:
    local = name.rpartition("/")[2]
    fitting = (delay for start, delay in _WIRES.items() if local.startswith(start))
    return 0.0 if "OPTINV" in local else next(fitting, 0.0)


@cache
def _logic(source: int | None, *, stores: bool) -> CellDelays:
    """``source`` is what the flip-flop takes, if it is in use."""

    def onward(to_carry: float) -> dict[str, float]:
        return {"COUT": to_carry, **dict.fromkeys(("MUX", "B"), to_carry + _OUT_OF_CARRY)}

    from_lut = {"O": _LUT, "WIDE": 2 * _LUT, **onward(_INTO_CARRY)}
    through = {f"A{n}": from_lut for n in range(1, 5)}
    through |= {"RAM": {"O": _LUT}, "CIN": onward(_RIPPLE), "BYP": onward(_INTO_CARRY)}
    through |= {f"WIDE_{n}": {"WIDE": _LUT, "MUX": _LUT} for n in range(2)}
    if stores:
        setup = dict.fromkeys(("BYP", "SR"), _CONTROL_SETUP)
        launch = dict.fromkeys(("O", "MUX", "B"), _WRITE_TO_OUTPUT)
        return CellDelays(through=through, launch=launch | {"Q": _CLOCK_TO_OUTPUT}, setup=setup)
    if source is None:
        return CellDelays(through=through)
    last = "O" if source == DataSource.LUT else "MUX"
    setup = {pin: times[last] + _SETUP for pin, times in through.items() if last in times}
    if source == DataSource.BYPASS:
        setup = {"BYP": _LUT + _SETUP}
    setup |= dict.fromkeys(("CE", "SR", "REV"), _CONTROL_SETUP)
    return CellDelays(through=through, launch={"Q": _CLOCK_TO_OUTPUT}, setup=setup)


@cache
def _block(cell_type: CellType) -> CellDelays:
    launch, setup = _BLOCKS[cell_type.name]
    return CellDelays(
        launch=dict.fromkeys(cell_type.outputs, launch),
        setup=dict.fromkeys(_data_pins(cell_type), setup),
    )


@cache
def _multiplier(cell_type: CellType) -> CellDelays:
    product = dict.fromkeys(cell_type.outputs, _MULTIPLIER)
    return CellDelays(through=dict.fromkeys(_data_pins(cell_type), product))


def _data_pins(cell_type: CellType) -> list[str]:
    return [pin for pin in cell_type.inputs if "CLK" not in pin]
