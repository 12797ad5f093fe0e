"""Lay a design out again so that fewer upsets break it, and check the new bits."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from bitmend.design.design import Design
from bitmend.faults.avoid import resolve_avoid_list
from bitmend.pnr.implementation import Implementation, Instance, Net
from bitmend.pnr.place import NoRoomError, place_again
from bitmend.pnr.shelter import shelter
from bitmend.progress import Progress
from bitmend.repair.loaded import Loaded
from bitmend.repair.result import NoRepairError, Repair

__all__ = ["hardened"]

_MOST_SLOWDOWN = 1.05
_LEAST_PULL = 0.3
"""On the ends of a net that breaks nothing; one whose every bit is critical has 1 more."""
_CELLS_TO_PLACE, _MOST_PLACEMENTS = 2000, 4
"""A small design is placed several times, for no more than the work of a large one."""


def hardened(
    design: Design,
    weights: Mapping[int, float],
    domains: Mapping[int, int],
    seed: int,
    progress: Progress,
) -> Repair:
    """The layout with the least risk, among the old placement and some new ones.

    Both mappings go by wire. ``weights`` has the share of its net's bits that break the design,
    and ``domains`` its TMR domain, if it is in one.
    """
    loaded = Loaded(design)
    old, goal = loaded.implementation, _MOST_SLOWDOWN * loaded.critical_path
    by_net = {
        net: weights.get(each.wire(pin), 0.0)
        for each in old.instances
        for pin, net in each.outputs.items()
    }
    tagged = old.with_instances(
        {
            number: replace(each, domain=domain)
            for number, each in enumerate(old.instances)
            if (domain := _domain_of(each, domains))
        }
    )
    layouts = _layouts(loaded, tagged, by_net, seed, progress)
    attempts = (shelter(layout, by_net, goal, seed, progress) for layout in layouts)
    found = [each for each in attempts if each and each.routed.critical_path <= goal]
    if not found:
        raise NoRepairError(f"no new layout is within {_MOST_SLOWDOWN - 1:.0%} of the old speed")
    best = min(found, key=lambda each: each.risk)
    return loaded.checked(best.routed, resolve_avoid_list((), design.part), progress)


def _domain_of(instance: Instance, domains: Mapping[int, int]) -> int:
    return max((domains.get(instance.wire(pin), 0) for pin in instance.outputs), default=0)


def _layouts(
    loaded: Loaded,
    tagged: Implementation,
    weights: Mapping[Net, float],
    seed: int,
    progress: Progress,
) -> Iterator[Implementation]:
    """Only a new place takes a register off the clock of another domain's."""
    yield tagged
    count = min(max(_CELLS_TO_PLACE // len(tagged.instances), 1), _MOST_PLACEMENTS)
    pull = {net: _LEAST_PULL + weight for net, weight in weights.items()}
    networks = {net: own for net, own in tagged.routes.items() if net.on_global}
    bare, package = replace(tagged, routes=networks), loaded.design.package
    for attempt in range(seed * count, (seed + 1) * count):
        with suppress(NoRoomError):
            placed = place_again(bare, pull, package=package, seed=attempt, progress=progress)
            yield loaded.with_carry_stages(placed, tagged)
