"""Fault models for whole campaigns, each against the plain simulator or a count by brute force."""

import json
import math
from collections import Counter
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend import Accumulation, InputError, Upsets
from bitmend.campaign import accumulation, endurance
from bitmend.campaign.accumulation import Sequences
from bitmend.campaign.bounds import Bounds
from bitmend.cli import main
from bitmend.design.family import find_part
from bitmend.design.trace import trace
from bitmend.faults.clusters import NO_NEIGHBOUR, clusters_on, parse_shape
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import NEVER, Verdict
from bitmend.faults.stored import find_stored, stored_name
from support import designs
from support.boards import Bench
from support.breadboard import Breadboard, waveform
from support.plain import agrees, upset
from support.plain_cases import opened
from support.plain_timed import TimedJudge, parts_of
from support.virtex_breadboard import sampler

pytestmark = pytest.mark.filterwarnings("ignore::bitmend.BitmendWarning")

RATE = {"configuration": "1e-3/bit/h"}


def tiny():
    design, stimulus = opened("tiny")
    return design, stimulus[:30]


@cache
def plain():
    return TimedJudge(*tiny())


def plain_outcome(text, watched_from=0):
    faults = resolve(text, tiny()[0].part, timed=True)
    if faults.timing is None:
        return plain().outcome([edit for bit in faults.table.target for edit in upset(bit)])
    return plain().timed_outcome(*parts_of(faults, 0), watched_from)


@pytest.fixture(scope="module")
def register():
    """``q`` is ``d``, a cycle later; or with feedback, the parity of ``d`` so far."""

    def make(*, feedback):
        board = Breadboard()
        clk, d, q = map(board.cell, ("X0Y4/io_0", "X0Y4/io_1", "X0Y5/io_0"))
        cell = board.cell("X1Y4/lutff_0")
        inputs = [board.input(d), *[cell.wire("out")] * feedback]
        board.output(q, board.lut(cell, lambda *levels: sum(levels) % 2, *inputs))
        board.set(cell, dff_enable=1)
        board.connect(cell, clk=board.input(clk))
        return board.design(["clk"], clk=clk, d=d, q=q)

    return make


@pytest.mark.parametrize(
    "model",
    [Upsets(), Upsets(at=range(3, 20)), Upsets(cluster="2x2"), Upsets(cluster="01/10", at=7)],
    ids=["all classes", "random cycles", "clusters", "clusters at a cycle"],
)
def test_each_outcome_is_the_plain_one_of_the_fault_as_it_is_spelled(model):
    outcomes = list(bitmend.run_campaign(*tiny(), faults=model, sample=16).outcomes())

    for each in outcomes:
        cycle = NEVER if each.first_cycle is None else each.first_cycle
        assert agrees(Verdict[each.verdict.upper()], cycle, plain_outcome(each.fault)), each
    assert "critical" in {each.verdict for each in outcomes}


def test_every_flip_flop_is_upset_in_every_cycle_and_counts_as_one_bit():
    design, stimulus = tiny()

    campaign = bitmend.run_campaign(design, stimulus, faults=Upsets(storage="flip-flop"))

    faults = [outcome.fault.split(" @") for outcome in campaign.outcomes()]
    assert list(Counter(name for name, _ in faults).values()) == [30] * 4
    assert {int(cycle) for _, cycle in faults} == set(range(30))
    # The sum is an output, so only a reset in that very cycle hides the upset.
    shown = 4 * np.mean(stimulus.column("rst") == 0)
    assert list(campaign.summary()["critical"].values()) == pytest.approx([shown] * 3)
    rate = bitmend.assess_campaign(campaign, rates={"flip-flop": "1e-9/bit/h"}).summary()["rate"]
    assert rate["fit"]["estimate"] == pytest.approx(shown)


def test_a_memory_that_no_bitstream_holds_is_in_the_class_ram():
    design, stimulus = opened("spram")

    campaign = bitmend.run_campaign(design, stimulus[:20], faults=Upsets(storage="ram"), sample=5)

    assert campaign.summary()["sample"]["drawn_from"] % (20 * 16 * 16384) == 0
    for name, _ in (each.fault.split(" @") for each in campaign.outcomes()):
        assert "/spram" in name
        assert stored_name(*find_stored(name, design.part), design.part) == name


