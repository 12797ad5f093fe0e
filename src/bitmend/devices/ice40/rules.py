"""How a design is packed into an iCE40.

Facts: Lattice's "iCE Technology Library" for the ports and parameters, Project IceStorm for the
codes of the PLL, and nextpnr's bitstreams for what unused parts of the chip are set to.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from bitmend.design.rules import (
    BlockRule,
    CarryRule,
    Fields,
    FlipFlopRule,
    GlobalRule,
    LogicRule,
    PadRule,
    Parameter,
    RamRule,
    Rules,
)
from bitmend.devices.ice40.cells.dsp import MAC16
from bitmend.devices.ice40.cells.pll import ONE_OUTPUT_TYPES
from bitmend.devices.ice40.cells.vendor import numbered
from bitmend.devices.ice40.chipdb import ChipDatabase
from bitmend.devices.ice40.die import DieTile
from bitmend.devices.ice40.fabric import LUT_PLACES
from bitmend.devices.ice40.part import Ice40Part
from bitmend.devices.ice40.routing import GLOBAL_NETS, column_buffers
from bitmend.fabric.part import Configuration

__all__ = ["packing_rules"]

_LOGIC = LogicRule(
    cell_type="lutff",
    inputs=tuple(numbered("in_", 4)),
    table="lut",
    output="out",
    flip_flop=FlipFlopRule(
        source="dff_enable",
        clock="clk",
        falling="neg_clk",
        enable="cen",
        reset="s_r",
        reset_value="set_no_reset",
        asynchronous="async_set_reset",
    ),
    carry=CarryRule(
        used="carry_enable",
        addends=("in_1", "in_2"),
        carry_in="cin",
        carry_out="cout",
        tap="in_3",
        high="tie_high",
    ),
    # There are 32 local tracks, but each pin reaches at most half, so some nets need two.
    tile_inputs=28,
    free_feedback=False,
)

_PAD = PadRule(
    cell_type="io",
    from_pad="D_IN_0",
    to_pad="D_OUT_0",
    enable="OUT_ENB",
    always={"input_mode": 1, "pull_up": 0, "resistors": 0},
    reading={"input_enable": 1},
    passing={"input_mode": 1},
    driving={"output_mode": 2, "drive_mode": 1},
    tristate={"output_mode": 2, "drive_mode": 2},
    pull_ups={"100K": {"pull_up": 1}},
)
_RESISTORS = {
    name: {"pull_up": 1, "resistors": 1 << bit}
    for bit, name in enumerate(("100K", "10K", "6P8K", "3P3K"))
}

_CLOCKS = frozenset({"clk", "inclk", "outclk", "RCLK", "WCLK", "CLK", "CLOCK"})
_GLOBAL_NETS = GlobalRule(
    wires=tuple(numbered("glb_netwk_", GLOBAL_NETS)),
    pins=_CLOCKS | {"cen", "s_r"},
    clocks=_CLOCKS,
    buffers={"SB_GB": ("USER_SIGNAL_TO_GLOBAL_BUFFER", "GLOBAL_BUFFER_OUTPUT")},
)

_IO = BlockRule(
    cell_type="io",
    pins={
        "OUTPUT_ENABLE": "OUT_ENB",
        "CLOCK_ENABLE": "cen",
        "INPUT_CLK": "inclk",
        "OUTPUT_CLK": "outclk",
        "LATCH_INPUT_VALUE": "latch",
        "GLOBAL_BUFFER_OUTPUT": "received",
    },
    parameters=(
        Parameter("PIN_TYPE", "input_mode", first=0, width=2),
        Parameter("PIN_TYPE", "output_mode", first=2, width=2),
        Parameter("PIN_TYPE", "drive_mode", first=4, width=2),
        Parameter("NEG_TRIGGER", "neg_clk"),
        Parameter("NEG_TRIGGER", "neg_clk", shift=1),
        Parameter("PULLUP", "pull_up"),
        Parameter("PULLUP", "resistors"),
        Parameter("IO_STANDARD", "lvds", words={"SB_LVCMOS": 0}),
    ),
    clocked=("cen", "neg_clk"),
    package_pins=("PACKAGE_PIN",),
    global_outputs=("GLOBAL_BUFFER_OUTPUT",),
)


def _as_they_are(*names: str) -> tuple[Parameter, ...]:
    return tuple(Parameter(name, name) for name in names)


def _binary_text(name: str, width: int) -> Parameter:
    return Parameter(name, name, words={f"0b{n:0{width}b}": n for n in range(1 << width)})


def _ram(*, falling_read: bool = False, falling_write: bool = False) -> BlockRule:
    return BlockRule(
        cell_type="ram",
        pins={"RCLKN": "RCLK", "WCLKN": "WCLK"},
        fields={"power_up": 1, "neg_read_clk": falling_read, "neg_write_clk": falling_write},
        parameters=(
            Parameter("READ_MODE", "read_mode"),
            Parameter("WRITE_MODE", "write_mode"),
            *(Parameter(f"INIT_{n:X}", "contents", width=256, shift=256 * n) for n in range(16)),
            Parameter("INIT_FILE", "contents", words={"": 0}),
        ),
    )


def _pll(kind: int) -> BlockRule:
    suffixes = {"PLLOUT_A": ""} if kind in ONE_OUTPUT_TYPES else {"PLLOUT_A": "A", "PLLOUT_B": "B"}
    to_global = {f"PLLOUTGLOBAL{suffix}": pin for pin, suffix in suffixes.items()}
    outputs = {"GENCLK": 0, "GENCLK_HALF": 1, "SHIFTREG_90deg": 2, "SHIFTREG_0deg": 3}
    paths = {"DELAY": 0, "SIMPLE": 1, "PHASE_AND_DELAY": 2, "EXTERNAL": 6}
    dynamic, full_delay = {"FIXED": 0, "DYNAMIC": 1}, {"FIXED": 0, "DYNAMIC": 15}
    return BlockRule(
        cell_type="pll",
        pins=to_global,
        fields={"PLLTYPE": kind},
        parameters=(
            *_as_they_are("DIVR", "DIVF", "DIVQ", "FILTER_RANGE", "FDA_FEEDBACK", "FDA_RELATIVE"),
            *_as_they_are("SHIFTREG_DIV_MODE", "TEST_MODE"),
            Parameter("FEEDBACK_PATH", "FEEDBACK_PATH", default=1, words=paths),
            Parameter("DELAY_ADJUSTMENT_MODE_FEEDBACK", "DELAY_ADJMODE_FB", words=dynamic),
            Parameter("DELAY_ADJUSTMENT_MODE_FEEDBACK", "FDA_FEEDBACK", words=full_delay),
            Parameter("DELAY_ADJUSTMENT_MODE_RELATIVE", "DELAY_ADJMODE_REL", words=dynamic),
            Parameter("DELAY_ADJUSTMENT_MODE_RELATIVE", "FDA_RELATIVE", words=full_delay),
            Parameter("PLLOUT_SELECT", "PLLOUT_SELECT_A", words=outputs),
            Parameter("PLLOUT_SELECT_PORTA", "PLLOUT_SELECT_A", words=outputs),
            Parameter("PLLOUT_SELECT_PORTB", "PLLOUT_SELECT_B", words=outputs),
            Parameter("ENABLE_ICEGATE", "ENABLE_ICEGATE_PORTA", words={"0": 0}),
            Parameter("ENABLE_ICEGATE_PORTA", "ENABLE_ICEGATE_PORTA", words={"0": 0}),
            Parameter("ENABLE_ICEGATE_PORTB", "ENABLE_ICEGATE_PORTB", words={"0": 0}),
        ),
        package_pins=() if kind & 1 else ("PACKAGEPIN",),
        global_outputs=tuple(to_global),
        cornered=("LOCK", "SDO"),
        through_pads={pin: f"PLLOUTCORE{suffix}" for pin, suffix in suffixes.items()},
    )


_BLOCKS = {
    "SB_IO": _IO,
    "SB_GB_IO": _IO,
    "SB_RAM40_4K": _ram(),
    "SB_RAM40_4KNR": _ram(falling_read=True),
    "SB_RAM40_4KNW": _ram(falling_write=True),
    "SB_RAM40_4KNRNW": _ram(falling_read=True, falling_write=True),
    "SB_SPRAM256KA": BlockRule(cell_type="spram", fields={"SPRAM_EN": 1}),
    "SB_MAC16": BlockRule(
        cell_type="mac16",
        parameters=_as_they_are(*(name for name, field in MAC16.fields.items() if field.width)),
    ),
    "SB_PLL40_PAD": _pll(0b010),
    "SB_PLL40_CORE": _pll(0b011),
    "SB_PLL40_2_PAD": _pll(0b100),
    "SB_PLL40_2F_PAD": _pll(0b110),
    "SB_PLL40_2F_CORE": _pll(0b111),
    "SB_HFOSC": BlockRule(
        cell_type="hfosc",
        parameters=(_binary_text("CLKHF_DIV", 2), _binary_text("TRIM_EN", 1)),
        global_outputs=("CLKHF",),
    ),
    "SB_LFOSC": BlockRule(cell_type="lfosc", global_outputs=("CLKLF",)),
    "SB_RGBA_DRV": BlockRule(
        cell_type="rgba_drv",
        fields={"RGBA_DRV_EN": 1},
        parameters=(
            _binary_text("CURRENT_MODE", 1),
            *(_binary_text(f"RGB{n}_CURRENT", 6) for n in range(3)),
        ),
        package_pins=tuple(numbered("RGB", 3)),
    ),
    "SB_WARMBOOT": BlockRule(cell_type="warmboot"),
}
_RAM = RamRule(
    block="SB_RAM40_4K",
    clocks=("RCLK", "WCLK"),
    reading=("RE", "RCLKE"),
    writing={"WE": 1, "WCLKE": 1},
    inputs={"WDATA": 16},
    outputs={"RDATA": 16},
    addresses=("RADDR", "WADDR"),
)

_PASS_INPUT_2 = 0xF0F0
# In this tile alone the pass-through bits stay clear, unless the DSP below needs its carry out.
_LAST_DSP, _ABOVE_LAST_DSP = "X25Y10/mac16", (25, 14)


@cache
def packing_rules(part: Ice40Part) -> Rules:
    database = ChipDatabase(part.die)
    is_ultra_plus = part.die.name == "5k"
    return Rules(
        logic=_LOGIC,
        pad=replace(_PAD, pull_ups=_RESISTORS) if is_ultra_plus else _PAD,
        global_nets=_GLOBAL_NETS,
        blocks=_BLOCKS,
        ram=_RAM,
        site_fields=_site_fields(part, database),
        blank=_blank(part, database),
        library="read_verilog -lib +/ice40/cells_sim.v",
        synthesis=("synth_ice40 -dsp" if is_ultra_plus else "synth_ice40",),
    )


def _blank(part: Ice40Part, database: ChipDatabase) -> Configuration:
    """Pull-ups and column buffers are on; input buffers and RAMs are off."""
    die, bits = part.die, np.zeros(part.bit_count, np.uint8)

    def set_bits(tile: DieTile, prefix: str) -> None:
        for name, offsets in database.named_bits[tile.kind].items():
            if name.startswith(prefix):
                bits[np.add(offsets, tile.origin)] = 1

    for place in column_buffers(die):
        set_bits(die.tiles[place], "ColBufCtrl")
    if die.name == "1k":  # the one die on which these are active low
        for x, y, index in database.input_buffers.values():
            set_bits(die.tiles[x, y], f"IoCtrl.IE_{index}")
        for tile in die.rams:
            set_bits(tile, "RamConfig.PowerUp")
    for place, tile in die.tiles.items():
        if tile.kind.startswith(("dsp", "ipcon")) and place != _ABOVE_LAST_DSP:
            for cell in range(8):
                bits[_pass_through_bits(database, tile, cell)] = 1
    return Configuration.from_bits(part, bits)


def _site_fields(part: Ice40Part, database: ChipDatabase) -> dict[str, Fields]:
    dsp = part.fabric.find_cell(_LAST_DSP)
    if dsp is None:
        return {}
    needed = _pass_through_bits(database, part.die.tiles[_ABOVE_LAST_DSP], 0)
    places = np.flatnonzero(np.isin(dsp.bits("carry_tile"), needed))
    return {dsp.name: {"carry_tile": sum(1 << place for place in places.tolist())}}


def _pass_through_bits(database: ChipDatabase, tile: DieTile, cell: int) -> list[int]:
    """A hard block's outputs leave through what is left of a logic cell, by its cascade input."""
    named = database.named_bits[tile.kind]
    lut = [named[f"LC_{cell}"][LUT_PLACES[n]] for n in range(16) if _PASS_INPUT_2 >> n & 1]
    cascade = [named[name][0] for name in named if name.endswith(f"_LC0{cell}_inmux02_5")]
    return [tile.origin + offset for offset in lut + cascade]
