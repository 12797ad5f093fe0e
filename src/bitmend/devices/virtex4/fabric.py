"""The fabric of a Virtex-4, and the pads behind the pins of its packages."""

from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bitmend.devices.virtex4.blocks import add_error_correction
from bitmend.devices.virtex4.database import Interconnect, read_database
from bitmend.devices.virtex4.draft import TileDraft
from bitmend.devices.virtex4.floorplan import Floorplan, Place, Placement
from bitmend.devices.virtex4.frames import FrameMap
from bitmend.devices.virtex4.tiles import fill
from bitmend.devices.virtex4.wiring import Wiring
from bitmend.fabric.cache import cached_fabric
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.tiles import Tile, TileType

__all__ = ["build_fabric", "load_fabric", "load_packages"]


class _Shape(NamedTuple):
    """A placement as seen from its own place and its first bit. Equal ones share a tile type."""

    classes: tuple[str, ...]
    cells: tuple[Place, ...]
    rectangles: tuple[int, ...]
    cell_offsets: tuple[int, ...]


@cache
def load_fabric(frames: FrameMap, database: Path) -> Fabric:
    here = Path(__file__).parent
    sources = [database, *here.glob("*.py"), *here.glob("cells/*.py")]
    return cached_fabric(
        frames.chip.name, sources, lambda: build_fabric(read_database(database), Floorplan(frames))
    )


@cache
def load_packages(frames: FrameMap, database: Path) -> dict[str, dict[str, str]]:
    pads = {
        bonded: f"X{x}Y{y}/IOB{number}"
        for bonded, ((x, y), number) in Floorplan(frames).pads().items()
    }
    return {
        package: {pin: pads[bonded] for pin, bonded in pins.items()}
        for package, pins in read_database(database).packages(frames.chip.name).items()
    }


def build_fabric(database: Interconnect, floorplan: Floorplan) -> Fabric:
    placements = list(floorplan.placements(database))
    origins = [floorplan.first_bit(*placement.place) for placement in placements]
    alike = defaultdict(list)
    for number, placement in enumerate(placements):
        alike[_shape(floorplan, placement, origins[number])].append(number)
    types = [_tile_type(database, shape) for shape in alike]

    wiring = Wiring(database, floorplan, (name for _, wires in types for _, name in wires))
    in_use, roots = np.zeros(wiring.root_count, np.bool_), []
    for (_, wires), numbers in zip(types, alike.values(), strict=True):
        places = np.array([placements[number].place for number in numbers], np.int32)
        x, y = places.T[:, :, None] + np.array([cell for cell, _ in wires], np.int32).T[:, None]
        roots.append(wiring.roots(x, y, [name for _, name in wires]))
        in_use[roots[-1]] = True

    wire_of_root, tiles = np.cumsum(in_use, dtype=np.int32) - 1, {}
    for (tile_type, _), numbers, rows in zip(types, alike.values(), roots, strict=True):
        for number, row in zip(numbers, wire_of_root[rows], strict=True):
            tiles[number] = Tile(*placements[number].place, tile_type, origins[number], row)
    return Fabric.of_tiles([tiles[number] for number in sorted(tiles)])


def _shape(floorplan: Floorplan, placement: Placement, origin: int) -> _Shape:
    x, y = placement.place
    return _Shape(
        placement.classes,
        tuple((east - x, north - y) for east, north in placement.cells),
        tuple(first - origin for first in placement.rectangles),
        tuple(floorplan.first_bit(*cell) - origin for cell in placement.cells),
    )


def _tile_type(database: Interconnect, shape: _Shape) -> tuple[TileType, list[tuple[Place, str]]]:
    draft = TileDraft(database, *shape[1:], is_clb="CLB" in shape.classes)
    for name in shape.classes:
        if name == "ECC":
            add_error_correction(draft, database.tile_classes["BRAM"])
        else:
            fill(draft, database.tile_classes[name])
    return draft.finish(shape.classes[-1])
