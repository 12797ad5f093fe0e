"""Turn an implementation into bits, by the same tables from which the twin decodes them."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bitmend.design.family import family_of
from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Cell, Fabric
from bitmend.fabric.part import Configuration
from bitmend.pnr.demands import NO_ROUTE
from bitmend.pnr.errors import UnroutableError
from bitmend.pnr.implementation import Implementation, Instance, Tie
from bitmend.pnr.sharing import own_fields
from bitmend.pnr.switches import OFF, switches_of

__all__ = ["generate_bits", "read_field", "with_fields"]


def generate_bits(
    implementation: Implementation, previous: Implementation | None = None
) -> Configuration:
    """The base configuration with the implementation laid over it. No other bit changes.

    ``previous`` is what the base holds, if it is not blank. Wires that it has left are switched
    off and cells blanked; instances and routes that the two share are not looked at.
    """
    part, base = implementation.part, implementation.base
    previous = previous or Implementation(base, [])
    switches = switches_of(part.fabric)
    gone, come = _only_in(previous, implementation), _only_in(implementation, previous)
    blank = family_of(part).rules(part).blank
    in_use = {instance.placed.first_signal for instance in come.instances}
    vacated = [
        _blanked(old, blank) for old in gone.instances if old.placed.first_signal not in in_use
    ]
    packed = with_fields(base, [*vacated, *come.instances]).packed.copy()

    old, new = (np.concatenate([NO_ROUTE, *each.routes.values()]) for each in (gone, come))
    _, _, sources, sinks = switches.describe(new)
    released = np.setdiff1d(switches.describe(old).sink, sinks)
    # Turning its muxes off gives a wire the support that it needs, as a switch into it does.
    released = np.union1d(released, np.intersect1d(sources, _needing_support(part.fabric)))
    switches.drive(packed, released, np.full(len(released), OFF))
    ties = dict(_ties(come.instances, implementation))
    switches.drive(packed, list(ties), list(ties.values()))
    switches.drive(packed, sinks, new)
    return Configuration(part, packed)


def with_fields(base: Configuration, instances: Iterable[Instance]) -> Configuration:
    """``base`` with the fields of these instances. A later one has the last word on a bit."""
    places: list[int] = []
    digits: list[str] = []
    for instance in instances:
        cell = instance.placed
        for name, value in instance.fields.items():
            offsets, inverted = cell.site.fields[name].offsets, cell.site.fields[name].inverted
            if offsets:
                if value >> len(offsets):
                    raise ValueError(f"{name} of {instance.name} has {len(offsets)} bits: {value}")
                places += [cell.tile.origin + offset for offset in reversed(offsets)]
                digits.append(f"{value ^ inverted:0{len(offsets)}b}")
    levels = np.frombuffer("".join(digits).encode(), np.uint8) - ord("0")
    bits, last = np.unique(np.array(places[::-1], np.int64), return_index=True)
    return base.flipped(bits[base[bits] != levels[::-1][last]])


def read_field(configuration: Configuration, cell: Cell, name: str) -> int:
    stored: NDArray[np.uint8] = np.packbits(configuration[cell.bits(name)], bitorder="little")
    return int.from_bytes(stored.tobytes(), "little") ^ cell.site.fields[name].inverted


@lru_cache(maxsize=8)
def _needing_support(fabric: Fabric) -> Ints:
    """The wires with a mux that has no input, and only spoils them unless it is off."""
    a, found = fabric.arrays, [NO_ROUTE]
    for number, tile_type in enumerate(fabric.types):
        slots = np.array([mux.sink for mux in tile_type.muxes if not mux.switches], np.int32)
        firsts = a.tile_first_slot[:-1][a.tile_type == number]
        found.append(a.slot_wire[firsts[:, None] + slots].ravel())
    return np.unique(np.concatenate(found))


def _only_in(first: Implementation, second: Implementation) -> Implementation:
    shared = set(second.instances)
    instances = [instance for instance in first.instances if instance not in shared]
    routes = {net: own for net, own in first.routes.items() if second.routes.get(net) is not own}
    return Implementation(first.base, instances, routes)


def _blanked(instance: Instance, blank: Configuration) -> Instance:
    """What leaves a cell free for others. The contents of a RAM that is off do not matter."""
    cell = instance.placed
    names = (
        n for n in own_fields(cell) if cell.type.fields[n].resource is not Resource.RAM_CONTENTS
    )
    return Instance(cell.name, cell.type, {n: read_field(blank, cell, n) for n in names}, site=cell)


def _ties(instances: list[Instance], implementation: Implementation) -> Iterator[tuple[int, int]]:
    """Each tied wire, and the switch that gives it its level."""
    switches = switches_of(implementation.part.fabric)
    for instance in instances:
        for pin, level in instance.inputs.items():
            if isinstance(level, Tie):
                wire = instance.wire(pin)
                if wire in implementation.taken_wires:
                    continue
                if (switch := switches.to_constant(wire, level)) is None:
                    raise UnroutableError(
                        f"{pin} of {instance.placed.name} cannot be tied to {level:d}"
                    )
                yield wire, switch
