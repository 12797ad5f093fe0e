"""Failure rates, gates, comparisons and exports."""

import json
import math
from functools import cache

import pytest
from click.testing import CliRunner

import bitmend
from bitmend import BitmendWarning, InputError
from bitmend.campaign.figures import as_duration, as_number, as_probability, span
from bitmend.campaign.units import parse_duration, parse_flux, parse_sensitivity
from bitmend.cli import main
from support import example, guarded

ONE_FIT = {"configuration": "1 FIT/bit"}


def assessed(campaign=None, **questions):
    return bitmend.assess_campaign(campaign or example.campaign(), **questions)


def count(*verdicts, in_ram):
    outcomes = example.campaign().outcomes(*verdicts)
    return sum((outcome.resource == "ram-contents") == in_ram for outcome in outcomes)


@cache
def sampled():
    return bitmend.run_campaign(example.design(), example.stimulus(), sample=300)


@pytest.mark.parametrize(
    ("text", "per_hour"),
    [
        ("2.4e-7/bit/day", 1e-8),
        ("2.4E-7 upsets/bit-day", 1e-8),
        ("2.4e-7 / d", 1e-8),
        ("1e-9/bit/s", 3.6e-6),
        ("8.766e-3/bit/year", 1e-6),
        ("150 FIT/Mbit", 1.5e-13),
        ("3 FIT/bit", 3e-9),
        ("24/Mbit/day", 1e-6),
    ],
)
def test_rates_are_read_in_the_units_that_reports_use(text, per_hour):
    assert parse_sensitivity(text, "rate") == (pytest.approx(per_hour, abs=0, rel=1e-9), False)


def test_areas_fluxes_and_times_are_read():
    for text in "1e-14cm2", "1e-14 cm^2/bit", "1e-14 cm\N{SUPERSCRIPT TWO}", "1e-6 um2":
        assert parse_sensitivity(text, "rate") == (pytest.approx(1e-14, abs=0, rel=1e-9), True)
    assert parse_flux("2 p/cm2/s", "flux") == pytest.approx(parse_flux("7.2e7/m2/h", "flux"))
    assert parse_duration("2 years", "time") == 17_532
    assert parse_duration("900ms", "time") == pytest.approx(1 / 4000)


def test_the_failure_rate_is_each_class_s_rate_times_its_bits():
    rates = {"configuration": "1e-14 cm2/bit", "ram": "500 FIT/Mbit"}
    of_configuration, of_ram = 1e-14 * 13 * 1e9, 500 / 1e6
    low = of_configuration * count("critical", in_ram=False) + of_ram * count(
        "critical", in_ram=True
    )
    high = of_configuration * count("critical", "uncertain", "latent", in_ram=False)
    high += of_ram * count("critical", "uncertain", "latent", "masked", in_ram=True)

    rate = assessed(rates=rates, flux="13 n/cm2/h", mission="1000 years").summary()["rate"]

    assert count("masked", in_ram=True) > 0
    assert rate["fit"] == pytest.approx({"estimate": low, "low": low, "high": high})
    assert rate["mttf_hours"]["low"] == pytest.approx(1e9 / high)
    assert rate["reliability"]["low"] == pytest.approx(math.exp(-high * 8.766e6 / 1e9))
    assert rate["reliability"]["high"] == pytest.approx(math.exp(-low * 8.766e6 / 1e9))
    assert rate["left_out"] == {"flip-flop": "the run does not cover it"}


def test_a_class_with_no_rate_is_named_unless_the_chip_has_none_of_it():
    assert assessed(rates=ONE_FIT).summary()["rate"]["left_out"]["ram"] == "no rate was given"
    assert "ram" not in assessed(guarded.campaign(), rates=ONE_FIT).summary()["rate"]["left_out"]


def test_a_list_of_faults_gives_no_rate():
    listed = bitmend.run_campaign(example.design(), example.stimulus(), faults=["X2Y5B0[39]"])

    with pytest.raises(InputError, match="does not cover the bits of configuration"):
        assessed(listed, rates=ONE_FIT)


