"""Read and write flat netlists in the Berkeley Logic Interchange Format.

Format: "Berkeley Logic Interchange Format (BLIF)", University of California, 1992.

Only a file's first model is read; its timing and its external don't-cares are passed over. A
``.latch`` with no clock runs on the model's ``.clock``, or else on a new input named ``clk``.
The initial values 2 and 3 leave the choice to the device. A net that is both an input and an
output needs two pins, so its output is named ``<net>_out``.
"""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from operator import not_

from bitmend.errors import InputError
from bitmend.files import PathLike, read_text, write_bytes
from bitmend.netlist.netlist import (
    MAX_LUT_INPUTS,
    ONE,
    ZERO,
    Direction,
    FlipFlop,
    Latch,
    Net,
    Netlist,
    Port,
)

__all__ = ["format_blif", "parse_blif", "read_blif", "write_blif"]

MAX_BLIF_BYTES = 64 << 20

_INITIAL_VALUES = {"0": 0, "1": 1, "2": None, "3": None}
_PASSED_OVER = re.compile(
    r"\.(area|attr|cname|cycle|clock_event|delay|wire|wire_load_slope"
    r"|(default_)?(input_arrival|input_drive|max_input_load|output_load|output_required))"
)
_NO_CLOCK = -1


def read_blif(path: PathLike) -> Netlist:
    return parse_blif(read_text(path, limit=MAX_BLIF_BYTES), str(path))


def parse_blif(text: str, source: str) -> Netlist:
    return _Reader(source).read(text)


def write_blif(netlist: Netlist, path: PathLike) -> None:
    write_bytes(path, format_blif(netlist).encode())


def format_blif(netlist: Netlist) -> str:
    """Enables and synchronous resets become logic. What BLIF cannot say is refused."""
    for lack in _beyond_blif(netlist):
        raise InputError(f"{netlist.source}: BLIF has no form for {lack}")
    return "".join(f"{line}\n" for line in _Writer(netlist).lines())


@dataclass
class _Statement:
    line: int
    keyword: str
    operands: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


