"""Build a checker around some cells under test, on a design's own pins."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design
from bitmend.design.survey import Direction
from bitmend.diagnose.pins import drive_of
from bitmend.fabric.cells import Role
from bitmend.faults.fault_list import combine, resolve
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.netlist.netlist import ONE, ZERO
from bitmend.pnr.bits import generate_bits, with_fields
from bitmend.pnr.flow import place_and_route
from bitmend.pnr.implementation import Implementation, Instance, Net, Tie
from bitmend.pnr.pack import Pinout, pack
from bitmend.pnr.sites import sites_of
from bitmend.pnr.switches import switches_of
from bitmend.progress import Progress
from bitmend.sim.batch import Scenario
from bitmend.sim.stepper import Stepper
from bitmend.testgen.checker import Checker

__all__ = ["Footprint", "LogicTest", "Ports", "lay_out"]


class Ports(NamedTuple):
    """Those that a test may toggle, and the levels of others. It releases all the rest."""

    clock: str | None
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    held_inputs: Mapping[str, PinLevel]
    held_outputs: Mapping[str, PinLevel]

    @classmethod
    def of(cls, design: Design, held: Mapping[str, PinLevel]) -> Ports:
        """An output that the design can release may be on a shared line, and is not toggled."""
        pads = [port for port in design.ports.values() if port.pin]
        free = [port for port in pads if port.name not in (*held, *design.clocks)]
        driven = {
            p.name: held[p.name] for p in pads if p.name in held and p.direction is Direction.OUTPUT
        }
        shared = {p.name: PinLevel.RELEASED for p in free if p.direction is Direction.INOUT}
        return cls(
            next((port.name for port in pads if port.name in design.clocks), None),
            tuple(port.name for port in free if port.direction is Direction.INPUT),
            tuple(p.name for p in free if p.direction is Direction.OUTPUT and not p.usage.tristate),
            shared | {name: level for name, level in held.items() if name not in driven},
            {name: level for name, level in driven.items() if level is not PinLevel.RELEASED},
        )


class Footprint(NamedTuple):
    """Sites, by name, and wires."""

    sites: frozenset[str] = frozenset()
    wires: frozenset[int] = frozenset()


@dataclass(frozen=True, eq=False)
class LogicTest:
    """One test configuration. A trace is an array by cycle and by port of ``outputs``."""

    design: Design
    checker: Checker
    stimulus: Waveform
    outputs: tuple[str, ...]
    under_test: tuple[Instance, ...]
    spare: tuple[Instance, ...]
    """The logic cells that the test adds."""
    wires: frozenset[int]
    """Those that another layout of the same test could do without."""

    @cached_property
    def healthy(self) -> NDArray[np.uint8]:
        return self.checker.healthy_trace()

    def supposing(
        self, faults: Iterable[str], scenario: Scenario = Scenario.OPEN
    ) -> NDArray[np.uint8]:
        """The trace of a chip that has these faults."""
        fault = combine(resolve(faults, self.design.part))
        chip = Stepper(self.design, self.stimulus.ports, fault, scenario=scenario, whole_chip=False)
        return self.columns_of(chip.run(self.stimulus))

    def columns_of(self, trace: Waveform) -> NDArray[np.uint8]:
        return np.column_stack([trace.column(port) for port in self.outputs])


def lay_out(
    design: Design,
    ports: Ports,
    checker: Checker,
    wired: Sequence[Instance],
    responses: Sequence[Net],
    taken: Footprint,
    seed: int,
    progress: Progress,
) -> LogicTest:
    """Join the ``wired`` instances to a checker. Raises ``NoRoomError`` or ``UnroutableError``.

    An input that bears the name of one of the checker's ports is connected to that port.
    """
    part, rules = design.part, sites_of(design.part).rules
    pads = {name: port.usage.cell.name for name, port in design.ports.items() if port.pin}
    counting = () if ports.clock else ports.inputs[: checker.width + checker.share_bits]
    outputs, netlist = ports.outputs[: checker.syndrome_width], checker.netlist()
    netlist.output_bus("held", ((ZERO, ONE)[level] for level in ports.held_outputs.values()))
    buses = {"count": counting, "syndrome": outputs, "held": tuple(ports.held_outputs)}
    outer = {f"{bus}[{n}]": pads[port] for bus in buses for n, port in enumerate(buses[bus])}
    outer |= {"clk": pads[ports.clock]} if ports.clock else {}
    packed, numbers = pack(netlist, part, Pinout(package=design.package, pads=outer))
    for pad in (packed.instances[numbers[port]] for port in outer if port in numbers):
        pad.fields.update(drive_of(design, pad.placed))

    # The packer gives every port a pad. Those towards the cells under test only lend their nets.
    on_port: dict[str, Net | Tie] = {}
    for port, number in numbers.items():
        pad = packed.instances[number]
        on_port[port] = pad.outputs.get(rules.pad.from_pad) or pad.inputs[rules.pad.to_pad]
    for each in packed.instances:  # the cells under test take the clock from its buffer too
        if rules.global_nets.driver and each.type.name == rules.global_nets.driver.cell_type:
            (on_port["clk"],) = each.outputs.values()
    inner = {number for port, number in numbers.items() if port not in outer}
    own = [each for number, each in enumerate(packed.instances) if number not in inner]
    driven = {net for each in wired for net in each.outputs.values()}
    lines = {
        load: on_port[load.name]
        for each in wired
        for load in each.inputs.values()
        if isinstance(load, Net) and load not in driven
    }
    answers = {on_port.get(f"response[{n}]"): net for n, net in enumerate(responses)}
    instances = [_joined(each, lines | answers, rules.logic.table) for each in (*wired, *own)]

    under_test = tuple(each for each in wired if each.fixed)
    unplaced = Implementation(
        with_fields(packed.base, under_test),
        instances,
        taken_wires=taken.wires,
        taken_sites=taken.sites - {each.placed.name for each in under_test},
    )
    routed = place_and_route(unplaced, package=design.package, seed=seed, progress=progress)
    clocks = [clock for clock in design.clocks if clock in pads]
    return LogicTest(
        Design(generate_bits(routed), package=design.package, pads=pads, clocks=clocks),
        checker,
        _stimulus(ports, len(counting), checker.cycles),
        outputs,
        under_test,
        tuple(each for each in routed.instances if not each.fixed),
        _avoidable_wires(routed),
    )


def _joined(instance: Instance, nets: Mapping[Net | Tie | None, Net | Tie], table: str) -> Instance:
    """A fixed cell's table lies in the base, so that the router cannot swap its pins."""
    inputs = {pin: nets.get(load, load) for pin, load in instance.inputs.items()}
    fields = {n: v for n, v in instance.fields.items() if not (instance.fixed and n == table)}
    return replace(instance, inputs=inputs, fields=fields)


