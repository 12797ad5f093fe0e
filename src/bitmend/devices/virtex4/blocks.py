"""The cells of the block RAM and DSP tiles, and the wires between them that the database lacks."""

from collections.abc import Mapping
from dataclasses import replace

from bitmend.devices.virtex4.cells.bram import RAMB16, word_pins
from bitmend.devices.virtex4.cells.dsp import DSP48, FACTOR_BITS, INVERTIBLE, RESULT_BITS
from bitmend.devices.virtex4.cells.ecc import ECC
from bitmend.devices.virtex4.cells.ram_port import BYTES, WORD_BITS
from bitmend.devices.virtex4.cells.shared import numbered
from bitmend.devices.virtex4.database import Attribute, Bel, Input, TileClass
from bitmend.devices.virtex4.draft import TileDraft

__all__ = ["add_block_ram", "add_dsps", "add_error_correction"]

_ROWS = 4
"""The height of both kinds of tile."""


def add_block_ram(draft: TileDraft, tile: TileClass) -> None:
    bel = _with_inverters(tile.bels["BRAM"], {"WEA": BYTES, "WEB": BYTES})
    for side in "AB":
        bel.inputs[f"CASCADEIN{side}"] = Input(draft.wire(f"BRAM/CASCADEOUT{side}", -_ROWS))
    draft.add_cell(bel, RAMB16)


def add_error_correction(draft: TileDraft, rams: TileClass) -> None:
    """In a tile of its own, which covers two block RAMs."""
    bel = Bel("ECC")
    for half, north in enumerate((0, _ROWS)):
        for bit, pin in enumerate(word_pins("DI", "B")):
            place, data = half * WORD_BITS + bit, rams.bels["BRAM"].inputs[pin].wire
            bel.inputs[f"DATA_{place}"] = Input(draft.wire(data.name, north + data.cell))
            bel.inputs[f"STORED_{place}"] = Input(draft.wire(f"BRAM/STORED_{bit}", north))
            for bus in "ENCODED", "DECODED":
                bel.outputs[f"{bus}_{place}"] = (draft.wire(f"BRAM/{bus}_{bit}", north),)
    draft.add_cell(bel, ECC)


def add_dsps(draft: TileDraft, tile: TileClass) -> None:
    shared, slices = tile.bels["DSP_C"], (tile.bels["DSP_0"], tile.bels["DSP_1"])
    (takes_upper_clock,) = shared.attributes["MUX_CLK"].bits
    for is_upper, (own, other) in enumerate((slices, slices[::-1])):
        bel = _with_inverters(own, INVERTIBLE)
        bel.inputs |= {**shared.inputs, "OTHER_CLK": other.inputs["CLK"]}
        own_clock = takes_upper_clock._replace(inverted=takes_upper_clock.inverted == is_upper)
        bel.attributes["C_OWN_CLOCK"] = Attribute((own_clock,), {})
        bel.attributes["CREG"] = shared.attributes["CREG"]
        for bus, width in ("BC", FACTOR_BITS), ("PC", RESULT_BITS):
            for bit in range(width):
                below = draft.wire(f"{other.name}/{bus}OUT_{bit}", 0 if is_upper else -_ROWS)
                bel.inputs[f"{bus}IN_{bit}"] = Input(below)
        draft.add_cell(bel, DSP48)


def _with_inverters(bel: Bel, buses: Mapping[str, int]) -> Bel:
    """A copy in which the inverters of each of these buses are the attribute ``<bus>_INV``."""
    bel = replace(bel, inputs=dict(bel.inputs), attributes=dict(bel.attributes))
    for name, width in buses.items():
        if width > 1:
            pins = {pin: bel.inputs[pin] for pin in numbered(name, width)}
            bits = tuple(bit for source in pins.values() for bit in source.inverter)
            bel.attributes[f"{name}_INV"] = Attribute(bits, {})
            bel.inputs |= {pin: Input(source.wire) for pin, source in pins.items()}
    return bel
