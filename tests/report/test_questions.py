"""A campaign's page answers what ``assess`` is asked, with the figures that it prints."""

import re
from functools import cache

import pytest
from click.testing import CliRunner
from markupsafe import Markup

import bitmend
from bitmend.cli import assess, main, report
from support import tmr

RATE = "--rate configuration=2e-7/bit/day"
QUESTIONS = {
    "audit": (None, f"{RATE} --tmr --against run", ["joined domains", "shared clock", "FIT"]),
    "scrubbing": (
        bitmend.Upsets(rewrite_after=10),
        f"{RATE} --scrub-period 3min --reset-time 20ms --clock-rate 50MHz",
        ["need a reset", "3 min"],
    ),
    "accumulation": (
        bitmend.Accumulation(6),
        f"{RATE} --scrub-period 3min --mission 5years",
        ["3 min"],
    ),
    "timed": (bitmend.Upsets(), f"{RATE} --rate flip-flop=1e-7/bit/day", ["FIT"]),
}


@cache
def heater():
    return bitmend.open_design(tmr.FOLDER / "triplicated.asc", pcf=tmr.PCF, clocks="clk")


def printed(line):
    result = CliRunner().invoke(main, line.split())
    assert result.exit_code == 0, result.stderr
    return result.stdout


def test_report_takes_every_option_of_assess_but_its_gates_and_its_export():
    of_assess, of_report = ({p.opts[0] for p in each.command.params} for each in (assess, report))

    assert of_assess - of_report == {"--fail-on", "--export", "--verdict"}


@pytest.mark.filterwarnings("ignore:each bit is rewritten")
@pytest.mark.parametrize(("model", "options", "rows"), QUESTIONS.values(), ids=QUESTIONS)
def test_a_row_has_the_figures_that_assess_prints(tmp_path, monkeypatch, model, options, rows):
    monkeypatch.chdir(tmp_path)
    sample = None if isinstance(model, bitmend.Accumulation) else 400
    stimulus = bitmend.read_stimulus(tmr.STIMULUS)[:60]
    bitmend.run_campaign(heater(), stimulus, faults=model, sample=sample, out="run", jobs=1)

    text = printed(f"assess run {options}")
    printed(f"report run {options} --out page.html")

    html = (tmp_path / "page.html").read_text("utf-8").replace("</td>", " ")
    shown = [Markup(row).striptags().lower() for row in re.findall("<tr.*?</tr>", html, re.DOTALL)]
    for label in rows:
        lines = re.findall(rf"^(?:scrubbed every )?({label}  .*)", text, re.MULTILINE)
        assert lines
        assert {" ".join(line.lower().split()) for line in lines} <= set(shown)
