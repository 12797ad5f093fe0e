"""The delays of the iCE40 parts.

Figures: Project IceStorm's timing tables, slow corner, in picoseconds. Each switch is timed as
the cell that ``icetime`` puts in its place. The LP parts are the HX parts, slower by one factor.

A DSP is timed as all registered or as all combinational, with the worst figure for every pin.
PLLs, oscillators and the I2C, SPI and LED blocks are not timed.
"""

import re
from collections.abc import Mapping
from functools import cache

from bitmend.design.delays import UNTIMED, CellDelays, Delays
from bitmend.devices.ice40.cells.dsp import MAC16
from bitmend.devices.ice40.cells.pad import PAD
from bitmend.devices.ice40.cells.ram import BLOCK_RAM
from bitmend.devices.ice40.cells.spram import SPRAM
from bitmend.fabric.cells import CellType
from bitmend.fabric.tiles import Mux, Switch, TileType

__all__ = ["part_delays"]

# Every table has a pair of figures: for the HX parts, and for the UltraPlus.
_SERIES = {"hx": (0, 1.0), "lp": (0, 1.474), "up": (1, 1.0)}

# The first row that matches the names of a switch's source and sink is the one that counts.
_SWITCHES = (
    (r".* local_g.*", [330], [1099]),
    (r".*/lout .*", [0], [0]),
    (r"carry_in carry_in_mux", [196], [556]),
    (r".* glb_netwk_.", [771], [1867]),
    (r".* glb2local.*", [449], [583]),
    (r".* (.*/)?(.*clk|[RW]CLK)", [309], [927]),
    (r".* .*/(cen|[RW]CLKE)", [603], [702]),
    (r".* .*/(s_r|RE|WE)", [463], [636]),
    (r".* (glb_column_.|carry_in_mux|.*/input_path)", [0], [0]),
    (r".* (.*/.*|fabout)", [259], [662]),
    (r"(?!sp).* sp(an)?4.*", [372], [649]),
    (r"(?!sp).* sp(an)?12.*", [540], [1232]),
    (r"sp(an)?12.* sp(an)?4.*", [449], [848]),
    (r"span4.* .*", [323], [742]),
    (r".* sp4_h.*", [147, 175, 203, 231, 316], [252, 305, 344, 397, 543]),
    (r".* sp4.*", [203, 203, 252, 337, 372], [344, 344, 450, 583, 649]),
    (
        r".* sp12_h.*",
        [147, 133, 168, 182, 217, 259, 281, 323, 386, 435, 470, 526, 540],
        [331, 305, 384, 411, 490, 583, 649, 742, 874, 980, 1073, 1192, 1232],
    ),
    (
        r".* sp(an)?12.*",
        [105, 105, 154, 168, 210, 267, 288, 316, 393, 421, 435, 456, 540],
        [199, 212, 305, 331, 411, 530, 583, 636, 795, 834, 874, 914, 1232],
    ),
)

_LUT = {
    "in_0": {"out": (449, 1285), "lout": (386, 901)},
    "in_1": {"out": (400, 1232), "lout": (379, 887), "cout": (259, 675)},
    "in_2": {"out": (379, 1205), "lout": (344, 781), "cout": (231, 609)},
    "in_3": {"out": (316, 874), "lout": (274, 609)},
    "cin": {"cout": (126, 278)},
}
_FLIP_FLOP = (540, 1391)
_FLIP_FLOP_SETUP = {
    "in_0": (400, 1060),
    "in_1": (379, 1007),
    "in_2": (323, 861),
    "in_3": (217, 583),
    "s_r": (140, 384),
    "cen": (0, 0),
}
# For each block, its time from clock to output, and the setup times of its buses.
_BLOCKS = {
    PAD: ((140, 1005), dict.fromkeys(("D_OUT", "OUT_ENB", "cen"), (70, 187))),
    BLOCK_RAM: (
        (2146, 1179),
        {
            "MASK": (274, 517),
            "RADDR": (203, 384),
            "WADDR": (224, 424),
            "WDATA": (161, 305),
            "RCLKE": (267, 503),
            "WCLKE": (267, 503),
            "RE": (98, 185),
            "WE": (133, 252),
        },
    ),
    SPRAM: (
        (0, 1821),
        {
            "ADDRESS": (0, 268),
            "CHIPSELECT": (0, 404),
            "DATAIN": (0, 143),
            "MASKWREN": (0, 143),
            "WREN": (0, 289),
        },
    ),
    MAC16: ((0, 2009), {pin: (0, 454) for pin in MAC16.inputs if pin != "CLK"}),
}
_MULTIPLIER = (0, 9050)
_ACCUMULATOR_OUTPUT = 1
_CLOCK_JITTER_NS = 0.1


