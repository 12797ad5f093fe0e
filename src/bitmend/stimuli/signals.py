"""Find the signal of each port in a dump."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from bitmend.design.design import Design
from bitmend.errors import InputError, nearest_names
from bitmend.formats.buses import Buses, by_name, split_name
from bitmend.formats.dumps.dump import Bit, Dump, History, Variable

__all__ = ["Signals", "find_signals"]

_NAMES_IN_A_MESSAGE = 6


class Signals(NamedTuple):
    histories: dict[str, History]
    """By port."""
    end: float
    names: list[str]
    """Those of the scope, for a hint."""


def find_signals(
    dump: Dump, design: Design, scope: str | None, renamed: Mapping[str, str]
) -> Signals:
    """A testbench and the design in it have the same ports; scopes that agree are as one."""
    scopes = defaultdict[str, list[Variable]](list)
    for variable in dump.variables:
        scopes[variable.scope].append(variable)
    if not scopes:
        raise InputError(f"{dump.source}: it has no signals")
    given = dict(_given(dump, design, renamed))
    wanted = [port for port in design.ports if port not in given]
    chosen = scopes if scope is None else _ending_in(scope, scopes, "scope", dump.source)
    found = {name: _ports_among(scopes[name], wanted) for name in chosen}

    def score(name: str) -> tuple[int, int]:
        return sum(design.ports[port].usage.read for port in found[name]), len(found[name])

    most = max(map(score, found))
    first, *others = best = [name for name in found if score(name) == most]
    bits = {bit for each in (given, *map(found.get, best)) for bit in (each or {}).values()}
    histories, end = dump.record(bits)
    for other in others:
        for port in found[first].keys() | found[other].keys():
            one, two = found[first].get(port), found[other].get(port)
            if not (one and two and histories[one].equals(histories[two])):
                raise InputError(
                    f"{dump.source}: the scopes '{first}' and '{other}' both have the design's "
                    f"ports, and differ in '{port}'",
                    hint=f"choose with --scope: {', '.join(best[:_NAMES_IN_A_MESSAGE])}",
                )
    by_port = {port: histories[bit] for port, bit in (found[first] | given).items()}
    return Signals(by_port, end, [variable.name for variable in scopes[first]])


def _ports_among(variables: Sequence[Variable], ports: Collection[str]) -> dict[str, Bit]:
    buses = defaultdict[str, list[Variable]](list)
    for variable in variables:
        buses[variable.name].append(variable)
    # Of two ports that differ only in their letter case, neither takes the other's signal.
    taken = {split_name(port)[0] for port in ports}
    spare = {name: each for name, each in buses.items() if name not in taken}
    found = {}
    for port in ports:
        bus, bits = split_name(port)
        for variable in buses.get(bus) or by_name(spare, bus) or ():
            if bits[0] in variable.bits if bits else variable.bits == range(1):
                found[port] = Bit(variable, bits[0] if bits else 0)
    return found


def _given(dump: Dump, design: Design, renamed: Mapping[str, str]) -> Iterator[tuple[str, Bit]]:
    """A bus and its signal are paired from their lowest bits up."""
    paths = defaultdict[str, list[Variable]](list)
    for variable in dump.variables:
        paths[variable.path].append(variable)
    for name, signal in renamed.items():
        ports = Buses(design.ports).bits(name) or {0: design.port(name, "--signal").name}
        path, numbers = split_name(signal)
        first, *others = _ending_in(path, paths, "signal", dump.source)
        if any([v.code for v in paths[p]] != [v.code for v in paths[first]] for p in others):
            raise InputError(
                f"{dump.source}: '{signal}' is in several scopes",
                hint=f"write one of {', '.join([first, *others][:_NAMES_IN_A_MESSAGE])}",
            )
        width = sum(len(variable.bits) for variable in paths[first])
        lowest = min(min(variable.bits[0], variable.bits[-1]) for variable in paths[first])
        if numbers:
            width, lowest = len(numbers), min(numbers[0], numbers[-1])
        bits = {
            port: Bit(variable, number)
            for bit, port in ports.items()
            for variable in paths[first]
            if (number := lowest + bit - min(ports)) in variable.bits
        }
        if len(bits) != len(ports) or width != max(ports) - min(ports) + 1:
            raise InputError(f"{dump.source}: '{signal}' does not have the bits of '{name}'")
        yield from bits.items()


def _ending_in(name: str, paths: Collection[str], kind: str, source: str) -> list[str]:
    """A path may be given without its outer scopes."""
    found = [name] if name in paths else [path for path in paths if path.endswith(f".{name}")]
    if not found:
        hint = nearest_names(name, paths, likeness=0)
        raise InputError(f"{source}: there is no {kind} '{name}'", hint=hint)
    return found