def _stimulus(ports: Ports, counting: int, cycles: int) -> Waveform:
    """The first ``counting`` inputs spell the number of the cycle. The others stay as they are."""
    resting = dict.fromkeys(ports.inputs, PinLevel.LOW) | dict(ports.held_inputs)
    levels = np.tile(np.array(list(resting.values()), np.uint8), (cycles, 1))
    levels[:, :counting] = np.arange(cycles)[:, None] >> np.arange(counting) & 1
    return Waveform(tuple(resting), levels)


def _avoidable_wires(routed: Implementation) -> frozenset[int]:
    switches = switches_of(routed.part.fabric).describe(np.concatenate([*routed.routes.values()]))
    pins = (each.wire(pin) for each in routed.instances if each.fixed for pin in each.inputs)
    pads = (each for each in routed.instances if each.type.role is Role.PAD)
    exits = (_only_way_from(routed, pad.wire(pin)) for pad in pads for pin in pad.outputs)
    return frozenset(switches.sink.tolist()).difference(pins, *exits)


def _only_way_from(routed: Implementation, wire: int) -> list[int]:
    switches, tiles = switches_of(routed.part.fabric), routed.part.fabric.segments(wire)
    rows = switches.describe(np.concatenate([switches.in_tile(tile) for tile, _ in tiles]))
    onward: list[int] = rows.sink[rows.source == wire].tolist()
    return onward if len(onward) == 1 else []
