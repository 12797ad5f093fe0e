"""The cells of the block RAM and DSP tiles."""

from dataclasses import replace

from bitmend.devices.virtex4.cells.unmodelled import unmodelled_type
from bitmend.devices.virtex4.database import TileClass
from bitmend.devices.virtex4.draft import TileDraft
from bitmend.fabric.cells import Resource

__all__ = ["add_block_ram", "add_dsps"]


def add_block_ram(draft: TileDraft, tile: TileClass) -> None:
    bel, contents = tile.bels["BRAM"], ("DATA", "DATAP")
    settings = {name: each for name, each in bel.attributes.items() if name not in contents}
    cell = unmodelled_type(replace(bel, attributes=settings), "bram", "block RAM", Resource.RAM)
    draft.add_cell(bel, cell, spare=contents)


def add_dsps(draft: TileDraft, tile: TileClass) -> None:
    for bel in tile.bels.values():
        draft.add_cell(bel, unmodelled_type(bel, "dsp", "DSP", Resource.DSP))
