"""The small language in which a cell type says what it does.

A cell type is lowered once, for all of its settings together: configuration fields are
operands like any other. Good and faulty bits are therefore decoded by the same rules.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from bitmend.fabric.memory import MemoryShape
from bitmend.fabric.primitives import GATE_INPUTS, MAX_WORD_BITS, Op, Undefined

__all__ = ["Lowering", "Node", "ReadPort", "ReadWritePort", "Setting", "Signal", "WritePort"]

MAX_GATE_SETTING_BITS = 8


@dataclass(frozen=True)
class Signal:
    """An input pin of the cell, by name, or one of its nodes, by number."""

    source: str | int


@dataclass(frozen=True)
class Setting:
    """Some bits of the cell's fields, least significant first."""

    bits: tuple[tuple[str, int], ...]

    def __getitem__(self, index: int | slice) -> Setting:
        return Setting(self.bits[index] if isinstance(index, slice) else (self.bits[index],))


@dataclass(frozen=True)
class Node:
    """One primitive. A gate has one of ``values`` as its table for each value of ``bits``."""

    op: Op
    inputs: tuple[Signal, ...] = ()
    bits: tuple[tuple[str, int], ...] = ()
    values: tuple[int, ...] = ()
    reason: str = ""


@dataclass(frozen=True, kw_only=True)
class WritePort:
    clock: Signal
    enable: Signal
    address: Sequence[Signal]
    data: Sequence[Signal]
    bit_enables: Sequence[Signal]


@dataclass(frozen=True, kw_only=True)
class ReadPort:
    clock: Signal
    enable: Signal
    address: Sequence[Signal]


@dataclass(frozen=True, kw_only=True)
class ReadWritePort:
    clock: Signal
    write: Signal
    read: Signal
    read_first: Signal
    """While it is 1, what this port writes shows in no read of the same instant."""
    address: Sequence[Signal]
    data: Sequence[Signal]
    bit_enables: Sequence[Signal]


