import json
import shlex
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from support.boards import NEIGHBOUR, PLAIN_BIT, design
from support.virtex import vendor_bytes, vendor_path

pytestmark = pytest.mark.usefixtures("no_database")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design().write("design.bit")


def call(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)


def answer(line, *more):
    return json.loads(call(line, *more, "--json").stdout)


def test_info_gives_the_part_its_idcode_and_its_frames():
    info = answer("info", vendor_path("xc4vlx25.kicker"))

    assert (info["part"], info["idcode"], info["frames"]) == ("xc4vlx25", "0x0167C093", 5892)
    assert "startup clock" in call("info design.bit").stdout


def test_convert_compresses_and_expands():
    call("convert --compress", vendor_path("xc4vlx25.kicker"), "small.rbt")
    call("convert --expand small.rbt again.bit")

    assert answer("info small.rbt")["file"]["layout"] == "compressed"
    assert Path("again.bit").read_bytes() == vendor_bytes("xc4vlx25.kicker")


def test_the_partial_bitstream_of_a_diff_turns_one_design_into_the_other():
    Path("list.txt").write_text(f"{PLAIN_BIT} 1\nSLICE_X1Y1/F = A1 & ~A2\n")
    call("inject design.bit --faults list.txt --out faulty.bit")
    call("diff design.bit faulty.bit --out partial.bit")

    with bitmend.Board.twin(design()) as board:
        board.load(bitmend.read_bitstream("partial.bit"))
        board.restart = True
        assert board.read_back().configuration == bitmend.read_bitstream("faulty.bit").configuration
    assert answer("info partial.bit")["file"]["frames_written"] == 2


def test_inject_on_the_twin_reports_in_json():
    report = answer(f"inject design.bit --twin --hold 0 --fault {NEIGHBOUR}[0]")

    assert report.pop("tck_cycles") > 4_700_000
    assert report == {
        "part": "xc4vlx15",
        "loaded": "design.bit",
        "changed": ["Tb0r0c1f21w1b6"],
        "restored": True,
    }


def test_an_svf_file_is_not_taken_for_a_chip():
    told = call("inject design.bit --svf load.svf").stdout

    assert told == "loaded design.bit\nload.svf does this when it is played; no chip was touched\n"


def test_a_readback_beside_its_bitstream_differs_only_in_the_fault():
    kicker = vendor_path("xc4vlx25.kicker")

    result = call(f"inject --twin --no-load --fault {PLAIN_BIT} --readback back.bit", kicker)

    assert "volatile bits are not the chip's, but copied from" in result.stderr
    assert [each["bits"] for each in answer("diff back.bit", kicker)["differences"]] == [
        [PLAIN_BIT]
    ]


def test_a_scrub_that_leaves_errors_fails():
    result = call("inject design.bit --twin --scrub --defect", f"{PLAIN_BIT} sa1")

    assert (result.exit_code, result.stdout.splitlines()[0]) == (1, f"stuck      {PLAIN_BIT}")


def test_a_blank_chip_takes_faults_with_a_warning():
    result = call(f"inject --twin --device xc4vlx15 --fault {PLAIN_BIT}")

    assert (result.exit_code, result.stderr) == (
        0,
        "warning: the xc4vlx15 runs no design: DONE is low\n",
    )


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("inject design.bit --fault F", 2, "give one of --out FILE, --openocd CONFIG"),
        ("inject design.bit --twin --out x.bit", 2, "give one of --out FILE"),
        ("inject design.bit --out x.bit", 2, "give --fault FAULT or --faults FILE"),
        ("inject --fault F --out x.bit", 2, "--out needs the BITSTREAM"),
        ("inject --fault F --svf x.svf", 2, "--svf needs the BITSTREAM"),
        ("inject --fault F --twin", 2, "--twin needs a BITSTREAM or --device"),
        (
            "inject design.bit --fault F --out x.bit --restart",
            2,
            "--restart does not go with --out",
        ),
        ("inject design.bit --fault F --twin --scrub", 2, "--fault does not go with --scrub"),
        (
            "inject design.bit --twin --device xc4vlx25",
            2,
            "it is for the xc4vlx15, not the xc4vlx25",
        ),
        ("inject design.bit --svf x.svf --fault Tb0r0c0f26w0b17", 2, "and so harm the board"),
        ("inject design.bit --twin --fault F --each ./absent", 3, "cannot be run"),
        ("inject design.bit --twin --fault F --defect F_sa0", 3, "the verify failed"),
        ("inject design.bit --twin --fault F --each false' ", 2, "is not a command"),
        (
            "inject design.bit --twin --fault F --each sh_-c_'exit_7'",
            3,
            "broke down, with status 7",
        ),
        ("inject design.bit --twin --fault F --fault Tb0r9c0f0w0b0 --each ./absent", 2, "no bit"),
        ("inject design.bit --twin --fault F_0 --fault F_1", 2, "--each takes one at a time"),
        ("inject design.bit --twin --fault F --hold nan", 2, "--hold takes 0 to 1,000,000 seconds"),
        ("serve", 2, "give --device NAME or --load BITSTREAM"),
        ("serve --device hx1k", 2, "the hx1k has no configuration port"),
        ("serve --device xc4vlx15 --xvc 70000", 2, "a port is a number from 0 to 65535"),
        ("sim design.bit --random 1 --out x.csv", 2, "run 'bitmend db fetch virtex4'"),
    ],
)
def test_what_cannot_be_done_is_refused_and_writes_nothing(line, status, message):
    words = [w.replace("F", PLAIN_BIT).replace("_", " ") for w in line.split()]

    result = call("", *words)

    assert (result.exit_code, message in result.stderr) == (status, True), result.stderr
    assert [path.name for path in Path().iterdir()] == ["design.bit"]


def test_a_script_that_does_not_compile_gives_no_fault_a_fail():
    Path("check.py").write_text("def check(:\n")
    script = shlex.join([sys.executable, "check.py"])

    result = call("inject design.bit --twin --fault", PLAIN_BIT, "--each", script)

    assert (result.exit_code, result.stdout) == (3, "loaded design.bit\n")
    assert "broke down, with status 1" in result.stderr
