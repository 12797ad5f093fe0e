"""A mapped netlist: look-up tables, registers, carries and vendor blocks, joined by nets.

A net is a number; 0 and 1 are the constants. Bit ``k`` of a truth table is the output for the
inputs that spell ``k``, the first input being the least significant. Buses are least significant
bit first. Each method that adds a cell gives back the net that the cell drives::

    netlist = Netlist("toggle")
    clock, run, state = netlist.input("clk"), netlist.input("run"), netlist.net("state")
    netlist.flip_flop(netlist.gate(operator.xor, run, state), clock, output=state)
    netlist.output("q", state)
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TypeAlias

from bitmend.errors import InputError

__all__ = [
    "MAX_LUT_INPUTS",
    "ONE",
    "ZERO",
    "Block",
    "Carry",
    "Cell",
    "Direction",
    "FlipFlop",
    "Latch",
    "Lut",
    "Net",
    "Netlist",
    "Port",
]

Net: TypeAlias = int

ZERO, ONE = 0, 1
MAX_LUT_INPUTS = 16


@dataclass(frozen=True, slots=True)
class Lut:
    inputs: tuple[Net, ...]
    table: int
    output: Net

    @property
    def reads(self) -> tuple[Net, ...]:
        return self.inputs

    @property
    def drives(self) -> tuple[Net, ...]:
        return (self.output,)


@dataclass(frozen=True, slots=True)
class FlipFlop:
    """``enable`` and ``reset`` are active high. A synchronous reset acts only while enabled."""

    data: Net
    clock: Net
    output: Net
    falling: bool = False
    enable: Net = ONE
    reset: Net = ZERO
    reset_value: int = 0
    asynchronous: bool = False
    initial: int | None = 0
    """``None`` if the design does not care."""

    @property
    def reads(self) -> tuple[Net, ...]:
        return self.data, self.clock, self.enable, self.reset

    @property
    def drives(self) -> tuple[Net, ...]:
        return (self.output,)


@dataclass(frozen=True, slots=True)
class Latch:
    """It follows ``data`` while ``transparent`` and ``enable`` are 1, and ``reset`` is not."""

    data: Net
    transparent: Net
    output: Net
    initial: int | None = 0
    enable: Net = ONE
    reset: Net = ZERO
    reset_value: int = 0

    @property
    def reads(self) -> tuple[Net, ...]:
        return self.data, self.transparent, self.enable, self.reset

    @property
    def drives(self) -> tuple[Net, ...]:
        return (self.output,)


@dataclass(frozen=True, slots=True)
class Carry:
    """One stage of a carry chain: the majority of its three inputs."""

    a: Net
    b: Net
    carry_in: Net
    output: Net

    @property
    def reads(self) -> tuple[Net, ...]:
        return self.a, self.b, self.carry_in

    @property
    def drives(self) -> tuple[Net, ...]:
        return (self.output,)


@dataclass(frozen=True, eq=False, slots=True)
class Block:
    """A vendor's primitive, with the vendor's names for its type, parameters and pins.

    A pin that is left out is not connected. ``pads`` are the pins that are a port's very pad.
    """

    type: str
    name: str
    parameters: Mapping[str, int | str] = field(default_factory=dict)
    inputs: Mapping[str, tuple[Net, ...]] = field(default_factory=dict)
    outputs: Mapping[str, tuple[Net, ...]] = field(default_factory=dict)
    pads: Mapping[str, tuple[Net, ...]] = field(default_factory=dict)

    @property
    def reads(self) -> tuple[Net, ...]:
        return tuple(net for bus in self.inputs.values() for net in bus)

    @property
    def drives(self) -> tuple[Net, ...]:
        return tuple(net for bus in self.outputs.values() for net in bus)


Cell: TypeAlias = Lut | FlipFlop | Latch | Carry | Block


class Direction(StrEnum):
    INPUT = "input"
    OUTPUT = "output"
    INOUT = "inout"


@dataclass(frozen=True, slots=True)
class Port:
    """One pin, named as in a pin file: ``a[0]``.

    An input drives ``net``. An output or inout shows ``net`` while ``enable`` is 1, and an inout
    gives the level of its pad to ``received``. But if ``net`` is among the ``pads`` of a block,
    that block alone decides what the pad does.
    """

    name: str
    direction: Direction
    net: Net
    enable: Net = ONE
    received: Net | None = None

    @property
    def reads(self) -> tuple[Net, ...]:
        return () if self.direction is Direction.INPUT else (self.net, self.enable)

    @property
    def drives(self) -> tuple[Net, ...]:
        if self.direction is Direction.INPUT:
            return (self.net,)
        return () if self.received is None else (self.received,)


@dataclass(eq=False)
class Netlist:
    """``source`` is the file that it came from, for messages."""

    name: str = "top"
    source: str = "netlist"
    net_names: list[str] = field(default_factory=lambda: ["$false", "$true"], repr=False)
    ports: list[Port] = field(default_factory=list, repr=False)
    luts: list[Lut] = field(default_factory=list, repr=False)
    flip_flops: list[FlipFlop] = field(default_factory=list, repr=False)
    latches: list[Latch] = field(default_factory=list, repr=False)
    carries: list[Carry] = field(default_factory=list, repr=False)
    blocks: list[Block] = field(default_factory=list, repr=False)

    @property
    def net_count(self) -> int:
        return len(self.net_names)

    def cells(self) -> Iterator[Cell]:
        for group in self.luts, self.flip_flops, self.latches, self.carries, self.blocks:
            yield from group

    def add(self, cell: Cell) -> None:
        match cell:
            case Lut():
                self.luts.append(cell)
            case FlipFlop():
                self.flip_flops.append(cell)
            case Latch():
                self.latches.append(cell)
            case Carry():
                self.carries.append(cell)
            case Block():
                self.blocks.append(cell)

    def net(self, name: str | None = None) -> Net:
        """A net with no driver yet. Give it as a cell's ``output`` to close a feedback path."""
        self.net_names.append(name or f"${self.net_count}")
        return self.net_count - 1

    def input(self, name: str) -> Net:
        net = self.net(name)
        self.ports.append(Port(name, Direction.INPUT, net))
        return net

    def output(self, name: str, net: Net, *, enable: Net = ONE) -> None:
        self.ports.append(Port(name, Direction.OUTPUT, net, enable))

    def inout(self, name: str, net: Net, *, enable: Net) -> Net:
        """Gives the net that has the level of the pad."""
        received = self.net(name)
        self.ports.append(Port(name, Direction.INOUT, net, enable, received))
        return received

    def input_bus(self, name: str, width: int) -> list[Net]:
        return [self.input(f"{name}[{index}]") for index in range(width)]

    def output_bus(self, name: str, nets: Iterable[Net]) -> None:
        for index, net in enumerate(nets):
            self.output(f"{name}[{index}]", net)

    def lut(self, inputs: Sequence[Net], table: int, *, output: Net | str | None = None) -> Net:
        """``output``, here and below, is a net that exists or the name of a new one."""
        if len(inputs) > MAX_LUT_INPUTS or not 0 <= table < 1 << (1 << len(inputs)):
            raise ValueError(f"{table:#x} is no truth table of {len(inputs)} inputs")
        self.luts.append(Lut(tuple(inputs), table, self._driven(output)))
        return self.luts[-1].output

    def gate(
        self, function: Callable[..., int], *inputs: Net, output: Net | str | None = None
    ) -> Net:
        """A LUT whose table is ``function``, which gets 0 or 1 for each input."""
        table = sum(
            bool(function(*(entry >> index & 1 for index in range(len(inputs))))) << entry
            for entry in range(1 << len(inputs))
        )
        return self.lut(inputs, table, output=output)

    def flip_flop(
        self,
        data: Net,
        clock: Net,
        *,
        falling: bool = False,
        enable: Net = ONE,
        reset: Net = ZERO,
        reset_value: int = 0,
        asynchronous: bool = False,
        initial: int | None = 0,
        output: Net | str | None = None,
    ) -> Net:
        net = self._driven(output)
        self.flip_flops.append(
            FlipFlop(data, clock, net, falling, enable, reset, reset_value, asynchronous, initial)
        )
        return net

    def carry(self, a: Net, b: Net, carry_in: Net, *, output: Net | str | None = None) -> Net:
        self.carries.append(Carry(a, b, carry_in, self._driven(output)))
        return self.carries[-1].output

    def drivers(self) -> dict[Net, Cell | Port]:
        """What drives each net. A net with two drivers is an error."""
        drivers: dict[Net, Cell | Port] = {}
        for driver in self._cells_and_ports():
            for net in driver.drives:
                if net in drivers or net in (ZERO, ONE):
                    raise InputError(f"{self.source}: '{self.net_names[net]}' has two drivers")
                drivers[net] = driver
        return drivers

    def check(self) -> None:
        """Refuse two ports of one name, and a net that is read and lacks exactly one driver."""
        names: set[str] = set()
        for port in self.ports:
            if port.name in names:
                raise InputError(f"{self.source}: two ports are named '{port.name}'")
            names.add(port.name)
        driven = {ZERO, ONE, *self.drivers(), *self._block_pads()}
        for reader in self._cells_and_ports():
            for net in reader.reads:
                if net not in driven:
                    raise InputError(f"{self.source}: nothing drives '{self.net_names[net]}'")

    def swept(self) -> Netlist:
        """A copy without the LUTs, registers, carries and inputs on which nothing depends.

        Blocks stay, since only their family knows what they do. Nets keep their numbers.
        """
        drivers, needed = self.drivers(), self._block_pads()
        roots: list[Port | Block] = [*self.ports, *self.blocks]
        pending = [net for root in roots for net in root.reads]
        while pending:
            net = pending.pop()
            if net not in needed:
                needed.add(net)
                pending += drivers[net].reads if net in drivers else ()
        ports = [p for p in self.ports if p.direction is not Direction.INPUT or p.net in needed]
        copy = Netlist(self.name, self.source, list(self.net_names), ports)
        for cell in self.cells():
            if isinstance(cell, Block) or cell.output in needed:
                copy.add(cell)
        return copy

    def _cells_and_ports(self) -> Iterator[Cell | Port]:
        yield from self.ports
        yield from self.cells()

    def _block_pads(self) -> set[Net]:
        return {net for block in self.blocks for bus in block.pads.values() for net in bus}

    def _driven(self, output: Net | str | None) -> Net:
        return output if isinstance(output, int) else self.net(output)
