"""What counts as failure, and several workloads, held against one simulation for each fault."""

import csv
from functools import cache

import numpy as np
import pytest

import bitmend
from bitmend import BitmendWarning, InputError
from bitmend.campaign import run as run_module
from support import example, guarded

JUDGED = "masked", "latent", "critical", "uncertain"
WORKLOADS = "0100", "0111011110"


@cache
def traces():
    """For a tenth of the bits that matter: where the trace is wrong, if it is never unknown."""
    design, stimulus = guarded.design(), guarded.stimulus()
    good, wrong = bitmend.simulate(design, stimulus).levels, {}
    for outcome in list(guarded.campaign().outcomes(*JUDGED))[::10]:
        levels = bitmend.simulate(design, stimulus, faults=[outcome.fault]).levels
        if (levels < 3).all() and "clk" not in outcome.net and outcome.verdict != "uncertain":
            wrong[outcome.fault] = levels != good
    return wrong


def first_wrong(outputs, first_cycle=0):
    columns = [guarded.design().outputs.index(output) for output in outputs]
    cycles = {
        fault: first_cycle + np.flatnonzero(wrong[first_cycle:, columns].any(axis=1))
        for fault, wrong in traces().items()
    }
    return {fault: int(each[0]) if len(each) else None for fault, each in cycles.items()}


def by_fault(campaign):
    return {outcome.fault: outcome for outcome in campaign.outcomes()}


@pytest.mark.parametrize(
    ("criteria", "outputs"),
    [
        ({"ignore": "q"}, ["idle", "error"]),
        ({"ignore": ("q[1]", "*r")}, ["q[0]", "idle"]),
        ({"ignore_cycles": 7}, ["q[0]", "q[1]", "idle", "error"]),
    ],
)
def test_only_the_watched_outputs_and_cycles_make_a_fault_critical(criteria, outputs):
    expected = first_wrong(outputs, criteria.get("ignore_cycles", 0))

    found = by_fault(guarded.campaign(**criteria))

    assert {fault: found[fault].first_cycle for fault in expected} == expected
    assert expected != first_wrong(guarded.design().outputs)


def test_explain_keeps_to_the_criteria_of_its_run():
    campaign = guarded.campaign(ignore="q", ignore_cycles=4)

    for outcome in list(campaign.outcomes("critical"))[::60]:
        explanation = campaign.explain(outcome.fault)

        assert explanation.outcome == outcome
        assert all(each.cycle >= 4 and "q" not in each.output for each in explanation.symptoms)


def test_an_alarm_is_watched_apart_from_the_data():
    data, alarm = first_wrong(["q[0]", "q[1]", "idle"]), first_wrong(["error"])

    found = by_fault(guarded.campaign(alarms="error"))

    assert {fault: found[fault].first_cycle for fault in data} == data
    assert {fault: found[fault].details["alarm_cycle"] for fault in alarm} == alarm
    assert len({(data[fault] is None, alarm[fault] is None) for fault in data}) == 4


@pytest.mark.parametrize("within", [None, 0])
def test_corruption_is_silent_unless_the_alarm_is_certain_and_in_time(within):
    campaign = guarded.campaign(alarms="error")
    silent = maybe_silent = false_alarms = 0
    for outcome in campaign.outcomes():
        cycle = outcome.details["alarm_cycle"]
        in_time = cycle is not None and (within is None or cycle <= (outcome.first_cycle or -1))
        in_time |= cycle == outcome.first_cycle == 0
        if outcome.verdict not in ("critical", "uncertain"):
            false_alarms += cycle is not None
        elif not in_time:
            maybe_silent += 1
            silent += outcome.verdict == "critical" and not outcome.details["alarm_uncertain"]

    assessment = bitmend.assess_campaign(
        campaign, alarm_within=within, rates={"configuration": "1 FIT/bit"}
    )

    alarm, critical = assessment.summary()["alarm"], campaign.summary()["critical"]
    assert alarm["silent"] == {"estimate": silent, "low": silent, "high": maybe_silent}
    assert alarm["false_alarms"]["low"] == false_alarms > 0
    assert 0 < alarm["detected"]["low"] <= critical["low"] - silent
    assert alarm["silent_fit"]["low"] == pytest.approx(silent)
    assert assessment.check(f"silent>{silent}").tripped


