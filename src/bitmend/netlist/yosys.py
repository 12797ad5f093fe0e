"""Read the JSON that Yosys writes.

Format: Yosys, ``help write_json``. A bit that is ``x``, or that nothing drives, reads 0.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from operator import not_, or_, xor
from typing import Any, TypeAlias

from bitmend.errors import InputError
from bitmend.files import PathLike, read_text
from bitmend.netlist.library import (
    LIBRARY,
    CarryType,
    FlipFlopType,
    LatchType,
    Library,
    LutType,
    Pin,
)
from bitmend.netlist.netlist import (
    MAX_LUT_INPUTS,
    ONE,
    ZERO,
    Block,
    Direction,
    Latch,
    Net,
    Netlist,
    Port,
)

__all__ = ["MAX_SOURCE_BYTES", "NotFlatError", "parse_yosys_json", "read_yosys_json"]

Json: TypeAlias = Mapping[str, Any]
Bit: TypeAlias = int | str
"""A net of the file, or one of the constants ``0``, ``1``, ``x`` and ``z``."""

MAX_SOURCE_BYTES = 256 << 20

_TRISTATE_ENABLES = {"$_TBUF_": "E", "$tribuf": "EN"}
_HOW_TO_WRITE = "Yosys writes it with write_json, after synthesis"


class NotFlatError(InputError):
    """The top module holds others."""


def read_yosys_json(path: PathLike, top: str | None = None, library: Library = LIBRARY) -> Netlist:
    return parse_yosys_json(read_text(path, limit=MAX_SOURCE_BYTES), str(path), top, library)


def parse_yosys_json(
    text: str, source: str, top: str | None = None, library: Library = LIBRARY
) -> Netlist:
    """A cell whose type is not in ``library`` becomes a :class:`Block`."""
    try:
        modules = json.loads(text)["modules"]
        return _Reader(modules, _top_module(modules, top, source), source, library).read()
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: not JSON: {error.msg}") from None
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise InputError(f"{source}: not a netlist written by Yosys", hint=_HOW_TO_WRITE) from None


def _top_module(modules: Json, top: str | None, source: str) -> str:
    own = [name for name, module in modules.items() if not _is_primitive(module)]
    marked = [name for name in own if _has(modules[name], "top")]
    chosen = [name for name in own if name == top] if top else marked or own
    if len(chosen) == 1:
        return str(chosen[0])
    if not own:
        raise InputError(f"{source}: there is no module in it")
    cause = f"there is no module '{top}'" if top else "no one module is marked as the top"
    raise InputError(f"{source}: {cause}", hint=f"its modules are {', '.join(own)}")


class _Reader:
    def __init__(self, modules: Json, top: str, source: str, library: Library) -> None:
        self._modules, self._module, self._library = modules, modules[top], library
        self._netlist = Netlist(top, source)
        self._nets: dict[Bit, Net] = {"0": ZERO, "1": ONE, "x": ZERO, "z": ZERO}
        self._inverses: dict[Net, Net] = {}
        self._either: dict[tuple[Net, Net], Net] = {}
        self._initial: dict[Bit, int] = {}
        self._tristates: dict[Bit, tuple[Net, Net]] = {}
        self._port_bits = [
            (name, Direction(port["direction"]), bit)
            for bus, port in self._module["ports"].items()
            for name, bit in _named_bits(bus, port)
        ]

    def read(self) -> Netlist:
        self._name_nets()
        for name, cell in self._module.get("cells", {}).items():
            if cell["type"] in _TRISTATE_ENABLES:
                self._add_tristate(cell)
            elif cell["type"] != "$scopeinfo":
                self._add_cell(name, cell)
        self._add_ports()
        self._netlist.check()
        return self._netlist

    def _name_nets(self) -> None:
        """Of a net's names, a port's is best, then one from the source that is high up in it."""
        wires = self._module.get("netnames", {})
        inputs_first = sorted(self._port_bits, key=lambda port: port[1] is not Direction.INPUT)
        names = [(name, bit) for name, _, bit in inputs_first]
        for bus in sorted(wires, key=lambda bus: (bus.startswith("$"), bus.count("."), len(bus))):
            names += _named_bits(bus, wires[bus])
            levels = wires[bus].get("attributes", {}).get("init", "")
            levels = levels if isinstance(levels, str) else f"{levels:032b}"
            for bit, level in zip(wires[bus]["bits"], reversed(levels), strict=False):
                if level in "01":
                    self._initial[bit] = int(level)
        for name, bit in names:
            if bit not in self._nets:
                self._nets[bit] = self._netlist.net(name)

    def _add_cell(self, name: str, cell: Json) -> None:
        netlist, pins, module = self._netlist, cell["connections"], self._modules.get(cell["type"])
        is_users_own = module and not _is_primitive(module)
        match None if is_users_own else self._library.get(cell["type"]):
            case LutType(inputs, output, table):
                nets = [net for pin in inputs for net in self._bus(pins.get(pin) or ["0"])]
                if len(nets) > MAX_LUT_INPUTS:
                    raise self._error(f"the LUT '{name}' has more than {MAX_LUT_INPUTS} inputs")
                if isinstance(table, str):
                    table = int(_parameter(cell["parameters"].get(table, 0)))
                netlist.lut(nets, table % (1 << (1 << len(nets))), output=self._out(pins, output))
            case CarryType(inputs, output, is_mux):
                a, b, carry_in = (self._level(cell, Pin(pin), ZERO) for pin in inputs)
                b = netlist.gate(xor, a, b) if is_mux else b
                netlist.carry(a, b, carry_in, output=self._out(pins, output))
            case LatchType(transparent, enable, reset, reset_value, initial):
                data, gate = self._net(pins["D"][0]), self._level(cell, transparent, ONE)
                controls = self._level(cell, enable, ONE), self._level(cell, reset, ZERO)
                first = self._first_value(cell, initial)
                netlist.add(Latch(data, gate, self._out(pins, "Q"), first, *controls, reset_value))
            case FlipFlopType() as cell_type:
                self._add_flip_flop(cell_type, cell)
            case None:
                netlist.add(self._block(name, cell))

    def _add_flip_flop(self, cell_type: FlipFlopType, cell: Json) -> None:
        enable = self._level(cell, cell_type.enable, ONE)
        reset = self._level(cell, cell_type.reset, ZERO)
        if cell_type.resets_while_disabled:
            if (enable, reset) not in self._either:
                self._either[enable, reset] = self._netlist.gate(or_, enable, reset)
            enable = self._either[enable, reset]
        is_inverted = _is_inverted(cell, "C")
        self._netlist.flip_flop(
            self._level(cell, Pin("D"), ZERO),
            self._level(cell, Pin("C", is_inverted), ZERO),
            falling=cell_type.falling != is_inverted,
            enable=enable,
            reset=reset,
            reset_value=cell_type.reset_value,
            asynchronous=cell_type.asynchronous,
            initial=self._first_value(cell, cell_type.initial),
            output=self._out(cell["connections"], "Q"),
        )

    def _first_value(self, cell: Json, default: int | None) -> int | None:
        if (given := cell.get("parameters", {}).get("INIT")) is not None:
            return int(_parameter(given)) & 1
        return self._initial.get((cell["connections"].get("Q") or ["x"])[0], default)

    def _add_tristate(self, cell: Json) -> None:
        pins = cell["connections"]
        enable = self._level(cell, Pin(_TRISTATE_ENABLES[cell["type"]]), ZERO)
        on_ports = {bit for _, way, bit in self._port_bits if way is not Direction.INPUT}
        for data, bit in zip(self._bus(pins["A"]), pins["Y"], strict=True):
            if bit not in on_ports or bit in self._tristates:
                net = self._netlist.net_names[self._net(bit)]
                raise self._error(f"'{net}' is a tri-state bus; only a pad can be released")
            self._tristates[bit] = data, enable

    def _block(self, name: str, cell: Json) -> Block:
        module = self._modules.get(cell["type"])
        if module and not _is_primitive(module):
            raise NotFlatError(
                f"{self._netlist.source}: '{name}' is an instance of the module '{cell['type']}'",
                hint="run flatten before write_json",
            )
        declared = {pin: port["direction"] for pin, port in (module or {}).get("ports", {}).items()}
        directions = declared | cell.get("port_directions", {})
        buses: dict[str, dict[str, tuple[Net, ...]]] = {way: {} for way in Direction}
        for pin, bits in cell["connections"].items():
            if pin not in directions:
                raise self._error(f"'{name}' is of the unknown type '{cell['type']}'")
            if not set(bits) <= {"x", "z"}:
                buses[directions[pin]][pin] = self._bus(bits)
        parameters = {key: _parameter(value) for key, value in cell.get("parameters", {}).items()}
        return Block(cell["type"], name, parameters, *(buses[way] for way in Direction))

    def _add_ports(self) -> None:
        """A port's direction is what it does, which may be less than the source declares."""
        netlist = self._netlist
        driven = {ZERO, ONE, *netlist.drivers()}
        driven |= {self._net(bit) for _, way, bit in self._port_bits if way is Direction.INPUT}
        pads = {net for block in netlist.blocks for bus in block.pads.values() for net in bus}
        readers = Counter(net for cell in netlist.cells() for net in cell.reads)
        readers.update(net for pins in self._tristates.values() for net in pins)
        readers.update(self._net(bit) for _, way, bit in self._port_bits if way != Direction.INPUT)

        # An output may repeat an inout, so the inout has the first claim on a tri-state driver.
        ports = {}
        for name, way, bit in sorted(self._port_bits, key=lambda p: p[1] is not Direction.INOUT):
            net = self._net(bit)
            if way is Direction.INPUT or net in pads:
                port = Port(name, way, net)
            elif bit in self._tristates and net not in driven:
                port = Port(name, Direction.INOUT, *self._tristates[bit], received=net)
                if readers[net] == 1:  # the port itself
                    port = Port(name, Direction.OUTPUT, *self._tristates[bit])
            elif way is Direction.INOUT and net not in driven:
                port = Port(name, Direction.INPUT, net)
            else:
                port = Port(name, Direction.OUTPUT, net, ZERO if bit == "z" else ONE)
            ports[name] = port
            driven.update(port.drives)
        netlist.ports += (ports[name] for name, _, _ in self._port_bits)

        unheard = {self._net(bit) for bit in self._tristates}
        for net in sorted(readers.keys() - driven - pads - unheard):
            netlist.lut([], 0, output=net)

    def _level(self, cell: Json, pin: Pin | None, unconnected: Net) -> Net:
        """The net that is 1 while a pin is active."""
        pins = cell["connections"]
        if pin is None or not pins.get(pin.name):
            return unconnected
        net = self._net(pins[pin.name][0])
        is_low = pin.active_low != _is_inverted(cell, pin.name)
        if is_low and net not in self._inverses:
            self._inverses[net] = self._netlist.gate(not_, net)
        return self._inverses[net] if is_low else net

    def _out(self, pins: Json, pin: str) -> Net:
        return self._net(pins[pin][0]) if pins.get(pin) else self._netlist.net()

    def _bus(self, bits: Sequence[Bit]) -> tuple[Net, ...]:
        return tuple(map(self._net, bits))

    def _net(self, bit: Bit) -> Net:
        if bit not in self._nets:
            self._nets[bit] = self._netlist.net()
        return self._nets[bit]

    def _error(self, cause: str, hint: str | None = None) -> InputError:
        return InputError(f"{self._netlist.source}: {cause}", hint=hint)


def _named_bits(bus: str, wire: Json) -> Iterator[tuple[str, Bit]]:
    bits, offset = wire["bits"], wire.get("offset", 0)
    for index, bit in enumerate(bits[::-1] if wire.get("upto") else bits, offset):
        yield bus if len(bits) == 1 and not offset else f"{bus}[{index}]", bit


def _parameter(value: int | str) -> int | str:
    """Yosys writes a number as binary digits, and adds a space to text that looks like one."""
    if isinstance(value, str) and re.fullmatch(r"[01xz]+", value):
        return int(re.sub("[xz]", "0", value), 2)
    if isinstance(value, str) and re.fullmatch(r"[01xz]* +", value):
        return value[:-1]
    return value


def _is_inverted(cell: Json, pin: str) -> bool:
    return bool(_parameter(cell.get("parameters", {}).get(f"IS_{pin}_INVERTED", 0)))


def _has(module: Json, attribute: str) -> bool:
    return bool(_parameter(module.get("attributes", {}).get(attribute, 0)))


def _is_primitive(module: Json) -> bool:
    return _has(module, "blackbox") or _has(module, "whitebox")