def failing_bits(campaign, storage):
    rate = bitmend.assess_campaign(campaign, rates={storage: "1 FIT/bit"}).summary()["rate"]
    return rate["classes"][storage]["failing_bits"]


def test_a_memory_that_a_plain_campaign_cannot_reach_is_in_the_upper_bound():
    design, stimulus = opened("spram")

    campaign = bitmend.run_campaign(design, stimulus[:20], sample=20)

    assert failing_bits(campaign, "ram")["high"] >= 16 * 16384


def test_state_that_is_upset_at_one_moment_only_is_not_cleared_by_being_overwritten():
    design, stimulus = tiny()
    in_reset = int(stimulus.column("rst").argmax())

    campaign = bitmend.run_campaign(
        design, stimulus, faults=Upsets(storage="flip-flop", at=in_reset)
    )

    assert failing_bits(campaign, "flip-flop") == {"estimate": 0, "low": 0, "high": 4}


def test_lut_ram_is_data_although_it_lies_in_the_configuration():
    design, stimulus = sampler(cycles=24)
    cells = design.part.fabric.find_cell("X1Y2/RAM_F2").bits("LUT")
    in_ram = set(design.part.bit_names(cells))

    campaign = bitmend.run_campaign(design, stimulus)
    timed = bitmend.run_campaign(design, stimulus, faults=Upsets(storage="configuration"))

    overwritten = in_ram & {each.fault for each in campaign.outcomes("masked")}
    failing = len(list(campaign.outcomes("critical", "uncertain", "latent")))
    assert failing_bits(campaign, "configuration")["high"] >= failing + len(overwritten) > failing
    names = Counter(each.fault.split(" @")[0] for each in timed.outcomes())
    assert {names[name] for name in in_ram} == {24}


def test_a_late_upset_that_stays_is_not_cleared_for_lack_of_time():
    early = bitmend.run_campaign(*tiny())

    late = bitmend.run_campaign(*tiny(), faults=Upsets(storage="configuration", at=29))

    then, now = (failing_bits(each, "configuration") for each in (early, late))
    assert now["estimate"] < then["estimate"]
    assert now["high"] >= then["high"]


def test_rankings_and_the_curve_count_a_bit_once_in_however_many_cycles_it_is_upset():
    design, stimulus = tiny()

    summary = bitmend.assess_campaign(
        bitmend.run_campaign(design, stimulus[:6], faults=Upsets())
    ).summary()

    plain = bitmend.assess_campaign(bitmend.run_campaign(design, stimulus[:6])).summary()
    ranked = sum(each["critical"] for each in summary["ranking"]["modules"])
    assert ranked == pytest.approx(summary["counts"]["critical"]["estimate"], abs=1)
    assert summary["curve"]["late_share"] == plain["curve"]["late_share"] > 0.05
    assert summary["injected"].startswith("single upsets in configuration, flip-flop, ram bits")


def test_workloads_of_unequal_length_are_warned_of():
    design, stimulus = tiny()

    with pytest.warns(bitmend.BitmendWarning, match="a shorter one meets only some of them"):
        bitmend.run_campaign(design, [stimulus, stimulus[:9]], faults=Upsets(storage="flip-flop"))


@pytest.mark.parametrize("device", ["lp384", "island6"])
def test_clusters_are_those_that_a_search_of_the_whole_die_finds(device):
    part, shape = find_part(device), parse_shape("011/110")
    spots = list(
        zip(*(each.tolist() for each in part.positions(range(part.bit_count))), strict=True)
    )
    bit_at = {spot: bit for bit, spot in enumerate(spots)}
    bits = {0, part.bit_count - 1, *np.random.default_rng(1).integers(part.bit_count, size=300)}
    every = ([bit_at.get((f + df, p + dp), NO_NEIGHBOUR) for df, dp in shape] for f, p in spots)

    assert shape == [(0, 0), (0, 1), (1, -1), (1, 0)]
    assert clusters_on(part, shape, np.array(sorted(bits))).tolist() == [
        cluster for cluster in every if bits.intersection(cluster)
    ]


