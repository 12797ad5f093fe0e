"""How a design is packed into a Virtex-4.

Facts: Xilinx's "Virtex-4 Libraries Guide" for the ports and parameters, and the vendor's bitstreams
for how pads and clock buffers are set, and for what unused parts of the chip hold: zeros, which
make every pad an input with a weak pull-down.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from bitmend.design.rules import (
    BlockRule,
    Fields,
    FlipFlopRule,
    GlobalRule,
    LogicRule,
    LutMemoryRule,
    MuxCarryRule,
    PadRule,
    Parameter,
    Rules,
    StoringLut,
)
from bitmend.devices.virtex4.block_rules import BLOCK_CLOCKS, BLOCK_RULES, RAM_RULE
from bitmend.devices.virtex4.cells.logic import CarrySource, DataSource
from bitmend.devices.virtex4.database import DATABASE, read_database
from bitmend.devices.virtex4.part import VirtexPart
from bitmend.devices.virtex4.sites import usercode_bits
from bitmend.fabric.part import Configuration

__all__ = ["USERCODE", "has_our_usercode", "packing_rules"]

USERCODE = int.from_bytes(b"btmd")
"""It lies in the frames, so it marks a build in every format, and in the chip."""

_LUT_INPUTS = "A1", "A2", "A3", "A4"

_LOGIC = LogicRule(
    cell_type="logic",
    inputs=_LUT_INPUTS,
    table="LUT",
    output="O",
    flip_flop=FlipFlopRule(
        source="DMUX",
        from_lut=int(DataSource.LUT),
        output="Q",
        always={"SR_ENABLE": 1, "REV_ENABLE": 0},
        clock="CLK",
        falling="CLK_INV",
        enable="CE",
        reset="SR",
        reset_needs_enable=False,
        reset_value="SRVAL",
        asynchronous="SR_SYNC",
        at_once=0,
        latch="LATCH",
        initial="INIT",
    ),
    mux_carry=MuxCarryRule(
        carry_in="CIN",
        carry_out="COUT",
        addend="CY0",
        constants=(CarrySource.ZERO, CarrySource.ONE),
        addend_pins={
            CarrySource.A2: ("A2",),
            CarrySource.A3: ("A3",),
            CarrySource.PRODUCT: ("A2", "A3"),
        },
        heads=("F0", "F1", "F2", "F3"),
        entry="BYP",
        chained="CYINIT",
        total="MUX",
        exit="B",
        selects={"MUX": {"OUTMUX": 1}, "B": {"BMUX": 0}},
        stored_total=DataSource.SUM,
    ),
    storing=("RAM_ENABLE", "SHIFT_ENABLE"),
    rigid_inputs=("WIDE_0", "WIDE_1", "RAM", "MC15"),
    tile_inputs=52,  # every pin has a mux of its own
    free_feedback=False,
)


def _electrical(constraints: Mapping[str, str], drives: bool) -> Fields:
    """Only the standards that need neither a reference voltage nor a second pin."""
    standard, current = constraints.get("IOSTANDARD", "LVCMOS25"), constraints.get("DRIVE", "12")
    flags = {name for name, value in constraints.items() if value in ("TRUE", "YES")}
    slew = constraints.get("SLEW", "FAST" if "FAST" in flags else "SLOW")
    table = read_database(DATABASE.locate("Virtex-4")).table("IOB_DATA")
    if not (standard.startswith(("LVCMOS", "LVTTL")) and f"{standard}_12" in table):
        raise ValueError(f"IOSTANDARD = {standard}; there are LVCMOS15 to LVCMOS33, and LVTTL")
    if not (row := table.get(f"{standard}_{current}")):
        raise ValueError(f"DRIVE = {current} in {standard}")
    if slew not in ("FAST", "SLOW"):
        raise ValueError(f"SLEW = {slew}")
    columns = {name: name for name in ("PDRIVE", "NDRIVE", "OUTPUT_MISC")}
    columns |= {name: f"{name}_{slew}" for name in ("PSLEW", "NSLEW")}
    fields = {f"V4_{name}": row[column] for name, column in columns.items() if drives}
    return fields | next(({"PULL": code} for name, code in _PULLS.items() if name in flags), {})


_PULLS = {"PULLDOWN": 0b000, "KEEPER": 0b101}
# LVCMOS25 with a slow slew and 12 mA, as the vendor's tools have it unless they are told otherwise.
_DRIVER = {"V4_MUX_O": 1, "V4_MUX_T": 1, "OUTPUT_ENABLE": 0b11, "V4_PDRIVE": 10, "V4_NDRIVE": 6}
_PAD = PadRule(
    cell_type="io",
    from_pad="O",
    to_pad="D1",
    enable="T1",
    enable_is_low=True,
    always={"PULL": 0b001},
    reading={"IBUF_MODE": 0b111, "V4_PDRIVE": 0, "V4_NDRIVE": 0},
    driving={**_DRIVER, "T1_INV": 1},
    tristate=_DRIVER,
    pull_ups={"100K": {"PULL": 0b011}},
    electrical=_electrical,
    drives_only_named_pins=True,
)

_CLOCKS = BLOCK_CLOCKS | {"CLK"}
_GLOBAL_NETS = GlobalRule(
    pins=_CLOCKS,
    clocks=_CLOCKS,
    buffers={"BUFG": ("I", "O")},
    driver=BlockRule(
        cell_type="bufg",
        pins={"I": "I0", "O": "O"},
        fields={"PRESELECT_I0": 1, "S0_INV": 0, "CE0_INV": 0, "IGNORE1_INV": 0},
    ),
    most_driven=8,
)

_CONFIGURATION_SITES = {
    "BSCAN_VIRTEX4": BlockRule(
        cell_type="bscan",
        fields={"ENABLE": 1},
        seats=tuple(f"BSCAN_{n}" for n in range(4)),
        seat_number="JTAG_CHAIN",
    ),
    "USR_ACCESS_VIRTEX4": BlockRule(cell_type="usr_access"),
    "FRAME_ECC_VIRTEX4": BlockRule(cell_type="frame_ecc"),
    "CAPTURE_VIRTEX4": BlockRule(
        cell_type="capture", inverted=("CAP",), only_with={"ONESHOT": "FALSE"}
    ),
    "ICAP_VIRTEX4": BlockRule(
        cell_type="icap",
        fields={"ENABLE": 1},
        seats=("ICAP_1",),  # the upper one, which is the one that works after a download
        beside=BlockRule(
            cell_type="misc_cfg",
            parameters=(Parameter("ICAP_WIDTH", "ICAP_WIDTH", 1, words={"X8": 1, "X32": 0}),),
        ),
    ),
}


def _storing(mode: str, address: str, page: int = 0, **pins: str) -> StoringLut:
    """A LUT takes the data on its own bypass pin if that has them, or else its neighbour's."""
    controls = {"CLK": "WCLK", "SR": "WE"} if mode == "RAM" else {"CLK": "CLK", "SR": "CE"}
    addresses = {pin: f"{address}{n}" for n, pin in enumerate(_LUT_INPUTS)}
    fields = {f"{each}_ENABLE": int(each == mode) for each in ("RAM", "SHIFT")}
    fields |= {"DI_MUX": int(pins.get("BYP") == "D"), "SR_ENABLE": 0}
    return StoringLut(controls | addresses | pins, fields, page)


