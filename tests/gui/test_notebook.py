"""Results as data frames, and as IPython displays them."""

import io
import subprocess
import sys
from dataclasses import replace
from functools import cache

import pandas
import pytest
from playwright.sync_api import expect

import bitmend
from bitmend.diagnose.result import Defect, Finding
from bitmend.gui.ipython import SHOWN
from support import example
from support.outside import CHECKOUT

DEFECT = "X1Y2B3[83] sa1"


@cache
def counter():
    folder = CHECKOUT / "tests" / "island"
    return bitmend.open_design(folder / "counter.bit", pcf=folder / "counter.pcf", clocks="clk")


@cache
def results():
    design, suite = counter(), bitmend.open_suite("lut", bitmend.open_chip("island4-lut"))
    healing = bitmend.heal_design(design, bitmend.Twin(design.part, DEFECT))
    choice = bitmend.TargetChoice(twin=True, defects=("X3Y4B2[13] sa0",))
    return {
        "campaign": bitmend.run_campaign(design, bitmend.random_stimulus(design, 50)),
        "diagnosis": healing.diagnoses[0],
        "grade": bitmend.grade_suite(suite, faults=["X3Y4B2[13] sa0", "X1Y1B5[7] sa0"]),
        "healing": healing,
        "selftest": bitmend.run_selftest(suite, choice),
    }


@pytest.mark.parametrize("name", ["campaign", "grade"])
def test_a_frame_of_faults_agrees_with_the_csv_file(name, tmp_path):
    results()[name].write_csv(path := tmp_path / "rows.csv")

    frame = bitmend.data_frame(results()[name])

    assert frame.verdict.nunique() > 1
    written, framed = (pandas.read_csv(each) for each in (path, io.StringIO(frame.to_csv())))
    pandas.testing.assert_frame_equal(framed[frame.columns], written[frame.columns])


def test_frames_of_suspects_tests_and_cycles():
    healing, selftest = (bitmend.data_frame(results()[name]) for name in ("healing", "selftest"))
    cycles = bitmend.data_frame(example.stimulus(10))

    assert healing.set_index("suspect").avoided[DEFECT]
    assert tuple(bitmend.data_frame(found := results()["diagnosis"]).suspect) == found.suspects
    assert list(selftest.passed) == [each.passed for each in results()["selftest"].readings]
    assert cycles.to_csv(index=False).split() == example.STIMULUS.read_text().split()[:11]


def test_a_dominant_bridge_is_avoided_with_the_wire_that_it_harms():
    bridge = Defect((("bridge X1Y1/a X1Y1/b dominant", "X1Y1/a sa0"),), (), (), confirmed=True)
    diagnoses = (bitmend.Diagnosis(Finding.LOCATED, (bridge,)),)
    healing = replace(results()["healing"], defects=("X1Y1/b",), diagnoses=diagnoses)

    assert list(bitmend.data_frame(healing).avoided) == [True, False]


def test_without_pandas_a_frame_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)

    with pytest.raises(bitmend.BitmendError, match="needs pandas"):
        bitmend.data_frame(example.stimulus(1))


def test_each_result_shows_as_a_table_and_a_map(page):
    assert sorted(f"{type(r).__module__}.{type(r).__name__}" for r in results().values()) == [
        *SHOWN
    ]
    page.set_content("".join(bitmend.show(r, counter())._repr_html_() for r in results().values()))

    critical = results()["campaign"].summary()["verdicts"]["critical"]
    assert page.locator("tbody tr").first.inner_text().split()[:2] == ["critical", str(critical)]
    assert page.locator("table").count() == page.locator("iframe").count() == len(SHOWN)
    for frame in page.locator("iframe").all():
        frame.scroll_into_view_if_needed()
        expect(frame.content_frame.locator("#map[data-drawn] canvas")).to_be_visible()


def test_names_stay_text_in_a_notebook():
    design, stimulus = counter(), bitmend.random_stimulus(counter(), 9)
    named = bitmend.Waveform(stimulus.ports, stimulus.levels, "<script>")
    healing = bitmend.heal_design(design, bitmend.Twin(design.part), stimulus=named)

    html = bitmend.show(healing).html

    assert "judged by &lt;script&gt;" in html
    assert "<script>" not in html


def test_ipython_displays_a_result_by_itself(tmp_path):
    cell = """
import sys, IPython
shell = IPython.InteractiveShell.instance(ipython_dir=sys.argv[1])
import bitmend
print("numpy" in sys.modules)
from bitmend.diagnose.result import Diagnosis
print(shell.display_formatter.format(Diagnosis("healthy"))[0]["text/html"])
"""
    printed = subprocess.check_output([sys.executable, "-c", cell, tmp_path], text=True)

    assert printed.startswith("False\n")
    assert "<strong>Finding: healthy</strong>" in printed
