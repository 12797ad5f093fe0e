"""Name what stands in the way when routing fails."""

from collections.abc import Iterable, Iterator

import numpy as np

from bitmend.fabric.arrays import Ints
from bitmend.pnr.bans import Bans
from bitmend.pnr.errors import UnroutableError
from bitmend.pnr.problem import Problem
from bitmend.pnr.route_kernel import ANYONE, Market
from bitmend.pnr.trees import Trees

__all__ = ["Blockage"]

_LARGEST_ENCLOSURE = 200
"""A walk that meets more wires than this is out in the open."""
_ITEMS_IN_A_MESSAGE = 3
_MOST_SPOTS = 16


class Blockage:
    """Makes the errors of one run. A *step* is a switch, if any, and the wire beyond it."""

    def __init__(self, problem: Problem, bans: Bans, market: Market) -> None:
        self._problem, self._bans, self._market = problem, bans, market
        self._rows, self._graph = problem.connections, problem.graph

    def no_path(self, row: int) -> UnroutableError:
        problem, rows, net = self._problem, self._rows, int(self._rows.net[row])
        at_driver = self._wall(net, [problem.demands.source.item(net)], forward=True)
        at_sink = self._wall(net, problem.targets_of(row).tolist(), forward=False)
        cause = self._cut_off(net, at_driver + at_sink) or ": no free wires lead there"
        driver, sink = [rows.driver[row]], self._sharing(row)
        suspects = [driver] * bool(at_driver) + [sink] * bool(at_sink) or [sink, driver]
        return UnroutableError(self._cannot_reach(row) + cause, suspects)

    def skewed_clock(self, row: int) -> UnroutableError:
        pin = self._problem.own_wire.item(row)
        steps = [(None, pin), *self._steps(pin, forward=False)]
        steps += [step for _, wire in steps[1:] for step in self._steps(wire, forward=False)]
        steps += self._steps(self._problem.demands.source.item(self._rows.net[row]), forward=True)
        cause = self._cut_off(self._rows.net[row], [s for s in steps if self._ban_on(*s)])
        message = f"{self._cannot_reach(row)} over a global network, as a clock must{cause}"
        return UnroutableError(message, [self._sharing(row)])

    def broken_fixed_route(self, net: int) -> UnroutableError:
        edges = self._problem.trees.of(net)
        steps = np.column_stack((self._graph.switch[edges], self._graph.arrays.sink[edges]))
        cause = self._cut_off(net, steps.tolist()) or ": it does not hang together"
        return UnroutableError(f"the fixed route of '{self._rows.nets[net].name}' is broken{cause}")

    def congestion(self, trees: Trees) -> UnroutableError:
        """A spot is the most contested wire of a tile."""
        g, market = self._graph.arrays, self._market
        contested = np.flatnonzero(market.users > 1)
        contested = contested[np.argsort(-market.history[contested], kind="stable")]
        _, in_new_tile = np.unique(g.entry[contested], axis=0, return_index=True)
        wires = contested[np.sort(in_new_tile)[:_MOST_SPOTS]].tolist()
        net_of, sinks = trees.nets(), g.sink[trees.edges]
        rivals = [net_of[sinks == wire] for wire in wires]
        names = _listed([f"'{self._rows.nets[net].name}'" for net in rivals[0]])
        message = f"the nets {names} all need {self._name(wires[0])}"
        if others := len(contested) - 1:
            message += f", and {others} more wires are contested"
        return UnroutableError(message, *map(self._ends_near, wires, rivals))

    def _ends_near(self, wire: int, nets: Ints) -> list[list[int]]:
        """Of the instances on these nets that can move, those nearest to the wire."""
        problem, rows = self._problem, self._rows
        theirs = np.isin(rows.net, nets)
        ends = np.concatenate((rows.sink[theirs], rows.driver[theirs])).tolist()
        places = np.concatenate((problem.sink_place[theirs], problem.driver_place[theirs]))
        apart = np.abs(places - self._graph.arrays.entry[wire]).sum(axis=1).tolist()
        loose = {
            end: tiles
            for end, tiles in zip(ends, apart, strict=True)
            if not problem.given.instances[end].fixed
        }
        nearest = min(loose.values(), default=0)
        return [[end] for end, tiles in loose.items() if tiles == nearest]

    def _sharing(self, row: int) -> list[int]:
        """All instances on the wire at which a connection ends, as in a tile with one clock."""
        wires = self._problem.own_wire
        return list(self._rows.sink[wires == wires[row]])

    def _wall(self, net: int, pins: list[int], *, forward: bool) -> list[tuple[int | None, int]]:
        """The steps that shut some pins in, the nearest first; none if they are not shut in."""
        inside: list[int] = []
        wall: list[tuple[int | None, int]] = []
        met: set[int] = set()

        def take(steps: Iterable[tuple[int | None, int]]) -> None:
            for switch, wire in steps:
                if self._ban_on(switch, wire) or self._is_in_use(net, wire):
                    wall.append((switch, wire))
                elif wire not in met:
                    met.add(wire)
                    inside.append(wire)

        take((None, pin) for pin in pins)
        for wire in inside:
            if len(inside) > _LARGEST_ENCLOSURE:
                return []
            take(self._steps(wire, forward=forward))
        return wall

    def _steps(self, wire: int, *, forward: bool) -> Iterator[tuple[int | None, int]]:
        graph = self._graph
        if forward:
            edges = graph.edges_from(wire)
            yield from np.column_stack((graph.switch[edges], graph.arrays.sink[edges])).tolist()
        else:
            for mux in graph.switches.muxes_into(wire):
                yield from mux.inputs()

    def _ban_on(self, switch: int | None, wire: int) -> str | None:
        return self._bans.wires.get(wire) or (
            None if switch is None else self._bans.switches.get(switch)
        )

    def _is_in_use(self, net: int, wire: int) -> bool:
        return self._market.owner[wire] not in (ANYONE, net)

    def _cut_off(self, net: int, steps: list[tuple[int | None, int]]) -> str:
        if banned := [f"'{why}'" for step in steps if (why := self._ban_on(*step))]:
            return f": it is cut off by {_listed(banned)}"
        if in_use := [self._name(wire) for _, wire in steps if self._is_in_use(net, wire)]:
            return f": it is cut off by the use of {_listed(in_use)}"
        return ""

    def _cannot_reach(self, row: int) -> str:
        rows = self._rows
        net, cell = rows.nets[rows.net[row]], self._problem.given.instances[rows.sink[row]].placed
        return f"net '{net.name}' cannot reach {rows.sink_pin[row]} of {cell.name}"

    def _name(self, wire: int) -> str:
        return self._graph.part.fabric.wire_names(wire)[0]


def _listed(items: list[str]) -> str:
    items = list(dict.fromkeys(items))
    more = len(items) - _ITEMS_IN_A_MESSAGE
    return ", ".join(items[:_ITEMS_IN_A_MESSAGE]) + (f" and {more} more" if more > 0 else "")
