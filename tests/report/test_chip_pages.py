"""The reports of runs that test a chip, each made by its command."""

import json

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

import bitmend
from bitmend.cli import main
from bitmend.report.routes import routes_of, traced_as_used
from support import diagnosing


@pytest.fixture
def report(page, tmp_path, monkeypatch):
    """Runs a command, shows its report, and gives what the command printed."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        result = CliRunner().invoke(main, [*words, "--run", "run", "--json"])
        bitmend.write_report("run", "page.html")
        page.goto((tmp_path / "page.html").as_uri())
        page.wait_for_selector("#map[data-drawn]")
        return json.loads(result.stdout)

    return run


@pytest.fixture
def design(tmp_path):
    source = tmp_path / "design.blif"
    source.write_text(diagnosing.tangle_blif(inputs=2, registers=2, gates=4, outputs=2))
    words = ["build", str(source), "--device", "island4", "--out", str(tmp_path / "design.bit")]
    assert CliRunner().invoke(main, words).exit_code == 0
    return "design.bit", "--pcf", "design.pcf", "--clock", "clk"


def cut_track(design):
    """A defect of a track that the design needs."""
    opened = bitmend.open_design(design[0], pcf=design[2], clocks="clk")
    wires = routes_of(opened, traced_as_used(opened))["g1"].wires
    names = sorted(opened.part.fabric.wire_names(wire)[0] for wire in wires)
    return next(name for name in names if "lutff" not in name) + " sa1"


def shows_on_the_map(page, fault, kind):
    page.locator("section").get_by_role("button", name=fault, exact=True).first.click()
    expect(page.get_by_role("complementary")).to_contain_text(fault + kind)


def test_a_diagnosis_shows_the_suspects_after_each_test(page, report, design):
    found = report("diagnose", *design, "--twin", "--defect", cut_track(design))

    failed = [not step["passed"] for step in found["log"]]
    expect(page.locator("h1")).to_contain_text("The chip is faulty: 1 defect")
    assert page.locator(".chart circle").count() == len(failed) - failed.index(True)
    assert page.locator(".chart circle.marked").count() == sum(failed)
    shows_on_the_map(page, found["suspects"][0], "suspect")


def test_a_healing_shows_the_wire_that_the_new_route_leaves(page, report, design):
    defect = cut_track(design)

    healing = report("heal", *design, "--twin", "--defect", defect, "--out", "healed.bit")

    expect(page.locator("h1")).to_contain_text(f"{healing['repair']['bits_changed']} bits changed")
    left = page.locator("section", has_text="Old and new routes").locator("td:nth-child(2)")
    assert defect.split()[0] in "".join(left.all_text_contents())


def test_a_logic_diagnosis_says_what_it_did_not_test(page, report, design):
    found = report("diagnose", *design, "--twin", "--logic")

    expect(page.locator("h1")).to_contain_text("logic cells passed every test")
    expect(page.locator(".card", has_text="Untested")).to_contain_text(str(len(found["untested"])))


def test_a_self_test_shows_its_suspects(page, report):
    defect = "X2Y2B2[13] sa0"

    result = report("selftest", "lut", "--device", "island4-lut", "--twin", "--defect", defect)

    failed = sum(not test["passed"] for test in result["tests"])
    expect(page.locator("h1")).to_contain_text(f"failed {failed} of {len(result['tests'])} tests")
    shows_on_the_map(page, defect, "suspect")


def test_a_memory_test_shows_the_words_that_fail_where_they_lie(page, report):
    defect = "X3Y7/ram[200][5] sa1"

    report(
        "selftest", "memory", "--device", "hx1k", "--ram", "X3Y7/ram", "--twin", "--defect", defect
    )

    word = page.locator(".bitmap .failing")
    assert word.text_content() == "word 200: bits 5"
    assert (word.get_attribute("y"), word.get_attribute("x")) == tuple(map(str, divmod(200, 16)))
    assert ". . ." not in page.inner_text("main")


def test_a_grade_shows_its_curve_and_the_faults_that_it_missed(page, report):
    chip = "--device", "island4-lut"

    grade = report("grade", "lut", *chip, "--resource", "routing", "--sample", "200", "--seed", "7")

    detected = grade["verdicts"]["detected"]
    expect(page.locator("h1")).to_contain_text(f"detects {detected} of 200 sampled faults")
    expect(page.locator("main")).to_contain_text("seed is 7.")
    last = page.locator("polyline").get_attribute("points").split()[-1]
    assert last == f"100.0,{100 - detected / 2}"
    assert page.evaluate("chipMap.marks.size") == 200 - detected