def _with(fields: Fields, *luts: StoringLut) -> tuple[StoringLut, ...]:
    return tuple(replace(lut, fields={**lut.fields, **fields}) for lut in luts)


def _memory(seats: str, luts: tuple[StoringLut, ...]) -> LutMemoryRule:
    return LutMemoryRule(luts=luts, seats=tuple(seats.split()), contents="INIT")


# The G half addresses the write of both, and the wide muxes read the F half at a high address.
_RAMS = {
    "RAM16X1S": _memory("G0 G2", (_storing("RAM", "A", BYP="D", O="O"),)),
    "RAM16X1D": _memory(
        "F0 F2", (_storing("RAM", "DPRA", O="DPO"), _storing("RAM", "A", BYP="D", O="SPO"))
    ),
    "RAM32X1S": _memory(
        "F0 F2",
        _with(
            {"WE0_USED": 1, "OUTMUX": 0},
            _storing("RAM", "A", 1, BYP="A4", MUX="O"),
            _storing("RAM", "A", 0, BYP="D"),
        ),
    ),
    "RAM64X1S": _memory(
        "F0",
        _with(
            {"WE0_USED": 1, "WE1_USED": 1, "OUTMUX": 0},
            _storing("RAM", "A", 3, BYP="A4"),
            _storing("RAM", "A", 2, BYP="A5", MUX="O"),
            _storing("RAM", "A", 1, BYP="A4"),
            _storing("RAM", "A", 0, BYP="D"),
        ),
    ),
}
_SHIFTERS = {
    "SRL16E": _memory("F0 G0 F2 G2", (_storing("SHIFT", "A", BYP="D", O="Q"),)),
    "SRLC16E": _memory(
        "F0 G0 F2 G2", _with({"BMUX": 1}, _storing("SHIFT", "A", BYP="D", O="Q", B="Q15"))
    ),
}


# The script's own preparation refuses a tri-state port, unless it may add the vendor's pads.
_SCRIPT = "synth_xilinx -family xc4v -noiopad -noclkbuf -nowidelut"
_SYNTHESIS = (
    f"{_SCRIPT} -run :prepare",
    *("proc", "flatten", "tribuf -logic", "deminout", "opt_expr", "opt_clean"),
    *("opt -nodffe -nosdff", "fsm", "opt", "wreduce", "peepopt", "opt_clean"),
    f"{_SCRIPT} -run map_dsp:",
    "hierarchy -purge_lib",
)


@cache
def packing_rules(part: VirtexPart) -> Rules:
    falling = {f"{name}_1": replace(rule, falling=True) for name, rule in _RAMS.items()}
    zeros = Configuration(part, np.zeros(part.bit_count // 8, np.uint8))
    return Rules(
        logic=_LOGIC,
        pad=_PAD,
        global_nets=_GLOBAL_NETS,
        blocks=BLOCK_RULES | _CONFIGURATION_SITES,
        lut_memories=_RAMS | falling | _SHIFTERS,
        ram=RAM_RULE,
        inverter="_INV",
        leeway=3,
        pin_file=".ucf",
        blank=zeros.flipped(usercode_bits(part.frames)[_stored_usercode() > 0]),
        synthesis=_SYNTHESIS,
    )


def has_our_usercode(part: VirtexPart, configuration: Configuration) -> bool:
    return np.array_equal(configuration[usercode_bits(part.frames)], _stored_usercode())


def _stored_usercode() -> np.ndarray:
    return ~USERCODE >> np.arange(32) & 1
