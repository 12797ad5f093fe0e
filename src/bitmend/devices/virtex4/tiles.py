"""Which cells each class of tile has."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from bitmend.devices.virtex4.blocks import add_block_ram, add_dsps
from bitmend.devices.virtex4.cells import clocks
from bitmend.devices.virtex4.cells.configuration import configuration_site_type
from bitmend.devices.virtex4.cells.pad import pad_type
from bitmend.devices.virtex4.cells.unmodelled import unmodelled_type
from bitmend.devices.virtex4.database import Attribute, Bel, Input, TileClass
from bitmend.devices.virtex4.draft import TileDraft
from bitmend.devices.virtex4.slices import add_slices
from bitmend.devices.virtex4.wiring import BIAS_WIRES
from bitmend.fabric.cells import CellType, Resource

__all__ = ["fill"]

T = TypeVar("T")

_CONFIGURATION_SITES = "BSCAN", "ICAP", "STARTUP", "CAPTURE", "USR_ACCESS", "FRAME_ECC"
_CHIP_WIDE = "DCIRESET", "JTAGPPC", "SYSMON"
"""They can reset every bank's DCI, lengthen the JTAG chain, and shut down a chip that is hot."""
_TITLES = {
    "JTAGPPC": "JTAG port of the PowerPC",
    "SYSMON": "system monitor",
    "GT11CLK": "transceiver",
    "IDELAYCTRL": "input delay control",
    "DCIRESET": "DCI",
    "DCI": "DCI",
    "LVDS": "LVDS bias",
    "DPM": "test block",
    "PMV_CFG": "test block",
}


def fill(draft: TileDraft, tile: TileClass) -> None:
    """Add the switches and the cells of one class."""
    if tile.name == "INTF":
        draft.add_inverters()
        draft.add_interface()
        return
    draft.add_switches(tile, Resource.ROUTING if tile.name == "INT" else Resource.CLOCK)
    _FILLERS.get(tile.name, _add_bels)(draft, tile)


def _add_bels(draft: TileDraft, tile: TileClass) -> None:
    for bel in tile.bels.values():
        _add_bel(draft, bel)


def _add_bel(draft: TileDraft, bel: Bel) -> None:
    kind = bel.name.rstrip("0123456789").removesuffix("_")
    if kind == "BUFIO":
        draft.add_cell(bel, clocks.bufio_type(bel))
    elif kind == "BUFR":
        draft.add_cell(bel, clocks.bufr_type(bel))
    elif kind in ("DCM", "PMCD"):
        draft.add_cell(bel, clocks.clock_manager_type(bel, kind.lower()))
    elif kind in _CONFIGURATION_SITES:
        draft.add_cell(bel, configuration_site_type(bel, kind.lower()))
    elif kind == "MISC_CFG":
        settings = {name: each for name, each in bel.attributes.items() if name != "USERCODE"}
        cell = unmodelled_type(
            replace(bel, attributes=settings), "misc_cfg", "configuration pins", hazard=True
        )
        draft.add_cell(bel, cell, spare=["USERCODE"])
    elif kind != "GLOBALSIG":
        if (bias := f"{kind}_BIAS") in BIAS_WIRES:
            bel = replace(bel, outputs={**bel.outputs, bias: (draft.wire(bias),)})
        cell = unmodelled_type(bel, kind.lower(), _TITLES[kind], hazard=kind in _CHIP_WIDE)
        draft.add_cell(bel, cell)


def _add_pads(draft: TileDraft, tile: TileClass) -> None:
    cell: CellType | None = None
    for number in range(2):
        parts = (tile.bels[f"{name}_{number}"] for name in ("ILOGIC", "OLOGIC", "IOB"))
        pad = _merged(f"IOB{number}", dict(zip(("I", "O", ""), parts, strict=True)))
        draft.add_spare("READBACK_I", pad.attributes.pop("READBACK_I").bits, Resource.IO)
        pad.inputs["OTHER"] = Input(draft.wire(f"IOB{1 - number}/SENSED"))
        pad.inputs["OTHER_SETTINGS"] = Input(draft.wire(f"IOB{1 - number}/SETTINGS"))
        pad.inputs |= {name: Input(draft.wire(name)) for name in BIAS_WIRES}
        pad.outputs["OWN_BIAS"] = (draft.wire("REFERENCE_BIAS"),)
        cell = cell or pad_type(pad)
        draft.add_cell(pad, cell)


def _add_global_buffers(draft: TileDraft, tile: TileClass) -> None:
    cell: CellType | None = None
    for bel in tile.bels.values():
        bel = _with_routing(draft, bel, "SELECT_ROUTING", *clocks.BUFG_SELECTS)
        cell = cell or clocks.bufg_type(bel)
        draft.add_cell(bel, cell)


def _add_dividers(draft: TileDraft, tile: TileClass) -> None:
    """The PMCDs of a tile share a voltage regulator."""
    for name in "PMCD_0", "PMCD_1":
        bel = tile.bels[name]
        _add_bel(draft, replace(bel, attributes=bel.attributes | tile.bels["CCM"].attributes))
    _add_bel(draft, tile.bels["DPM"])


def _add_powerpc(draft: TileDraft, tile: TileClass) -> None:
    """It reaches the Ethernet MACs by a bus that the fabric does not see, so they are one cell."""
    bel = _merged("PPC", {f"{name}_": each for name, each in tile.bels.items()})
    draft.add_cell(bel, unmodelled_type(bel, "ppc", "PowerPC or Ethernet MAC"))


def _add_transceivers(draft: TileDraft, tile: TileClass) -> None:
    """The two of a tile share their clocks, and some of their settings."""
    for name, other in ("GT11_0", "GT11_1"), ("GT11_1", "GT11_0"):
        bel = _with_routing(draft, tile.bels[name], "CLOCK_ROUTING", "TXUSRCLK2")
        shared = [bit for each in tile.bels[other].attributes.values() for bit in each.bits]
        bel.attributes["PARTNER"] = Attribute(tuple(dict.fromkeys(shared)), {})
        draft.add_cell(bel, unmodelled_type(bel, "gt11", "transceiver", hazard=True))
    _add_bel(draft, tile.bels["GT11CLK"])


def _with_routing(draft: TileDraft, bel: Bel, name: str, *pins: str) -> Bel:
    """With one more attribute, which is 0 while none of these pins is routed."""
    bits = tuple(bit for pin in pins for bit in draft.routing_bits(bel.inputs[pin].wire))
    return replace(bel, attributes={**bel.attributes, name: Attribute(bits, {})})


def _merged(name: str, parts: Mapping[str, Bel]) -> Bel:
    """A name that several of the bels have gets the key of its bel before it."""

    def joined(items: Callable[[Bel], Mapping[str, T]]) -> dict[str, T]:
        return {
            prefix * (sum(label in items(each) for each in parts.values()) > 1) + label: item
            for prefix, bel in parts.items()
            for label, item in items(bel).items()
        }

    inputs, outputs = joined(lambda bel: bel.inputs), joined(lambda bel: bel.outputs)
    return Bel(name, inputs, outputs, joined(lambda bel: bel.attributes))


_FILLERS: Mapping[str, Callable[[TileDraft, TileClass], None]] = {
    "CLB": add_slices,
    "IO": _add_pads,
    "BRAM": add_block_ram,
    "DSP": add_dsps,
    "CLK_BUFG": _add_global_buffers,
    "CCM": _add_dividers,
    "PPC": _add_powerpc,
    "MGT": _add_transceivers,
}
