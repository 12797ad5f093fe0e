"""The twin behind its TAP runs what it holds, and a Board is a Target on it."""

import csv
import json
from functools import cache
from operator import xor

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.design.family import port_of
from bitmend.devices.virtex4.packets import Command, Instruction, Register, Stream, bits_of
from bitmend.errors import BitmendError, BitmendWarning, InputError
from bitmend.jtag.bits import from_int, to_int, zeros
from bitmend.jtag.cable import DataScan, Idle
from bitmend.netlist.netlist import ONE, ZERO, Block, Direction, Netlist, Port
from bitmend.target.protocols import ScansUsers, StartsOver, TakesFiles
from bitmend.target.twin import ProbedTwin
from support.boards import adapter
from support.outside import require
from support.running import (
    SWITCHES,
    add_counter,
    and_to_xor,
    bitstream_of,
    built,
    cell_driving,
    counts,
    gate_and_counter,
    served,
    write_pins,
)
from support.virtex import with_fabric

pytestmark = pytest.mark.filterwarnings("ignore:.*has run on silicon")


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def holding(design, defects=(), **options):
    board = bitmend.Board.twin(bitstream_of(design), defects, **options)
    board.assume(design)
    return board


def scan(board, instruction, cells):
    tap = board._probe._tap
    return tap.run([tap.instruction(instruction), DataScan(cells, zeros(len(cells)))])[0]


@cache
def memory_and_bus():
    """A shift register in a LUT, and a pin that goes both ways and is read back."""
    netlist = Netlist()
    clock, data, drive = map(netlist.input, ("clk", "d", "drive"))
    late, seen = netlist.net("late"), netlist.net("seen")
    inputs = {"CLK": (clock,), "CE": (ONE,), "D": (data,), "A0": (ONE,), "A1": (ONE,)}
    inputs |= {"A2": (ZERO,), "A3": (ZERO,)}
    netlist.add(Block("SRL16E", "delay", {"INIT": 0b0110}, inputs, {"Q": (late,)}))
    netlist.ports.append(Port("bus", Direction.INOUT, late, drive, seen))
    netlist.output("q", netlist.flip_flop(netlist.gate(xor, seen, data), clock))
    return built(netlist, clocks=["clk"])


def bus_traffic(cycles):
    data, drive, outside = np.random.default_rng(1).integers(2, size=(3, cycles))
    levels = np.column_stack([data, drive, np.where(drive, 2, outside)])
    return bitmend.Waveform(("d", "drive", "bus"), levels)


@cache
def behind_the_tap():
    """USER1 counts its clocks; USER2 asks for a capture; USER3 hands bytes to the ICAP."""
    netlist, sites = Netlist(), port_of(with_fabric("xc4vfx12")).user_sites
    first = sites.add_register(netlist, 1, tdo := netlist.net())
    second, third = (sites.add_register(netlist, n, ZERO) for n in (2, 3))
    netlist.gate(xor, *add_counter(netlist, first["DRCK"], 6)[-2:], output=tdo)
    inputs = {"CLK": (second["DRCK"],), "CAP": (second["SHIFT"],)}
    netlist.add(Block("CAPTURE_VIRTEX4", "capture", {"ONESHOT": "FALSE"}, inputs))
    byte = [third["TDI"]]
    for _ in range(8):
        byte.append(netlist.flip_flop(byte[-1], third["DRCK"], enable=third["SHIFT"]))
    inputs = {"CLK": (third["UPDATE"],), "I": (*byte[1:], *[ZERO] * 24), "WRITE": (ZERO,)}
    inputs["CE"] = (netlist.gate(lambda selected: not selected, third["SEL"]),)
    netlist.add(Block("ICAP_VIRTEX4", "icap", {"ICAP_WIDTH": "X8"}, inputs))
    return built(netlist)


def counter_cells(design, width):
    return [cell_driving(design, f"n[{k}]")[0] for k in range(width)]


def count_in(state, cells):
    return sum(state[cell.name] << k for k, cell in enumerate(cells))


def test_inject_through_openocd_turns_and_into_xor_at_the_pins_and_the_counter_counts_on(tmp_path):
    require("openocd")
    design, config, bsdl = gate_and_counter("xc4vlx25"), tmp_path / "a.cfg", tmp_path / "twin.bsd"

    def look():
        with bitmend.Board.openocd(config, bsdl=bsdl) as board:
            board.assume(design)
            trace = board.run(SWITCHES)
        return trace.column("led").tolist(), counts(trace)

    with served(bitstream_of(design)) as server:
        server.write_bsdl(bsdl)
        config.write_text(adapter(server.bitbang_port))
        assert look() == ([0, 0, 0, 1], [1, 2, 3, 4])
        assert call("inject", "--fault", and_to_xor(design), "--openocd", config).exit_code == 0
        assert look() == ([0, 1, 1, 0], [5, 6, 7, 8])


