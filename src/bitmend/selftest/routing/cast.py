"""Give each cell its part in one configuration: a relay, and with that its pins and its bits."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.relays import PIN, Relay
from bitmend.fabric.arrays import Ints
from bitmend.selftest.chip import Chip
from bitmend.selftest.routing.cells import NONE, Cells, cells_of
from bitmend.selftest.routing.network import Mask, Network
from bitmend.selftest.routing.walks import LAST_RANK, Pins

__all__ = ["AT_A_PIN", "Cast"]

AT_A_PIN = -2
"""In place of the output in which an input shows."""

_RANKS = 6
"""The most cells that a signal passes within a cycle."""
_MOST_FAVOUR = 8
_NETS_REMEMBERED = 6
_PADS_THAT_ALWAYS_DRIVE = 16


class _Part(NamedTuple):
    relay: Relay
    cells: Cells
    chosen: NDArray[np.intp]

    def wires(self, pins: Sequence[str]) -> Ints:
        """A row for each pin."""
        rows = [self.cells.wires(pin)[self.chosen] for pin in pins]
        return np.array(rows, np.int32).reshape(len(pins), len(self.chosen))

    @property
    def idle_pins(self) -> list[str]:
        sites = self.cells.sites if self.relay.idle else ()
        pins = dict.fromkeys(pin for site in sites for pin in site.type.inputs)
        return [pin for pin in pins if pin not in self.relay.spared]

    @property
    def data_pins(self) -> list[str]:
        return [pin for pin in self.relay.shows if pin not in self.relay.clocks]


class Cast:
    """``wanted`` says how much is left to test at each wire. The rig drives the ``inputs``."""

    def __init__(
        self,
        network: Network,
        chip: Chip,
        inputs: Sequence[str],
        wanted: NDArray[np.integer],
        random: np.random.Generator,
        *,
        waiting: bool,
    ) -> None:
        self._network, self._wanted, self._random = network, wanted, random
        by_type: dict[str, list[Relay]] = defaultdict(list)
        for relay in network.relays:
            if relay.can_wait if waiting else not relay.late:
                by_type[relay.cell_type].append(relay)

        fabric, pad = network.part.fabric, network.rules.pad
        pads, pad_relays = cells_of(fabric, pad.cell_type), by_type.pop(pad.cell_type)
        number = {port: pads.names.index(name) for port, name in chip.pads.items()}
        self.input_wires = {port: int(pads.wires(pad.from_pad)[number[port]]) for port in inputs}
        reading = np.array([number[port] for port in inputs])
        outputs = np.array([number[port] for port in chip.outputs if port not in inputs])
        self._parts = list(self._deal_pads(pad_relays, pads, reading, outputs))
        for cell_type, relays in by_type.items():
            if len(cells := cells_of(fabric, cell_type)):
                self._parts += self._deal(relays, cells, np.arange(len(cells)))
        self.cycles = max(part.relay.cycles for part in self._parts)

    def wires(self, kind: str) -> Ints:
        """Those on the pins that the relays list under this attribute."""
        rows = [part.wires([*getattr(part.relay, kind)]).ravel() for part in self._parts]
        wires = np.unique(np.concatenate(rows))
        return np.asarray(wires[wires != NONE])

    def first_outputs(self) -> Ints:
        """Of each cell that observes something, the output that some other cell must read."""
        rows = [
            part.wires(shown[:1]).ravel()
            for part in self._parts
            for shown in dict.fromkeys(part.relay.shows.values())
            if shown != PIN
        ]
        return np.unique(np.concatenate(rows))

    def showing(self) -> tuple[Ints, Ints]:
        """Pairs of an input's wire and that of an output in which it shows, or ``AT_A_PIN``."""
        pairs = []
        for part in self._parts:
            for pin, shown in part.relay.shows.items():
                outputs = np.array([[AT_A_PIN]], np.int32) if shown == PIN else part.wires(shown)
                pairs.append(np.reshape(np.broadcast_arrays(part.wires([pin]), outputs), (2, -1)))
        inputs, outputs = np.hstack(pairs)
        exists = (inputs != NONE) & (outputs != NONE)
        return inputs[exists], outputs[exists]

    def pins(self) -> Pins:
        """Each cell that has following outputs draws a rank."""
        fabric = self._network.part.fabric
        # One element more, into which the pins that a cell lacks are written.
        cell, net_rank = np.full((2, fabric.wire_count + 1), NONE, np.int32)
        rank, count = np.full(len(cell), LAST_RANK, np.int32), 0
        for part in self._parts:
            inputs = part.wires(part.data_pins)
            cell[inputs] = count + np.arange(len(part.chosen))
            count += len(part.chosen)
            if part.relay.following:
                drawn = self._random.integers(_RANKS, size=len(part.chosen))
                own = drawn[np.arange(len(drawn)) // part.relay.coupled * part.relay.coupled]
                np.minimum.at(rank, inputs, np.broadcast_to(own, inputs.shape))
                net_rank[part.wires(part.relay.following)] = own
        nets = np.full((count, _NETS_REMEMBERED), NONE, np.int32)
        return Pins(cell[:-1], rank[:-1], net_rank[:-1], nets)

    def harmless(self) -> Mask:
        """The wires that may carry anything: they feed no pin but those that a relay offers."""
        on_pins = self._network.on_pins
        offered = self._network.buffer_pins.copy()
        for kind in "shows", "clocks", "ignored":
            offered[self.wires(kind)] = True
        for part in self._parts:
            wires = part.wires(part.idle_pins)
            offered[wires[wires != NONE]] = True
        resting = self._network.resting_source
        # An offered pin may lie behind an inverter, whose input another cell reads directly.
        behind = resting[offered]
        offered[behind[behind != NONE]] = True
        kept = on_pins & ~offered
        reached: Ints = np.flatnonzero(kept).astype(np.int32)
        while len(reached):
            reached = resting[reached]
            reached = reached[(reached != NONE) & ~kept[reached] & ~offered[reached]]
            kept[reached] = True
        return ~kept

    def ties(self) -> list[int]:
        """The switches for the tied pins."""
        return [
            self._network.tie(wire, level)
            for part in self._parts
            for pin, level in part.relay.tied.items()
            for wire in part.wires([pin])[0].tolist()
        ]

    def write(self, bits: NDArray[np.uint8]) -> None:
        for relay, cells, chosen in self._parts:
            for field, value in relay.fields.items():
                cells.set(bits, chosen, field, value)
            for field, values in relay.drawn.items():
                if values is None:
                    shape = len(chosen), int(cells.widths(field).max())
                    cells.write(bits, chosen, field, self._random.integers(2, size=shape))
                    continue
                drawn = self._random.integers(len(values), size=len(chosen))
                for number, value in enumerate(values):
                    cells.set(bits, chosen[drawn == number], field, value)

    def _deal_pads(
        self, relays: list[Relay], pads: Cells, inputs: NDArray[np.intp], outputs: NDArray[np.intp]
    ) -> Iterator[_Part]:
        yield _Part(next(relay for relay in relays if relay.outputs), pads, inputs)
        driving = [relay for relay in relays if relay.drives_pin]
        if idle := [relay for relay in relays if relay.idle]:
            yield _Part(idle[0], pads, np.setdiff1d(np.arange(len(pads)), [*inputs, *outputs]))
            outputs, others = np.split(self._random.permutation(outputs), [_PADS_THAT_ALWAYS_DRIVE])
            if len(others):
                yield from self._deal(driving + idle, pads, others)
        yield from self._deal(driving, pads, outputs)

    def _deal(self, relays: list[Relay], cells: Cells, usable: NDArray[np.intp]) -> Iterator[_Part]:
        """One for each tile. The odds favour that whose pins have most left to test."""
        _, tile = np.unique(cells.tile[usable], return_inverse=True)
        worth = np.zeros((len(relays), tile.max() + 1))
        for row, relay in zip(worth, relays, strict=True):
            part = _Part(relay, cells, usable)
            wires = part.wires([*relay.shows, *relay.following, *part.idle_pins])
            row += np.bincount(tile, (self._wanted[wires] * (wires != NONE)).sum(axis=0))
        lead = (worth - worth.min(axis=0)) / worth.max(axis=0).clip(1)
        odds = np.array([[relay.odds] for relay in relays]) * (1 + (_MOST_FAVOUR - 1) * lead)
        choice = (self._random.exponential(size=odds.shape) / odds).argmin(axis=0)[tile]
        for number, relay in enumerate(relays):
            if (choice == number).any():
                yield _Part(relay, cells, usable[choice == number])
