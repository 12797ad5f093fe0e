"""Names of ports and buses as other tools spell them: ``D<3>``, ``d(7 downto 0)``, ``d``."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TypeVar

__all__ = ["Buses", "by_name", "split_name"]

Thing = TypeVar("Thing")

_NUMBER = r"\s*(-?[0-9]{1,9})\s*"
_BITS = re.compile(rf"[\[<(]{_NUMBER}(?:(?::|\.\.|downto|to){_NUMBER})?[\]>)]\Z", re.IGNORECASE)


def split_name(name: str) -> tuple[str, range | None]:
    """The bus, and the numbers of its bits from left to right if the name gives them."""
    if not (spelled := _BITS.search(name, 1)):
        return name, None
    left, right = int(spelled[1]), int(spelled[2] or spelled[1])
    step = 1 if left < right else -1
    return name[: spelled.start()].rstrip(), range(left, right + step, step)


def by_name(things: Mapping[str, Thing], name: str) -> Thing | None:
    """The thing of that name, or else the only one that has it in another letter case."""
    if name in things:
        return things[name]
    alike = [thing for known, thing in things.items() if known.lower() == name.lower()]
    return alike[0] if len(alike) == 1 else None


class Buses:
    """A design's ports by bus and bit. A plain port is bit 0 of a bus of its own."""

    def __init__(self, ports: Iterable[str]) -> None:
        self.ports = dict.fromkeys(ports)
        self._buses = defaultdict[str, dict[int, str]](dict)
        for port in self.ports:
            bus, bits = split_name(port)
            self._buses[bus][bits[0] if bits else 0] = port

    def bits(self, name: str) -> dict[int, str]:
        """The ports that a name stands for, by the numbers of their bits."""
        bus, bits = split_name(name)
        if name in self.ports:
            return {bits[0] if bits else 0: name}
        found = by_name(self._buses, bus) or {}
        return {bit: port for bit, port in found.items() if bits is None or bit in bits}