@pytest.mark.parametrize("chain", [None, "16:05059093,fpga,8"])
def test_a_board_shows_the_outputs_and_flip_flops_that_the_kernel_does(chain):
    design = gate_and_counter()
    stimulus, twin = bitmend.random_stimulus(design, 21, seed=3), ProbedTwin(design.part)
    with bitmend.Board.twin(design.part, chain=chain) as board:
        assert all(isinstance(board, each) for each in (StartsOver, TakesFiles, ScansUsers))
        board.download(design, bitstream_of(design).compressed())
        twin.load(design)
        for stretch in stimulus[:10], stimulus[10:]:
            assert board.run(stretch) == twin.run(stretch)
            found, wanted = board.read_state(), twin.read_state()
            assert all(found[cell.name] == wanted[cell.name] for cell in counter_cells(design, 4))

        assert (board.downloads, board.cycles) == (1, 21)
        assert board.scrub(bitstream_of(design)).corrected == ()


def test_a_partial_download_changes_the_circuit_and_keeps_its_state():
    design = gate_and_counter()
    changed = bitmend.inject(bitstream_of(design), and_to_xor(design))
    with holding(design) as board:
        board.run(SWITCHES)
        board.download(design, changed.changes_from(bitstream_of(design)))
        trace = board.run(SWITCHES)

    assert (trace.column("led").tolist(), counts(trace)) == ([0, 1, 1, 0], [5, 6, 7, 8])


def test_a_pin_that_is_let_go_reads_the_design_and_ram_is_live_until_the_design_starts_over():
    design, stimulus = memory_and_bus(), bus_traffic(24)
    lut, wanted = cell_driving(design, "late")[0].bits("LUT"), bitmend.simulate(design, stimulus)
    with holding(design) as board:
        assert board.run(stimulus) == wanted
        board.restart = True
        assert board.read_bits(lut).tolist() == stimulus.column("d")[:-17:-1].tolist()
        board.start_over()
        assert board.run(stimulus) == wanted


def test_a_wire_defect_of_the_twin_outlives_a_download():
    design = gate_and_counter()
    cell, pin = cell_driving(design, "and")
    with bitmend.Board.twin(design.part, [f"{cell.name}/{pin} sa1"]) as board:
        for _ in range(2):
            board.load(design)
            assert board.run(SWITCHES).column("led").tolist() == [1] * 4


def test_sample_extest_and_highz_do_to_the_pins_what_the_standard_says():
    design = gate_and_counter()
    bsdl = port_of(design.part).twin_bsdl(design.package)
    a, b, led = (bsdl.pins[design.ports[name].pin] for name in ("a", "b", "led"))
    cells = bsdl.safe.copy()
    cells[[a.control, b.control, a.output, b.output]] = 0, 0, 1, 1

    def seen(board, instruction):
        scan(board, instruction, cells)
        return scan(board, instruction, cells)[[a.input, led.output, led.input]].tolist()

    with holding(design) as board:
        assert seen(board, Instruction.SAMPLE) == [0, 0, 0]
        assert seen(board, Instruction.EXTEST) == [1, 1, 0]
        assert scan(board, Instruction.HIGHZ, from_int(0b11, 3)).tolist() == [0, 1, 1]
        assert scan(board, Instruction.SAMPLE, cells)[[a.input, led.control]].tolist() == [0, 0]


def test_the_served_board_has_an_oscillator_and_ties():
    design = gate_and_counter()
    pins = {name: port.pin for name, port in design.ports.items()}
    led, cells = port_of(design.part).twin_bsdl("ff668").pins[pins["led"]], counter_cells(design, 4)
    ties = {pins["a"]: 1, pins["b"]: 1}
    with (
        served(bitstream_of(design), clocks=[pins["clk"]], ties=ties) as server,
        bitmend.Board.xvc(f"127.0.0.1:{server.xvc_port}") as board,
    ):
        board.assume(design)
        board.read_state()
        first, second = (count_in(board.read_state(), cells) for _ in range(2))
        board._probe._tap.run([Idle(5)])
        third = count_in(board.read_state(), cells)
        assert scan(board, Instruction.SAMPLE, zeros(960))[led.input] == 1

    assert (third - second - (second - first)) % 16 == 5