@cache
def part_delays(part_name: str) -> Delays:
    return _Delays(part_name)


class _Delays(Delays):
    def __init__(self, part_name: str) -> None:
        self._column, factor = _SERIES[part_name[:2]]
        self._scale = factor / 1000
        self._blocks = {block.name: self._block(block) for block in _BLOCKS}
        self._logic = cache(self._logic_cell)
        product = dict.fromkeys(MAC16.outputs, self._ns(_MULTIPLIER))
        self._multiplier = CellDelays(through=dict.fromkeys(_BLOCKS[MAC16][1], product))

    def of_switch(self, tile_type: TileType, mux: Mux, switch: Switch) -> tuple[float, ...]:
        source, sink = (tile_type.slots[slot].names for slot in (switch.source, mux.sink))
        return _switch(source[:1], sink[:1], self._column, self._scale)

    def of_cell(self, cell_type: CellType, fields: Mapping[str, int]) -> CellDelays:
        if "lut" in cell_type.fields:
            ignored = _ignored_addends(fields.get("lut", 0)) if fields.get("carry_enable") else ()
            return self._logic(bool(fields.get("dff_enable")), ignored)
        if cell_type.name == MAC16.name and not _has_registers(fields):
            return self._multiplier
        return self._blocks.get(cell_type.name, UNTIMED)

    def _ns(self, pair: tuple[int, int]) -> float:
        return pair[self._column] * self._scale

    def _logic_cell(self, registered: bool, ignored: tuple[str, ...]) -> CellDelays:
        """``ignored`` are the pins that only the carry reads."""

        def outputs(pin: str) -> set[str]:
            return {"cout"} if pin in ignored else {"cout", "lout"} if registered else {*_LUT[pin]}

        through = {
            pin: {output: self._ns(time) for output, time in arcs.items() if output in outputs(pin)}
            for pin, arcs in _LUT.items()
        }
        if not registered:
            return CellDelays(through=through)
        setup = {
            pin: self._ns(time) for pin, time in _FLIP_FLOP_SETUP.items() if pin not in ignored
        }
        launch = {"out": self._ns(_FLIP_FLOP) + _CLOCK_JITTER_NS}
        return CellDelays(through=through, launch=launch, setup=setup)

    def _block(self, block: CellType) -> CellDelays:
        launch, setup = _BLOCKS[block]
        times = {pin: setup.get(pin, setup.get(pin.rpartition("_")[0])) for pin in block.inputs}
        return CellDelays(
            launch=dict.fromkeys(block.outputs, self._ns(launch) + _CLOCK_JITTER_NS),
            setup={pin: self._ns(time) for pin, time in times.items() if time},
        )


@cache
def _switch(
    source: tuple[str, ...], sink: tuple[str, ...], column: int, scale: float
) -> tuple[float, ...]:
    """A slot through which a block reaches into another tile has no name."""
    ends = " ".join(names[0] if names else "" for names in (source, sink))
    for pattern, *figures in _SWITCHES:
        if re.fullmatch(pattern, ends):
            return tuple(figure * scale for figure in figures[column])
    return (0.0,)


def _ignored_addends(table: int) -> tuple[str, ...]:
    differences = {"in_1": (table ^ table >> 2) & 0x3333, "in_2": (table ^ table >> 4) & 0x0F0F}
    return tuple(pin for pin, difference in differences.items() if not difference)


def _has_registers(fields: Mapping[str, int]) -> bool:
    return any(
        value == _ACCUMULATOR_OUTPUT if name.endswith("OUTPUT_SELECT") else value and "_REG" in name
        for name, value in fields.items()
    )
