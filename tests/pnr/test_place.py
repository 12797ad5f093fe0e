import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from bitmend.design.family import family_of, find_part
from bitmend.faults.avoid import resolve_avoid_list
from bitmend.netlist.blif import read_blif
from bitmend.netlist.netlist import Netlist
from bitmend.pnr.bans import find_bans
from bitmend.pnr.flow import implement
from bitmend.pnr.implementation import Net
from bitmend.pnr.pack import Pinout, pack
from bitmend.pnr.place import Legality, NoRoomError, place, place_near, placer
from bitmend.pnr.place.anneal import anneal
from bitmend.pnr.place.cost import measure
from bitmend.pnr.place.start import seat_all
from bitmend.pnr.route import route
from bitmend.pnr.sites import sites_of
from bitmend.pnr.timing import analyse_timing
from support.netlists import accumulator, interpret, random_rows, run_layout, tangle
from support.outside import shared

DEVICES = "lp384", "island6"


def packed(device, seed=0):
    on_island = device.startswith("island")
    netlist = tangle(seed, widest=6 if on_island else 4, cells=90, asynchronous=not on_island)
    return pack(netlist, find_part(device)).implementation


def banning(part, *entries):
    return find_bans(resolve_avoid_list(entries, part), family_of(part).rules(part).blank)


def site_names(implementation):
    return [instance.site.name for instance in implementation.instances]


def distance(first, second):
    return abs(first.tile.x - second.tile.x) + abs(first.tile.y - second.tile.y)


def is_legal(implementation):
    """The rules in plain Python, from the wires and bits of the cells themselves."""
    part, instances = implementation.part, implementation.instances
    logic = family_of(part).rules(part).logic
    drivers = {net: (each, pin) for each in instances for pin, net in each.outputs.items()}
    wanted, entering = defaultdict(set), defaultdict(set)
    for instance in instances:
        cell = instance.site
        wanted["site", cell.name].add(instance)
        for name, value in instance.fields.items():
            for place_in_field, bit in enumerate(cell.bits(name).tolist()):
                wanted["bit", bit].add(value >> place_in_field & 1)
        for pin, load in instance.inputs.items():
            wanted["wire", cell.wire(pin)].add(load)
            if not isinstance(load, Net) or cell.type.name != "lutff" or pin == "clk":
                continue
            source, output = drivers[load]
            if output == "cout":
                carry_in = cell.wire("cin")
                if source.site.wire("cout") not in (carry_in, *part.fabric.sources(carry_in)):
                    return False
            elif not (logic.free_feedback and distance(source.site, cell) == 0):
                entering[cell.tile.x, cell.tile.y].add(load)
    agreed = all(len(values) == 1 for values in wanted.values())
    return agreed and all(len(nets) <= logic.tile_inputs for nets in entering.values())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("device", DEVICES)
def test_a_placement_is_legal_and_keeps_off_banned_tiles_and_unbonded_pads(device, seed):
    part = find_part(device)

    placed = place(packed(device, seed), banning(part, "X3Y3", "X2Y4"), seed=seed, effort=0.2)

    assert is_legal(placed)
    assert list(Legality(placed).violations()) == []
    assert not [name for name in site_names(placed) if name.startswith(("X3Y3/", "X2Y4/"))]
    pads = {name for name in site_names(placed) if "/io_" in name}
    assert pads <= set(part.packages[part.default_package].values())


@pytest.mark.parametrize("device", DEVICES)
def test_the_compiled_judge_agrees_with_the_plain_one(device):
    placed, rng = place(packed(device), effort=0.2), random.Random(1)
    legality, part, verdicts = Legality(placed), placed.part, []
    logic = [n for n, each in enumerate(placed.instances) if each.type.name == "lutff"]
    for number in rng.choices(logic, k=80):
        beside = placed.instances[rng.choice(logic)].site.tile
        cells = part.fabric.cells_in(part.fabric.tiles_at(beside.x, beside.y)[0])
        cell = rng.choice([each for each in cells if each.type.name == "lutff"])
        moved = placed.with_instances({number: replace(placed.instances[number], site=cell)})
        verdicts.append(is_legal(moved))

        assert (not list(Legality(moved).violations())) == verdicts[-1]
        assert legality.fits(number, cell) == verdicts[-1]
    assert set(verdicts) == {True, False}


@pytest.mark.parametrize("device", DEVICES)
def test_the_running_cost_is_the_one_that_is_counted_afresh(device):
    legality = Legality(packed(device))
    annealer = placer._Annealer(legality, seed=1)
    floor, wiring, rows = legality.floor, annealer.wiring, legality.connections
    seat_all(legality, wiring, annealer.pools)
    annealer.choose_movers()
    annealer.reweigh(1.0)

    def cost():
        lengths, priced = measure(wiring, floor), np.unique(wiring.end_row)
        apart = tuple(abs(at[rows.driver] - at[rows.sink])[priced] for at in (wiring.x, wiring.y))
        return lengths @ wiring.net_weight + wiring.delays[apart] @ wiring.row_weight[priced]

    before, state = cost(), (floor, wiring, annealer.pools, annealer._move, annealer.movers)
    legal, kept, change = anneal(*state, 20_000, 0.3, 4, annealer._random)

    assert 100 < kept < legal
    assert cost() == pytest.approx(before + change)


