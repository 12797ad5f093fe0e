import json

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.campaign.tmr.domains import Domains
from bitmend.cli import main
from bitmend.flows import harden
from bitmend.pnr.bans import NO_BANS
from bitmend.pnr.exposure import shorting_edges
from bitmend.pnr.lift import lift
from bitmend.pnr.problem import Problem
from support import tmr
from support.building import icetime, passes_outside_tester
from support.repairing import slowdown
from support.virtex import with_fabric

ASC = tmr.FOLDER / "triplicated.asc"


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def failing(campaign):
    return sum(campaign.summary()["verdicts"][verdict] for verdict in ("critical", "uncertain"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the heater's campaign in ``run``."""
    folder, run = tmp_path_factory.mktemp("heater"), tmr.campaign("triplicated")
    bitmend.run_campaign(run.design, run.stimulus, out=folder / "run", jobs=1)
    return folder


def test_the_heater_loses_its_joins_and_keeps_its_function_speed_and_names(folder):
    old, new = tmr.campaign("triplicated"), folder / "hardened.asc"

    result = invoke("repair", ASC, "--harden", folder / "run", "--out", new, "--json")

    # All that follows is measured from the file.
    design = bitmend.open_design(new, pcf=tmr.PCF, clocks="clk")
    run = bitmend.run_campaign(design, old.stimulus, jobs=1)
    before, after = tmr.audit(old), tmr.audit(run, tmr.PATTERNS)
    assert len(tmr.joins(after)) <= 0.1 * len(tmr.joins(before))
    assert len(after["points"]) <= len(before["points"]) - 0.9 * len(tmr.joins(before))
    assert len(after["shorts"]) < len(before["shorts"])
    assert (after["triplicated_registers"], after["single_registers"]) == (15, [])
    assert json.loads(result.stdout)["after"]["critical_or_uncertain"]["high"] == failing(run)
    assert icetime(new, "hx1k", "tq144") <= 1.05 * icetime(ASC, "hx1k", "tq144")
    bitmend.write_csv(bitmend.simulate(old.design, old.stimulus), folder / "golden.csv")
    assert passes_outside_tester(new, tmr.PCF, tmr.STIMULUS, folder / "golden.csv")


@pytest.mark.parametrize("device", ["island6", "xc4vfx12"])
def test_other_families_are_hardened(device):
    if device != "island6":
        with_fabric(device)
    run = tmr.campaign_on(tmr.ring(), device)

    hardening = bitmend.harden_design(run, jobs=1)

    assert failing(hardening.campaign) < failing(run)
    before, after = tmr.audit(run), tmr.audit(hardening.campaign)
    assert "unvoted domain" not in before["causes"] | after["causes"]
    assert len(tmr.joins(after)) < 0.1 * len(tmr.joins(before))
    assert slowdown(hardening.repair) <= 0.05
    traces = [bitmend.simulate(each.design, run.stimulus) for each in (run, hardening.campaign)]
    assert traces[0] == traces[1]


def test_a_layout_that_only_makes_critical_bits_uncertain_is_no_gain(monkeypatch):
    run = tmr.campaign_on(tmr.ring())

    def all_in_doubt(*_, **__):
        again = tmr.campaign_on(tmr.ring())
        verdicts = harden.findings_of(again).rows.verdict
        verdicts[verdicts == harden.Verdict.CRITICAL] = harden.Verdict.UNCERTAIN
        return again

    monkeypatch.setattr(harden, "run_campaign", all_in_doubt)

    with pytest.raises(
        bitmend.NoRepairError, match=f"has {failing(run)} bits that are critical or"
    ):
        bitmend.harden_design(run)


def test_the_new_campaign_has_the_criteria_and_sample_of_the_old():
    run = tmr.campaign_on(tmr.ring(unvoted=True), sample=300, ignore="q[1]", ignore_cycles=3)

    new = bitmend.harden_design(run, jobs=1).campaign

    assert (len(new), new.summary()["criteria"]) == (300, run.summary()["criteria"])


def test_the_shorts_that_the_router_foresees_are_those_that_the_twin_decodes():
    run = tmr.campaign("triplicated")
    problem, of_wires = (
        Problem(lift(run.design), NO_BANS),
        Domains(run.design, run.stimulus).of_wires(),
    )
    domains = np.zeros(run.design.part.fabric.wire_count, np.int32)
    domains[list(of_wires)] = list(of_wires.values())
    switches, foreseen = problem.graph.switches, set()

    for edge in shorting_edges(problem.graph, problem.trees.edges, domains):
        switch = problem.graph.switch[edge]
        for mux in switches.muxes_into(problem.graph.arrays.sink[edge]):
            if switch in mux.switches:
                pattern = mux.mux.switches[mux.switches.index(switch)].pattern
                foreseen.update(run.design.part.bit_names([mux.bits[pattern.bit_length() - 1]]))

    shorts = set(tmr.audit(run)["shorts"])
    assert foreseen <= shorts
    assert len(foreseen) > len(shorts) / 2


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("triplicated", [], "give either --avoid FILE or --harden RUN"),
        ("triplicated", ["--harden", "run", "--level", "sb"], "--level goes with --avoid"),
        ("triplicated", ["--avoid", tmr.PCF, "--jobs", 1], "go with --harden"),
        ("plain", ["--harden", "run"], "run: it is a campaign on other bits than"),
    ],
)
def test_bad_usage_writes_nothing(folder, monkeypatch, design, options, message):
    monkeypatch.chdir(folder)

    result = invoke("repair", tmr.FOLDER / f"{design}.asc", *options, "--out", "never.asc")

    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not (folder / "never.asc").exists()
