"""Every reader of the product, with a small file that it reads, for the fuzzers."""

import gzip
import json
import re
import zlib
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

import bitmend
from bitmend.design.family import family_of, find_part
from bitmend.devices.island.description import parse_description
from bitmend.diagnose.pins import read_held_pins
from bitmend.fabric.part import Configuration
from bitmend.faults.defect_map import read_defect_map
from bitmend.faults.fault_list import load_faults
from bitmend.files import read_text
from bitmend.formats.answers import read_answers
from bitmend.formats.pins import read_pins
from bitmend.jtag.bits import to_bytes
from bitmend.jtag.bsdl import read_bsdl
from bitmend.netlist.blif import format_blif, read_blif
from bitmend.netlist.yosys import read_yosys_json
from bitmend.selftest.flag_table import read_flags
from bitmend.selftest.lut_spice import Workbench
from bitmend.serve.bitbang import BitbangSession
from bitmend.serve.session import ProtocolError
from bitmend.serve.xvc import XvcSession
from support import boards, example
from support.outside import CHECKOUT

TESTS = CHECKOUT / "tests"


class Reader(NamedTuple):
    sample: Callable[[], bytes]
    read: Callable
    """From a path to something that prints as what was understood."""


def text(*lines):
    return lambda: "".join(f"{line}\n" for line in lines).encode()


def by_port(waveform):
    return {port: waveform.column(port).tolist() for port in sorted(waveform.ports)}


def stimulus(path):
    return by_port(bitmend.read_stimulus(path, example.design()))


def pins(path):
    return [(each.port, each.pin, each.pull_up) for each in read_pins(path).assignments]


def faults(path):
    listed = load_faults(path, example.design().part, timed=True)
    return listed.table, listed.timing


def flags(path):
    read = read_flags(path, 3)
    return read.names, by_port(read.expected), read.cells


def suite(path):
    read = bitmend.read_suite(path, chip())
    return read.name, [(test.name, len(test.stimulus), test.flags.names) for test in read.tests()]


def bits(path):
    return bitmend.read_bitstream(path).configuration.digest


def island_bits(path):
    """With the checksum put right, or no damage would get past it."""
    head, _, body = path.read_bytes().partition(b"\n")
    head = re.sub(rb"(?<=CRC-32 )\w+", b"%08x" % zlib.crc32(body.rstrip()), head)
    path.write_bytes(head + b"\n" + body)
    return bits(path)


def stored_run(path):
    return bitmend.open_campaign(path.parent).summary()


def routed_names(path):
    part = example.design().part
    return family_of(part).read_net_names(path, part)


def netlist(path):
    read = read_yosys_json(path)
    return read.ports, read.luts, read.flip_flops


def spice_model(path):
    Workbench(folder := path.with_suffix(""), path, supply=1.0)
    return (folder / "model.sp").read_text().split()


@cache
def chip():
    return bitmend.open_chip("lp384")


@cache
def smallest_ice40(name):
    part = find_part("lp384")
    configuration = Configuration.from_bits(part, np.zeros(part.bit_count, np.uint8))
    return family_of(part).new_bitstream(configuration, {}).encode(name)


@cache
def partial_virtex():
    return bitmend.inject(boards.design(), boards.PLAIN_BIT).changes_from(boards.design())


@cache
def jtag_traffic():
    """What a client shifts to find the chip, and to read, write and verify a frame."""
    bench, shifts = boards.Bench(), []

    def recording(clock, tms, tdi):
        shifts.append((tms, tdi))
        return clock(tms, tdi)

    bench.tamper = recording
    with bench.board() as board:
        board.inject(boards.PLAIN_BIT)
    return shifts


def xvc_messages():
    return b"getinfo:settck:\x10\x27\0\0" + b"".join(
        b"shift:" + len(tms).to_bytes(4, "little") + to_bytes(tms) + to_bytes(tdi)
        for tms, tdi in jtag_traffic()
    )


def bitbang_actions():
    low = np.concatenate([ord("0") + 2 * tms + tdi for tms, tdi in jtag_traffic()])
    return np.column_stack((low, np.full_like(low, ord("R")), low + 4)).astype(np.uint8).tobytes()


