"""Count what a Virtex-4 configuration uses, whether or not an output depends on it."""

from functools import cache

import numpy as np

from bitmend.devices.virtex4.cells.logic import DataSource
from bitmend.devices.virtex4.draft import SUPPORT
from bitmend.devices.virtex4.ecc import ECC_PLACES
from bitmend.devices.virtex4.frames import FRAME_BITS
from bitmend.fabric.cells import Role
from bitmend.fabric.primitives import Undefined

SWITCH_BOXES = "CLB", "INTF", "IO"
NO_FLIP_FLOP = 0b00001
"""The vendor's DMUX for a flip-flop that it does not use, in a slice that it does."""


def unexplained_bits(configuration):
    """The set bits that neither the fabric nor the frame ECC accounts for."""
    part = configuration.part
    ones = np.flatnonzero(configuration.unpacked())
    ones = ones[~np.isin(ones % FRAME_BITS, ECC_PLACES)]
    return part.bit_names(ones[part.fabric.resources(0, part.bit_count)[ones] == 0])


def clock_inputs(fabric):
    """The DCMs with no dedicated path to a global buffer, and how many pads have one."""
    reached = [cell.wire("I0") for cell in _global_buffers(fabric)]
    for wire in reached:
        if not any("IMUX_IMUX" in name or "IMUX_CLK" in name for name in fabric.wire_names(wire)):
            reached += set(fabric.sources(wire)) - set(reached)
    managers = [cell for cell in fabric.cells(Role.CLOCK_SOURCE) if cell.type.name == "dcm"]
    missing = [cell.name for cell in managers if cell.wire("CLK0") not in reached]
    return missing, sum(pad.wire("CLKPAD") in reached for pad in fabric.cells(Role.PAD))


def _global_buffers(fabric):
    kind = [each.name for each in fabric.types].index("CLK_BUFG")
    return fabric.cells_in(fabric.arrays.tile_type.tolist().index(kind))


class Census:
    """Every mux of the chip, decoded by looking its pattern up in the database's list."""

    def __init__(self, configuration):
        self.configuration, self.fabric = configuration, configuration.part.fabric
        wires = self.fabric.wire_count
        self.drivers, self.source = np.zeros(wires, int), np.full(wires, -1)
        self.is_origin, self.is_routed, self.is_unsupported = np.zeros((3, wires), bool)
        self.fields = self.unlisted = 0
        for tile_type in self.fabric.types:
            self._add(tile_type)

    def _add(self, tile_type):
        tiles = self.tiles(tile_type)
        for slot, wire in enumerate(tile_type.slots):
            if not isinstance(wire.idle, Undefined):
                self.is_origin[self.wires(tiles, slot)] = True
        for site in tile_type.sites:
            for pin in site.type.outputs:
                self.is_origin[self.wires(tiles, site.pins[pin])] = True
                if not pin.endswith("_BIAS"):
                    np.add.at(self.drivers, self.wires(tiles, site.pins[pin]), 1)
        for mux in tile_type.muxes:
            patterns, sinks = self.values(tiles, mux.bits), self.wires(tiles, mux.sink)
            if mux.group == SUPPORT:
                self.is_unsupported[sinks[patterns != 0]] = True
                continue
            self.fields += len(tiles) * bool(mux.bits.offsets)
            codes = {switch.pattern: switch.source for switch in mux.switches}
            for pattern in np.unique(patterns).tolist():
                here = patterns == pattern
                if pattern in codes:
                    np.add.at(self.drivers, sinks[here], 1)
                    self.source[sinks[here]] = self.wires(tiles[here], codes[pattern])
                    self.is_routed[sinks[here]] = tile_type.name in SWITCH_BOXES and len(codes) > 2
                elif pattern:
                    self.unlisted += here.sum()

    def tiles(self, tile_type):
        return np.flatnonzero(self.fabric.arrays.tile_type == self.fabric.types.index(tile_type))

    def wires(self, tiles, slot):
        return self.fabric.arrays.slot_wire[self.fabric.arrays.tile_first_slot[tiles] + slot]

    def values(self, tiles, bits):
        places = self.fabric.arrays.tile_origin[tiles, None] + np.array(bits.offsets, int)
        return self.configuration[places] @ (1 << np.arange(len(bits.offsets))) ^ bits.inverted

    def value(self, cell, field):
        levels = self.configuration[cell.bits(field)].tolist()
        return sum(level << n for n, level in enumerate(levels)) ^ cell.site.fields[field].inverted

    def broken_nets(self):
        """The routed wires that do not lead back to a cell or a constant, by name."""
        routed = wires = np.flatnonzero(self.is_routed)
        broken = self.is_unsupported[wires]
        for _ in range(200):
            wires = np.where(self.source[wires] < 0, wires, self.source[wires])
            broken |= self.is_unsupported[wires]
        broken |= ~self.is_origin[wires] | (self.source[wires] >= 0)
        return [self.fabric.wire_names(wire)[0] for wire in routed[broken]]

    def slices(self):
        """Flip-flops with a clock and data, LUTs that are RAM, and LUTs that shift."""
        (clb,) = (each for each in self.fabric.types if each.name == "CLB")
        tiles, counts = self.tiles(clb), np.zeros(3, int)
        for site in (site for site in clb.sites if site.type.name == "logic"):
            source, ram, shift = (
                self.values(tiles, site.fields[name])
                for name in ("DMUX", "RAM_ENABLE", "SHIFT_ENABLE")
            )
            is_clocked = self.is_routed[self.wires(tiles, site.pins["CLK"])]
            counts += np.sum([is_clocked & (source != NO_FLIP_FLOP), ram, shift], axis=1)
        return tuple(counts.tolist())

    def counters(self):
        """The cells of each carry chain whose stages all add something to their own flip-flop."""
        (clb,) = (each for each in self.fabric.types if each.name == "CLB")
        tiles, stages = self.tiles(clb), {}
        for index, site in enumerate(clb.sites):
            if site.type.name == "logic":
                sums = self.values(tiles, site.fields["DMUX"]) == DataSource.SUM
                cells = (self.fabric.cells_in(tile)[index] for tile in tiles[sums])
                stages |= {cell.wire("CIN"): cell for cell in cells if self._reads_itself(cell)}
        chains = []
        for cell in stages.values():
            if cell.site.name[0] == "F" and not self.value(cell, "CYINIT"):
                chains.append([cell])
                while (cell := stages.get(cell.wire("COUT"))) and self._takes_carry(cell):
                    chains[-1].append(cell)
        return chains

    def _takes_carry(self, cell):
        return cell.site.name[0] == "G" or self.value(cell, "CYINIT")

    def _reads_itself(self, cell):
        def origin(wire):
            return wire if self.source[wire] < 0 else origin(self.source[wire])

        return cell.wire("Q") in {origin(cell.wire(f"A{n}")) for n in range(1, 5)}


census = cache(Census)
