"""A configuration with its ports, clocks and net names."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from bitmend.design.family import Bitstream, family_of, read_bitstream
from bitmend.design.packages import place_ports
from bitmend.design.survey import Direction, Usage, survey
from bitmend.design.trace import trace
from bitmend.errors import BitmendWarning, InputError, nearest_names
from bitmend.fabric.cells import Role, Terminal
from bitmend.fabric.part import Configuration, Part
from bitmend.files import PathLike
from bitmend.formats.pins import read_pins

__all__ = ["Design", "Port", "open_design"]


@dataclass(frozen=True)
class Port:
    """A pad, or an output of a PLL or oscillator, under the name that stimuli and traces use."""

    name: str
    direction: Direction
    pin: str | None
    usage: Usage = field(repr=False)


class Design:
    """A configured chip as its board sees it. :func:`open_design` makes one from files.

    ``pads`` gives the pad cell of each named port; other pads in use take the name of the pad.
    """

    def __init__(
        self,
        configuration: Configuration,
        *,
        package: str,
        pads: Mapping[str, str],
        clocks: Sequence[str] = (),
        net_names: Mapping[int, str] | None = None,
    ) -> None:
        self.configuration = configuration
        self.package = package
        self.pads = dict(pads)
        self.net_names = dict(net_names or {})
        self.ports = {port.name: port for port in self._find_ports()}
        self.clocks = tuple(dict.fromkeys(clocks))
        for clock in self.clocks:
            if self.port(clock, "--clock").direction is Direction.OUTPUT:
                raise InputError(f"--clock: '{clock}' is an output of the design")

    @property
    def part(self) -> Part:
        return self.configuration.part

    @property
    def outputs(self) -> tuple[str, ...]:
        """The ports that the chip may drive: the columns of a trace."""
        driven = Direction.OUTPUT, Direction.INOUT
        return tuple(port.name for port in self.ports.values() if port.direction in driven)

    def with_clocks(self, clocks: Sequence[str]) -> Design:
        return Design(
            self.configuration,
            package=self.package,
            pads=self.pads,
            clocks=clocks,
            net_names=self.net_names,
        )

    def port(self, name: str, place: str) -> Port:
        """A port by name. ``place`` says where the name came from, should it be wrong."""
        if name not in self.ports:
            hint = nearest_names(name, self.ports)
            if not self.pads:
                hint = "without --pcf, ports are named by their pads; 'bitmend info' lists them"
            raise InputError(f"{place}: the design has no port '{name}'", hint=hint)
        return self.ports[name]

    def _find_ports(self) -> Iterable[Port]:
        usages = survey(self.configuration)
        pins = {pad: pin for pin, pad in self.part.packages[self.package].items()}
        unnamed = {use.cell.name: use for use in usages if use.cell.type.role is Role.PAD}
        for name, pad in self.pads.items():
            usage = unnamed.pop(pad)
            yield Port(name, usage.direction, pins.get(pad), usage)
        for pad, usage in unnamed.items():
            if usage.direction is not Direction.UNUSED:
                yield Port(pad, usage.direction, pins.get(pad), usage)

        counts: Counter[str] = Counter()
        labels: dict[str, str] = {}
        for usage in usages:
            cell = usage.cell
            if cell.type.role is Role.CLOCK_SOURCE:
                if cell.name not in labels:
                    labels[cell.name] = f"{cell.type.name}{counts[cell.type.name]}"
                    counts[cell.type.name] += 1
                yield Port(f"{labels[cell.name]}.{usage.terminal}", usage.direction, None, usage)


def _check_names(configuration: Configuration, names: Mapping[int, str], path: PathLike) -> None:
    """Dead logic has names too, and some wires in use have none, so neither share need be whole."""
    fabric = configuration.part.fabric
    drives = Terminal.DRIVES_LOW, Terminal.DRIVES_HIGH
    roots = [pad.terminal(terminal) for pad in fabric.cells(Role.PAD) for terminal in drives]
    signals = trace(configuration, {}, roots).circuit.signal.tolist()
    in_use = {signal for signal in signals if 0 <= signal < fabric.wire_count}
    if 2 * len(in_use & names.keys()) < min(len(in_use), len(names)):
        message = f"{path}: its routing is not that of the bitstream, so nets will be misnamed"
        warnings.warn(message, BitmendWarning, stacklevel=3)


def open_design(
    bitstream: PathLike | Bitstream,
    *,
    pcf: PathLike | None = None,
    clocks: str | Sequence[str] = (),
    package: str | None = None,
    names: PathLike | None = None,
) -> Design:
    """Open a bitstream with its pin file.

    ``clocks`` are the ports that are pulsed once in each cycle. ``package`` is needed only where
    the pins leave it open. ``names`` is the routed JSON of nextpnr, for the names of nets.
    """
    if not isinstance(bitstream, Bitstream):
        bitstream = read_bitstream(bitstream)
    part, configuration = bitstream.part, bitstream.configuration
    pins = read_pins(pcf) if pcf is not None else None
    net_names = dict(bitstream.net_names)
    if names is not None:
        routed = family_of(part).read_net_names(names, part)
        _check_names(configuration, routed, names)
        net_names |= routed
    used = {
        usage.cell.name
        for usage in survey(configuration)
        if usage.cell.type.role is Role.PAD and usage.direction is not Direction.UNUSED
    }
    package, pads = place_ports(part, pins, used, package)
    clocks = [clocks] if isinstance(clocks, str) else clocks
    return Design(configuration, package=package, pads=pads, clocks=clocks, net_names=net_names)
