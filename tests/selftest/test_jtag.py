"""The published table and signatures are those of the Auburn thesis, with its errata."""

import json
import subprocess
from functools import cache

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.selftest.jtag import JtagTest
from support.boards import adapter
from support.outside import require
from support.running import served
from support.virtex import with_fabric

pytestmark = pytest.mark.filterwarnings("ignore:.*has run on silicon")

PUBLISHED = "100 200 400 800 111 222 433 844 121 243 465 887 1DE 2BC 49A 878 100 200 400 800"


@cache
def the_test():
    return JtagTest(with_fabric("xc4vfx12"))


def call(*arguments):
    command = ["selftest", "jtag", *map(str, arguments)]
    return CliRunner().invoke(main, command, catch_exceptions=False)


def with_stuck(signal):
    (suspect,) = (each for each in the_test().suspects() if each.signal == signal)
    with bitmend.Board.twin("xc4vfx12", [suspect.fault], chain="8,fpga,6") as chip:
        return the_test().run(chip)


def test_the_published_table_is_read_through_openocd(tmp_path):
    require("openocd")
    with served(with_fabric("xc4vfx12")) as server:
        (config := tmp_path / "adapter.cfg").write_text(adapter(server.bitbang_port))
        result = call("--device", "xc4vfx12", "--openocd", config, "--json")

    read = [value for phase in json.loads(result.stdout)["phases"] for value in phase["read"]]
    assert (result.exit_code, " ".join(read)) == (0, PUBLISHED)
    assert result.stderr.count("has run on silicon") == 1


def test_every_stuck_signal_is_detected_and_only_a_dead_register_or_latch_is_ambiguous():
    signatures = the_test().signatures(the_test().suspects())
    classes = {}
    for suspect, table in signatures.items():
        classes.setdefault(" ".join(f"{v:03X}" for row in table for v in row), []).append(suspect)

    assert len(signatures) == 2 * (4 * 8 + 6 + 33)
    assert PUBLISHED not in classes
    shared = {each.signal.split()[1] for group in classes.values() if group[1:] for each in group}
    assert not shared & {"SEL", *(f"DATA_{bit}" for bit in range(32))}


@pytest.mark.parametrize(
    ("signal", "phase", "values"),
    [
        ("every TDI stuck at 0", 1, (0x100, 0x200, 0x400, 0x800)),
        ("USER3 TDO stuck at 1", 0, (0x100, 0x200, 0xFFF, 0x800)),
        ("every CAPTURE stuck at 0", 2, (0, 0, 0, 0)),
        ("USER2 SEL stuck at 1", 1, (0x311, 0x222, 0x633, 0xA44)),
        ("USER_ACCESS DATA_8 stuck at 0", 2, (0x121, 0x242, 0x465, 0x887)),
    ],
)
def test_a_hidden_stuck_signal_gives_its_published_signature_and_is_named(signal, phase, values):
    result = with_stuck(signal)

    assert (result.passed, result.values[phase]) == (False, values)
    assert signal in [suspect.signal for suspect in result.suspects]


def test_two_stuck_signals_are_blamed_on_no_single_one():
    faults = [each.fault for each in the_test().suspects() if "DATA_1 " in each.signal][:1]
    faults.append(next(each.fault for each in the_test().suspects() if "SEL" in each.signal))
    with bitmend.Board.twin("xc4vfx12", faults) as chip:
        result = the_test().run(chip)

    assert (result.passed, result.suspects) == (False, ())


def test_the_written_svf_fails_in_openocd_on_a_chip_with_a_stuck_signal_only(tmp_path):
    require("openocd")
    _, svf = the_test().write(tmp_path)

    def plays(*defects):
        with served("xc4vfx12", defects) as server:
            ports = "gdb_port disabled; telnet_port disabled; tcl_port disabled"
            script = f"{ports}; jtag newtap v4 tap -irlen 10; init; svf -quiet {svf}; shutdown"
            command = ["openocd", "-c", adapter(server.bitbang_port), "-c", script]
            return subprocess.run(command, capture_output=True, timeout=300).returncode == 0

    assert plays()
    assert not plays([*the_test().suspects()][-1].fault)


def test_a_chip_with_no_user_registers_is_refused():
    result = call("--device", "island16", "--twin")

    assert result.exit_code == 2
    assert "needs four USER registers" in result.stderr