class _Reader:
    def __init__(self, source: str) -> None:
        self._netlist = Netlist(source=source)
        self._nets: dict[str, Net] = {}
        self._driven_at: dict[str, int] = {}
        self._read_at: dict[str, int] = {}
        self._outputs: list[str] = []
        self._clocks: list[str] = []
        self._line = 0

    def read(self, text: str) -> Netlist:
        netlist = self._netlist
        for statement in self._statements(text):
            self._line = statement.line
            self._take(statement)
        if not self._outputs:
            raise InputError(f"{netlist.source}: there is no .outputs line in it")
        self._connect_clocks()
        for name, line in self._read_at.items():
            if name not in self._driven_at:
                self._line = line
                raise self._error(f"nothing drives {_shown(name)}")
        inputs = {port.name for port in netlist.ports}
        for name in dict.fromkeys(self._outputs):
            port = _fresh(f"{name}_out", self._nets) if name in inputs else name
            netlist.output(port, self._nets[name])
        return netlist

    def _statements(self, text: str) -> list[_Statement]:
        statements: list[_Statement] = []
        for line, words in _logical_lines(text):
            self._line = line
            if words[0] in (".end", ".exdc") or (words[0] == ".model" and statements):
                break
            if words[0].startswith("."):
                statements.append(_Statement(line, words[0], words[1:]))
            elif statements and statements[-1].keyword == ".names":
                statements[-1].rows.append((line, words))
            else:
                raise self._error(f"expected a statement such as .names, found {_shown(words[0])}")
        return statements

    def _take(self, statement: _Statement) -> None:
        match statement.keyword, statement.operands:
            case ".model", names:
                self._netlist.name = " ".join(names) or self._netlist.name
            case ".inputs", names:
                for name in names:
                    self._add_input(name)
            case ".outputs", names:
                self._outputs += names
                for name in names:
                    self._read(name)
            case ".clock", names:
                self._clocks += names
            case ".names", [*inputs, output]:
                nets, net = [self._read(name) for name in inputs], self._drive(output)
                self._netlist.lut(nets, self._table(len(inputs), statement), output=net)
            case ".conn", [source, sink]:
                self._netlist.lut([self._read(source)], 0b10, output=self._drive(sink))
            case ".latch", [data, output, *more] if len(more) <= 3:
                self._add_latch(self._read(data), self._drive(output), more)
            case ((".names" | ".conn" | ".latch"), operands):
                raise self._error(f"{statement.keyword} cannot have {len(operands)} operands")
            case ((".subckt" | ".gate" | ".mlatch" | ".search"), _):
                raise self._error(
                    f"{statement.keyword} is not read: the model must be flat",
                    hint="flatten it to .names and .latch, or give Yosys's JSON instead",
                )
            case keyword, _ if not _PASSED_OVER.fullmatch(keyword):
                raise self._error(f"unknown statement {_shown(keyword)}")

    def _table(self, width: int, statement: _Statement) -> int:
        if width > MAX_LUT_INPUTS:
            raise self._error(
                f"a .names may have up to {MAX_LUT_INPUTS} inputs, and this one has {width}",
                hint="map the circuit to LUTs first, as with ABC's 'strash; if -K 6'",
            )
        everything, covered, levels = (1 << (1 << width)) - 1, 0, set()
        for line, words in statement.rows:
            self._line = line
            *cubes, level = words
            cube = "".join(cubes)
            if len(cube) != width or set(cube) - {*"01-"} or level not in ("0", "1"):
                wanted = f"{width} of 0, 1 and -, then 0 or 1" if width else "0 or 1"
                raise self._error(f"expected {wanted}, found {_shown(' '.join(words))}")
            levels.add(level)
            if len(levels) > 1:
                name = _shown(statement.operands[-1])
                raise self._error(f"the rows of {name} give both 0 and 1; a cover lists only one")
            entries = everything
            for literal, ones in zip(cube, _columns(width), strict=True):
                if literal != "-":
                    entries &= ones if literal == "1" else ~ones
            covered |= entries
        return everything ^ covered if levels == {"0"} else covered

    def _add_latch(self, data: Net, output: Net, operands: list[str]) -> None:
        value = operands.pop() if len(operands) % 2 else "3"
        kind, control = operands or ("re", "NIL")
        if value not in _INITIAL_VALUES:
            raise self._error(f"an initial value is 0, 1, 2 or 3, not {_shown(value)}")
        netlist, initial = self._netlist, _INITIAL_VALUES[value]
        if kind in ("re", "fe"):
            clock = _NO_CLOCK if control == "NIL" else self._read(control)
            netlist.flip_flop(data, clock, falling=kind == "fe", initial=initial, output=output)
        elif kind in ("ah", "al"):
            level = self._read(control)
            transparent = level if kind == "ah" else netlist.gate(not_, level)
            netlist.add(Latch(data, transparent, output, initial))
        else:
            raise self._error(f"a .latch must be of type re, fe, ah or al, not {_shown(kind)}")

    def _connect_clocks(self) -> None:
        flip_flops, clocks = self._netlist.flip_flops, list(dict.fromkeys(self._clocks))
        unclocked = [n for n, flip_flop in enumerate(flip_flops) if flip_flop.clock == _NO_CLOCK]
        if unclocked and len(clocks) > 1:
            name = self._netlist.net_names[flip_flops[unclocked[0]].output]
            self._line = self._driven_at[name]
            raise self._error(f"this .latch names no clock, and the model has {len(clocks)}")
        if unclocked and not clocks:
            clocks = [_fresh("clk", self._nets)]
        for clock in clocks:
            if clock not in self._driven_at:
                self._add_input(clock)
        for number in unclocked:
            flip_flops[number] = replace(flip_flops[number], clock=self._nets[clocks[0]])

    def _add_input(self, name: str) -> None:
        self._netlist.ports.append(Port(name, Direction.INPUT, self._drive(name)))

    def _read(self, name: str) -> Net:
        self._read_at.setdefault(name, self._line)
        return self._net(name)

    def _drive(self, name: str) -> Net:
        if name in self._driven_at:
            raise self._error(f"{_shown(name)} is already driven on line {self._driven_at[name]}")
        self._driven_at[name] = self._line
        return self._net(name)

    def _net(self, name: str) -> Net:
        if name not in self._nets:
            self._nets[name] = self._netlist.net(name)
        return self._nets[name]

    def _error(self, cause: str, hint: str | None = None) -> InputError:
        return InputError(f"{self._netlist.source}:{self._line}: {cause}", hint=hint)


