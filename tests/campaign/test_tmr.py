import re
from collections import Counter

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.campaign.tmr.domains import Domains
from bitmend.cli import main
from bitmend.netlist.netlist import Netlist
from support import example, tmr

RING = "a.*", "b.*", "c.*"


@pytest.fixture(scope="module")
def heater():
    return tmr.audit(tmr.campaign("triplicated"))


def test_both_forms_of_the_example_give_the_same_outputs():
    plain, triplicated = (tmr.campaign(form) for form in ("plain", "triplicated"))

    traces = [bitmend.simulate(each.design, each.stimulus) for each in (plain, triplicated)]

    assert traces[0] == traces[1]
    assert all(set(column) == {0, 1} for column in traces[0].levels.T.tolist())


def test_every_critical_or_uncertain_bit_is_a_point_with_a_cause(heater):
    failing = tmr.campaign("triplicated").outcomes("critical", "uncertain")

    assert {p["fault"]: p["verdict"] for p in heater["points"]} == {
        each.fault: each.verdict for each in failing
    }
    assert {p["verdict"] for p in heater["points"]} == {"critical", "uncertain"}
    nets = {cause: set() for cause in heater["causes"]}
    for point in heater["points"]:
        nets[point["cause"]].add(re.sub(r"_.*|\[.*", "", point["net"]))
    assert nets == {
        "joined domains": {"clk", "rst", "load", "state"},  # the last for a tile's idle enable
        "shared clock": {"clk"},
        "shared input": {"rst", "load", "level"},
        "voter": {"heat", "tripped"},
        "output pad": {"heat", "tripped"},
    }


def test_the_outside_key_confirms_a_slice_of_the_audit(heater):
    critical = [point["fault"] for point in heater["points"] if point["verdict"] == "critical"]
    points, shorts = critical[::20], heater["shorts"][::16]

    key = {
        row.fault: row.verdict
        for row in tmr.ask_key(tmr.FOLDER / "triplicated.asc", points + shorts)
    }

    assert {key[fault] for fault in points} - {"undefined"} == {"critical"}
    assert {key[fault] for fault in shorts} - {"undefined"} == {"benign"}


def test_structure_alone_finds_the_domains_that_the_names_give():
    run = tmr.campaign("triplicated")
    named = run.design
    bare = bitmend.Design(
        named.configuration, package=named.package, pads=named.pads, clocks=["clk"]
    )

    by_name = Domains(named, run.stimulus, tmr.PATTERNS).of_wires()
    by_structure = Domains(bare, run.stimulus).of_wires()

    assert by_name.keys() == by_structure.keys()
    # Parts that meet only at voters may be lettered apart, but copies never share a letter.
    letters = {}
    for wire, name in named.net_names.items():
        if (match := re.fullmatch(r"state_([abc])(.*)", name)) and wire in by_name:
            assert by_name[wire] == 1 + "abc".index(match[1])
            letters.setdefault(match[2], set()).add((by_name[wire], by_structure[wire]))
    assert [sorted(found for _, found in pairs) for pairs in letters.values()] == [[1, 2, 3]] * 15


def test_a_short_puts_the_nets_of_two_domains_on_one_wire(heater):
    for fault in heater["shorts"][::16]:
        sentence = tmr.campaign("triplicated").explain(fault).sentence
        drivers = re.search(r"reads `(.*)` as well as `(.*)`", sentence).groups()
        assert len({re.search(r"\b[abc]\b|_[abc]\b", net)[0][-1] for net in drivers}) == 2


@pytest.mark.parametrize("own_inputs", [False, True])
def test_copies_are_found_however_they_are_mapped(own_inputs):
    run = tmr.campaign_on(tmr.ring(own_inputs=own_inputs))

    found = tmr.audit(run)

    assert (found["triplicated_registers"], found["single_registers"]) == (4, [])
    assert ("shared input" in found["causes"]) != own_inputs
    assert "unvoted domain" not in found["causes"]
    assert found["causes"] == tmr.audit(run, RING)["causes"]


def test_the_bits_of_a_long_counter_are_no_copies_of_each_other():
    netlist = Netlist("counter")
    clock, carry = netlist.input("clk"), netlist.input("run")
    bits = [netlist.net(f"count[{n}]") for n in range(24)]
    for bit in bits:
        netlist.flip_flop(netlist.gate(lambda a, b: a ^ b, bit, carry), clock, output=bit)
        carry = netlist.gate(lambda a, b: a & b, bit, carry)
    netlist.output_bus("q", [carry, bits[0]])

    found = tmr.audit(tmr.campaign_on(netlist))

    assert [each["copies"] for each in found["single_registers"]] == [1] * 24


@pytest.mark.parametrize("patterns", [(), RING])
def test_a_merged_register_is_named_and_blamed(patterns):
    found = tmr.audit(tmr.campaign_on(tmr.ring(merged=1)), patterns)

    assert found["single_registers"] == [
        {"name": "a.bit[1]", "copies": 1, "merged": bool(patterns)}
    ]
    blamed = {point["net"] for point in found["points"] if point["cause"] == "not triplicated"}
    assert "a.bit[1]" in blamed