@pytest.mark.parametrize("chain", [None, "8,fpga,8"])
def test_tck_clocks_a_design_through_a_user_register(chain):
    design = behind_the_tap()
    with holding(design, chain=chain) as board:
        board.clock_user(1, 37)
        board.clock_user(1, 5)
        assert count_in(board.read_state(), counter_cells(design, 6)) == 42


def test_a_design_captures_its_own_flip_flops():
    design = behind_the_tap()
    bits = [cell.bits("INIT")[0] for cell in counter_cells(design, 6)]
    with holding(design) as board:
        board.clock_user(1, 21)
        assert to_int(1 - board.read_bits(bits)) == 0
        board.scan_user(2, [0])
        assert to_int(1 - board.read_bits(bits)) == 21


def test_a_design_resets_itself_through_its_icap():
    design = behind_the_tap()
    stream = Stream().sync().write(Register.CMD, Command.GRESTORE).command(Command.DESYNC, nops=0)
    with holding(design) as board:
        board.clock_user(1, 9)
        assert count_in(board.read_state(), counter_cells(design, 6)) == 9
        for byte in bits_of(stream.words).reshape(-1, 8):
            board.scan_user(3, byte)
        assert count_in(board.read_state(), counter_cells(design, 6)) == 0


def test_a_bsdl_file_that_is_not_the_chips_is_refused_before_any_pin_is_touched(tmp_path):
    design, path = gate_and_counter(), tmp_path / "twin.bsd"
    with served(bitstream_of(design)) as server:
        server.write_bsdl(path)
        text, address = path.read_text(), f"127.0.0.1:{server.xvc_port}"
        longer = text.replace("is 960", "is 961").replace(
            '"0 (', '"960 (BC_1, *, internal, 0), 0 ('
        )
        for wrong, message in (
            (longer, "boundary register has not the 961 cells"),
            (text.replace("XXXX0001111", "XXXX0001110"), "and not for this chip"),
            (text.replace("FF668", "SF363"), "is for the package SF363, and the design for ff668"),
        ):
            path.write_text(wrong)
            with bitmend.Board.xvc(address, bsdl=path) as board:
                board.assume(design)
                with pytest.raises(InputError, match=message):
                    board.run(SWITCHES)


def test_a_campaign_on_a_board_gives_the_kernels_verdicts_and_injects_no_hazard(tmp_path):
    design = gate_and_counter()
    files = {name: tmp_path / name for name in ("d.bit", "twin.bsd", "s.csv", "f.txt", "out.csv")}
    cell = counter_cells(design, 4)[3]
    bits = [
        *cell_driving(design, "and")[0].bits("LUT")[::5],
        *cell.bits("INIT"),
        *cell.bits("SRVAL"),
    ]
    hazard = design.ports["led"].usage.cell.bits("OUTPUT_ENABLE")[0]
    faults = design.part.bit_names([*bits, hazard])
    bitstream_of(design).write(files["d.bit"])
    bitmend.write_csv(SWITCHES, files["s.csv"])
    files["f.txt"].write_text("\n".join(faults))
    with served(design.part) as server:
        server.write_bsdl(files["twin.bsd"])
        result = call(
            *("campaign", files["d.bit"], "--pcf", write_pins(design, tmp_path / "d.pcf")),
            *("--clock", "clk", "--stimulus", files["s.csv"], "--faults", files["f.txt"]),
            *("--xvc", f"127.0.0.1:{server.xvc_port}", "--bsdl", files["twin.bsd"]),
            *("--out", tmp_path / "run", "--csv", files["out.csv"], "--json"),
        )

    *rows, refused = csv.DictReader(files["out.csv"].read_text().splitlines())
    kernel = bitmend.run_campaign(design, SWITCHES, faults=faults[:-1]).outcomes()
    wanted = [(o.verdict.replace("unused", "masked"), o.first_cycle) for o in kernel]
    assert [(r["verdict"], int(c) if (c := r["first_cycle"]) else None) for r in rows] == wanted
    assert {"critical", "masked"} <= {verdict for verdict, _ in wanted}
    assert refused["verdict"] == "uncertain"
    assert refused["reason"] == "not injected, since it may harm the board"
    assert "what this chip did once" in json.loads(result.stdout)["warnings"][0]


