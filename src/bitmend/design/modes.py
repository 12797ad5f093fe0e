"""The settings in which a block is worth testing, as data.

A block is a few cells, most often those of one tile. A pin is spelled ``SITE/PIN``, and a field's
value is the logical one. The block suites put the same patterns to many blocks in one mode, and
compare what those give.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from random import Random

from bitmend.design.rules import Fields, Rules
from bitmend.fabric.fabric import Fabric

__all__ = ["CLOCK", "Mode", "Wiring", "plain_modes", "scrambled_table"]

CLOCK = "clock"


@dataclass(frozen=True, eq=False)
class Wiring:
    """Modes that have the very same wiring share one placement and routing."""

    pins: Mapping[str, str | int]
    """What each input gets: a line of the generator, ``CLOCK``, an output of the block, 0 or 1."""
    outputs: tuple[str, ...]
    by_parity: bool = False
    """Whether only the parity of the outputs is compared, which takes far fewer cells."""
    spared: tuple[str, ...] = ()
    """Pins of the cells that are not under test, through which no route may pass."""

    @property
    def lines(self) -> list[str]:
        sources = {each for each in self.pins.values() if isinstance(each, str)}
        return sorted(each for each in sources if each != CLOCK and "/" not in each)


@dataclass(frozen=True)
class Mode:
    """A field that is left out stays as on a blank chip. The name must be fit for a file."""

    name: str
    wiring: Wiring
    fields: Mapping[str, Fields]
    """By site."""
    idle: tuple[str, ...] = ()
    """Pins that are switched off in this mode."""
    ignored: tuple[str, ...] = ()
    """Outputs that are not compared in this mode. A parity ignores none."""
    others: Fields = field(default_factory=dict)
    """For the logic cells that are not under test, so that all blocks have the same neighbours."""
    unwired: Mapping[str, Mapping[str, Fields]] = field(default_factory=dict)
    """Where nothing drives one of these pins, as at the chip's edge: fields that make up for it."""


def scrambled_table(number: int, inputs: int, *, complemented: bool = False) -> int:
    """Another for each cell of a block, so that an error in all does not cancel in their parity."""
    entries = 1 << inputs
    return Random(number).getrandbits(entries) ^ complemented * ((1 << entries) - 1)


def plain_modes(rules: Rules, fabric: Fabric) -> tuple[Mode, ...]:
    """For LUTs with a flip-flop that has nothing but a clock and a first value.

    That value shows only behind the flip-flop, so two modes need it and a third goes without.
    """
    logic, flop = rules.logic, rules.logic.flip_flop
    every = (site for kind in fabric.types for site in kind.sites)
    sites = list(dict.fromkeys(site.name for site in every if site.type.name == logic.cell_type))
    lines = {pin: f"count{number}" for number, pin in enumerate(logic.inputs)} | {flop.clock: CLOCK}
    wiring = Wiring(
        {f"{site}/{pin}": line for site in sites for pin, line in lines.items()},
        tuple(f"{site}/{logic.output}" for site in sites),
        by_parity=True,
    )

    def mode(name: str, stored: int, high: bool) -> Mode:
        shared = {flop.source: stored} | ({flop.initial: int(high)} if flop.initial else {})
        tables = (
            scrambled_table(n, len(logic.inputs), complemented=high) for n in range(len(sites))
        )
        fields = {site: shared | {logic.table: next(tables)} for site in sites}
        return Mode(name, wiring, fields)

    return mode("lut", 0, False), mode("low", 1, False), mode("high", 1, True)
