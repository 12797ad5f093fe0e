"""The fabric of an iCE40 die: its routing, with a cell in every site.

Facts beyond the database: Project IceStorm's pages on the LOGIC, IO and RAM tiles, and for the
pull-up resistors of the UltraPlus, nextpnr's bitstream writer.
"""

from functools import cache, partial
from pathlib import Path

from bitmend.devices.ice40.blocks import PadLinks, add_blocks
from bitmend.devices.ice40.cells.logic import LOGIC_CELL
from bitmend.devices.ice40.cells.pad import I3C_PAD, LED_PAD, PAD
from bitmend.devices.ice40.cells.ram import BLOCK_RAM
from bitmend.devices.ice40.chipdb import ChipDatabase, Place, database_version
from bitmend.devices.ice40.die import RAM_BITS, Die
from bitmend.devices.ice40.draft import Bit, ChipDraft, TileDraft
from bitmend.devices.ice40.routing import GLOBAL_NETS, column_buffers
from bitmend.fabric.cache import cached_fabric
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Fabric

__all__ = ["LUT_PLACES", "build_fabric", "load_fabric"]

_CELLS_PER_TILE = 8
_PADS_PER_TILE = 2

# Places among the twenty bits of ``LC_n``.
LUT_PLACES = 4, 14, 15, 5, 6, 16, 17, 7, 3, 13, 12, 2, 1, 11, 10, 0
_LOGIC_FIELDS = {
    "lut": LUT_PLACES,
    "carry_enable": (8,),
    "dff_enable": (9,),
    "set_no_reset": (18,),
    "async_set_reset": (19,),
}

# The ``cf_bit`` of the 100k, 10k, 6.8k and 3.3k pull-up resistors that go with REN_0 and REN_1.
_RESISTOR_BITS = (39, 38, 37, 36), (35, 34, 33, 32)


@cache
def load_fabric(die: Die) -> Fabric:
    sources = Path(__file__).parent.rglob("*.py")
    name = f"ice40-{die.name}-{database_version()}"
    return cached_fabric(name, sources, partial(build_fabric, die))


def build_fabric(die: Die) -> Fabric:
    """The fabric from the chip database, whatever the cache holds."""
    chip = ChipDraft(ChipDatabase(die))
    io_tiles = chip.tiles_of_kind("io")
    pads = [Place(tile.x, tile.y, z) for tile in io_tiles for z in range(_PADS_PER_TILE)]
    for pad in pads:
        chip[pad].add_wire(f"io_{pad.z}/received")
    links = add_blocks(chip)
    for pad in pads:
        _add_pad(chip, pad, links)
    for tile in chip.tiles_of_kind("logic"):
        _add_logic_cells(tile)
    for tile in chip.tiles_of_kind("ramb"):
        _add_ram(chip, tile)
    _add_global_nets(chip, links)
    return chip.finish()


def _add_logic_cells(tile: TileDraft) -> None:
    carry = tile.wire("carry_in_mux")
    tile.add_mux(carry, tile.bits("CarryInSet"), {1: tile.add_wire("tie_high")}, Resource.CARRY)
    shared = {pin: tile.wire(f"lutff_global/{pin}") for pin in ("clk", "cen", "s_r")}
    for index in range(_CELLS_PER_TILE):
        name, bits = f"lutff_{index}", tile.bits(f"LC_{index}")
        own = (pin for pin in (*LOGIC_CELL.inputs, *LOGIC_CELL.outputs) if f"{name}/{pin}" in tile)
        pins = {pin: tile.wire(f"{name}/{pin}") for pin in own} | shared | {"cin": carry}
        fields = {field: [bits[n] for n in places] for field, places in _LOGIC_FIELDS.items()}
        tile.add_site(name, LOGIC_CELL, pins, fields | {"neg_clk": tile.bits("NegClk")})
        carry = pins["cout"]