def test_recovery_after_a_rewrite_is_as_in_the_plain_simulator():
    model = Upsets(rewrite_after=3, grace=2)
    recovered = Counter()
    for each in bitmend.run_campaign(*tiny(), faults=model, sample=40).outcomes("critical"):
        name, time = each.fault.split(" @")
        later, unscrubbed = (
            plain_outcome(each.fault, int(time.split("..")[1]) + 2),
            plain_outcome(name),
        )
        for slow, cycle, cleared in (
            (later, "wrong_after_grace", "recovered"),
            (unscrubbed, "wrong_unscrubbed", "masked_unscrubbed"),
        ):
            assert each.details[cycle] == (None if slow.first_cycle == NEVER else slow.first_cycle)
            assert each.details[cleared] == (slow.verdict == Verdict.MASKED)
        recovered[each.details["recovered"]] += 1
    assert set(recovered) == {0, 1}


@pytest.mark.parametrize("feedback", [False, True])
def test_only_a_design_with_feedback_needs_a_reset_and_pays_for_it(register, feedback):
    design, stimulus = register(feedback=feedback), waveform(d="0110100111" * 3)
    model = Upsets(at=5, rewrite_after=9, grace=1)
    campaign = bitmend.run_campaign(design, stimulus, faults=model)

    summary = bitmend.assess_campaign(
        campaign, rates=RATE, scrub_periods=["1s", "10s"], reset_time="1min", clock_rate="1MHz"
    ).summary()

    counts, points = summary["persistence"], summary["availability"]["periods"]
    assert (counts["persistent"]["low"] > 0) == feedback
    assert counts["transient"]["low"] > (0 if feedback else counts["persistent"]["high"])
    for seconds, point in zip((1, 10), points, strict=True):
        lost = (
            counts["unscrubbed"]["estimate"] * seconds / 2 + counts["persistent"]["estimate"] * 60
        )
        down = point["unavailability"]
        assert down["estimate"] == pytest.approx(lost / (lost + 3.6e6))
        assert 0 < down["low"] <= down["estimate"] < down["high"]


def test_accumulation_stops_where_the_plain_simulator_first_fails_with_every_upset_in_place():
    design, stimulus = tiny()
    sequences = Sequences(design.part, seed=5)

    for trial, outcome in enumerate(
        bitmend.run_campaign(design, stimulus, faults=Accumulation(3, seed=5)).outcomes()
    ):
        count = outcome.details["upsets_until_critical"]
        hit = sequences.of(trial, count)
        # An upset of a bit that is not read, before or after, changes no circuit.
        steps = [n for n in range(1, count + 1) if _is_read(design, hit[:n])]
        verdicts = [plain().outcome(_flips(design, hit[:n])).verdict for n in steps]

        assert outcome.verdict == "critical"
        assert steps[verdicts.index(Verdict.CRITICAL)] == count
        doubtful = [n for n, each in zip(steps, verdicts, strict=True) if not each.harmless]
        assert doubtful[0] == outcome.details["upsets_until_uncertain"]


def _flips(design, hit):
    return [edit for bit in np.flatnonzero(np.bincount(hit) % 2) for edit in upset(bit)]


def _is_read(design, hit):
    harness = plain().harness
    before = design.configuration.flipped(hit[:-1])
    return hit[-1] in trace(before, harness.terminals, harness.roots).bits


def test_an_interrupted_accumulation_keeps_the_trials_that_it_has_finished(tmp_path, monkeypatch):
    monkeypatch.setattr(accumulation, "_TRIALS_AT_A_TIME", 2)
    stages = []

    def run(progress):
        return bitmend.run_campaign(
            *tiny(), faults=Accumulation(4), out=tmp_path, progress=progress
        )

    def interrupt(stage, *_):
        if stage.startswith("trials 3 "):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(interrupt)
    resumed = run(lambda stage, *_: stages.append(stage))
    whole = bitmend.run_campaign(*tiny(), faults=Accumulation(4))

    assert {stage[:9] for stage in stages if stage.startswith("trials")} == {"trials 3 "}
    assert [(o, o.details) for o in resumed.outcomes()] == [
        (o, o.details) for o in whole.outcomes()
    ]


