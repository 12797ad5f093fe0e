"""What users stored in each version of a format still opens, whole. ``make.sh`` made the files."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import bitmend
from bitmend.design.family import find_part
from bitmend.faults import defect_map
from bitmend.runs import store
from bitmend.selftest import folder

HERE = Path(__file__).parent
DEFECT = "X1Y1B3[0] sa1"
SHOWN = {
    "campaign-1": "critical",
    "sample-1": "next_low",
    "diagnose-1": DEFECT,
    "diagnose-logic-1": DEFECT,
    "heal-1": DEFECT,
    "selftest-1": DEFECT,
    "selftest-jtag-1": "1DE",
    "grade-1": "lut2",
}


def test_the_present_version_of_each_format_has_its_fixture():
    present = (
        f"campaign-{store.FORMAT_VERSION}",
        f"suite-{folder.FORMAT_VERSION}",
        f"defects-{defect_map.FORMAT_VERSION}.txt",
    )

    assert all((HERE / name).exists() for name in present)
    assert {path.parent.name for path in HERE.glob(f"*/{store.FILE_NAME}")} == SHOWN.keys()


@pytest.mark.parametrize("name", SHOWN)
def test_a_run_gives_its_report_and_stays_as_it_was(name, tmp_path):
    run = shutil.copytree(HERE / name, tmp_path / name)

    bitmend.write_report(run, tmp_path / "page.html")

    assert SHOWN[name] in (tmp_path / "page.html").read_text()
    assert (run / store.FILE_NAME).read_bytes() == (HERE / name / store.FILE_NAME).read_bytes()


def test_a_sample_keeps_its_verdicts():
    verdicts = bitmend.open_campaign(HERE / "sample-1").summary()["verdicts"]

    assert (verdicts["critical"], verdicts["masked"], verdicts["unused"]) == (14, 5, 11)


def test_a_campaign_that_has_lost_its_verdicts_is_not_called_harmless(tmp_path):
    run = shutil.copytree(HERE / "sample-1", tmp_path / "run")
    with closing(sqlite3.connect(run / store.FILE_NAME, isolation_level=None)) as connection:
        last = "SELECT max(stratum) FROM outcomes"
        connection.execute(f"DELETE FROM outcomes WHERE stratum = ({last})")

    with pytest.raises(bitmend.InputError, match="its verdicts do not add up to its faults"):
        bitmend.open_campaign(run)


def test_a_suite_still_tells_a_faulty_chip_from_a_good_one():
    chip = bitmend.open_chip("island2-lut")
    suite = bitmend.read_suite(HERE / "suite-1/suite.toml", chip)
    twins = [bitmend.TargetChoice(twin=True, defects=each) for each in ((), (DEFECT,))]

    runs = [bitmend.run_selftest(suite, twin) for twin in twins]

    assert [run.passed for run in runs] == [True, False]


def test_an_islands_description_and_its_map_of_defects_fit_its_bitstream():
    part = find_part(str(HERE / "island-1.toml"))

    assert part is bitmend.read_bitstream(HERE.parent / "island/counter.bit").part
    assert defect_map.read_defect_map(HERE / "defects-1.txt", part) == [DEFECT]
