"""What a site has to itself, and what it shares with the others of its tile."""

from collections import defaultdict
from functools import cache

from bitmend.fabric.fabric import Cell
from bitmend.fabric.tiles import Site, TileType

__all__ = ["own_fields"]


def own_fields(cell: Cell) -> tuple[str, ...]:
    return _own_fields(cell.tile.type)[cell.site.name]


@cache
def _own_fields(tile_type: TileType) -> dict[str, tuple[str, ...]]:
    """Where cells of two kinds are two views of one thing, the bits are those of the first."""
    users: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for site in tile_type.sites:
        for bits in site.fields.values():
            users[bits.offsets].append(site.type.name)

    def is_own(site: Site, field: str) -> bool:
        first, *others = users[site.fields[field].offsets]
        return site.type.name == first and first not in others

    return {s.name: tuple(name for name in s.fields if is_own(s, name)) for s in tile_type.sites}