def test_a_campaign_on_a_board_keeps_to_the_criteria_of_failure():
    design = gate_and_counter()
    cells = cell_driving(design, "and")[0], *counter_cells(design, 4)[:2]
    faults = design.part.bit_names(
        [*cells[0].bits("LUT")[:1], *(c.bits("INIT")[0] for c in cells[1:])]
    )
    criteria = {"faults": faults, "ignore": "count[0]", "alarms": "count[3]", "ignore_cycles": 2}

    def cycles(**target):
        outcomes = bitmend.run_campaign(design, SWITCHES, **criteria, **target).outcomes()
        return [(outcome.first_cycle, outcome.details["alarm_cycle"]) for outcome in outcomes]

    with bitmend.Board.twin(design.part) as board, pytest.warns(BitmendWarning):
        assert cycles(target=board) == cycles()
    assert cycles()[1:] == [(2, None), (2, None)]


def test_a_campaign_names_an_input_s_net_by_its_port():
    named = gate_and_counter()
    design = bitmend.Design(
        named.configuration, package=named.package, pads=named.pads, clocks=["clk"]
    )

    nets = bitmend.run_campaign(design, SWITCHES).summary()["nets"]

    assert nets["a"]["critical"] > 10
    assert not [net for net in nets if "IOB" in net]


def test_a_board_calls_nothing_masked_whose_state_it_cannot_read():
    design = memory_and_bus()
    with bitmend.Board.twin(design.part) as board, pytest.warns(BitmendWarning):
        campaign = bitmend.run_campaign(
            design, bus_traffic(6), faults=["SLICE_X1Y1/F[0]"], target=board
        )

    ((outcome),) = campaign.outcomes()
    assert (outcome.verdict, "not read back" in outcome.reason) == ("latent", True)


def test_a_campaign_refuses_a_chip_that_fails_with_no_fault():
    design = gate_and_counter()
    cell, pin = cell_driving(design, "and")
    with (
        bitmend.Board.twin(design.part, [f"{cell.name}/{pin} sa0"]) as board,
        pytest.warns(BitmendWarning),
        pytest.raises(BitmendError, match=r"before any fault, .* in cycle 3"),
    ):
        bitmend.run_campaign(design, SWITCHES, faults=["SLICE_X1Y1/F[0]"], target=board)


def test_block_ram_reads_back_as_the_design_has_written_it():
    netlist = Netlist()
    clock, data, shown = netlist.input("clk"), netlist.input("d"), netlist.net("shown")
    address = *add_counter(netlist, clock, 4), *[ZERO] * 11
    inputs = {"CLKA": (clock,), "ENA": (ONE,), "WEA": (ONE,) * 4, "ADDRA": address}
    inputs |= {"DIA": (data, *[ZERO] * 31), "SSRA": (ZERO,), "ENB": (ZERO,)}
    outputs = {"DOA": (shown, *(netlist.net() for _ in range(31)))}
    widths = {f"{way}_WIDTH_A": 1 for way in ("READ", "WRITE")}
    netlist.add(Block("RAMB16", "ram", widths, inputs, outputs))
    netlist.output("q", shown)
    design = built(netlist, clocks=["clk"])
    stimulus = bitmend.random_stimulus(design, 16, seed=2)
    (ram,) = (
        cell
        for tile in range(design.part.fabric.tile_count)
        if design.part.fabric.tile(tile).type.name == "BRAM"
        for cell in design.part.fabric.cells_in(tile)
        if design.net_names.get(cell.wire("DOA_0")) == "shown"
    )
    with holding(design) as board:
        board.run(stimulus)
        board.restart = True
        assert board.read_bits(ram.bits("DATA")[:16]).tolist() == stimulus.column("d").tolist()
        board.start_over()
        assert not board.read_bits(ram.bits("DATA")[:16]).any()


def test_diagnose_reaches_a_board_and_wants_its_bsdl_first(tmp_path):
    design, bsdl = gate_and_counter(), tmp_path / "twin.bsd"
    cell, pin = cell_driving(design, "and")
    bitstream_of(design).write(path := tmp_path / "d.bit")
    command = "diagnose", path, "--pcf", write_pins(design, tmp_path / "d.pcf"), "--clock", "clk"
    with served(design.part, [f"{cell.name}/{pin} sa0"]) as server:
        server.write_bsdl(bsdl)
        board = "--xvc", f"127.0.0.1:{server.xvc_port}", "--detect-only"
        without, faulty = call(*command, *board), call(*command, *board, "--bsdl", bsdl)

    assert (without.exit_code, "needs --bsdl" in without.stderr) == (2, True)
    assert (faulty.exit_code, faulty.stdout[:6]) == (1, "faulty")
