"""Place the cells that spread over several tiles: PLLs, warm boot, and the UltraPlus's blocks.

Facts beyond the database: Project IceStorm, "IO Tile Documentation" and "UltraPlus Features
Documentation".
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bitmend.devices.ice40.cells.dsp import MAC16
from bitmend.devices.ice40.cells.hard_ip import I2C, LED_PWM, SPI
from bitmend.devices.ice40.cells.led_driver import LED_DRIVER
from bitmend.devices.ice40.cells.oscillator import HFOSC, LFOSC
from bitmend.devices.ice40.cells.pll import ONE_OUTPUT_TYPES, PLL
from bitmend.devices.ice40.cells.spram import SPRAM
from bitmend.devices.ice40.cells.warm_boot import WARM_BOOT
from bitmend.devices.ice40.chipdb import Block, Place
from bitmend.devices.ice40.draft import Bit, ChipDraft, TileDraft
from bitmend.fabric.cells import CellType, Resource

__all__ = ["PadLinks", "add_blocks"]

_PLL_PORTS = (
    *("REFERENCECLK", "EXTFEEDBACK", *(f"DYNAMICDELAY_{n}" for n in range(8)), "LOCK"),
    *("PLLOUT_A", "PLLOUT_B", "GLOBAL_A", "GLOBAL_B"),
    *("BYPASS", "RESETB", "LATCHINPUTVALUE", "SDO", "SDI", "SCLK"),
)
_DSP_CASCADE_PORTS = 4


@dataclass
class PadLinks:
    """The wires by which blocks reach pads and global nets."""

    input_paths: dict[Place, int] = field(default_factory=dict)
    """What a pad's I/O cell and global net read, where a PLL can take the pad's place."""
    oscillators: dict[int, int] = field(default_factory=dict)
    """For the wire of a global net, the oscillator that stands in for its pad."""
    leds: dict[Place, dict[str, int]] = field(default_factory=dict)
    pull_ups: dict[Place, dict[str, int]] = field(default_factory=dict)


def add_blocks(chip: ChipDraft) -> PadLinks:
    placer = _Placer(chip)
    for block in chip.database.blocks:
        placer.add(block)
    return placer.links


class _Placer:
    def __init__(self, chip: ChipDraft) -> None:
        self.chip = chip
        self.links = PadLinks()
        self._settings = {bit for b in chip.database.blocks for bit in b.settings.values()}

    def add(self, block: Block) -> None:
        match block.kind:
            case "pll":
                self._add_pll(block)
            case "warmboot":
                self._add(WARM_BOOT, block, _pins(block, _ports(WARM_BOOT)))
            case "mac16":
                self._add_dsp(block)
            case "spram":
                self._add(SPRAM, block, _pins(block, _ports(SPRAM)))
            case "hfosc":
                self._add_oscillator(HFOSC, block, "CLKHF")
            case "lfosc":
                self._add_oscillator(LFOSC, block, "CLKLF")
            case "i2c":
                self._add(I2C, block, _pins(block, _ports(I2C)))
            case "spi":
                bus_first = sorted(_ports(SPI), key=lambda port: not port.startswith("SB"))
                self._add(SPI, block, _pins(block, bus_first))
            case "ledda_ip":
                self._add(LED_PWM, block, _pins(block, _ports(LED_PWM)))
            case "rgba_drv":
                self._add_led_driver(block)
            case "io_i3c":
                pins = _pins(block, ("PU_ENB", "WEAK_PU_ENB"))
                self.links.pull_ups[_pad(block, "PACKAGE_PIN")] = pins
            case _:
                raise ValueError(f"the chip database has a block of unknown kind, {block.kind}")

    def _add_pll(self, block: Block) -> None:
        home, pins = self.chip[block.place], _pins(block, _PLL_PORTS)
        fields = self._fields(block)
        tiles = {self.chip[x, y] for x, y, bit in block.settings.values() if "PLLCONFIG" in bit}
        known = {bit for bits in fields.values() for bit in bits}
        fields["undocumented"] = [bit for bit in _bits(tiles, "PLL.") if bit not in known]
        for port in "AB":
            del pins[f"GLOBAL_{port}"]
            d_in = pins[f"PLLOUT_{port}"]
            tile, io = self._tile_of(d_in), self.chip.wire_names[d_in].partition("/")[0]
            received, path = tile.wire(f"{io}/received"), tile.add_wire(f"{io}/input_path")
            clock = pins[f"PLLOUT_{port}"] = home.add_wire(f"pll/PLLOUT_{port}")
            pins.setdefault("PACKAGEPIN", received)
            leaves_pad = (0,) if port == "A" else (0, *ONE_OUTPUT_TYPES)
            types = range(1 << len(fields["PLLTYPE"]))
            sources = {n: received if n in leaves_pad else clock for n in types}
            tile.add_mux(path, fields["PLLTYPE"], sources, Resource.PLL)
            self.links.input_paths[Place(tile.x, tile.y, int(io[-1]))] = path
        home.add_site(PLL.name, PLL, pins, fields)

    def _add_dsp(self, block: Block) -> None:
        ports = sorted(_ports(MAC16), key=lambda port: port != "CLK")
        pins = dict(zip(ports, block.wires[:-_DSP_CASCADE_PORTS], strict=True))
        fields = self._fields(block)
        fields["NEG_TRIGGER"] = self._tile_of(pins["CLK"]).bits("NegClk")
        fields["tiles"] = self._tile_bits(wire for pin, wire in pins.items() if pin != "CO")
        fields["carry_tile"] = self._tile_bits([pins["CO"]])
        self.chip[block.place].add_site(MAC16.name, MAC16, pins, fields)

    def _add_oscillator(self, cell_type: CellType, block: Block, to_global: str) -> None:
        pins = _pins(block, _ports(cell_type))
        own = self._tile_of(pins[f"{to_global}_FABRIC"]).add_wire(f"{cell_type.name}/{to_global}")
        self.links.oscillators[pins[to_global]] = own
        self._add(cell_type, block, pins | {to_global: own})

    def _add_led_driver(self, block: Block) -> None:
        pins = _pins(block, sorted(LED_DRIVER.inputs))
        for port in LED_DRIVER.outputs:
            pins[port] = self.chip[block.place].add_wire(f"{LED_DRIVER.name}/{port}")
            self.links.leds[_pad(block, port)] = {"led": pins[port]}
        self._add(LED_DRIVER, block, pins)

    def _add(self, cell_type: CellType, block: Block, pins: dict[str, int]) -> None:
        """The database puts most blocks in a corner; the site goes where the first output is."""
        fields = self._fields(block)
        wires = [wire for wire in pins.values() if wire < self.chip.die.net_count]
        if "tiles" in cell_type.fields:
            fields["tiles"] = self._tile_bits(wires)
        first = pins[(*cell_type.outputs, *cell_type.inputs)[0]]
        home = self._tile_of(first) if first in wires else self.chip[block.place]
        home.add_site(cell_type.name, cell_type, pins, fields)

    def _fields(self, block: Block) -> dict[str, list[Bit]]:
        """The setting ``DIVF_3`` is bit 3 of the field ``DIVF``."""
        fields: dict[str, list[Bit]] = {}
        for setting, (x, y, name) in sorted(block.settings.items()):
            if name != "LOCKED" and not name.isdigit():  # not a bit, but a package or a pad
                tile = self.chip[x, y]
                bits = tile.bits(*(n for n in tile.named_bits if n.endswith(f".{name}")))
                fields.setdefault(re.sub(r"_\d$", "", setting), []).extend(bits)
        return fields

    def _tile_bits(self, wires: Iterable[int]) -> list[Bit]:
        """The LUT bits that the tiles of some pins inherit, and their bits of no known use."""
        tiles = {self._tile_of(wire) for wire in wires}
        taken = {
            self.chip[x, y].bits(f"IpConfig.{name}")[0]
            for x, y, name in self._settings
            if name.startswith("CBIT")
        }
        return [bit for bit in _bits(tiles, "LC_", "Cascade.", "IpConfig.") if bit not in taken]

    def _tile_of(self, wire: int) -> TileDraft:
        return self.chip[self.chip.database.wire_tile(wire)]


def _ports(cell_type: CellType) -> list[str]:
    """nextpnr lists most ports in alphabetical order."""
    return sorted([*cell_type.inputs, *cell_type.outputs])


def _pins(block: Block, ports: Sequence[str]) -> dict[str, int]:
    return dict(zip(ports, block.wires, strict=True))


def _pad(block: Block, port: str) -> Place:
    x, y, z = block.settings[port]
    return Place(x, y, int(z))


def _bits(tiles: Iterable[TileDraft], *prefixes: str) -> list[Bit]:
    named = ((tile, name) for tile in tiles for name in tile.named_bits)
    return sorted(
        bit for tile, name in named if name.startswith(prefixes) for bit in tile.bits(name)
    )