def test_the_bounds_on_endurance_hold_for_a_design_whose_answer_is_known():
    """If each upset is fatal with one chance, scrubbing does nothing: the MTTF is 1 / rate."""
    random, chance, held = np.random.default_rng(1), 0.1, Counter()
    for _ in range(100):
        needed = endurance.Needed(*[random.geometric(chance, 200).astype(float)] * 3)
        life = endurance._Life(needed, Bounds(chance, 0.9 * chance, 1.1 * chance), rate=2)
        for name, truth, (estimate, low, high) in (
            ("mean", 1 / chance, endurance._mean(needed)),
            ("median", math.ceil(-1 / math.log2(1 - chance)), endurance._median(needed)),
            ("often scrubbed", 5, life.time_to_failure(1e-6)),
            ("seldom scrubbed", 5, life.time_to_failure(4)),
            ("never scrubbed", 5, life.time_to_failure(1e4)),
            ("mission of many periods", math.exp(-7 / 5), life.reliability(0.3, 7)),
            ("mission within a period", math.exp(-7 / 5), life.reliability(1e4, 7)),
        ):
            held[name] += low <= truth <= high < 3 * truth
            assert low <= estimate <= high

    assert min(held.values()) >= 90, held


def command(*words):
    built = designs.build("tiny")
    design = built.bin, "--pcf", built.pcf, "--clock", "clk"
    given = [word for each in words for word in (design if each == "DESIGN" else [each])]
    given = [built.stimulus if word == "STIMULUS" else word for word in given]
    return CliRunner().invoke(main, list(map(str, given)))


def test_the_commands_take_a_run_from_timed_upsets_to_availability(tmp_path):
    run = "campaign", "DESIGN", "--stimulus", "STIMULUS", "--out", tmp_path / "run"
    scrubber = "--scrub-period", "1s", "--reset-time", "1s", "--clock-rate", "50MHz"
    rate = "--rate", "configuration=1e-3/bit/h"
    flip_flop = next(
        bitmend.run_campaign(*tiny(), faults=Upsets(storage="flip-flop", at=9)).outcomes()
    )

    assert command(*run, "--rewrite-after", 8, "--sample", 50).exit_code == 0
    gated = command("assess", tmp_path / "run", *rate, *scrubber, "--fail-on", "availability<100%")
    explained = command("explain", tmp_path / "run", flip_flop.fault)

    assert (gated.exit_code, "need a reset" in gated.stdout) == (1, True)
    assert f"which feeds `{flip_flop.net}`, flips before cycle 9" in " ".join(
        explained.stdout.split()
    )
    assert command("report", tmp_path / "run", "--out", tmp_path / "page.html").exit_code == 0


@pytest.fixture(scope="module")
def piled(tmp_path_factory):
    run = tmp_path_factory.mktemp("piled")
    command("campaign", "DESIGN", "--stimulus", "STIMULUS", "--accumulate", 20, "--out", run)
    return lambda *words: command("assess", run, *(run if w == "RUN" else w for w in words))


def test_the_commands_take_a_run_from_accumulation_to_a_time_to_failure(piled):
    asked = "--rate", "configuration=1e-3/bit/h", "--mission", "1h"

    found = json.loads(piled(*asked, "--json").stdout)["accumulation"]

    mean_hours = found["mean_upsets"]["estimate"] / (1e-3 * found["bits"])
    assert found["survivors"], "a trial that stays uncertain must not make an estimate infinite"
    assert found["unscrubbed_mttf_hours"]["estimate"] == pytest.approx(mean_hours)
    assert found["periods"][-1]["mttf_hours"]["estimate"] == pytest.approx(mean_hours, rel=0.01)
    assert "reliability over 60 min" in piled(*asked).stdout


