"""Lay an implementation out as a :class:`Floor`, and say what is wrong with a placement."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Part
from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.implementation import Implementation, Instance, Net
from bitmend.pnr.place.floor import Floor, agrees, leave, overfull_tiles, sit
from bitmend.pnr.sites import NONE, sites_of
from bitmend.pnr.switches import switches_of

__all__ = ["Legality", "NoRoomError", "usable_sites"]

_SOMEONE_ELSES = -2
"""The value on a shared wire that the base configuration uses. No instance agrees with it."""


class NoRoomError(InputError):
    """The part has no legal site left for something."""


def usable_sites(part: Part, bans: Bans = NO_BANS, package: str | None = None) -> NDArray[np.bool_]:
    """By site: whether it is neither banned nor a pad that the package leaves without a pin."""
    sites = sites_of(part)
    usable = np.ones(sites.count, np.bool_)
    usable[[sites.numbers[name] for name in bans.flawed]] = False
    if bans.switches and (carry := sites.rules.logic.carry):
        # A carry has no second way, so a chain could not be routed around such a switch.
        ends = switches_of(part.fabric).describe(np.array(list(bans.switches), np.int32))
        usable &= ~np.isin(sites.wires(carry.carry_in), [ends.source, ends.sink])
    bonded = [sites.numbers[pad] for pad in part.packages[package or part.default_package].values()]
    usable[np.setdiff1d(sites.of_kind(sites.rules.pad.cell_type), bonded)] = False
    return usable


class Legality:
    """The rules of placement, applied to one implementation. Instances go by their numbers."""

    def __init__(
        self, implementation: Implementation, bans: Bans = NO_BANS, *, package: str | None = None
    ) -> None:
        self.implementation = implementation
        self.instances = implementation.instances
        self.sites = sites_of(implementation.part)
        self.connections = implementation.connections()
        served, rows = self.sites.rules.global_nets.pins, self.connections
        on_global = np.array([net.on_global for net in rows.nets], bool)[rows.net]
        self.by_global = on_global & np.array([pin in served for pin in rows.sink_pin], bool)
        """The connections that a global net makes, with no other routing."""
        usable = usable_sites(implementation.part, bans, package)
        usable[[self.sites.numbers[name] for name in implementation.taken_sites]] = False
        self.floor = self._empty_floor(usable)
        self.given = _ints(
            [self.sites.numbers[each.site.name] if each.site else NONE for each in self.instances]
        )
        """The site that each instance came with."""
        placed = _ints(np.flatnonzero(self.given != NONE))
        sit(self.floor, placed, self.given[placed])

    def chain_of(self, instance: int) -> list[int]:
        """All that must move with an instance, itself included, from the first."""
        head = int(self.floor.head[instance])
        members = [instance if head == NONE else head]
        while (follower := int(self.floor.follower[members[-1]])) != NONE:
            members.append(follower)
        return members

    def fits(self, instance: int, cell: Cell) -> bool:
        """Whether one instance could move there, with all the others staying where they are."""
        floor, site = self.floor, self.sites.numbers[cell.name]
        home = int(floor.location[instance])
        if cell.type.name != self.instances[instance].type.name or not floor.usable[site]:
            return False
        if site == home or floor.occupant[site] != NONE or floor.head[instance] != NONE:
            return site == home
        overfull = set(overfull_tiles(floor)) - {floor.site_tile[site]}
        leave(floor, instance)
        if fits := agrees(floor, instance, site):
            sit(floor, _ints([instance]), _ints([site]))
            fits = overfull.issuperset(overfull_tiles(floor))
            leave(floor, instance)
        if home != NONE:
            sit(floor, _ints([instance]), _ints([home]))
        return fits

    def violations(self) -> Iterator[str]:
        """What is wrong with the sites that the instances came with, in words."""
        yield from self.clashes(np.flatnonzero(self.given != NONE).tolist())
        for tile in map(self.sites.fabric.tile, overfull_tiles(self.floor)):
            yield f"more than {self.floor.tile_inputs} nets enter the tile X{tile.x}Y{tile.y}"

    def clashes(self, instances: Iterable[int]) -> Iterator[str]:
        """What is wrong among some instances, on the sites that they came with."""
        floor = self._empty_floor(self.floor.usable)
        for number in instances:
            instance, site = self.instances[number], self.given[number]
            where = f"'{instance.name}' on {instance.placed.name}"
            if floor.occupant[site] != NONE:
                yield f"{where} has the site of '{self.instances[floor.occupant[site]].name}'"
                continue
            if instance.placed.type.name != instance.type.name:
                yield f"{where} is no {instance.placed.type.name}"
            if not floor.usable[site] and not instance.fixed:
                yield f"{where} is on a site that may not be used"
            if not agrees(floor, number, site):
                yield f"{where} needs another clock, enable or reset than a neighbour"
            follower = floor.follower[number]
            if follower != NONE and self.given[follower] not in (NONE, floor.successor[site]):
                yield f"{where} is not followed by the next cell of its chain"
            sit(floor, _ints([number]), _ints([site]))

    def placed(self) -> Implementation:
        """The implementation as the floor now has it. What has not moved is shared."""
        moved = np.flatnonzero(self.floor.location != self.given).tolist()
        return self.implementation.with_instances(
            {n: self.on_site(n, self.sites.cells[self.floor.location[n]]) for n in moved}
        )

    def on_site(self, number: int, cell: Cell) -> Instance:
        """A copy of an instance for another site, with the fields that this has and needs."""
        instance, special = self.instances[number], self.sites.rules.site_fields
        stale = special.get(instance.site.name, {}) if instance.site else {}
        fields = {
            name: value
            for name, value in instance.fields.items()
            if cell.type.fields[name].width and name not in stale
        }
        fields.update(special.get(cell.name, {}))
        return replace(instance, site=cell, type=cell.type, fields=fields)

    def _empty_floor(self, usable: NDArray[np.bool_]) -> Floor:
        sites, logic, rows = self.sites, self.sites.rules.logic, self.connections
        is_logic = np.array([each.type.name == logic.cell_type for each in self.instances], bool)
        is_link = is_logic[rows.driver] & ~np.isin(rows.driver_pin, logic.open_outputs)
        head, follower = self._chains(is_link & ~np.isin(rows.sink_pin, logic.rigid_inputs))

        enters = is_logic[rows.sink] & ~self.by_global & ~is_link
        free_source = np.full(len(rows.nets), NONE, np.int32)
        if logic.free_feedback:
            free_source[rows.net] = rows.driver

        claims = self._claims()
        taken = np.isin(sites.sharing.wires, list(self.implementation.taken_wires))
        # A tile is one more thing that sites have in common, and TMR domains disagree on it.
        shared = np.column_stack((sites.sharing.things, len(taken) + sites.tile))
        taken = np.append(taken, np.zeros(sites.fabric.tile_count, np.bool_))
        for own, instance in zip(claims, self.instances, strict=True):
            if instance.domain and not instance.fixed and (own or _reads_global(instance)):
                own.append((shared.shape[1] - 1, instance.domain))
        return Floor(
            site_tile=sites.tile,
            site_x=sites.x,
            site_y=sites.y,
            site_kind=sites.kind,
            successor=sites.successor,
            usable=usable,
            tile_first_site=sites.tile_first,
            shared=shared,
            head=head,
            follower=follower,
            pinned=np.array([each.fixed for each in self.instances], bool),
            first_claim=starts(map(len, claims)),
            claim_column=_ints([column for column, _ in chain.from_iterable(claims)]),
            claim_value=_ints([value for _, value in chain.from_iterable(claims)]),
            first_input=starts(np.bincount(rows.sink[enters], minlength=len(self.instances))),
            input_net=rows.net[enters],
            free_source=free_source,
            tile_inputs=logic.tile_inputs,
            tile_loose=sites.count,
            location=np.full(len(self.instances), NONE, np.int32),
            occupant=np.full(sites.count, NONE, np.int32),
            claimants=taken.astype(np.int32),
            claimed_value=np.full(len(taken), _SOMEONE_ELSES, np.int32),
            net_seen=np.zeros(len(rows.nets), np.int64),
            visits=np.zeros(1, np.int64),
        )

    def _claims(self) -> list[list[tuple[int, int]]]:
        """For each instance, the columns of what it shares, and a number for what it puts there."""
        columns, _, _, kinds = self.sites.sharing
        values: dict[Net | int, int] = {}
        return [
            [
                (columns[name], values.setdefault(value, len(values)))
                for name, value in chain(instance.inputs.items(), instance.fields.items())
                if name in columns and instance.type.name in kinds
            ]
            for instance in self.instances
        ]

    def _chains(self, is_link: NDArray[np.bool_]) -> tuple[Ints, Ints]:
        """A logic cell's other outputs, such as its carry, reach only the next site."""
        rows = self.connections
        head, follower = np.full((2, len(self.instances)), NONE, np.int32)
        follower[rows.driver[is_link]] = rows.sink[is_link]
        carry = self.sites.rules.logic.carry
        adders = [n for n, i in enumerate(self.instances) if carry and i.fields.get(carry.used)]
        choosy = [n for n, instance in enumerate(self.instances) if instance.seats]
        for first in {*adders, *choosy, *rows.driver[is_link].tolist()} - {
            *rows.sink[is_link].tolist()
        }:
            member = first
            while member != NONE:
                head[member], member = first, follower[member]
        return head, follower


def _reads_global(instance: Instance) -> bool:
    return any(isinstance(load, Net) and load.on_global for load in instance.inputs.values())


def _ints(values: Sequence[int] | NDArray[np.integer]) -> Ints:
    return np.array(values, np.int32)
