"""What a site has to itself, and what it shares with the others of its tile."""

from collections import Counter
from functools import cache

from bitmend.fabric.fabric import Cell
from bitmend.fabric.tiles import TileType

__all__ = ["own_fields"]


def own_fields(cell: Cell) -> tuple[str, ...]:
    return _own_fields(cell.tile.type)[cell.site.name]


@cache
def _own_fields(tile_type: TileType) -> dict[str, tuple[str, ...]]:
    users = Counter(bits.offsets for site in tile_type.sites for bits in site.fields.values())
    return {
        site.name: tuple(name for name, bits in site.fields.items() if users[bits.offsets] == 1)
        for site in tile_type.sites
    }