def test_a_gate_does_not_pass_because_of_uncertain_or_latent_bits():
    counted = count("critical", "uncertain", in_ram=False) + count("critical", in_ram=True)
    fit = count("critical", "uncertain", "latent", in_ram=False)
    check = assessed(rates=ONE_FIT).check

    assert [check(f"critical>{n}").tripped for n in (counted - 1, counted)] == [True, False]
    assert check(f"critical >= {counted}").tripped
    assert [check(f"fit>{n}").tripped for n in (fit - 0.5, fit + 0.5)] == [True, False]
    assert [check(f"mttf<{1e9 / n}h").tripped for n in (fit - 0.5, fit + 0.5)] == [True, False]
    assert check("critical>1%").limit == pytest.approx(example.design().part.bit_count / 100)


def test_a_gate_does_not_pass_because_of_bits_that_were_not_tried():
    faults = [outcome.fault for outcome in example.campaign().outcomes("masked")]
    harmless = bitmend.run_campaign(example.design(), example.stimulus(), faults=faults, sample=50)
    with_flip_flops = assessed(rates=ONE_FIT | {"flip-flop": "1 FIT/Mbit"}, mission="1h")

    assert harmless.summary()["critical"]["estimate"] == 0
    assert assessed(harmless).check("critical>0").tripped
    for rule in "fit>1e30", "mttf<1ns", "reliability<1%":
        assert with_flip_flops.check(rule).tripped


def test_a_run_against_itself_has_not_changed():
    assessment = assessed(against=example.campaign(), rates=ONE_FIT)

    assert assessment.summary()["comparison"]["faults"] == {"new": [], "gone": []}
    assert assessment.summary()["comparison"]["fit"]["proven"] is None
    assert not assessment.check("increase>0").tripped
    assert not assessment.check("new>0").tripped


def test_a_comparison_lists_the_faults_that_got_worse_and_says_what_else_differs():
    before, after = guarded.campaign(ignore=("q", "error")), guarded.campaign()
    old, new = ({o.fault for o in each.outcomes("critical")} for each in (before, after))

    assessment = assessed(after, against=before)

    comparison = assessment.summary()["comparison"]
    assert new - old <= set(comparison["faults"]["new"])
    assert not old & set(comparison["faults"]["new"])
    assert comparison["critical"]["change"]["estimate"] == len(new) - len(old)
    assert comparison["critical"]["proven"] == "higher"
    assert assessment.check("increase>50%").tripped
    assert not assessed(before, against=after).check("increase>0").tripped
    assert "different criteria" in assessment.summary()["warnings"][-1]


def test_a_fault_that_is_left_off_a_list_has_not_got_better():
    faults = [each.fault for each in guarded.campaign().outcomes("critical")]
    before, after = (
        bitmend.run_campaign(guarded.design(), guarded.stimulus(), faults=faults[:n])
        for n in (5, 2)
    )

    assert assessed(after, against=before).summary()["comparison"]["faults"]["gone"] == []


def test_samples_are_compared_by_their_bounds_alone():
    comparison = assessed(sampled(), against=example.campaign()).summary()["comparison"]

    assert "faults" not in comparison
    assert comparison["critical"]["proven"] is None
    assert assessed(sampled(), against=sampled()).check("increase>10%").tripped


def test_the_exported_list_runs_as_a_campaign_with_the_same_verdicts(tmp_path):
    whole, path = guarded.campaign(), tmp_path / "critical.txt"
    whole.write_faults(path)

    again = bitmend.run_campaign(guarded.design(), guarded.stimulus(), faults=path)

    assert set(again.outcomes()) == set(whole.outcomes("critical", "uncertain"))
    cycles = [outcome.first_cycle for outcome in again.outcomes("critical")]
    assert cycles == sorted(cycles)


def test_the_export_of_a_sample_says_that_it_is_one(tmp_path):
    with pytest.warns(BitmendWarning, match="most such faults are not listed"):
        sampled().write_faults(tmp_path / "some.txt")

    assert "in a sample" in (tmp_path / "some.txt").read_text().splitlines()[0]