def test_no_scrubber_makes_a_design_outlast_its_single_points_of_failure(piled):
    plain = bitmend.assess_campaign(bitmend.run_campaign(*opened("tiny")), rates=RATE)
    single = plain.summary()["rate"]["mttf_hours"]

    found = json.loads(piled("--rate", "configuration=1e-3/bit/h", "--json").stdout)

    fastest = found["accumulation"]["periods"][0]["mttf_hours"]
    assert single["low"] / 1.5 < fastest["low"] <= single["low"]
    assert single["high"] <= fastest["high"] < 1.5 * single["high"]
    for each in found["accumulation"]["periods"]:
        assert each["mttf_hours"]["estimate"] < 1.5 * single["estimate"]


def test_a_gate_on_scrubbing_does_not_pass_because_of_a_class_that_it_leaves_out(piled):
    asked = "--rate", "configuration=1e-9/bit/h", "--fail-on", "mttf<1h"

    assert [piled(*asked, *more).exit_code for more in ((), ("--rate", "ff=1/bit/h"))] == [0, 1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--against", "RUN"], "of which an accumulation has no count"),
        (["--tmr"], "which an accumulation does not try"),
        (["--rate", "ram=1/bit/h"], "needs a --rate for configuration bits"),
    ],
)
def test_what_trials_cannot_answer_is_refused(piled, words, message):
    result = piled(*words)

    assert (result.exit_code, message in result.stderr) == (2, True)


@pytest.mark.parametrize(
    "words",
    [
        ("inject", "BITSTREAM", "--fault", "X1Y1B0[0] @5", "--out", "faulty.bin"),
        ("repair", "DESIGN", "--avoid", "faults.txt", "--out", "repaired.bin"),
        ("diagnose", "DESIGN", "--twin", "--defect", "X1Y1B0[0] @5"),
        ("serve", "--device", "xc4vlx15", "--xvc", "0", "--defect", "Tb0r0c1f3w0b0 @5"),
    ],
    ids=lambda words: words[0],
)
def test_a_command_that_cannot_honour_a_time_refuses_it(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "faults.txt").write_text("X1Y1B0[0] @5\n")

    result = command(*(designs.build("tiny").bin if w == "BITSTREAM" else w for w in words))

    assert result.exit_code == 2
    assert " @5': a fault with a time can only be simulated" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["faults.txt"]


def test_a_campaign_on_a_board_refuses_a_time():
    board = Bench().board()

    with pytest.raises(InputError, match=r"^'Tb0r0c1f3w0b0 @5' has a time, which cannot be put"):
        bitmend.run_campaign(*sampler(), faults=["Tb0r0c1f3w0b0 @5"], target=board)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"at": 30}, "upsets must come in the cycles 0 to 29: the stimulus has no later one"),
        ({"rewrite_after": 5}, "the stimulus is too short to rewrite a bit after 5 cycles"),
        ({"storage": "ram"}, "the design uses no bit of the class ram"),
        ({"storage": "latch"}, "'latch' is no class of bit"),
        ({"storage": "flip-flop", "cluster": "1x2"}, "the class 'flip-flop' cannot be upset here"),
        ({"cluster": "9x1"}, "'9x1': a cluster is FRAMESxBITS"),
    ],
)
def test_a_model_that_cannot_be_is_refused(model, message):
    with pytest.raises(InputError, match=f"^{message}"):
        bitmend.run_campaign(*tiny(), faults=Upsets(**model))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("X1Y1/lutff_0/ff", "'X1Y1/lutff_0/ff' is in no bitstream; say when it flips"),
        ("X1Y1/lutff_0/ff @3..5", "no bitstream holds that bit, so it cannot be rewritten"),
        ("X1Y1/lutff_0/ff[1] @3", "X1Y1/lutff_0 has one flip-flop, ff"),
        ("X1Y1/lutff_9/ff @3", "'X1Y1/lutff_9' is not a cell of the"),
        ("X1Y1B0[0] @3..9 + X1Y1B0[0] @5", "a bit is upset while another fault acts on it"),
        ("X1Y1B0[0] sa1 + X1Y1B0[0] @5", "a bit is upset while another fault acts on it"),
        ("X1Y1B0[0] @30", "the stimulus ends with cycle 29"),
    ],
)
def test_a_timed_fault_that_cannot_be_is_refused(fault, message):
    with pytest.raises(InputError, match=message):
        bitmend.run_campaign(*tiny(), faults=[fault])
