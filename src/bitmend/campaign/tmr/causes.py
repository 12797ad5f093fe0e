"""Say why one fault is enough to defeat a triplicated design."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bitmend.campaign.tmr.domains import Domains, by_domain, several
from bitmend.campaign.tmr.links import Flags, Numbers
from bitmend.design.circuit import FIRST_TRACED
from bitmend.design.design import Design
from bitmend.design.fold import clock_pins
from bitmend.fabric.cells import Resource
from bitmend.faults.timing import A_BIT, Timing
from bitmend.pnr.switches import switches_of

__all__ = ["Blame", "Cause", "blame"]


class Cause(IntEnum):
    """A fault that has several goes by the first."""

    JOINED_DOMAINS = 0
    """One switch or setting serves two domains, or connects them, where the tools had a choice."""
    SHARED_CLOCK = 1
    SHARED_INPUT = 2
    NOT_TRIPLICATED = 3
    """A register of which there is one, or the logic before or behind it."""
    VOTER = 4
    """A voter of which there is one, or the logic and wires behind it."""
    OUTPUT_PAD = 5
    UNVOTED_DOMAIN = 6
    """It stays within one domain, and yet no voter hides it."""
    UNEXPLAINED = 7
    """It strikes nothing that the model knows to be in use, and failed on a chip."""

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


class Blame(NamedTuple):
    """For each of the faults that were traced with the domains."""

    cause: Numbers
    domains: Numbers
    """The mask of those that it disturbs or connects."""
    is_confined: Flags
    """Whether all that it strikes lies in one domain."""
    is_short: Flags
    """Whether it lets two domains drive one wire."""


def blame(design: Design, domains: Domains, timing: Timing | None) -> Blame:
    """``timing`` has the flip-flops and memories whose state the faults upset."""
    patches, own, is_wire = domains.traced.patches, domains.of_node, domains.nets.is_wire
    faults = np.arange(len(patches.first) - 1)
    of_patch, of_cell = (np.repeat(faults, np.diff(f)) for f in (patches.first, patches.first_cell))
    of_state, holders = _holders(domains, timing)
    fault = np.concatenate((of_patch, of_cell, of_state))
    victim = np.concatenate((patches.victim, patches.cell_memory, holders), dtype=np.int64)

    # What a struck wire now reads may come over idle wires, and through a join of two drivers.
    is_idle_route = ~domains.traced.live & (is_wire | (domains.traced.circuit.signal < 0))
    idle = domains.all_links.where(is_idle_route[domains.all_links.readers])
    drivers = by_domain(own, idle.after)[patches.substitute] * (own[patches.victim] > 0)

    cause = np.full(len(faults), Cause.UNEXPLAINED, np.int64)
    is_live = domains.traced.live[victim]
    np.minimum.at(cause, fault[is_live], _causes_of_nodes(design, domains)[victim[is_live]])
    touched, shared = np.zeros((2, len(faults)), np.int64)
    np.bitwise_or.at(touched, fault, own[victim])
    is_confined = ~several(touched) & (cause == Cause.UNVOTED_DOMAIN)
    np.bitwise_or.at(touched, of_patch, drivers)
    cause[several(touched)] = Cause.JOINED_DOMAINS
    np.bitwise_or.at(shared, fault, domains.feeds[victim] * (own[victim] == 0))
    is_short = np.isin(faults, of_patch[several(drivers)])
    return Blame(cause, touched | shared, is_confined, is_short)


def _holders(domains: Domains, timing: Timing | None) -> tuple[Numbers, Numbers]:
    """For each upset of state that the design uses: its fault, and the node that holds it."""
    if timing is None:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    nodes = np.flatnonzero(domains.traced.live)
    signals, first = np.unique(domains.traced.circuit.signal[nodes], return_index=True)
    in_use = (timing.cell != A_BIT) & np.isin(timing.target, signals)
    return timing.owner[in_use], nodes[first[np.searchsorted(signals, timing.target[in_use])]]


def _causes_of_nodes(design: Design, domains: Domains) -> Numbers:
    traced, logic = domains.traced, domains.logic
    nodes, signals = np.arange(logic.size), traced.circuit.signal
    is_clock = logic.before(np.isin(nodes, clock_pins(traced.circuit, traced.live)))
    pads = [port.usage.cell for port in design.ports.values() if port.name in design.outputs]
    of_pads = [pad.first_signal + n for pad in pads for n in range(len(pad.type.lowered.nodes))]
    is_private, feeds_domains = domains.of_node > 0, domains.feeds > 0
    is_voted = domains.in_luts.before(several(domains.fed_by) & ~is_private)
    rules = {
        Cause.UNVOTED_DOMAIN: is_private & ~is_voted,
        Cause.JOINED_DOMAINS: _common_branches(design, domains),
        Cause.OUTPUT_PAD: np.isin(signals, of_pads) & ~feeds_domains,
        Cause.VOTER: is_voted,
        Cause.SHARED_CLOCK: is_clock & feeds_domains,
        Cause.NOT_TRIPLICATED: logic.after(domains.is_single)
        | domains.feeds_single & ~feeds_domains,
        Cause.SHARED_INPUT: feeds_domains,
    }
    # What is left leads to an output from no register, as a pad's enable or a through path does.
    return np.select(list(rules.values()), list(rules), Cause.OUTPUT_PAD)


def _common_branches(design: Design, domains: Domains) -> Flags:
    """The wires of a shared net that lie behind a fork, and still lead to cells of two domains.

    Up to its first fork a net is shared by design, and so is a clock network down to the tiles.
    A wire that is idle, such as a tile's unused reset, has no such excuse.
    """
    links, is_wire = domains.links, domains.nets.is_wire & domains.traced.live
    wiring = links.where(is_wire[links.readers] & is_wire[links.sources])
    loads = by_domain(
        np.where(is_wire, 0, domains.of_node), lambda cells: wiring.before(links.read_by(cells))
    )
    forks = is_wire & (np.bincount(links.sources, minlength=links.size) > 1)
    behind_forks = wiring.after(
        np.isin(np.arange(links.size), wiring.readers[forks[wiring.sources]])
    )

    switches, inner = switches_of(design.part.fabric), np.flatnonzero(wiring.read_by(is_wire))
    on = switches.driving(design.configuration, domains.traced.circuit.signal[inner])
    is_clock_mux = np.array([mux.resource is Resource.CLOCK for mux in switches.muxes])
    is_network = np.zeros(links.size, np.bool_)
    is_network[inner[on >= 0]] = is_clock_mux[switches.row_mux[switches.describe(on[on >= 0]).row]]
    is_idle = is_wire & (domains.nets.driver < FIRST_TRACED)
    return np.asarray(several(loads) & (behind_forks | is_idle) & ~wiring.before(is_network))