def test_an_output_that_skips_the_voters_is_blamed_on_its_domain():
    found = tmr.audit(tmr.campaign_on(tmr.ring(unvoted=True)), RING)

    blamed = [point["domains"] for point in found["points"] if point["cause"] == "unvoted domain"]
    assert blamed
    assert all(domains == ["b.*"] for domains in blamed)


def test_a_workload_that_hides_a_shared_bit_leaves_it_untried(heater):
    run = tmr.campaign("triplicated")

    short = tmr.audit(bitmend.run_campaign(run.design, run.stimulus[:8], jobs=1))

    listed = {*short["untried"], *(point["fault"] for point in short["points"])}
    assert len(short["points"]) < len(heater["points"])
    assert listed >= {point["fault"] for point in heater["points"]}


def test_a_sample_says_that_its_audit_is_not_whole(heater):
    run = tmr.campaign("triplicated")
    sample = bitmend.run_campaign(run.design, run.stimulus, sample=800, jobs=1)

    summary = bitmend.assess_campaign(sample, tmr=True).summary()

    bounds = summary["tmr"]["causes"]["joined domains"]["bits"]
    assert bounds["low"] <= len(tmr.joins(heater)) <= bounds["high"]
    assert any("did not judge every bit" in warning for warning in summary["warnings"])


@pytest.mark.filterwarnings("ignore:a configuration bit that is upset in mid-run")
def test_upsets_in_mid_run_have_the_causes_of_those_from_power_up():
    design = tmr.ring(merged=1)
    lasting = {
        point["fault"]: point["cause"] for point in tmr.audit(tmr.campaign_on(design))["points"]
    }

    found = tmr.audit(tmr.campaign_on(design, faults=bitmend.Upsets(at=7)))

    causes = {point["fault"].removesuffix(" @7"): point["cause"] for point in found["points"]}
    of_state = [cause for name, cause in causes.items() if name.endswith("/ff")]
    of_bits = causes.keys() & lasting.keys()
    assert of_state == ["not triplicated"]
    assert {causes[name] == lasting[name] for name in of_bits} == {True}


def test_domains_that_structure_cannot_part_pass_no_gate(monkeypatch):
    monkeypatch.setattr(Domains, "_votes", lambda self: self.links.readers < 0)
    run = tmr.campaign_on(tmr.ring())

    blind, named = (bitmend.assess_campaign(run, tmr=True, domains=each) for each in ((), RING))

    assert "name the domains with --domain" in blind.summary()["warnings"][-1]
    assert [each.check("joins>1000").tripped for each in (blind, named)] == [True, False]


@pytest.mark.parametrize(
    ("patterns", "message"),
    [
        (["*_a*"], "give three patterns or none, not 1"),
        (["x*", "y*", "z*"], "no register's name fits any of the patterns"),
        (["*_a*", "state*", "*_c*"], r"'state_a\[\d+\]' fits '\*_a\*' and 'state\*'"),
    ],
)
def test_bad_patterns_are_refused(patterns, message):
    with pytest.raises(bitmend.InputError, match=f"^--domain: {message}"):
        tmr.audit(tmr.campaign("triplicated"), patterns)


def test_rankings_count_every_failing_bit_once():
    run = tmr.campaign("plain")
    critical = Counter(each.net for each in run.outcomes("critical"))

    ranking = bitmend.assess_campaign(run).summary()["ranking"]

    assert [each["critical"] for each in ranking["nets"]] == sorted(critical.values(), reverse=True)
    assert ranking["nets"][0]["name"] == critical.most_common(1)[0][0]
    modules = {each["name"]: each for each in ranking["modules"]}
    assert modules["only"]["critical"] == sum(n for net, n in critical.items() if "only." in net)
    for verdict in "critical", "uncertain":
        assert sum(m[verdict] for m in modules.values()) == run.summary()["verdicts"][verdict]


def test_a_design_with_no_tmr_is_told_so():
    assessment = bitmend.assess_campaign(example.campaign(), tmr=True)

    summary = assessment.summary()
    assert assessment.check("joins>1000").tripped
    assert summary["tmr"]["triplicated_registers"] == 0
    assert any("no register has three copies" in warning for warning in summary["warnings"])


def test_the_command_names_merged_registers_first_and_can_gate_on_them(tmp_path):
    tmr.campaign_on(tmr.ring(merged=1), out=tmp_path)
    domains = [word for pattern in RING for word in ("--domain", pattern)]

    result = CliRunner().invoke(
        main, ["assess", str(tmp_path), "--tmr", *domains, "--fail-on", "single-registers>0"]
    )

    assert result.exit_code == 1
    assert result.stdout.splitlines()[3:6] == [
        "registers: 3 triplicated, 1 not; domains are from names",
        "register  why                  copies",
        "a.bit[1]  merged by synthesis       1",
    ]