def test_each_of_several_workloads_gives_what_it_gives_alone_and_the_worst_counts(tmp_path):
    order = "unused", "masked", "latent", "uncertain", "critical"
    alone = [by_fault(guarded.campaign(run)) for run in WORKLOADS]

    campaign = guarded.campaign(*WORKLOADS)
    campaign.write_csv(tmp_path / "both.csv")

    for outcome in campaign.outcomes(*JUDGED):
        each = [outcomes[outcome.fault] for outcomes in alone]
        assert outcome == max(each, key=lambda one: order.index(one.verdict))
        assert outcome == each[outcome.details["workload"]]
        assert [outcome.details[f"verdict_{n}"] for n in (0, 1)] == [one.verdict for one in each]
    late = next(o for o in campaign.outcomes("critical") if o.details["workload"])
    assert (campaign.explain(late.fault).workload, campaign.explain(late.fault).outcome) == (
        1,
        late,
    )
    with (tmp_path / "both.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["fault"] == late.fault)
    assert (row["workload"], row["verdict_1"]) == ("1", "critical")


def test_the_curve_is_what_shorter_campaigns_find():
    short, both = guarded.campaign(WORKLOADS[0]), guarded.campaign(*WORKLOADS)
    first, total = (each.summary()["verdicts"]["critical"] for each in (short, both))

    curve = bitmend.assess_campaign(both).summary()["curve"]

    found = {point["cycles"]: point["critical"] for point in curve["points"]}
    assert curve["points"][-1]["bounds"] == both.summary()["critical"]
    assert (found[4], found[14]) == (first, total)
    assert found[2] == guarded.campaign("01").summary()["verdicts"]["critical"]
    assert [each["added"] for each in curve["workloads"]] == [first, total - first]
    assert curve["late_share"] == pytest.approx(1 - found[7] / total)


def test_a_curve_that_still_rises_is_warned_of():
    def warned(campaign):
        return "more cycles" in " ".join(bitmend.assess_campaign(campaign).summary()["warnings"])

    assert warned(guarded.campaign("0111"))
    assert not warned(guarded.campaign("0111011110" * 4))


def test_a_run_that_stops_in_the_alarms_of_its_first_workload_goes_on(tmp_path, monkeypatch):
    def run():
        workloads = [*map(guarded.stimulus, WORKLOADS)]
        return bitmend.run_campaign(guarded.design(), workloads, alarms="error", out=tmp_path)

    def add_and_interrupt(*arguments, add=run_module.add_measures):
        add(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(run_module, "add_measures", add_and_interrupt)
        run()
    run()

    stored, whole = bitmend.open_campaign(tmp_path), guarded.campaign(*WORKLOADS, alarms="error")
    assert [vars(o) for o in stored.outcomes(*JUDGED)] == [vars(o) for o in whole.outcomes(*JUDGED)]
    assert bitmend.assess_campaign(stored).summary() == bitmend.assess_campaign(whole).summary()


def test_outputs_that_move_only_where_nobody_looks_are_warned_of():
    with pytest.warns(BitmendWarning, match="no output ever changes under run=0110000"):
        bitmend.run_campaign(guarded.design(), guarded.stimulus("0110000"), ignore_cycles=4)


@pytest.mark.parametrize(
    ("criteria", "message"),
    [
        ({"ignore": "rx"}, "--ignore: 'rx' is not an output"),
        ({"alarms": "eror"}, "--alarm: the design has no port 'eror'"),
        ({"ignore": "*"}, "every output is ignored or an alarm, so no fault could be critical"),
        ({"ignore": "tx", "alarms": "tx"}, "'tx' cannot be both ignored and an alarm"),
        ({"ignore_cycles": 300}, "of its 300 cycles, 0 to 299 can be ignored, not 300"),
        (
            {"alarms": "frame_good"},
            "the alarm 'frame_good' is not at rest, although there is no fault",
        ),
    ],
)
def test_wrong_criteria_are_refused_before_a_folder_is_made(tmp_path, criteria, message):
    with pytest.raises(InputError) as caught:
        bitmend.run_campaign(example.design(), example.stimulus(), out=tmp_path / "run", **criteria)

    assert str(caught.value).endswith(message)
    assert not (tmp_path / "run").exists()
