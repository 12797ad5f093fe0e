"""What a resource gives to the frame of the block suites."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from bitmend.design.modes import Mode
from bitmend.fabric.fabric import Cell, Fabric
from bitmend.netlist.netlist import ONE, Lut, Net
from bitmend.testgen.gates import Gates
from bitmend.testgen.generators import counter

__all__ = [
    "Block",
    "Counter",
    "Logic",
    "PatternGenerator",
    "Patterns",
    "Trial",
    "blocks_of",
    "wire_of",
]

Block: TypeAlias = Mapping[str, Cell]
"""By the names that its modes use. The first cell says where the block lies."""


@dataclass(frozen=True)
class Logic(Gates):
    """Gates, and LUTs whose tables each trial sets anew, with no new placement or routing."""

    tunables: dict[str, list[Lut]] = field(default_factory=lambda: defaultdict(list))

    def tunable(self, name: str, inputs: Sequence[Net]) -> Net:
        # Until then it needs every input and is no buffer, so that packing leaves it whole.
        output = self.netlist.gate(lambda *levels: 1 - sum(levels) % 2, *inputs)
        self.tunables[name].append(self.netlist.luts[-1])
        return output


class Patterns(NamedTuple):
    lines: Mapping[str, Net]
    last: Sequence[Net]
    """They are all high in the last cycle, and in none before."""
    valid: Net = ONE
    """While it is low, nothing is compared."""


class PatternGenerator(Protocol):
    """It starts from power-up. Equal ones must build equal logic."""

    def build(self, logic: Logic, clock: Net) -> Patterns: ...

    def __hash__(self) -> int: ...


@dataclass(frozen=True)
class Counter:
    """Every pattern of the lines ``count0`` and up, and a cycle for the answer to the last."""

    width: int

    @property
    def cycles(self) -> int:
        return (1 << self.width) + 1

    def build(self, logic: Logic, clock: Net) -> Patterns:
        lines, wraps = counter(logic, clock, self.width)
        wrapped = logic.netlist.flip_flop(logic.all_of(wraps), clock)
        return Patterns({f"count{bit}": line for bit, line in enumerate(lines)}, [wrapped])


@dataclass(frozen=True, eq=False)
class Trial:
    """Those with the same wiring, blocks and generator share one placement and routing."""

    mode: Mode
    blocks: Sequence[Block]
    generator: PatternGenerator
    cycles: int
    tables: Mapping[str, int] = field(default_factory=dict)
    """For each tunable LUT of the generator."""


def wire_of(block: Block, pin: str) -> int:
    name, local = pin.split("/")
    return block[name].tile.wires.item(block[name].site.pins[local])


def blocks_of(fabric: Fabric, sites: Collection[str]) -> list[Block]:
    """One for each tile that has all of these sites."""
    has_all = [{site.name for site in kind.sites}.issuperset(sites) for kind in fabric.types]
    tiles = np.flatnonzero(np.array(has_all)[fabric.arrays.tile_type]).tolist()
    by_name = ({cell.site.name: cell for cell in fabric.cells_in(tile)} for tile in tiles)
    return [{site: cells[site] for site in sites} for cells in by_name]
