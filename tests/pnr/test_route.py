from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bitmend.design.equivalence import compare
from bitmend.design.family import family_of, find_part
from bitmend.faults.avoid import resolve_avoid_list
from bitmend.pnr import demands, graph, negotiation
from bitmend.pnr.bans import NO_BANS, Bans, find_bans
from bitmend.pnr.bits import generate_bits
from bitmend.pnr.implementation import Implementation, Instance, Net, Tie
from bitmend.pnr.lift import lift
from bitmend.pnr.luts import rewired
from bitmend.pnr.problem import Problem
from bitmend.pnr.route import UnroutableError, route, solve
from bitmend.pnr.switches import switches_of
from bitmend.pnr.timing import analyse_timing
from support import example
from support.island import random_netlist, scattered


@cache
def design_on(family):
    return example.design() if family == "ice40" else scattered(random_netlist(1), 1)


@cache
def lifted(family="ice40"):
    return lift(design_on(family))


def unrouted(family="ice40"):
    return replace(lifted(family), routes={})


def switches_in(implementation):
    return np.concatenate(list(implementation.routes.values()))


def wires_of(implementation, net):
    return switches_of(implementation.part.fabric).describe(implementation.routes[net]).sink


def longest_net():
    return max(
        (n for n in lifted().routes if not n.on_global), key=lambda n: len(lifted().routes[n])
    )


def buffers(part, *pairs):
    """For each pair of cells, a LUT that feeds a LUT."""
    instances = []
    for number, names in enumerate(pairs):
        net, (first, second) = Net(f"n{number}"), map(part.fabric.find_cell, names)
        instances.append(Instance(first.name, first.type, {"lut": 0}, {}, {"out": net}, first))
        instances.append(Instance(second.name, second.type, {"lut": 2}, {"in_0": net}, {}, second))
    return Implementation(family_of(part).rules(part).blank, instances)


@pytest.mark.parametrize("family", ["ice40", "island"])
def test_a_design_routed_anew_is_the_same_design(family):
    routed = route(unrouted(family))

    sinks = switches_of(routed.part.fabric).describe(switches_in(routed)).sink
    assert len(set(sinks.tolist())) == len(sinks)
    assert routed.base != (bits := generate_bits(routed, lifted(family)))
    assert compare(design_on(family), bits) is None


def test_routing_is_as_fast_as_nextpnrs_on_its_placement():
    own = analyse_timing(route(unrouted())).critical_path

    assert own <= 1.02 * analyse_timing(lifted()).critical_path


def test_the_seed_alone_decides_the_result():
    first, again, other = (generate_bits(route(unrouted(), seed=s), lifted()) for s in (1, 1, 2))

    assert first == again != other


def test_the_routers_critical_path_is_that_of_a_fresh_analysis():
    for family in "ice40", "island":
        routed, critical_path = solve(Problem(unrouted(family), NO_BANS), NO_BANS)

        assert critical_path == pytest.approx(analyse_timing(routed).critical_path, abs=1e-4)


def test_a_whole_design_is_left_as_it_is():
    routed = route(lifted())

    assert all(routed.routes[net] is own for net, own in lifted().routes.items())
    assert routed.instances == lifted().instances


def test_clock_pins_hang_on_one_global_network():
    routed, fabric = route(unrouted()), lifted().part.fabric
    switches, bits = switches_of(fabric), generate_bits(route(unrouted()), lifted())

    networks = set()
    for wire in {each.wire("clk") for each in routed.instances if "clk" in each.inputs}:
        column = switches.describe(switches.driving(bits, [wire])).source
        networks |= {*switches.describe(switches.driving(bits, column)).source.tolist()}
    assert len(networks) == 1
    assert "glb_netwk" in " ".join(fabric.wire_names(networks.pop()))


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_nothing_banned_is_used(seed):
    rng, switches = np.random.default_rng(seed), switches_of(lifted().part.fabric)
    used, name = switches_in(lifted()), lifted().part.fabric.wire_names
    sinks = switches.describe(used).sink
    spans = [n for n, wire in enumerate(sinks.tolist()) if "/sp4" in name(wire)[0]]
    bad_wires, bad_switches = sinks[rng.choice(spans, 20)], used[rng.choice(spans, 20)]
    bans = Bans(
        wires=dict.fromkeys(bad_wires.tolist(), "w"),
        switches=dict.fromkeys(bad_switches.tolist(), "s"),
    )

    routed = route(lifted(), bans)

    assert not np.isin(switches_in(routed), bad_switches).any()
    assert not np.isin(switches.describe(switches_in(routed)).sink, bad_wires).any()
    assert compare(example.design(), generate_bits(routed, lifted())) is None


def test_with_no_rip_up_only_the_broken_net_changes():
    net = longest_net()
    bans = Bans(wires={int(wires_of(lifted(), net)[0]): "broken"})

    routed = route(lifted(), bans, rip_up=False)

    assert [n for n, own in lifted().routes.items() if routed.routes[n] is not own] == [net]


def test_a_fixed_partial_tree_grows_and_loses_nothing():
    net = longest_net()
    stump = lifted().routes[net][:5]
    given = replace(lifted(), routes={net: stump}, fixed_nets=frozenset({net}))

    routed = route(given)

    assert set(stump.tolist()) < set(routed.routes[net].tolist())
    assert compare(example.design(), generate_bits(routed, lifted())) is None


