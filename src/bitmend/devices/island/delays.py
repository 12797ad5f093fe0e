"""The delays of an island, from its description."""

from collections.abc import Mapping
from functools import cache

from bitmend.design.delays import CellDelays, Delays
from bitmend.devices.island.cells import PAD, logic_cell
from bitmend.devices.island.description import SINGLE, Description
from bitmend.devices.island.lut_test import TEST_CROSSBAR, TEST_SELECTOR
from bitmend.devices.island.tiles import CLOCK_NETWORK, CONNECTION_BOX, CROSSBAR
from bitmend.devices.island.tracks import Heading, tracks_heading
from bitmend.fabric.cells import CellType
from bitmend.fabric.tiles import Mux, Switch, TileType

__all__ = ["island_delays"]


@cache
def island_delays(description: Description) -> Delays:
    return _Delays(description)


class _Delays(Delays):
    def __init__(self, description: Description) -> None:
        ns = description.delays
        self._groups = {
            CROSSBAR: ns.crossbar,
            CONNECTION_BOX: ns.connection_box,
            CLOCK_NETWORK: ns.clock / 2,  # a clock passes two such muxes
            TEST_CROSSBAR: ns.crossbar,
            TEST_SELECTOR: ns.crossbar / 4,  # one stage of a tree that has four
        }
        self._tracks = {
            track.name: ns.single if track.length == SINGLE else ns.quad
            for track in tracks_heading(Heading, description.routing.starting)
        }
        pins = [pin for pin in logic_cell(description.block.lut_inputs).inputs if pin != "clk"]
        self._lut = CellDelays(through={pin: {"out": ns.lut} for pin in pins})
        self._flip_flop = CellDelays(
            launch={"out": ns.clock_to_output}, setup=dict.fromkeys(pins, ns.lut + ns.setup)
        )
        self._pad = CellDelays(
            launch=dict.fromkeys(PAD.outputs, ns.pad_input),
            setup=dict.fromkeys(PAD.inputs, ns.pad_output),
        )

    def of_switch(self, tile_type: TileType, mux: Mux, switch: Switch) -> tuple[float, ...]:
        if mux.group in self._groups:
            return (self._groups[mux.group],)
        return (self._tracks[tile_type.slots[mux.sink].names[0]],)

    def of_cell(self, cell_type: CellType, fields: Mapping[str, int]) -> CellDelays:
        if cell_type.name == PAD.name:
            return self._pad
        return self._flip_flop if fields.get("dff_enable") else self._lut
