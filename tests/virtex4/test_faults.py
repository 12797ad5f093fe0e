"""Faults in a design on a Virtex-4, and the commands that show them."""

import json
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.design.family import family_of
from bitmend.faults.outcomes import Verdict
from bitmend.faults.table import Edit
from bitmend.formats.waveform import SYMBOLS
from support import kicker
from support.breadboard import waveform
from support.plain import compare_judges
from support.plain_cases import Surroundings
from support.virtex_breadboard import VirtexBreadboard, sampler

cached_sampler = cache(sampler)


def mux_of(fabric, wire):
    """The one mux that drives a wire, and its tile."""
    [found] = [
        (mux, fabric.tile(tile))
        for tile, slot in fabric.segments(wire)
        for mux in fabric.tile(tile).type.muxes
        if mux.sink == slot
    ]
    return found


def test_a_flipped_routing_bit_opens_the_path_or_joins_a_second_source():
    chip = VirtexBreadboard()
    cell, fabric = chip.cell("X1Y1/F0"), chip.part.fabric
    mux, tile = mux_of(fabric, cell.wire("A1"))
    tracks = [s for s in mux.switches if "DBL" in tile.type.slots[s.source].names[0]]
    first = tracks[0]
    second = next(s for s in tracks if (s.pattern ^ first.pattern).bit_count() == 2)
    for port, switch in ("a", first), ("b", second):
        chip.route(chip.input(port), int(tile.wires[switch.source]))
    chip.set(cell, LUT=0xAAAA)
    chip.output("y", cell.wire("O"))

    def names(pattern):
        offsets = [offset for n, offset in enumerate(mux.bits.offsets) if pattern >> n & 1]
        return chip.part.bit_names(tile.origin + np.array(offsets))

    def output(*faults):
        trace = bitmend.simulate(design, waveform(a="0101", b="0011"), faults=faults)
        return "".join(SYMBOLS[level] for level in trace.column("y"))

    chip.bits[[chip.part.find_bit(name) for name in names(first.pattern)]] = 1
    design = chip.finished()

    assert output() == "0101"
    assert [output(bit) for bit in names(first.pattern)] == ["xxxx", "xxxx"]
    assert output(*names(second.pattern & ~first.pattern)) == "0xx1"
    assert output(*names(second.pattern ^ first.pattern)) == "0011"


def test_the_test_bit_of_a_blocks_tile_feeds_its_outputs_from_its_inputs():
    """The database's tile class INTF has this bit at minor 18, place 40, and this path."""
    chip = VirtexBreadboard()
    fabric = chip.part.fabric
    tile = next(t for t in map(fabric.tile, fabric.tiles_at(5, 1)) if t.type.name == "INTF")
    chip.route(chip.input("a"), fabric.find_wire("X5Y1/IMUX_IMUX_3"))
    chip.output("y", fabric.find_wire("X5Y1/OUT_BEST_0"))
    design, stimulus = chip.finished(), waveform(a="0110")
    faults = chip.part.bit_names([tile.origin + 1312 * 18 + 40])

    looped = bitmend.simulate(design, stimulus, faults=faults)

    assert looped.column("y").tolist() == [0, 1, 1, 0]
    with pytest.warns(bitmend.BitmendWarning, match="undefined in 4 of 4 cycles"):
        bitmend.simulate(design, stimulus)


def test_an_upset_of_lut_ram_is_overwritten_and_a_stuck_cell_is_not():
    chip = VirtexBreadboard()
    pins = {pin: chip.input(pin) for pin in ("CLK", "WE", "DI")}
    ram = chip.place("X1Y1/RAM_G0", {"RAM_ENABLE": 1, "DI_MUX": 1}, **pins)
    chip.output("q", chip.cell("X1Y1/G0").wire("O"))
    design, stimulus = chip.finished("CLK"), waveform(WE="0111", DI="0010")

    def output(fault):
        return bitmend.simulate(design, stimulus, faults=fault).column("q").tolist()

    assert ram.bits("LUT")[15] == chip.part.find_bit("SLICE_X0Y2/G[15]")
    assert output("SLICE_X0Y2/G[15]") == [1, 0, 1, 0]
    assert output("SLICE_X0Y2/G[15] sa1") == [1, 1, 1, 1]
    assert output("SLICE_X0Y2/G[15] sa0") == [0, 0, 0, 0]


def test_the_fast_judge_gives_the_verdicts_of_the_plain_one():
    design, stimulus = cached_sampler()
    around = Surroundings(design, stimulus)
    contents = design.part.fabric.find_cell("X1Y2/RAM_G0").bits("LUT")[:2].tolist()
    faults = around.faults(1, upsets=70, defects=25, several=8)
    faults += [
        [(kind, bit, -1)] for bit in contents for kind in (Edit.BIT_STUCK_0, Edit.BIT_STUCK_1)
    ]

    fast, disagreements = compare_judges(design, stimulus, faults)

    assert disagreements == []
    assert set(map(Verdict, fast.verdict)) >= set(Verdict) - {Verdict.LATENT}