def test_bounds_are_printed_rounded_outwards():
    assert span({"estimate": 1, "low": 1239.9, "high": 1240.1}, as_number) == "1,230 to 1,250"
    assert span({"estimate": 1, "low": 0.29, "high": 2.5}) == "0 to 3"
    assert span({"estimate": 1, "low": 72, "high": None}, as_duration) == "3 days to infinite"
    assert span({"estimate": 1, "low": 0.99998765, "high": 1}, as_probability) == "0.9999876 to 1"


@pytest.fixture(scope="module")
def assess(tmp_path_factory):
    run = tmp_path_factory.mktemp("run")
    arguments = "campaign", example.ASC, "--pcf", example.PCF, "--clock", "clk", "--out", run
    arguments += "--stimulus", example.STIMULUS, "--random", 50, "--reset", "rst", "--margin", "10%"
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == 0

    def call(options):
        arguments = ["assess", str(run), *options.replace("RUN", str(run)).split()]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    return call


def test_the_command_exits_with_1_if_a_gate_trips_and_still_reports(assess):
    asked = "--rate config=2e-7/bit/day --mission 90d --against RUN --fail-on critical>50%"
    asked += " --fail-on mttf<90min"

    passed, failed = assess(asked), assess(f"{asked} --fail-on fit>1 --json")

    assert (passed.exit_code, failed.exit_code) == (0, 1)
    assert "left out: ram bits, since no rate was given" in passed.stdout
    assert " years; limit 90 min)" in passed.stdout
    assert "1 the random stimulus" in passed.stdout
    assert [gate["tripped"] for gate in json.loads(failed.stdout)["gates"]] == [False, False, True]


def test_the_command_shows_an_alarm_s_figures_and_exports_what_is_asked(tmp_path):
    run, listed = tmp_path / "run", tmp_path / "masked.txt"
    campaign = bitmend.run_campaign(guarded.design(), guarded.stimulus(), alarms="error", out=run)
    silent = assessed(campaign).summary()["alarm"]["silent"]

    arguments = (
        "assess",
        run,
        "--rate",
        "config=1FIT/bit",
        "--export",
        listed,
        "--verdict",
        "masked",
    )
    printed = CliRunner().invoke(main, list(map(str, arguments))).stdout

    assert "alarms: error" in printed
    assert ["silent", *map(str, silent.values())] in [line.split() for line in printed.splitlines()]
    assert listed.read_text().count("# masked") == campaign.summary()["verdicts"]["masked"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rate 1e-7/bit/day", "--rate: '1e-7/bit/day' names no class of bits"),
        ("--rate ram=1e-7", "--rate ram: '1e-7' has no unit of a rate or a cross-section per bit"),
        ("--rate ram=9FIT", "--rate ram: '9FIT' has no unit of a rate or a cross-section per bit"),
        ("--rate ram=-1/d", "--rate ram: '-1/d' does not begin with a finite number, 0 or more"),
        ("--rate lut=1/d", "--rate: 'lut' is no class of bits; they are configuration, flip-flop"),
        ("--rate ram=1/d --rate ram=2/d", "--rate: ram has two rates"),
        ("--rate ram=1e-14cm2", "--rate ram: a cross-section needs --flux"),
        ("--rate ram=1e-14cm2 --flux 13", "--flux: '13' has no unit of flux"),
        ("--rate ram=1/d --flux 13/cm2/h", "--flux goes with a cross-section"),
        ("--rate ram=1/d --mission 5", "--mission: '5' has no unit of time"),
        ("--rate ff=1/d", "the run does not cover the bits of flip-flop"),
        ("--mission 5y", "--mission needs a --rate"),
        ("--alarm-within 3", "--alarm-within needs a campaign that was run with --alarm"),
        ("--fail-on critical", "--fail-on 'critical': not a rule"),
        ("--fail-on fit>5", "--fail-on 'fit>5': this assessment has no figure 'fit'; it has crit"),
        ("--rate ram=1/d --fail-on fit>5%", "--fail-on 'fit>5%': '5%' must be a plain number"),
        (
            "--rate ram=1/d --mission 1d --fail-on reliability>99",
            "--fail-on 'reliability>99': '99' is more than 1",
        ),
        ("--verdict latent", "--verdict goes with --export"),
    ],
)
def test_a_wrong_question_gets_one_plain_error(assess, options, message):
    result = assess(options)

    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith(f"error: {message}")