@dataclass
class Lowering:
    """Collects the primitives of one cell type. Buses are least significant bit first."""

    field_widths: Mapping[str, int]
    nodes: list[Node] = field(default_factory=list)
    outputs: dict[str, int] = field(default_factory=dict)
    terminals: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.zero = self._add(Node(Op.GATE, values=(0,)))
        self.one = self._add(Node(Op.GATE, values=(1,)))

    def pin(self, name: str) -> Signal:
        return Signal(name)

    def bus(self, name: str, width: int) -> list[Signal]:
        return [Signal(f"{name}_{index}") for index in range(width)]

    def setting(self, name: str) -> Setting:
        return Setting(tuple((name, index) for index in range(self.field_widths[name])))

    def drive(self, pin: str, signal: Signal) -> None:
        self.outputs[pin] = self._number(signal)

    def gate(self, function: Callable[..., int], *operands: Signal | Setting) -> Signal:
        """``function`` gets 0 or 1 for each signal, and a number for each setting.

        An input on which the chosen table does not depend is no part of the design.
        """
        signals = tuple(operand for operand in operands if isinstance(operand, Signal))
        settings = [operand for operand in operands if isinstance(operand, Setting)]
        bits = tuple(bit for setting in settings for bit in setting.bits)
        if len(signals) > GATE_INPUTS or len(bits) > MAX_GATE_SETTING_BITS:
            raise ValueError(f"a gate of {len(signals)} signals and {len(bits)} bits is too wide")
        tables = [0] * (1 << len(bits))
        for choice, entry in product(range(len(tables)), range(1 << len(signals))):
            tables[choice] |= bool(function(*_arguments(operands, choice, entry))) << entry
        return self._add(Node(Op.GATE, signals, bits, tuple(tables)))

    def choose(self, select: Signal | Setting, *choices: Signal) -> Signal:
        return self.gate(lambda index, *levels: levels[index], select, *choices)

    def lut(self, table: Setting, inputs: Sequence[Signal]) -> Signal:
        """A look-up table of any size. Splitting it on an input loses no knowledge of X."""
        if len(inputs) <= GATE_INPUTS:
            return self._add(Node(Op.LUT, tuple(inputs), table.bits))
        half = len(table.bits) // 2
        low, high = self.lut(table[:half], inputs[:-1]), self.lut(table[half:], inputs[:-1])
        return self.choose(inputs[-1], low, high)

    def undefined(self, level: Undefined) -> Signal:
        return self._add(Node(level.op, reason=level.reason))

    def join(self, first: Signal, second: Signal, reason: str) -> Signal:
        """The level on which two signals agree; undefined while they do not."""
        tie_break = self.undefined(Undefined(reason))
        return self.gate(lambda *levels: sum(levels) >= 2, first, second, tie_break)

    def flip_flop(
        self,
        *,
        clock: Signal,
        data: Signal,
        enable: Signal | None = None,
        force: Signal | None = None,
        value: Signal | None = None,
        initial: Signal | None = None,
    ) -> Signal:
        """A rising-edge flip-flop. ``initial`` may depend on settings, but on no pin."""
        pins = clock, force or self.zero, enable or self.one, data, value or self.zero
        return self._add(Node(Op.FLOP, (*pins, initial or self.zero)))

    def latch(self, *, transparent: Signal, data: Signal, initial: Signal) -> Signal:
        return self.flip_flop(
            clock=self.zero, data=self.zero, force=transparent, value=data, initial=initial
        )

    def held_in(self, register: Signal, bit: Setting) -> Signal:
        """A register that is the configuration cell ``bit`` itself, and so is stuck if that is.

        It is a gate with two more tables, which hold while its bit is stuck.
        """
        return self._add(Node(Op.GATE, (register,), bit.bits, (0b10, 0b10, 0b00, 0b11)))

    def memory(self, write: WritePort, read: ReadPort, contents: Setting | None) -> list[Signal]:
        """The read register. Bit ``b`` of word ``w`` starts as ``contents[w * width + b]``.

        Undefined are: the register before the first read, the array if it has no ``contents``,
        and a bit that is read in the instant in which a write changes it.
        """
        controls = write.clock, read.clock, write.enable, read.enable
        pins = (*controls, *write.address, *write.data, *write.bit_enables, *read.address)
        return self._array(MemoryShape(len(write.address), len(write.data)), pins, contents)

    def dual_port_memory(
        self, first: ReadWritePort, second: ReadWritePort, contents: Setting | None
    ) -> tuple[list[Signal], list[Signal]]:
        """The read register of each port, undefined before its first read.

        Unless it is ``read_first``, a port that writes a bit reads what it writes, and makes the
        other port's read of it undefined in that instant. If both write a bit, both reads are
        undefined, and so is the bit unless they write one level.
        """
        pins = [first.clock, second.clock]
        for port in first, second:
            pins += [port.write, port.read, port.read_first]
            pins += [*port.address, *port.data, *port.bit_enables]
        shape = MemoryShape(len(first.address), len(first.data), ports=2)
        registers = self._array(shape, tuple(pins), contents)
        return registers[: shape.width], registers[shape.width :]

    def watch(
        self, signals: Sequence[Signal], reason: str, *unmodelled: Signal | Setting
    ) -> list[Signal]:
        """``signals`` unchanged, with the caveat that they depend on ``unmodelled`` things.

        While one of the results is in use, a fault in one of those settings, or anywhere
        upstream of one of those signals, is never called harmless.
        """
        watched: list[Signal] = []
        for item in unmodelled:
            if isinstance(item, Signal):
                watched.append(item)
            else:
                watched += [self._add(Node(Op.GATE, (), (bit,), (0, 1))) for bit in item.bits]
        caveat = self._add(Node(Op.WATCH, (self.zero, *watched), reason=reason))
        return [self._add(Node(Op.WATCH, (signal, caveat), reason=reason)) for signal in signals]

    def outside(self, name: str, default: Signal) -> Signal:
        """A terminal that a stimulus may drive; it reads ``default`` if none does."""
        signal = self._add(Node(Op.INPUT, (default,)))
        self.terminals[name] = self._number(signal)
        return signal

    def expose(self, name: str, signal: Signal) -> None:
        """A terminal at which the world sees the chip."""
        self.terminals[name] = self._number(signal)

    def placeholder(self) -> Signal:
        """A signal to be given by :meth:`connect`, for feedback."""
        return self.gate(lambda level: level, self.zero)

    def connect(self, placeholder: Signal, signal: Signal) -> None:
        self.nodes[self._number(placeholder)] = Node(Op.GATE, (signal,), values=(0b10,))

    def _array(
        self, shape: MemoryShape, pins: tuple[Signal, ...], contents: Setting | None
    ) -> list[Signal]:
        if shape.width > MAX_WORD_BITS:
            raise ValueError(f"a memory is at most {MAX_WORD_BITS} bits wide: use several")
        array = self._add(Node(Op.MEMORY, pins, contents.bits if contents else (), (shape.code,)))
        bits = range(shape.ports * shape.width)
        return [self._add(Node(Op.READ, (array,), values=(bit,))) for bit in bits]

    def _add(self, node: Node) -> Signal:
        self.nodes.append(node)
        return Signal(len(self.nodes) - 1)

    def _number(self, signal: Signal) -> int:
        if isinstance(signal.source, int):
            return signal.source
        return self._number(self.gate(lambda level: level, signal))


def _arguments(operands: Sequence[Signal | Setting], choice: int, entry: int) -> list[int]:
    arguments = []
    for operand in operands:
        if isinstance(operand, Signal):
            entry, value = divmod(entry, 2)
        else:
            choice, value = divmod(choice, 1 << len(operand.bits))
        arguments.append(value)
    return arguments