def test_what_is_not_modelled_is_never_harmless():
    design = kicker.design()
    fabric, dcm = design.part.fabric, design.ports["dcm2.clk0"].usage.cell
    pad = design.ports[kicker.TX_ENABLE].usage.cell
    cases = {
        "DCM in use": dcm.bits("PHASE_SHIFT")[0],
        "I/O standard of a used pad": pad.bits("V4_PDRIVE")[0],
        "STARTUP site": fabric.find_cell("X17Y48/STARTUP").bits("USER_GTS_GSR_ENABLE")[0],
        "ICAP site": fabric.find_cell("X17Y48/ICAP_0").bits("ENABLE")[0],
        "DCI in use": fabric.find_cell("X17Y48/DCIRESET").bits("ENABLE")[0],
        "JTAG port of the PowerPC in use": fabric.find_cell("X17Y48/JTAGPPC").bits("ENABLE")[0],
        "system monitor in use": fabric.find_cell("X17Y0/SYSMON").bits("BLOCK_ENABLE")[0],
    }
    faults = design.part.bit_names(list(cases.values()))

    with pytest.warns(bitmend.BitmendWarning):
        run = bitmend.run_campaign(design, kicker.stimulus(7, {}, 2), faults=faults, jobs=1)

    assert [(each.verdict, each.reason) for each in run.outcomes()] == [
        ("uncertain", why) for why in cases
    ]


@pytest.mark.parametrize(
    ("cell", "field", "port", "needing"),
    [
        ("X0Y20/IOB0", "VREF_SYSMON", "d", {"IBUF_MODE": 0b001}),
        ("X0Y3/IOB0", "PULL", "d", {"IBUF_MODE": 0b010}),
        ("X0Y4/IOB0", "V4_LVDS", "q", {"V4_LVDS": 0b0110}),
        ("X0Y8/IDELAYCTRL", "DLL_ENABLE", "d", {"IOBDELAY_TYPE": 0b01}),
    ],
)
def test_a_setting_elsewhere_matters_to_the_pads_that_need_it(cell, field, port, needing):
    chip = VirtexBreadboard()
    chip.pads = {"d": chip.cell("X0Y3/IOB1"), "q": chip.cell("X0Y4/IOB1")}
    chip.output("q", chip.input("d"))
    chip.set(chip.pads["d"], I_DELAY_ENABLE=1, IDELAYMUX=1)
    chip.set(chip.cell(cell), **{field: 1})
    faults = chip.part.bit_names(chip.cell(cell).bits(field)[:1])

    def verdict():
        run = bitmend.run_campaign(chip.finished(), waveform(d="01"), faults=faults, jobs=1)
        return [outcome.verdict for outcome in run.outcomes()]

    assert verdict() == ["unused"]
    chip.set(chip.pads[port], **needing)
    assert verdict() == ["uncertain"]


def call(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design, stimulus = cached_sampler()
    family_of(design.part).new_bitstream(design.configuration, {}).write("d.bit")
    lines = (f'NET "{name}" LOC = {port.pin};\n' for name, port in design.ports.items())
    (tmp_path / "d.ucf").write_text("".join(lines))
    bitmend.write_csv(stimulus, "in.csv")
    return "d.bit --pcf d.ucf --clock clk"


def test_info_and_sim(files, tmp_path):
    info = json.loads(call(f"info {files} --json"))
    call(f"sim {files} --stimulus in.csv --out out.csv")

    assert (info["flip_flops"], info["clocks"]) == (5, ["clk"])
    assert (info["cells"]["lutram"]["used"], info["cells"]["io"]["used"]) == (3, 6)
    _, stimulus = cached_sampler()
    count, top = 0, []
    for reset, enable, _ in stimulus.levels.tolist():
        top.append(count >> 3 & 1)
        count = 0 if reset else count + enable
    assert bitmend.read_stimulus("out.csv").column("top").tolist() == top


def test_info_writes_a_ucf_file_that_reads_back(files, tmp_path):
    (tmp_path / "d.ucf").write_text((tmp_path / "d.ucf").read_text().replace("top", "top(3)"))

    first = call(f"info {files} --out found.UCF")

    assert 'NET "top<3>" LOC = "' in (tmp_path / "found.UCF").read_text()
    assert call("info d.bit --pcf found.UCF --clock clk") == first


def test_campaign_explain_and_diff(files):
    design, _ = cached_sampler()
    mux, tile = mux_of(design.part.fabric, design.part.fabric.find_wire("X1Y1/F1/A1"))
    bits = tile.origin + np.array(mux.bits.offsets)
    [opens, _] = design.part.bit_names(bits[design.configuration[bits] == 1])

    summary = json.loads(call(f"campaign {files} --stimulus in.csv --jobs 1 --out run --json"))
    explanation = " ".join(call(f"explain run {opens}").split())
    call(f"inject d.bit --fault {opens} --fault SLICE_X1Y2/F=0FF0 --out faulty.bit")
    differences = json.loads(call("diff d.bit faulty.bit --json"))["differences"]

    assert sum(summary["verdicts"].values()) == design.part.bit_count
    assert min(summary["verdicts"][each] for each in ("masked", "critical", "uncertain")) > 0
    assert "input 1 of the LUT that drives" in explanation
    assert "now reads an undefined level (mux pattern not in the database)" in explanation
    after = {each["what"]: each["after"] for each in differences if each["resource"] != "ecc"}
    assert after.keys() == {"X1Y1/F1/A1", "SLICE_X1Y2/F"}
    assert after["X1Y1/F1/A1"].startswith("unlisted")
