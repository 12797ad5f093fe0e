"""Truth tables, written anew for other inputs."""

from collections.abc import Mapping, Sequence
from functools import cache

from bitmend.netlist.netlist import ONE, ZERO, Lut, Net

__all__ = ["BUFFER", "passing", "reduced", "table_over"]

BUFFER = 0b10


def table_over(lut: Lut, pins: Sequence[Net | None], inverses: Mapping[Net, Net] = {}) -> int:
    """The table of a LUT whose inputs arrive on ``pins``. It depends on no other pin.

    An input that is on no pin is a constant, or the inverse of another net, or does not matter.
    """
    ones = (1 << (1 << len(pins))) - 1
    columns = {net: passing(pin, len(pins)) for pin, net in enumerate(pins)} | {ZERO: 0, ONE: ones}
    cofactors = [ones * (lut.table >> entry & 1) for entry in range(1 << len(lut.inputs))]
    for net in lut.inputs:
        high = ones ^ columns[inverses[net]] if net in inverses else columns.get(net, 0)
        pairs = zip(cofactors[::2], cofactors[1::2], strict=True)
        cofactors = [when_low & ~high | when_high & high for when_low, when_high in pairs]
    return cofactors[0]


def reduced(lut: Lut, inverses: Mapping[Net, Net] = {}) -> Lut:
    """The same function of only the nets that matter, each once, and with no inverter between."""
    nets = dict.fromkeys(inverses.get(net, net) for net in lut.inputs)
    inputs = tuple(net for net in nets if net not in (ZERO, ONE))
    if inputs != lut.inputs or not inverses.keys().isdisjoint(inputs):
        lut = Lut(inputs, table_over(lut, inputs, inverses), lut.output)
    needed = tuple(net for pin, net in enumerate(inputs) if _depends_on(lut, pin))
    return lut if needed == inputs else Lut(needed, table_over(lut, needed), lut.output)


def _depends_on(lut: Lut, pin: int) -> bool:
    return bool((lut.table ^ lut.table << (1 << pin)) & passing(pin, len(lut.inputs)))


@cache
def passing(pin: int, pins: int) -> int:
    """The table that passes one pin through."""
    return sum(1 << entry for entry in range(1 << pins) if entry >> pin & 1)
