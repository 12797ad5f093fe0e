"""The routing of a design, which every test keeps, seen from the LUTs, which tests rewrite.

Wires, nets and LUTs are numbered from 0 within the design. Nets 0 and 1 are the constants.

A *tap* is a place where a test can choose to listen: an input of a LUT, a control pin of the
flip-flop behind it, or an output port. Carries, memories and other blocks cannot be rewritten,
so a tap behind one hears all that feeds it.

Where a logic cell has several outputs, one is the LUT's own, and the others are like a block's.
A LUT that feeds only a carry has a net with no wire.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph

from bitmend.design.design import Design
from bitmend.design.family import family_of
from bitmend.design.harness import check_driven
from bitmend.design.survey import Direction
from bitmend.diagnose.memories import Memory, memories_in
from bitmend.errors import InputError
from bitmend.fabric.cells import Role
from bitmend.fabric.lowering import Signal
from bitmend.formats.waveform import PinLevel
from bitmend.locate.dictionary import Numbers
from bitmend.locate.suspects import Floats
from bitmend.pnr.demands import NO_ROUTE
from bitmend.pnr.implementation import Instance, Net, Tie
from bitmend.pnr.lift import lift, meets_world
from bitmend.pnr.switches import switches_of

__all__ = ["CLOCK", "CONTROLS", "ENABLE", "NONE", "RESET", "Flags", "Wiring", "check_clocks"]

Flags = NDArray[np.bool_]

NONE = -1
CLOCK, ENABLE, RESET = range(-3, 0)
"""A LUT has a row of taps: its inputs, then these."""
CONTROLS = slice(CLOCK, None)


def check_clocks(design: Design) -> None:
    for port in design.ports.values():
        if port.usage.read and port.usage.is_clock and port.name not in design.clocks:
            raise InputError(
                f"the tests need to pulse the clock '{port.name}'",
                hint=f"give --clock {port.name}, and no column for it in the stimulus",
            )


class Wiring:
    def __init__(self, design: Design, pins: Mapping[str, PinLevel]) -> None:
        self.design, self.pins = design, pins
        self.implementation = lift(design)
        self.rules = family_of(design.part).rules(design.part)
        instances, rule = self.implementation.instances, self.rules.logic
        self.luts = [each for each in instances if self._has_lut(each)]
        self.memories = [memory for each in instances for memory in memories_in(each)]
        self._at = {each.placed.name: each for each in instances}
        self._drivers = {
            net: (each, pin) for each in instances for pin, net in each.outputs.items()
        }
        own_nets = [next(self._lut_outputs(lut), Net(lut.name)) for lut in self.luts]
        self.nets: list[Net | Tie] = [*Tie, *dict.fromkeys([*self._drivers, *own_nets])]
        self.number = {net: number for number, net in enumerate(self.nets)}
        self._number_wires()

        flip_flop = rule.flip_flop
        names = *rule.inputs, flip_flop.clock, flip_flop.enable, flip_flop.reset
        self.has_flip_flop = np.array(list(map(self._is_registered, self.luts)), bool)
        self.always_clocked = self.has_flip_flop & bool(flip_flop.output)
        """The flip-flops that no test can bypass."""
        rows = [[lut.wire(p) if p in lut.inputs else NONE for p in names] for lut in self.luts]
        self.pin_wire = self.index(np.array(rows, np.intp).reshape(-1, len(names)))
        self.pin_wire[~self.has_flip_flop, CONTROLS] = NONE
        self.pin_net = np.where(self.pin_wire == NONE, NONE, self.net_of[self.pin_wire])
        """A constant is as the cell sees it, behind the pin's inverter."""
        for lut, pin in np.argwhere(np.isin(self.pin_net, list(Tie))).tolist():
            self.pin_net[lut, pin] ^= self.inversion(self.luts[lut], names[pin])
        self.first_output = self.pin_wire.size
        """The taps of the output ports follow those of the LUTs."""
        self.tap_count = self.first_output + len(design.outputs)
        self.lut_net = np.array([self.number[net] for net in own_nets], int)
        self.can_preset = flip_flop.initial is not None

        self.columns = tuple(
            port.name
            for port in design.ports.values()
            if port.direction in (Direction.INPUT, Direction.INOUT)
            and port.pin
            and port.name not in design.clocks
            and not port.usage.is_clock
        )
        check_clocks(design)
        check_driven(design, self.columns, "the tests")
        self.column_nets = [self.nets_from(self.pad(name)) for name in self.columns]
        self.output_nets = [self.nets_into(self.pad(name)) for name in design.outputs]
        self.clock_nets = {net for name in design.clocks for net in self.nets_from(self.pad(name))}
        driver = self.rules.global_nets.driver
        for each in instances:
            is_buffer = driver and each.type.name == driver.cell_type
            if is_buffer and not self.clock_nets.isdisjoint(self.nets_into(each)):
                self.clock_nets.update(self.nets_from(each))
        self._follow_blocks()

    def inversion(self, instance: Instance, pin: str | None) -> int:
        return instance.fields.get(self.rules.inverter_of(instance.type, pin or "") or "", 0)

    def pad(self, port: str) -> Instance | None:
        return self._at.get(self.design.ports[port].usage.cell.name)

    def nets_from(self, instance: Instance | None) -> list[int]:
        return [self.number[net] for net in instance.outputs.values()] if instance else []

    def nets_into(self, instance: Instance | None) -> list[int]:
        return [self.number[net] for net in instance.inputs.values()] if instance else []

    def nets_behind(self, memory: Memory, *operands: Signal) -> list[int]:
        pins = (pin for operand in operands for pin in memory.pins_behind(operand))
        return list(dict.fromkeys(self.number[memory.instance.inputs[pin]] for pin in pins))

    def taps_on(self, nets: Sequence[int]) -> Flags:
        ports = [not set(nets).isdisjoint(own) for own in self.output_nets]
        return np.concatenate((np.isin(self.pin_net, nets).ravel(), ports))

    def index(self, wires: ArrayLike) -> Numbers:
        """The numbers that wires of the fabric have here; ``NONE`` for those not in use."""
        places = np.searchsorted(self.wires, wires).clip(max=len(self.wires) - 1)
        return np.where(self.wires[places] == wires, places, NONE)

    def net_name(self, net: int) -> str:
        named = self.nets[net]
        return named.name if isinstance(named, Net) else f"constant {named:d}"

    @cached_property
    def data_nets(self) -> Numbers:
        """The nets whose level a test may choose: one for each LUT and each input port."""
        inputs = [nets[0] for nets in self.column_nets if nets]
        return np.array([*inputs, *self.lut_net], np.intp)

    @cached_property
    def addends(self) -> Numbers:
        """The two nets on each carry stage, the higher number last and in rising order."""
        rule = self.rules.logic
        stages = [
            [self.number[each.inputs[pin]] for pin in rule.carry.addends]
            for each in self.implementation.instances
            if rule.carry
            and each.type.name == rule.cell_type
            and rule.carry.carry_out in each.outputs
            and each.inputs.keys() >= set(rule.carry.addends)
        ]
        pairs = np.sort(np.array(stages, np.intp).reshape(-1, 2))
        return pairs[np.argsort(pairs[:, 1], kind="stable")]

    @cached_property
    def signal_of(self) -> Numbers:
        """As ``net_of``, but the nets inside an input pad count as the one that leaves it."""
        signals = np.arange(len(self.nets))
        for nets in filter(None, self.column_nets):
            signals[nets] = nets[0]
        return signals[self.net_of]

    @cached_property
    def upstream_order(self) -> Numbers:
        """A place for each LUT that is after those of its readers, but for one in each loop."""
        sources = [
            [lut for net in nets if net != NONE for lut in self.luts_behind[net]]
            for nets in [*self.pin_net.tolist(), list(chain(*self.output_nets))]
        ]
        finished, met, path = [], set(), [(NONE, iter(sources[-1]))]
        while path:
            if (lut := next((each for each in path[-1][1] if each not in met), None)) is None:
                finished.append(path.pop()[0])
            else:
                met.add(lut)
                path.append((lut, iter(sources[lut])))
        places = np.zeros(len(self.luts), np.intp)
        places[finished[:-1]] = np.arange(len(finished) - 1)[::-1]
        return places

    @cached_property
    def taps_of_wire(self) -> sparse.csr_array:
        """For each wire, the taps to which it leads without passing a LUT."""
        count = len(self.wires)
        steps = [(self.index(self.switches.source), self.index(self.switches.sink))]
        for instance, pin in self._drivers.values():
            pins = self._hard_inputs(instance, pin)
            if (carry := self.rules.logic.mux_carry) and self.stores_sum(instance):
                pins += {carry.carry_in, carry.entry} & instance.inputs.keys()
            inputs = self.index([instance.wire(each) for each in pins])
            steps.append((inputs, np.full_like(inputs, self.index(instance.wire(pin)))))
        ends = [(self.pin_wire[self.pin_wire != NONE], np.flatnonzero(self.pin_wire != NONE))]
        for tap, port in enumerate(self.design.outputs, self.first_output):
            if pad := self.pad(port):
                inputs = self.index([pad.wire(pin) for pin in pad.inputs])
                ends.append((inputs, np.full_like(inputs, tap)))
        step, reach = _matrix(steps, (count, count)), _matrix(ends, (count, self.tap_count))
        while (further := reach + step @ reach).nnz > reach.nnz:
            reach = further
        return reach

    def _number_wires(self) -> None:
        implementation = self.implementation
        routes = implementation.routes
        self.switch_numbers = np.concatenate([NO_ROUTE, *routes.values()])
        self.switches = switches_of(self.design.part.fabric).describe(self.switch_numbers)
        owners = (self.number[net] for net, route in routes.items() for _ in range(len(route)))
        nets = dict(zip(self.switches.sink.tolist(), owners, strict=True))
        for each in implementation.instances:
            loads = {**each.inputs, **each.outputs}
            nets |= {each.wire(pin): self.number[net] for pin, net in loads.items()}
        if not self.design.outputs:
            raise InputError("the design has no outputs, so no test of it can fail")
        self.wires = np.array(sorted(nets), np.int32)
        self.net_of = np.array([nets[wire] for wire in sorted(nets)], np.intp)

    def _follow_blocks(self) -> None:
        """Find what lies behind each net, up to the nearest LUTs."""
        luts: list[set[int]] = [set() for _ in self.nets]
        memories: list[set[int]] = [set() for _ in self.nets]
        for number, lut in enumerate(self.luts):
            for net in self._lut_outputs(lut):
                luts[self.number[net]].add(number)
            luts[self.lut_net[number]].add(number)
        self.is_direct = [bool(each) for each in luts]
        """Whether a LUT itself drives the net."""
        for number, lut in enumerate(self.luts if self.rules.logic.mux_carry else ()):
            for output in self.nets_from(lut):
                luts[output].add(number)
        for number, memory in enumerate(self.memories):
            for output in self.nets_from(memory.instance):
                memories[output].add(number)
        links = [
            (self.number[instance.inputs[each]], self.number[net])
            for net, (instance, pin) in self._drivers.items()
            for each in self._hard_inputs(instance, pin)
        ]
        for sets in luts, memories:
            while grown := [(a, b) for a, b in links if not sets[a] <= sets[b]]:
                for source, sink in grown:
                    sets[sink] |= sets[source]
        self.luts_behind = [sorted(each) for each in luts]
        self.mask_behind = [sum(1 << lut for lut in each) for each in luts]
        """The same, as a set of bits."""
        self.memories_behind: list[list[Memory]] = [
            [self.memories[number] for number in sorted(each)] for each in memories
        ]

    def _has_lut(self, instance: Instance) -> bool:
        rule = self.rules.logic
        return instance.type.name == rule.cell_type and rule.table in instance.fields

    def stores_sum(self, instance: Instance) -> bool:
        """Whether its flip-flop takes the LUT by way of the carry's XOR."""
        rule = self.rules.logic
        source = instance.fields.get(rule.flip_flop.source)
        return rule.mux_carry is not None and source == rule.mux_carry.stored_total

    def _is_registered(self, lut: Instance) -> bool:
        """Whether the LUT's own output is that of its flip-flop."""
        rule = self.rules.logic
        flip_flop = rule.flip_flop
        if not flip_flop.output:
            return flip_flop.is_used(lut.fields)
        takes_lut = lut.fields.get(flip_flop.source) == flip_flop.from_lut or self.stores_sum(lut)
        return takes_lut and rule.output not in lut.outputs

    def _lut_outputs(self, lut: Instance) -> Iterator[Net]:
        rule = self.rules.logic
        if rule.flip_flop.output:
            own = rule.flip_flop.output if self._is_registered(lut) else rule.output
            return (net for pin, net in lut.outputs.items() if pin == own)
        carry_out = rule.carry and rule.carry.carry_out
        return (net for pin, net in lut.outputs.items() if pin != carry_out)

    def _hard_inputs(self, instance: Instance, output: str) -> list[str]:
        """The pins that an output follows, whatever a test writes into the LUTs."""
        rule, flip_flop = self.rules.logic, self.rules.logic.flip_flop
        if rule.carry and instance.type.name == rule.cell_type and output == rule.carry.carry_out:
            return [p for p in (*rule.carry.addends, rule.carry.carry_in) if p in instance.inputs]
        if not self._has_lut(instance):
            return list(instance.inputs)
        if instance.outputs[output] in self._lut_outputs(instance):
            return []
        unheard = set[str | None](rule.inputs).difference(rule.addends(instance.fields))
        if output != flip_flop.output:
            unheard |= {flip_flop.clock, flip_flop.enable, flip_flop.reset}
        return [pin for pin in instance.inputs if pin not in unheard]

    def distances(self, pins: Flags, sources: Sequence[int]) -> Floats:
        """For each net, the fewest LUTs between one of the sources and it, through these pins."""
        distance = np.full(len(self.nets), np.inf)
        distance[sources] = 0
        while True:
            steps = np.where(pins, distance[self.pin_net], np.inf)[:, :CLOCK].min(axis=1) + 1
            if np.array_equal(steps, distance[self.lut_net]):
                return distance
            distance[self.lut_net] = steps

    def looping_pins(self) -> Flags:
        """Those on a loop with no flip-flop, which a table could make oscillate.

        Latches have them, and so has a LUT that feeds the carry beside it.
        """
        output = self.rules.logic.flip_flop.output
        stored = {self.number[net] for net, (_, pin) in self._drivers.items() if pin == output}
        links = [
            (source, lut, pin)
            for lut in np.flatnonzero(~self.has_flip_flop)
            for pin, net in enumerate(self.pin_net[lut])
            if net != NONE and not self.memories_behind[net] and net not in stored
            for source in self.luts_behind[net]
        ]
        sources, luts, pins = np.array(links, np.intp).reshape(-1, 3).T
        graph = _matrix([(sources, luts)], (len(self.luts), len(self.luts)))
        _, loop = csgraph.connected_components(graph, connection="strong")
        looping, inside = np.zeros(self.pin_net.shape, np.bool_), loop[sources] == loop[luts]
        looping[luts[inside], pins[inside]] = True
        return looping

    def touchy_nets(self) -> list[int]:
        """Those that must not toggle: they turn a pad round, or steer a PLL or a reboot."""
        nets = []
        for each in self.implementation.instances:
            if meets_world(each.type) and each.type.role is not Role.PAD:
                nets += self.nets_into(each)
            elif each.type.role is Role.PAD and self.rules.pad.enable in each.inputs:
                nets.append(self.number[each.inputs[str(self.rules.pad.enable)]])
        return nets


def _matrix(pairs: list[tuple[Numbers, Numbers]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns = (np.concatenate(each) for each in zip(*pairs, strict=True))
    return sparse.csr_array((np.ones(len(rows), np.bool_), (rows, columns)), shape)
