"""Weave the whole chip into one machine whose output hangs on every wire in it.

Each logic cell stores the parity of its inputs, which come from other such cells. So every output
carries a pseudo-random signal of its own, and an error on any wire spreads until it reaches a pin.
No cell is spent on generating or analysing alone, so the outputs of cells are tested too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.harness import Harness
from bitmend.fabric.arrays import Ints
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import Waveform
from bitmend.locate.flags import Flags
from bitmend.selftest.chip import Chip, UnsuitableChipError
from bitmend.selftest.routing.cast import Cast
from bitmend.selftest.routing.cells import NONE
from bitmend.selftest.routing.network import FAR, FLOATS, Mask, network_of
from bitmend.selftest.routing.sight import WINDOW, Sight, sight_of
from bitmend.selftest.routing.walks import LAST_RANK, Forest, Guide, connect, flood, lay_paths
from bitmend.selftest.test import SelfTest
from bitmend.sim.probe import levels_of

__all__ = ["Aim", "Weaver", "Woven"]

_WAITING_CYCLES = 12
"""Undefined levels must have left a row of late relays, one of each rank."""
_SPREADING_CYCLES = 16
"""For the signals to spread before the window. Errors get a second window to reach a pin."""
_WIRE_PRIORITY = 0.5
"""Beside that of a wire with untested switches, which is their number."""
_SHARE_WAITING, _SHARE_LEFT_IDLE = 0.6, 0.15
_SURVEYS = 12
"""How often the distances to free pins are taken anew, so that no walk is hopeless."""
_FLOODS = 3


class Aim(NamedTuple):
    """What a configuration should use, and what it must leave alone if it can."""

    edges: Mask
    wires: Mask
    banned_edges: Mask
    banned_wires: Mask


class Woven(NamedTuple):
    test: SelfTest
    laid: Ints
    """The edges on paths that end at pins."""
    sight: Sight


class Weaver:
    def __init__(self, chip: Chip, seed: int) -> None:
        self.chip, self.network, self._seed = chip, network_of(chip.part), seed
        chip.ports(0, 1)
        network = self.network
        self._can_idle = (network.idle != FLOATS) & (network.resting_source == NONE)
        self._constants = np.flatnonzero(self._can_idle & (np.diff(network.edges.first_in) == 0))

    def weave(self, name: str, number: int, aim: Aim) -> Woven:
        """The same number gives the same draws."""
        network, chip, edges = self.network, self.chip, self.network.edges
        random = np.random.default_rng([self._seed, number])
        # A test that waits for the late relays cannot have the enables under test.
        controls = self._controls(random) if random.random() < _SHARE_WAITING else ()
        inputs = list(
            dict.fromkeys([*controls, *(p for p in chip.inputs if p not in chip.outputs)])
        )
        untested = np.flatnonzero(aim.edges)
        wanted = sum(
            np.bincount(ends[untested], minlength=network.wire_count)
            for ends in (edges.source, edges.sink)
        )
        cast = Cast(
            network, chip, [chip.clock, *inputs], wanted + aim.wires, random, waiting=bool(controls)
        )
        forest = Forest.empty(cast.harmless(), int(random.integers(1 << 62)))
        outputs = np.union1d(cast.wires("outputs"), cast.wires("following"))
        sources = np.union1d(outputs, self._constants)
        forest.net[sources], forest.free[sources] = sources, False

        pins, clock = cast.pins(), cast.input_wires[chip.clock]
        way = forest.free & (pins.cell == NONE)
        self._serve_clock(forest, clock, cast.wires("clocks"), way, number)
        for port, kind in zip(controls, ("waits", "high"), strict=False):
            self._serve(forest, cast.input_wires[port], cast.wires(kind), way)
        pins.net_rank[[cast.input_wires[port] for port in (chip.clock, *controls)]] = LAST_RANK
        pins.net_rank[aim.banned_wires] = LAST_RANK
        forest.free[aim.banned_wires] = False

        open_edges = network.open_beside(outputs) & ~aim.banned_edges
        free_pins = np.flatnonzero(forest.free & (pins.cell != NONE))
        to_pin = network.distances(free_pins, forest.free, open_edges, forward=False)
        feeding = sources[pins.net_rank[sources] != LAST_RANK]
        to_source = network.distances(feeding, forest.free, open_edges, forward=True)
        untested = untested[open_edges[untested] & (to_source[edges.source[untested]] < FAR)]
        priority = np.bincount(edges.sink[untested], minlength=network.wire_count)
        priority = np.maximum(priority, aim.wires * _WIRE_PRIORITY)
        priority[to_pin == FAR] = 0
        priority[cast.first_outputs()] = max(priority.max() - 1, 1)  # or their cells see nothing
        # An idle wire that is observed shows any switch that is stuck on, and with no fight.
        idle = forest.free & (priority == _WIRE_PRIORITY) & (pins.cell == NONE) & self._can_idle
        idle = np.flatnonzero(idle & (random.random(len(idle)) < _SHARE_LEFT_IDLE))
        forest.net[idle], forest.free[idle] = idle, False
        guide = Guide(open_edges, aim.edges, priority >= 1, to_pin, to_source)
        for share in np.array_split(_in_order(priority, random), _SURVEYS):
            lay_paths(edges, forest, pins, guide, share)
            left = free_pins[forest.free[free_pins]]
            to_pin[:] = network.distances(left, forest.free, open_edges, forward=False)
        lay_paths(edges, forest, pins, guide, random.permutation(free_pins).astype(np.int32))
        laid = forest.driver[forest.driver != NONE]
        for _ in range(_FLOODS):
            flood(edges, forest, pins, open_edges, _in_order(forest.free * 1.0, random))

        bits = network.rules.blank.unpacked()
        cast.write(bits)
        packed = network.configure(bits, forest.driver, cast.ties())
        design = chip.design(Configuration(chip.part, packed))
        start = _WAITING_CYCLES * bool(controls) + _SPREADING_CYCLES
        cycles = max(cast.cycles, start + 2 * WINDOW)
        stimulus = _stimulus(inputs, bool(controls), cycles, random)
        stimulus = stimulus if inputs else chip.idle(design, cycles)

        harness = Harness.for_stimulus(design, stimulus)
        data = outputs[pins.net_rank[outputs] != LAST_RANK]
        levels = levels_of(design, stimulus, [*harness.observed, *data.tolist()])
        at_pins, inside = np.hsplit(levels, [len(harness.observed)])
        test = SelfTest(name, design, stimulus, Flags.per_pin(harness.decode(at_pins)))
        sight = sight_of(network, forest, cast.showing(), clock, data, inside[start:])
        return Woven(test, laid, sight)

    def _controls(self, random: np.random.Generator) -> tuple[str, ...]:
        """The input that ends the wait, and one that is high. With no pin file they move about."""
        chip = self.chip
        if not any(relay.late for relay in self.network.relays):
            return ()
        try:
            ports, _ = chip.ports(2, 1)
        except UnsuitableChipError:
            return ()
        return (
            ports if chip.pinned else tuple(random.choice(chip.inputs, 2, replace=False).tolist())
        )

    def _serve_clock(self, forest: Forest, net: int, pins: Ints, way: Mask, number: int) -> None:
        """Over each global network in turn. On other wires its skew could break a sound chip."""
        network = self.network
        # The only way to a network may also feed a pin that no test may touch.
        for seat in np.roll(network.global_wires, -number).reshape(-1, 1):
            if self._reach(forest, seat, net, forest.net == net, way | network.buffer_pins) != NONE:
                break
        spread = network.clock_network
        before = np.zeros_like(way)
        before[network.resting_source[pins].clip(0)] = True  # an inverter's input
        self._connect(forest, pins, net, (forest.net == net) & spread, way & (spread | before))

    def _serve(self, forest: Forest, net: int, pins: Ints, way: Mask) -> None:
        """Many pins get the global network that is nearest to one of them."""
        network = self.network
        if len(pins) > 8 * len(network.global_wires):
            seats = np.zeros_like(way)
            seats[network.global_wires] = forest.net[network.global_wires] == NONE
            seat = self._connect(forest, pins[[len(pins) // 2]], net, seats, way)
            root = np.arange(len(way)) == net
            self._connect(forest, np.array([seat]), net, root, way | network.buffer_pins)
        self._connect(forest, pins, net, forest.net == net, way)

    def _connect(self, forest: Forest, pins: Ints, net: int, goal: Mask, way: Mask) -> int:
        found = self._reach(forest, pins, net, goal, way)
        if found == NONE and len(pins):
            name = self.chip.part.fabric.wire_names(net)[0]
            raise UnsuitableChipError(f"{name} does not reach all cells that a routing test needs")
        return found

    def _reach(self, forest: Forest, pins: Ints, net: int, goal: Mask, way: Mask) -> int:
        network, targets = self.network, pins.astype(np.int32)
        open_edges = network.routable | network.is_buffer
        return connect(network.edges, forest, targets, net, goal, way, open_edges)


def _in_order(priority: NDArray[np.floating], random: np.random.Generator) -> Ints:
    """The wires that have any, the highest first, and at random among equals."""
    wires = random.permutation(np.flatnonzero(priority))
    return wires[np.argsort(-priority[wires], kind="stable")].astype(np.int32)


def _stimulus(
    inputs: list[str], waiting: bool, cycles: int, random: np.random.Generator
) -> Waveform:
    levels = random.integers(2, size=(cycles, len(inputs)), dtype=np.uint8)
    if waiting:
        levels[:, 0], levels[:, 1] = np.arange(cycles) >= _WAITING_CYCLES, 1
    return Waveform(tuple(inputs), levels)
