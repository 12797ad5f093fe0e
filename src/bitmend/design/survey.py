"""What the bits alone say of how a design meets the world: its pads and clock sources."""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

import numpy as np

from bitmend.design.circuit import ONE, ZERO
from bitmend.design.fold import Folded, clock_pins, fan_in, fold
from bitmend.design.trace import trace
from bitmend.fabric.cells import Role, Terminal
from bitmend.fabric.fabric import Cell, Fabric
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op

__all__ = ["Direction", "Usage", "hazard_signals", "survey"]


class Direction(StrEnum):
    INPUT = "input"
    OUTPUT = "output"
    INOUT = "inout"
    UNUSED = "unused"


@dataclass(frozen=True)
class Usage:
    """How a design uses one terminal of a pad or a clock source."""

    cell: Cell
    terminal: str
    direction: Direction
    read: bool = False
    """The twin needs its level. The reference clock of a PLL is an input, but is not read."""
    tristate: bool = False
    clocks: bool = False
    """It reaches the clock pin of a flip-flop or memory, perhaps through logic."""
    is_clock: bool = False
    """It is on such a pin with nothing but an inverter between."""


def hazard_signals(fabric: Fabric) -> list[int]:
    return [
        cell.terminal(Terminal.HAZARD)
        for cell in (*fabric.cells(Role.INTERNAL), *fabric.cells(Role.CONFIGURATION))
        if Terminal.HAZARD in cell.type.lowered.terminals
    ]


@lru_cache(maxsize=4)
def survey(configuration: Configuration) -> tuple[Usage, ...]:
    """Every pad, and the terminals of clock sources that are in use."""
    fabric = configuration.part.fabric
    pads = fabric.cells(Role.PAD)
    terminals: list[tuple[Cell, str]] = [(pad, Terminal.OUTSIDE_LEVEL) for pad in pads]
    for source in fabric.cells(Role.CLOCK_SOURCE):
        terminals += [(source, name) for name in source.type.lowered.terminals]
    numbers: dict[int, int] = {
        cell.terminal(name): index for index, (cell, name) in enumerate(terminals)
    }

    def drives(chosen: list[Cell]) -> list[int]:
        return [p.terminal(t) for p in chosen for t in (Terminal.DRIVES_LOW, Terminal.DRIVES_HIGH)]

    traced = trace(configuration, numbers, drives(pads))
    folded = fold(traced.circuit, traced.order)
    levels = folded.same_as[traced.roots].reshape(-1, 2).tolist()
    tristate = {
        pad: not _complementary(folded, low, high)
        for pad, (low, high) in zip(pads, levels, strict=True)
        if (low, high) != (ZERO, ZERO)
    }

    traced = trace(configuration, numbers, [*drives(list(tristate)), *hazard_signals(fabric)])
    same_as, circuit, _ = fold(traced.circuit, traced.order)
    needed = fan_in(circuit, same_as[traced.roots], True)
    on_clock_pins = clock_pins(circuit, needed)
    direct = np.zeros_like(needed)
    direct[on_clock_pins] = True
    direct[
        circuit.inputs[circuit.first[direct & (circuit.op == Op.GATE) & (circuit.arity == 1)]]
    ] = True
    used, read, clocks, is_clock = (
        set(circuit.value[nodes & (circuit.op == Op.INPUT)].tolist())
        for nodes in (traced.live, needed, fan_in(circuit, on_clock_pins, False), direct)
    )

    usages = []
    for number, (cell, name) in enumerate(terminals):
        if cell not in tristate:
            direction = Direction.INPUT if number in used else Direction.UNUSED
        else:
            direction = Direction.INOUT if tristate[cell] and number in read else Direction.OUTPUT
        if direction is not Direction.UNUSED or cell.type.role is Role.PAD:
            listens = direction is not Direction.OUTPUT
            flags = (listens and number in group for group in (read, clocks, is_clock))
            is_read, reaches_clock, on_clock = flags
            can_release = tristate.get(cell, False)
            usages.append(
                Usage(cell, name, direction, is_read, can_release, reaches_clock, on_clock)
            )
    return tuple(usages)


def _complementary(folded: Folded, first: int, second: int) -> bool:
    circuit = folded.circuit

    def inverts(node: int, source: int) -> bool:
        is_inverter = circuit.op[node] == Op.GATE and circuit.arity[node] == 1
        return bool(is_inverter and circuit.inputs[circuit.first[node]] == source)

    return {first, second} == {ZERO, ONE} or inverts(first, second) or inverts(second, first)