def served(protocol):
    def answer(path):
        try:
            return protocol(boards.Bench().chain).answer(path.read_bytes())
        except ProtocolError as error:
            raise bitmend.InputError(f"{path}: {error}") from None

    return answer


BUS_PORTS = ["a", *(f"{bus}[{n}]" for bus in "bcde" for n in range(8 if bus in "bd" else 4))]
YOSYS_MODULE = {
    "attributes": {"top": "1"},
    "ports": {
        "a": {"direction": "input", "bits": [2, 3]},
        "y": {"direction": "output", "bits": [5], "offset": 1},
    },
    "cells": {
        "l": {
            "type": "$lut",
            "parameters": {"LUT": "0110", "WIDTH": "10"},
            "connections": {"A": [2, "1"], "Y": [4]},
        },
        "f": {"type": "$_DFF_P_", "connections": {"C": [3], "D": [4], "Q": [5]}},
    },
    "netnames": {"y": {"hide_name": 0, "bits": [5], "attributes": {"init": "1"}}},
}
ROUTED_MODULE = {
    "settings": {"arch.type": "hx1k"},
    "netnames": {"a": {"attributes": {"ROUTING": "X1/Y1/lutff_0:out;;1;X1/Y1/local_g0_0;p;1"}}},
}

READERS = {
    "stimulus.csv": Reader(
        text(
            "cycle,rst,rx,tx_ready,count",
            *("0,1,1,0,0x0", "1,0,1,1,0x0", "2,0,0,1,0x0", "3,0,z,0,x", "4,0,1,1,0x0"),
        ),
        stimulus,
    ),
    "buses.csv": Reader(
        text(
            "time,a,b[7:0],c,d[0:7] (bin),e<3:0>",
            *("0.5,1,0x1F,12,101,0110", "1.5,0,0xA0,3,11110000,1000", "2.5,z,0x05,10,0,0001"),
        ),
        lambda path: by_port(bitmend.read_trace(path, BUS_PORTS)),
    ),
    "dump.vcd": Reader(
        text(
            "$date today $end $timescale 1 ns $end",
            "$scope module tb $end",
            *(f"$var reg 1 {n} {name} $end" for n, name in enumerate(["clk", "rst", "rx"])),
            "$var reg 1 r tx_ready $end $var wire 4 & count [3:0] $end",
            "$upscope $end $enddefinitions $end",
            *("#0", "$dumpvars 00 11 12 0r bx & $end", "#5", "10", "b0 &", "#10", "00", "01"),
            *("#15", "10", "02", "#20", "00", "#25", "10"),
        ),
        stimulus,
    ),
    "dump.fst": Reader(
        (TESTS / "formats/levels.fst").read_bytes,
        lambda path: by_port(
            bitmend.read_stimulus(
                path,
                example.design(),
                signals={"clk": "one", "rst": "still", "rx": "wide[2]", "tx_ready": "wide[9]"},
                unknown_as=0,
            )
        ),
    ),
    "pins.pcf": Reader(
        text(
            "# A board",
            "set_io -nowarn clk 21",
            "set_io -pullup yes led[0] A7 # red",
            "set_io button 0 8 1",
            "set_frequency clk 12.5",
        ),
        pins,
    ),
    "pins.ucf": Reader(
        text(
            "# A board",
            'NET "clk" LOC = "B13" | IOSTANDARD = LVCMOS25;',
            'NET "led<0>" LOC = C17; /* red */',
            'NET "led<*>" PULLUP;',
            'TIMESPEC "TS_clk" = PERIOD "clk" 10 ns HIGH 50%;',
        ),
        pins,
    ),
    "faults.txt": Reader(
        text(
            "# From the beam",
            *("X1Y1B3[45]", "X2Y1B3[45] sa1", "X1Y1/sp4_h_r_3 open", "X3Y7/ram[200][5] no-rise"),
            "bridge X1Y1/local_g0_0 X1Y1/local_g0_1 and",
            "X1Y1/lutff_0/out->X1Y1/local_g0_0 on",
            *("X1Y1B3[44] @120..180 + X1Y1/lutff_3/ff @7", "bank1[330][142]"),
        ),
        faults,
    ),
    "defects.txt": Reader(
        text("# bitmend defect map, format 1, hx1k", "X1Y2", "X1Y1/lutff_3", "X1Y1/sp4_h_r_3"),
        lambda path: read_defect_map(path, example.design().part),
    ),
    "held.txt": Reader(
        text("# The heater must stay off", "tx 0", "rst 1", "count[2] z"),
        lambda path: read_held_pins(path, example.design()),
    ),
    "answers.csv": Reader(
        text("test,answer", "test001-0a1b,pass", "test002-12e4,fail", "test003-ffff,pass"),
        lambda path: read_answers(path, ["test001-0a1b", "test002-12e4", "test003-ffff"]),
    ),
    "flags.csv": Reader(
        text("flag,source,cycle,level", "east,y,0,1", "east,y,2,0", "west,X1Y1/lutff_0,,0"), flags
    ),
    "island.toml": Reader(
        text(
            *("# A small chip", "version = 1", "[array]", "columns = 3", "rows = 2"),
            *("[routing]", "fc_in = 0.5", "quad_tracks = 16", "[delays]", "lut = 0.25"),
        ),
        lambda path: parse_description(read_text(path), str(path)),
    ),
    "suite.toml": Reader(
        text(
            *("format = 1", 'name = "mine"', "cycles = 4", "[[test]]", 'name = "first"'),
            *('bitstream = "blank.bin"', "clock = []", 'flip_flops = ["X1Y1/lutff_0"]'),
        ),
        suite,
    ),
    "logic.blif": Reader(
        text(
            *("# A toggle", ".model toggle", ".inputs a b \\", " clk", ".outputs q [7]"),
            *(".names a b q d", "1-0 1", "-11 1", ".latch d q re clk 1", ".names [7]", "1", ".end"),
        ),
        lambda path: format_blif(read_blif(path)),
    ),
    "netlist.json": Reader(text(json.dumps({"modules": {"top": YOSYS_MODULE}}, indent=1)), netlist),
    "routed.json": Reader(
        text(json.dumps({"modules": {"top": ROUTED_MODULE}}, indent=1)), routed_names
    ),
    "chip.bsd": Reader(
        text(
            'entity demo is generic (PHYSICAL_PIN_MAP: string := "QF8");',
            "port (A: inout bit; D: in bit_vector (1 downto 0)); -- two ports",
            'constant QF8: PIN_MAP_STRING := "A:A3," & "D:(B1,B2)";',
            "attribute INSTRUCTION_LENGTH of demo: entity is 4;",
            'attribute INSTRUCTION_OPCODE of demo: entity is "BYPASS (1111), SAMPLE (0001)";',
            "attribute BOUNDARY_LENGTH of demo: entity is 3;",
            'attribute BOUNDARY_REGISTER of demo: entity is "0 (BC_2, *, controlr, 0)," &',
            '"1 (BC_2, A, output3, X, 0, 1, Z), 2 (BC_2, D(1), input, X)";',
            "end demo;",
        ),
        read_bsdl,
    ),
    "model.sp": Reader(
        text("* Two cards", ".model nmos nmos level=54", "+ vth0=0.4", ".MODEL pmos pmos level=54"),
        spice_model,
    ),
    "ice40.asc": Reader(lambda: smallest_ice40("a.asc") + b".sym 7 a$b[1]\n", bits),
    "ice40.bin": Reader(lambda: smallest_ice40("a.bin"), bits),
    "ice40.gz": Reader(lambda: gzip.compress(smallest_ice40("a.bin"), mtime=0), bits),
    "island.bit": Reader((TESTS / "island/counter.bit").read_bytes, island_bits),
    "virtex.bit": Reader(lambda: partial_virtex().encode("a.bit"), bits),
    "virtex.rbt": Reader(lambda: partial_virtex().encode("a.rbt"), bits),
    "run.sqlite": Reader((TESTS / "stored/sample-1/run.sqlite").read_bytes, stored_run),
    "client.xvc": Reader(xvc_messages, served(XvcSession)),
    "client.bitbang": Reader(bitbang_actions, served(BitbangSession)),
}

BINARY = (
    "run.sqlite",
    "dump.fst",
    "ice40.bin",
    "ice40.gz",
    "virtex.bit",
    "client.xvc",
    "client.bitbang",
)


def set_up(folder):
    """Put there the files that samples refer to."""
    (folder / "blank.bin").write_bytes(smallest_ice40("a.bin"))
