"""The served twin under JTAG tools that we did not write, and bitmend's commands through them."""

import gzip
import json
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend import Board, TwinServer
from bitmend.cli import main
from bitmend.jtag.boundary import Boundary
from bitmend.jtag.bsdl import read_bsdl
from support.boards import NEIGHBOUR, PLAIN_BIT, adapter, design, is_frame_write
from support.outside import require, shared
from support.virtex import made, vendor, with_fabric

ML405 = "16:05059093,fpga,8:09608093"
ML405_TAPS = "cpld tap -irlen 8", "v4 tap -irlen 10 -expected-id 0x{:08x}", "prom tap -irlen 16"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design().write("design.bit")


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def way_to(server, way):
    if way == "xvc":
        return "--xvc", f"127.0.0.1:{server.xvc_port}"
    require("openocd")
    Path("my $adapter [1].cfg").write_text(adapter(server.bitbang_port))
    return "--openocd", "my $adapter [1].cfg"


@contextmanager
def running(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A test run in the background or under nohup would hand these signals down as ignored.
    command = ["env", "--default-signal=INT,HUP", sys.executable, "-m", "bitmend", *arguments]
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def play(port, idcode, file):
    require("openocd")
    script = "gdb_port disabled; telnet_port disabled; tcl_port disabled\n" + adapter(port)
    script += "".join(f"jtag newtap {tap.format(idcode)}\n" for tap in ML405_TAPS)
    script += f"init; echo [svf {file} -quiet]; shutdown"
    return subprocess.run(["openocd", "-c", script], capture_output=True, text=True)


def held_by(port):
    with Board.xvc(f"127.0.0.1:{port}") as board:
        assert board.is_running()
        board.restart = True
        return board.read_back().configuration


def test_openocd_plays_the_vendors_download_into_the_served_twin():
    svf = gzip.decompress(shared("data/virtex4/xc4vfx20.ml405.svf.gz").read_bytes())
    Path("vendor.svf").write_bytes(svf)
    ports = "--bitbang", "0", "--xvc", "0"

    with running("serve", "--device", "xc4vfx20", "--chain", ML405, *ports, "--json") as server:
        where = json.loads(server.stdout.readline())
        played = play(where["bitbang"], 0x01E64093, "vendor.svf")
        held = held_by(where["xvc"])
        server.send_signal(signal.SIGINT)
        told = server.communicate()[1]

    assert "v4.tap tap/device found: 0x01e64093" in played.stderr
    assert re.search(r"programmed successfully for \d+ commands with 0 errors", played.stderr)
    assert held == vendor("xc4vfx20.ml405").configuration
    assert told.splitlines()[:2] == ["PROGRAM: the memory is cleared", "started"]
    assert (server.returncode, "rejected" in told) == (0, False)


def test_serve_writes_a_bsdl_file_by_which_a_tied_pin_is_seen():
    options = "--device", "xc4vlx15", "--package", "sf363", "--xvc", "0", "--json"
    pin = next(iter(with_fabric("xc4vlx15").packages["sf363"]))

    with running("serve", *options, "--tie", f"{pin}=1", "--write-bsdl", "twin.bsd") as server:
        address = f"127.0.0.1:{json.loads(server.stdout.readline())['xvc']}"
        with Board.xvc(address) as board:
            bsdl = read_bsdl("twin.bsd")
            (cells,) = Boundary(board._probe._tap, bsdl, 0x01658093).sample(1)

    assert [name for name, own in bsdl.pins.items() if cells[own.input]] == [pin]


@pytest.mark.parametrize("restart", [[], ["--restart"]])
def test_openocd_plays_our_svf_whose_checks_can_fail(restart):
    fault, options = f"{NEIGHBOUR}=0FF0", ["--chain", ML405, *restart]
    call("inject", "design.bit", "--svf", "load.svf", *options)
    call("inject", "design.bit", "--no-load", "--fault", fault, "--svf", "fault.svf", *options)

    with TwinServer("xc4vlx15", chain=ML405) as server:
        files = "fault.svf", "load.svf", "fault.svf", "fault.svf"
        played = [play(server.bitbang_port, 0x01658093, file) for file in files]
        held = held_by(server.xvc_port)

    assert [each.returncode for each in played] == [1, 0, 0, 1]
    assert "tdo check error" in played[0].stderr
    assert held == bitmend.inject(design(), fault).configuration
    assert max(map(len, Path("load.svf").read_text().splitlines())) < 256


def test_openfpgaloader_reads_the_idcode_over_xvc():
    require("openFPGALoader")
    with TwinServer("xc4vlx25") as server:
        command = f"openFPGALoader -c xvc-client --ip 127.0.0.1 --port {server.xvc_port} --detect"
        done = subprocess.run(command.split(), capture_output=True, text=True)

    assert "0x0167c093" in done.stdout + done.stderr


@pytest.mark.parametrize("chain", [None, ML405])
@pytest.mark.parametrize("way", ["openocd", "xvc"])
def test_inject_plants_a_fault_that_readback_shows_and_scrub_corrects(way, chain):
    design().compressed().write("small.bit")
    with TwinServer("xc4vlx15", chain=chain) as server:
        planted = call("inject", "small.bit", "--fault", f"{PLAIN_BIT} 1", *way_to(server, way))
        call("inject", "--readback", "back.bit", "--restart", *way_to(server, "xvc"))
        scrubbed = call("inject", "--scrub", *way_to(server, way if chain else "xvc"))
        held = held_by(server.xvc_port)

    assert planted.stdout == f"loaded small.bit\nxc4vlx15: changed {PLAIN_BIT}\n"
    (difference,) = json.loads(call("diff", "design.bit", "back.bit", "--json").stdout)[
        "differences"
    ]
    assert difference["bits"] == [PLAIN_BIT]
    assert scrubbed.stdout.startswith(f"corrected  {PLAIN_BIT}\n1 corrected, 0 stuck")
    assert held == design().configuration


def test_a_board_file_may_declare_its_own_taps_and_call_init():
    require("openocd")
    with TwinServer(design(), chain=ML405) as server:
        taps = "".join(f"jtag newtap {tap.format(0x01658093)}\n" for tap in ML405_TAPS)
        target = "target create cpu testee -chain-position v4.tap\n"
        Path("board.cfg").write_text(f"{adapter(server.bitbang_port)}{taps}{target}init\n")

        result = call("inject", "--fault", PLAIN_BIT, "--restart", "--openocd", "board.cfg")

    assert result.stdout == f"xc4vlx15: changed {PLAIN_BIT}\n"


@pytest.mark.parametrize("way", ["openocd", "xvc"])
def test_a_dropped_connection_names_the_frame_and_the_way_back(way):
    with TwinServer(design()) as server:
        chain, seen = server._chain, [np.zeros(0, np.uint8)]

        def drop_after_write(tms, tdi, clock=chain.clock):
            if is_frame_write(np.concatenate(seen)) and not chain.devices[0].logic.is_synchronised:
                del chain.clock
                raise ConnectionResetError
            seen.append(tdi)
            return clock(tms, tdi)

        chain.clock = drop_after_write
        dropped = call("inject", "--fault", PLAIN_BIT, *way_to(server, way))
        advised = re.search(r"or inject '(.*)'", dropped.stderr)[1]
        mended = call("inject", "--fault", advised, *way_to(server, way))

    assert (dropped.exit_code, "frame 0x000043 may be left changed" in dropped.stderr) == (3, True)
    assert mended.stdout == f"xc4vlx15: changed {PLAIN_BIT}\n"


@pytest.mark.parametrize("level", ["zeros", "ones"])
def test_a_dead_chain_is_named_through_openocd(level):
    with TwinServer("xc4vlx15") as server:
        dead = {"tdo": int(level == "ones"), "clock": lambda self, tms, _: tms * 0 + self.tdo}
        server._chain = type("Dead", (), dead)()

        result = call("inject", "--fault", PLAIN_BIT, *way_to(server, "openocd"))

    assert (result.exit_code, f"TDO gives all {level}\n" in result.stderr) == (3, True)


def test_a_bad_adapter_file_is_named_in_openocds_words():
    require("openocd")
    Path("bad.cfg").write_text("adapter driver none_such\n")

    absent, bad = (call("inject", "--scrub", "--openocd", name) for name in ("no.cfg", "bad.cfg"))

    assert (absent.exit_code, absent.stderr) == (2, "error: no.cfg: OpenOCD finds no such file\n")
    assert bad.exit_code == 3
    assert "none_such" in bad.stderr


def test_a_file_for_another_part_erases_nothing():
    made("xc4vfx12").write("other.bit")
    with TwinServer(design()) as server:
        result = call("inject", "other.bit", *way_to(server, "xvc"))

        assert held_by(server.xvc_port) == design().configuration
    assert result.exit_code == 2
    assert result.stderr.endswith("is an xc4vlx15, not an xc4vfx12; nothing was written\n")


@pytest.mark.parametrize(
    ("way", "number"),
    [("openocd", signal.SIGINT), ("xvc", signal.SIGTERM), ("xvc", signal.SIGHUP)],
)
def test_a_held_fault_is_restored_on_ctrl_c(way, number):
    with TwinServer(design()) as server:
        with running(
            "inject", "--fault", PLAIN_BIT, "--hold", "99", *way_to(server, way)
        ) as inject:
            assert PLAIN_BIT in inject.stdout.readline()
            inject.send_signal(number)
            told = inject.communicate()[1]

        assert held_by(server.xvc_port) == design().configuration
    assert (inject.returncode, told) == (
        130,
        "error: interrupted\nhint: frame 0x000043: restored\n",
    )


def test_each_fault_of_a_list_is_in_the_chip_by_itself_while_the_command_runs():
    Path("list.txt").write_text(
        f"{PLAIN_BIT}\t1\ntb0r0c1f3w1b1\n1\nTb0r0c0f26w0b17 1\n{PLAIN_BIT} 0"
    )
    with TwinServer(design()) as server:
        ask = "import bitmend, sys; board = bitmend.Board.xvc(sys.argv[1]); "
        Path("rig.py").write_text(f"{ask}sys.exit(int(board.read_bits(['{PLAIN_BIT}'])[0]))")
        option, address = way_to(server, "xvc")

        each = "--each", f"{sys.executable} rig.py {address}"
        result = call("inject", "--faults", "list.txt", *each, option, address)

    assert result.stdout.splitlines() == [
        f"{PLAIN_BIT} 1  fail",
        "tb0r0c1f3w1b1 1  pass",
        "Tb0r0c0f26w0b17 1  refused",
        f"{PLAIN_BIT} 0  pass (no bit changed)",
    ]


def test_a_pass_is_remarked_on_if_the_rig_took_the_fault_away():
    with TwinServer(design()) as server:
        option, address = way_to(server, "xvc")
        rig = f"sh -c '{sys.executable} -m bitmend inject design.bit {option} {address}'"

        result = call("inject", "--fault", PLAIN_BIT, "--each", rig, option, address)

    assert result.stdout == f"{PLAIN_BIT}  pass (the fault was gone by the end)\n"


def test_faults_are_not_planted_in_another_design_than_the_one_that_is_named():
    vendor("xc4vlx25.kicker").write("kicker.bit")
    other = made("xc4vlx25")
    with TwinServer(other) as server:
        line = "inject", "kicker.bit", "--no-load", "--fault", PLAIN_BIT
        result = call(*line, *way_to(server, "xvc"))

        assert held_by(server.xvc_port) == other.configuration
    assert (result.exit_code, "seems to hold another design" in result.stderr) == (2, True)