def test_a_ban_on_a_fixed_route_is_named():
    net = longest_net()
    bans = Bans(wires={int(wires_of(lifted(), net)[0]): "the bad wire"})

    with pytest.raises(UnroutableError) as caught:
        route(replace(lifted(), fixed_nets=frozenset({net})), bans)

    assert str(caught.value) == (
        f"the fixed route of '{net.name}' is broken: it is cut off by 'the bad wire'"
    )


def test_a_neighbour_is_ripped_up_only_if_that_is_allowed():
    part = find_part("island6")
    fabric = part.fabric
    both = buffers(part, ("X1Y1/lutff_0", "X3Y3/lutff_0"), ("X5Y5/lutff_0", "X3Y3/lutff_1"))
    first = route(replace(both, instances=both.instances[:2]))
    (net,) = first.routes
    inputs = {fabric.find_wire(f"X3Y3/block_in{n}") for n in range(12)}
    (taken,) = inputs & set(wires_of(first, net).tolist())
    spare = min(inputs - {taken})
    # The second net's driver is left with no way in but the one that the first has taken.
    second_pins = {both.instances[3].wire(f"in_{n}") for n in range(6)}
    muxes = [mux for pin in second_pins for mux in switches_of(fabric).muxes_into(pin)]
    closed = [n for m in muxes for n, s in zip(m.switches, m.sources, strict=True) if s != taken]
    bans = Bans(
        wires=dict.fromkeys(inputs - {taken, spare}, "w"), switches=dict.fromkeys(closed, "s")
    )
    given = replace(first, instances=first.instances + both.instances[2:])

    with pytest.raises(UnroutableError, match="net 'n1' cannot reach in_0 of X3Y3/lutff_1"):
        route(given, bans, rip_up=False)
    assert spare in wires_of(route(given, bans), net)


def test_a_cell_that_is_walled_in_names_its_wall():
    given = buffers(part := find_part("island6"), ("X1Y1/lutff_0", "X3Y3/lutff_0"))
    bans = find_bans(resolve_avoid_list(["X3Y3"], part), given.base)

    with pytest.raises(UnroutableError) as caught:
        route(given, bans)

    assert (
        str(caught.value) == "net 'n0' cannot reach in_0 of X3Y3/lutff_0: it is cut off by 'X3Y3'"
    )
    assert caught.value.spots == [[(1,)]]


def test_two_nets_with_one_way_in_name_that_wire():
    part = find_part("island6")
    given = buffers(part, ("X1Y1/lutff_0", "X3Y3/lutff_0"), ("X5Y5/lutff_0", "X3Y3/lutff_1"))
    avoid = resolve_avoid_list([f"X3Y3/block_in{n}" for n in range(1, 12)], part)

    with pytest.raises(UnroutableError, match=r"^the nets 'n0', 'n1' all need X3Y3/block_in0"):
        route(given, find_bans(avoid, given.base))


@pytest.mark.parametrize("device", ["hx1k", "island6"])
def test_looking_ahead_costs_little_against_a_blind_search(device, monkeypatch):
    part, rng = find_part(device), np.random.default_rng(1)
    places = rng.choice([1, 2, 4, 5, 6], (30, 2, 2))
    designs = [
        buffers(part, (f"X{a}Y{b}/lutff_0", f"X{c}Y{d}/lutff_1")) for (a, b), (c, d) in places
    ]
    for each in designs:
        each.instances[1].fields["dff_enable"] = 1

    def total_delay():
        return sum(solve(Problem(each, NO_BANS), NO_BANS).critical_path for each in designs)

    quick = total_delay()
    arrays = demands.graph_for(designs[0]).arrays
    everywhere = np.tile(np.array([0, 99, 0, 99], np.int16), (len(arrays.reach), 1))
    monkeypatch.setattr(demands.graph_for(designs[0]), "arrays", arrays._replace(reach=everywhere))
    assert total_delay() == quick
    monkeypatch.setattr(negotiation, "_GREED", 0.0)
    assert quick <= 1.03 * total_delay()


def test_a_large_chip_is_routed_in_a_window(monkeypatch):
    given = buffers(find_part("hx1k"), ("X1Y1/lutff_0", "X2Y3/lutff_0"))
    whole = route(given)
    for module in graph, demands:
        monkeypatch.setattr(module, "MAX_SWITCHES", 200_000)

    assert demands.graph_for(given).window == (-5, 8, -5, 9)
    assert generate_bits(route(given)) == generate_bits(whole)


@given(st.integers(0, 0xFFFF), st.permutations(range(4)), st.sampled_from([*Tie]))
def test_a_rewired_lut_has_the_same_function(table, order, tie):
    part = find_part("hx1k")
    logic, cell = family_of(part).rules(part).logic, part.fabric.find_cell("X1Y1/lutff_0")
    nets = [Net(name) for name in "abc"]
    old = Instance(
        "lut", cell.type, {"lut": table}, dict(zip(logic.inputs, [*nets, tie], strict=True))
    )

    new = rewired(old, logic, {f"in_{n}": f"in_{order[n]}" for n in range(3)})

    for case in range(16):
        levels = {net: case >> n & 1 for n, net in enumerate([*nets, None])} | {tie: int(tie)}
        outputs = {
            lut.fields["lut"] >> sum(levels[lut.inputs.get(f"in_{n}")] << n for n in range(4)) & 1
            for lut in (old, new)
        }
        assert len(outputs) == 1