def _logical_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The words of each line, joined with those of the lines into which it is continued."""
    words: list[str] = []
    first = 0
    for number, line in enumerate([*re.split(r"\r\n?|\n", text), ""], 1):
        line = line.partition("#")[0].rstrip()
        first = first if words else number
        words += line.removesuffix("\\").split()
        if words and not line.endswith("\\"):
            yield first, words
            words = []


@cache
def _columns(width: int) -> list[int]:
    """For each input, the entries of a truth table in which it is 1."""
    everything = (1 << (1 << width)) - 1
    return [everything // ((1 << (1 << n)) + 1) << (1 << n) for n in range(width)]


def _beyond_blif(netlist: Netlist) -> Iterator[str]:
    for block in netlist.blocks:
        yield f"the {block.type} '{block.name}'"
    for flip_flop in netlist.flip_flops:
        if flip_flop.asynchronous and flip_flop.reset != ZERO:
            yield f"the asynchronous reset of '{netlist.net_names[flip_flop.output]}'"
    for latch in netlist.latches:
        if (latch.enable, latch.reset) != (ONE, ZERO):
            yield f"the enable or reset of the latch '{netlist.net_names[latch.output]}'"
    for port in netlist.ports:
        if port.enable != ONE or port.direction is Direction.INOUT:
            yield f"the tri-state port '{port.name}'"


class _Writer:
    """Ports keep their names. Other nets do as far as these are unique, and legal in BLIF."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self._taken: set[str] = set()
        self._ports = {port: self._claim(port.name) for port in netlist.ports}
        self._names = {p.net: name for p, name in self._ports.items() if p.drives}
        for port, name in self._ports.items():
            if port.name == netlist.net_names[port.net]:
                self._names.setdefault(port.net, name)

    def lines(self) -> Iterator[str]:
        netlist, name = self._netlist, self._name
        yield f".model {_legal(netlist.name)}"
        yield " ".join([".inputs", *(n for port, n in self._ports.items() if port.drives)])
        yield " ".join([".outputs", *(n for port, n in self._ports.items() if port.reads)])
        for flip_flop in netlist.flip_flops:
            yield from self._flip_flop(flip_flop)
        for latch in netlist.latches:
            yield self._latch(
                name(latch.data), latch.output, "ah", latch.transparent, latch.initial
            )
        for lut in netlist.luts:
            yield from self._cover(lut.inputs, lut.table, name(lut.output))
        for carry in netlist.carries:
            yield from self._cover(carry.reads, 0b1110_1000, name(carry.output))
        for port, port_name in self._ports.items():
            if port_name != name(port.net):
                yield from self._cover((port.net,), 0b10, port_name)
        for constant in self._names.keys() & {ZERO, ONE}:
            yield from self._cover((), constant, name(constant))
        yield ".end"

    def _flip_flop(self, cell: FlipFlop) -> Iterator[str]:
        data = self._name(cell.data)
        if (cell.enable, cell.reset) != (ONE, ZERO):
            data = self._claim(f"{self._name(cell.output)}$next")
            reset_half = 0xFC00 if cell.reset_value else 0x0C00
            inputs = cell.data, cell.output, cell.enable, cell.reset
            yield from self._cover(inputs, reset_half | 0xAC, data)
        kind = "fe" if cell.falling else "re"
        yield self._latch(data, cell.output, kind, cell.clock, cell.initial)

    def _latch(self, data: str, output: Net, kind: str, control: Net, initial: int | None) -> str:
        value = 2 if initial is None else initial
        return f".latch {data} {self._name(output)} {kind} {self._name(control)} {value}"

    def _cover(self, inputs: tuple[Net, ...], table: int, output: str) -> Iterator[str]:
        """A row for each entry that is 1. ABC takes no empty cover that has inputs."""
        width = len(inputs) if table else 0
        yield " ".join([".names", *map(self._name, inputs[:width]), output])
        for entry in range(1 << width):
            if table >> entry & 1:
                yield f"{entry:0{width}b}"[::-1] + " 1" if width else "1"

    def _name(self, net: Net) -> str:
        if net not in self._names:
            self._names[net] = self._claim(self._netlist.net_names[net])
        return self._names[net]

    def _claim(self, wanted: str) -> str:
        name = _fresh(_legal(wanted), self._taken)
        self._taken.add(name)
        return name


def _legal(name: str) -> str:
    return re.sub(r"[\s#]|\\$|^NIL$|^$", "_", name)


def _fresh(name: str, taken: Container[str]) -> str:
    spellings = (f"{name}${number}" if number else name for number in count())
    return next(spelling for spelling in spellings if spelling not in taken)


def _shown(text: str) -> str:
    return f"'{text[:60]}'"