def test_a_seed_repeats_and_another_differs():
    first, again, other = (site_names(place(packed("lp384"), seed=seed)) for seed in (5, 5, 6))

    assert first == again != other


def test_weighing_criticality_shortens_the_critical_path(monkeypatch):
    netlist = read_blif(shared("data/blif/6/C6288.blif"))
    implementation = pack(netlist, find_part("island16")).implementation

    def critical_paths():
        placements = (place(implementation, seed=seed) for seed in range(2))
        return [analyse_timing(route(each)).critical_path for each in placements]

    driven = critical_paths()
    monkeypatch.setattr(placer, "_TIMING_SHARE", 0.0)

    assert max(driven) < min(critical_paths())


def test_spread_leaves_sites_empty_in_every_tile():
    netlist = tangle(0, widest=3, asynchronous=False)
    placed = place(pack(netlist, find_part("island6")).implementation, spread=2)

    tiles = [(i.site.tile.x, i.site.tile.y) for i in placed.instances if "in_5" in i.inputs]
    assert max(map(tiles.count, tiles)) == 2


def test_a_progress_callback_can_cancel():
    def cancel(stage, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        place(packed("lp384"), progress=cancel)


@pytest.mark.parametrize("device", DEVICES)
def test_any_cell_can_be_moved_off_its_site_with_little_else(device):
    placed = place(packed(device), effort=0.2)
    logic = [n for n, each in enumerate(placed.instances) if each.type.name == "lutff"]
    for number in logic[::3]:
        old, chain = placed.instances[number].site, Legality(placed).chain_of(number)

        result = place_near(placed, [number], banning(placed.part, old.name))

        moved = [n for n, each in enumerate(result.instances) if each is not placed.instances[n]]
        assert is_legal(result)
        assert old.name not in site_names(result)
        assert len(moved) <= 2 * len(chain) + 1
        assert len(chain) > 1 or distance(old, result.instances[number].site) <= 5


def test_a_chain_displaces_others_only_if_it_may():
    placed = place(pack(accumulator(16), find_part("lp384")).implementation)
    sites, used = sites_of(placed.part), set(site_names(placed))
    head = next(n for n, each in enumerate(placed.instances) if "cout" in each.outputs)
    template = replace(placed.instances[head], fields={}, inputs={}, outputs={})
    free = [cell for cell in sites.cells if cell.site.name == "lutff_7" and cell.name not in used]
    fillers = [replace(template, site=cell) for cell in free]
    crowded = replace(placed, instances=placed.instances + fillers)
    bans = banning(placed.part, placed.instances[head].site.name)

    assert is_legal(place_near(crowded, [head], bans))
    with pytest.raises(
        NoRoomError, match=r"^the lp384 has no 17 free cells in a row for the chain"
    ):
        place_near(crowded, [head], bans, displace=False)


def test_a_design_is_built_beside_another_that_stays_as_it_is():
    part, first, second = find_part("hx1k"), tangle(1), tangle(2)
    old = implement(first, part, effort=0.2)

    new = implement(second, part, beside=old.implementation, effort=0.2)

    kept = site_names(old.implementation)
    assert site_names(new.implementation)[: len(kept)] == kept
    for net, switches in old.implementation.routes.items():
        assert set(new.implementation.routes[net]) == set(switches)
    # Each design alone, with the other's ports held low.
    for netlist, own, other in (first, old, new), (second, new, old):
        pads = own.pads | {f"other.{port}": pad for port, pad in other.pads.items()}
        quiet = {f"other.{port}": 0 for port in other.pads if not port.startswith("y")}
        rows = [row | quiet for row in random_rows(netlist, 1)]
        trace = run_layout(replace(new, pads=pads), rows)
        expected = interpret(netlist, rows)
        assert [{port: row[port] for port in expected[0]} for row in trace] == expected


def test_too_many_cells_and_too_many_clocks_are_told_apart():
    def registers(count, clocks):
        netlist = Netlist()
        enables, net = netlist.input_bus("c", clocks), netlist.input("a")
        for index in range(count):
            net = netlist.flip_flop(net, enables[index % clocks], output=f"r{index}")
        netlist.output("y", net)
        return pack(netlist, find_part("island2"), Pinout()).implementation

    with pytest.raises(NoRoomError) as cells:
        place(registers(17, 1))
    with pytest.raises(NoRoomError) as clocks:
        place(registers(5, 5))

    assert str(cells.value) == "the design needs 17 free 'lutff' cells, and the island2 has 16"
    assert str(clocks.value) == "the island2 has no legal site left for the 'lutff' cell 'r0'"
    assert is_legal(place(registers(16, 4)))
