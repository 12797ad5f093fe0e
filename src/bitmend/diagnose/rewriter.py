"""Write new contents into the cells of a design, and make an experiment of the result."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.design.design import Design
from bitmend.diagnose.freedom import Freedom
from bitmend.diagnose.memories import Memory, safe_cycles
from bitmend.diagnose.wiring import CLOCK, ENABLE, NONE, RESET, Flags
from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import Resource
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.locate.dictionary import Numbers
from bitmend.locate.experiment import Experiment
from bitmend.pnr.sites import sites_of
from bitmend.pnr.switches import OFF, switches_of
from bitmend.sim.probe import reconfigured, trace_of

__all__ = ["Contents", "Rewriter"]


class Contents(NamedTuple):
    """What the memories start with: random bits, of which that share is 1."""

    seed: int
    ones: float = 0.5


class Rewriter:
    """Tables have a row for each LUT and a column for each entry."""

    def __init__(self, freedom: Freedom) -> None:
        self.freedom, self.wiring = freedom, freedom.wiring
        wiring, rule = self.wiring, self.wiring.rules.logic
        flip_flop = rule.flip_flop
        names = flip_flop.source, flip_flop.reset_value, flip_flop.asynchronous, flip_flop.initial
        kind = sites_of(wiring.design.part).type_of(rule.cell_type)
        controls = {ENABLE: flip_flop.enable, RESET: flip_flop.reset}
        self._inverters = {t: wiring.rules.inverter_of(kind, p) for t, p in controls.items() if p}
        every = rule.table, *names, *self._inverters.values()
        self._fields = {name: self._places(name) for name in every if name}
        self._bits = freedom.base.unpacked()
        self.own_tables = self._read(rule.table)
        # Only an input port is known not to glitch. Other resets are made synchronous.
        from_port = np.isin(wiring.pin_net[:, RESET], [n for c in wiring.column_nets for n in c])
        self._asynchronous = from_port & (
            self._read(flip_flop.asynchronous)[:, 0] == flip_flop.at_once
        )
        self.sums = wiring.always_clocked & np.array(
            list(map(wiring.stores_sum, wiring.luts)), bool
        )
        """The flip-flops that take a sum in the design, and in most tests their LUT."""

    def design(
        self,
        tables: NDArray[np.integer] | Flags,
        pins: Flags,
        outputs: Flags,
        *,
        reset_values: Numbers | None = None,
        initial: Numbers | None = None,
        contents: Contents | None = None,
        sums: bool = False,
    ) -> Design:
        """Flip-flops whose clock is not among ``pins`` are bypassed, and unheard memories are off.

        What is ``None`` stays as it was designed.
        """
        rule, bits = self.wiring.rules.logic, self._bits.copy()
        flip_flop, registered = rule.flip_flop, pins[:, CLOCK]
        # The other bits of a cell with no flip-flop of its own may be a neighbour's.
        own = self.wiring.always_clocked if flip_flop.output else np.ones_like(registered)
        at_once = self._asynchronous & (registered | self.wiring.always_clocked)
        self._write(bits, rule.table, tables, np.ones_like(registered))
        self._write(bits, flip_flop.asynchronous, at_once == bool(flip_flop.at_once), own)
        self._write(bits, flip_flop.reset_value, reset_values, own)
        self._write(bits, flip_flop.initial, initial, own)
        cut = np.empty(0, np.int32)
        if flip_flop.output:
            cut = self._pacify(bits, tables, registered, sums=sums)
        else:
            self._write(bits, flip_flop.source, registered, own)

        heard, blank = self.memories_heard(pins, outputs), self.wiring.rules.blank
        random = np.random.default_rng(contents and contents.seed)
        for memory in self.wiring.memories:
            cell = memory.instance.placed
            for name, field in cell.type.fields.items():
                if field.resource is Resource.RAM and memory not in heard:
                    bits[cell.bits(name)] = blank[cell.bits(name)]
                elif field.resource is Resource.RAM_CONTENTS and contents is not None:
                    bits[cell.bits(name)] = random.random(field.width) < contents.ones
        design, packed = self.wiring.design, np.packbits(bits, bitorder="little")
        switches_of(design.part.fabric).drive(packed, cut, np.full(len(cut), OFF))
        return reconfigured(design, Configuration(design.part, packed))

    def experiment(
        self, name: str, design: Design, stimulus: Waveform, pins: Flags, looks: Flags
    ) -> Experiment | None:
        """``looks`` is by cycle and output. ``None`` if, within the contract, nothing is seen."""
        memories = self.memories_heard(pins, np.asarray(looks.any(axis=0)))
        stimulus = stimulus[: safe_cycles(design, stimulus, memories)]
        if not looks[: len(stimulus)].any():
            return None
        expected = trace_of(design, stimulus)
        expected.levels[~looks[: len(stimulus)]] = PinLevel.UNKNOWN
        seen = (expected.levels != PinLevel.UNKNOWN).any()
        return Experiment(name, design, stimulus, expected) if seen else None

    def memories_heard(self, pins: Flags, outputs: Flags) -> list[Memory]:
        wiring = self.wiring
        if not wiring.memories:
            return []
        nets = np.unique(wiring.pin_net[pins & (wiring.pin_net != NONE)]).tolist()
        nets += [net for port in np.flatnonzero(outputs) for net in wiring.output_nets[port]]
        heard = {memory for net in nets for memory in wiring.memories_behind[net]}
        return [memory for memory in wiring.memories if memory in heard]

    def _pacify(
        self,
        bits: NDArray[np.uint8],
        tables: NDArray[np.integer] | Flags,
        registered: Flags,
        *,
        sums: bool,
    ) -> Ints:
        """In place of a bypass, make flip-flops plain delays. Gives the wires to switch off."""
        wiring, flip_flop = self.wiring, self.wiring.rules.logic.flip_flop
        passive = wiring.always_clocked & ~registered
        constant = passive & (tables == tables[:, :1]).all(axis=1)
        self._write(bits, flip_flop.initial, tables[:, 0], constant)
        self._write(bits, flip_flop.reset_value, tables[:, 0], constant)
        width = self._fields[flip_flop.source][0].shape[1]
        from_lut = np.tile(flip_flop.from_lut >> np.arange(width) & 1, (len(passive), 1))
        self._write(bits, flip_flop.source, from_lut, self.sums & (constant | (not sums)))

        cut = []
        for tap, inverter in self._inverters.items():
            wires, has_net = wiring.pin_wire[:, tap], wiring.pin_net[:, tap] > 1
            unheard = has_net & np.isin(wires, wires[registered], invert=True)
            # The pins idle high, which is right for an enable.
            self._write(bits, inverter, unheard & (tap == RESET), has_net)
            cut.append(wiring.wires[wires[unheard]])
        return np.concatenate(cut)

    def _write(
        self, bits: NDArray[np.uint8], name: str | None, values: ArrayLike | None, luts: Flags
    ) -> None:
        if name and values is not None:
            places, inverted = self._fields[name]
            bits[places[luts]] = (np.reshape(values, places.shape) ^ inverted)[luts]

    def _places(self, name: str) -> tuple[Numbers, NDArray[np.uint8]]:
        """The bits of a field in each LUT's cell, and whether each is stored inverted."""
        cells = [lut.placed for lut in self.wiring.luts]
        width = cells[0].type.fields[name].width if cells else 1
        places = np.array([cell.bits(name) for cell in cells], np.intp).reshape(-1, width)
        inverted = [[c.site.fields[name].inverted >> n & 1 for n in range(width)] for c in cells]
        return places, np.array(inverted, np.uint8).reshape(-1, width)

    def _read(self, name: str | None) -> NDArray[np.uint8]:
        if name is None:
            return np.zeros((len(self.wiring.luts), 1), np.uint8)
        places, inverted = self._fields[name]
        return np.asarray(self._bits[places] ^ inverted)