def _add_ram(chip: ChipDraft, bottom: TileDraft) -> None:
    top = chip[bottom.x, bottom.y + 1]

    def tile_of(pin: str) -> TileDraft:
        return bottom if f"ram/{pin}" in bottom else top

    pins = {pin: tile_of(pin).wire(f"ram/{pin}") for pin in (*BLOCK_RAM.inputs, *BLOCK_RAM.outputs)}
    contents = chip.die.contents_origin(bottom.x, bottom.y)
    fields = {
        "power_up": bottom.bits("RamConfig.PowerUp", active_low=chip.die.name == "1k"),
        "write_mode": top.bits("RamConfig.CBIT_0", "RamConfig.CBIT_1"),
        "read_mode": top.bits("RamConfig.CBIT_2", "RamConfig.CBIT_3"),
        "cascade": top.bits(*(f"RamCascade.CBIT_{n}" for n in range(4, 8))),
        "neg_write_clk": tile_of("WCLK").bits("NegClk"),
        "neg_read_clk": tile_of("RCLK").bits("NegClk"),
        "contents": [Bit(contents + index) for index in range(RAM_BITS)],
    }
    bottom.add_site("ram", BLOCK_RAM, pins, fields)


def _add_pad(chip: ChipDraft, pad: Place, links: PadLinks) -> None:
    tile, name = chip[pad], f"io_{pad.z}"
    pins = {pin: tile.wire(f"io_global/{pin}") for pin in ("cen", "inclk", "outclk", "latch")}
    pins |= {pin: tile.wire(f"{name}/{pin}") for pin in ("D_OUT_0", "D_OUT_1", "OUT_ENB")}
    pins |= {pin: tile.wire(f"{name}/{pin}") for pin in PAD.outputs}
    pins["input_path"] = links.input_paths.get(pad, pins["received"])
    pins |= links.leds.get(pad, {}) | links.pull_ups.get(pad, {})

    pin_type = tile.bits(*(f"IOB_{pad.z}.PINTYPE_{n}" for n in range(6)))
    fields = {
        "input_mode": pin_type[0:2],
        "output_mode": pin_type[2:4],
        "drive_mode": pin_type[4:6],
        "neg_clk": tile.bits("NegClk"),
        "lvds" if pad.z == 0 else "nearby_lvds": tile.bits("IoCtrl.LVDS"),
        "icegate": tile.bits("Icegate"),
        "padeb_test": tile.bits(*(n for n in tile.named_bits if "padeb_test" in n)),
        "hard_ip": tile.bits(*(n for n in tile.named_bits if n.startswith("IpConfig."))),
    }
    for field, bits in _input_buffer_fields(chip, pad).items():
        fields[field] = fields.get(field, []) + bits
    cell_type = LED_PAD if pad in links.leds else I3C_PAD if pad in links.pull_ups else PAD
    tile.add_site(name, cell_type, pins, fields)


def _input_buffer_fields(chip: ChipDraft, pad: Place) -> dict[str, list[Bit]]:
    place = chip.database.input_buffers.get(pad)
    if place is None:
        return {}
    tile = chip[place]
    fields = {
        "input_enable": tile.bits(f"IoCtrl.IE_{place.z}", active_low=chip.die.name == "1k"),
        "pull_up": tile.bits(f"IoCtrl.REN_{place.z}", active_low=True),
    }
    weak, *strong = (f"IoCtrl.cf_bit_{n}" for n in _RESISTOR_BITS[place.z])
    if weak in tile.named_bits:
        fields["resistors"] = tile.bits(weak, active_low=True) + tile.bits(*strong)
    if tile is not chip[pad]:
        fields |= {"nearby_lvds": tile.bits("IoCtrl.LVDS"), "icegate": tile.bits("Icegate")}
    return fields


def _add_global_nets(chip: ChipDraft, links: PadLinks) -> None:
    for index, net in enumerate(chip.database.global_nets):
        tile = chip[net.fabout]
        from_pad = links.input_paths.get(net.pad, chip[net.pad].wire(f"io_{net.pad.z}/received"))
        sink = tile.wire(f"glb_netwk_{index}")
        sources = {0: tile.wire("fabout"), 1: links.oscillators.get(sink, from_pad)}
        tile.add_mux(sink, [Bit(net.from_pad)], sources, Resource.CLOCK)
    for place in column_buffers(chip.die):
        tile = chip[place]
        for index in range(GLOBAL_NETS):
            net_name, column = f"glb_netwk_{index}", tile.wire(f"glb_column_{index}")
            bits = tile.bits(f"ColBufCtrl.{net_name}")
            tile.add_mux(column, bits, {1: tile.wire(net_name)}, Resource.CLOCK)
