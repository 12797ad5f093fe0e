"""Find the blocks of a chip that can test their own LUTs, and set their bits.

Such a block has a ``lut_counter``, and cells of type ``lut_comparator`` that each feed a chain of
``lut_log`` stages. How these are wired is read from the fabric.
"""

from collections import deque
from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from bitmend.design.family import family_of
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Configuration, Part
from bitmend.fabric.tiles import Bits, Site
from bitmend.faults.fault_list import FaultList, resolve
from bitmend.faults.table import Edit, FaultTable
from bitmend.pnr.switches import switches_of
from bitmend.selftest.chip import UnsuitableChipError
from bitmend.selftest.lut_plan import Kind, LutFault, Setting, lut_faults

__all__ = ["Blocks"]

_COUNTER, _COMPARATOR, _LOG = "lut_counter", "lut_comparator", "lut_log"


class Blocks:
    """All are tiles of one type. ``comparators`` has the inputs of the analyser that each reads."""

    def __init__(self, part: Part) -> None:
        self._part, self._fabric = part, part.fabric
        arrays = self._fabric.arrays
        able = (t for t in self._fabric.types if any(s.type.name == _COUNTER for s in t.sites))
        if (tile_type := next(able, None)) is None:
            raise UnsuitableChipError(
                f"the blocks of the {part.name} have no hardware to test their LUTs",
                hint="island16-lut has it; the suite 'logic' tests the LUTs of any chip",
            )
        self._type, self._rules = tile_type, family_of(part).rules(part)
        self._tiles = np.flatnonzero(arrays.tile_type == self._fabric.types.index(tile_type))
        self._origins = arrays.tile_origin[self._tiles]
        self.names = [f"X{arrays.tile_x[tile]}Y{arrays.tile_y[tile]}" for tile in self._tiles]

        self._luts = self._sites(self._rules.logic.cell_type)
        (self._counter,) = self._sites(_COUNTER)
        read = {s.name: [s.pins[pin] for pin in s.type.inputs] for s in self._sites(_COMPARATOR)}
        self._crossbar = [m for m in tile_type.muxes if any(m.sink in r for r in read.values())]
        inputs = [mux.sink for mux in self._crossbar]
        self.comparators = {name: tuple(map(inputs.index, slots)) for name, slots in read.items()}

    def lut_names(self, block: int) -> list[str]:
        return [f"{self.names[block]}/{lut.name}" for lut in self._luts]

    def logs(self, comparators: list[str]) -> list[str]:
        """The cells that hold the results, by block, comparator and address."""
        behind = {stage.pins["in"]: stage for stage in self._sites(_LOG)}

        def chain(site: Site) -> list[str]:
            stage = behind.get(site.pins["out"])
            return [*chain(stage), stage.name] if stage else []

        sites = {site.name: site for site in self._sites(_COMPARATOR)}
        stages = [stage for name in comparators for stage in chain(sites[name])]
        return [f"{block}/{stage}" for block, stage in product(self.names, stages)]

    def configuration(self, setting: Setting, clock: Cell) -> Configuration:
        """Every block in test mode, clocked from a pad."""
        logic, bits = self._rules.logic, self._rules.blank.unpacked()

        def write(field: Bits, value: int) -> None:
            stored = (value ^ field.inverted) >> np.arange(len(field.offsets)) & 1
            bits[self._origins[:, None] + field.offsets] = stored

        write(self._counter.fields["test_mode"], 1)
        for lut, table in zip(self._luts, setting.tables, strict=True):
            write(lut.fields[logic.table], table)
        for mux, number in zip(self._crossbar, setting.order, strict=True):
            output = self._luts[number].pins[logic.output]
            write(mux.bits, next(each.pattern for each in mux.switches if each.source == output))

        packed, switches = np.packbits(bits, bitorder="little"), switches_of(self._fabric)
        *trunk, leaf = self._way_from(clock)
        firsts = switches.tile_first[self._tiles]
        route = np.concatenate((trunk, leaf - firsts[0] + firsts))
        switches.drive(packed, switches.describe(route).sink, route)
        return Configuration(self._part, packed)

    def spellings(self, block: int, fault: LutFault) -> list[str]:
        """The fault first, then any that no test of this kind can tell from it."""
        logic, lut, level = self._rules.logic, self.lut_names(block)[fault.lut], f" sa{fault.level}"
        if fault.kind is Kind.CELL:
            offset = self._luts[fault.lut].fields[logic.table].offsets[fault.number]
            return [self._part.bit_names([self._origins[block] + offset])[0] + level]
        if fault.kind is Kind.PIN:
            return [f"{lut}/{logic.inputs[fault.number]}{level}"]
        beyond = [f"{lut}/{logic.output}{level}"] * (fault.height == len(logic.inputs))
        return [f"{lut}/mux{fault.height}_{fault.number}{level}", *beyond]

    def faults(self) -> FaultList:
        """Those of the first block, moved to each in turn."""
        own = resolve([self.spellings(0, fault)[0] for fault in lut_faults()], self._part)
        first, kind, target, other = own.table
        moved = (target + (self._origins - self._origins[0])[:, None]).astype(np.int32)
        wires, on_wire = self._wires(), kind > Edit.BIT_STUCK_1
        moved[:, on_wire] = wires[:, np.argmax(wires[0] == target[on_wire, None], axis=1)]
        count = len(self.names)
        firsts = np.cumsum(np.concatenate(([0], np.tile(np.diff(first), count))), dtype=np.int32)
        endings = [text.removeprefix(self.names[0]) for text in own.texts]
        return FaultList(
            [block + ending for block, ending in product(self.names, endings)],
            FaultTable(firsts, np.tile(kind, count), moved.ravel(), np.tile(other, count)),
        )

    def _sites(self, cell_type: str) -> list[Site]:
        return [site for site in self._type.sites if site.type.name == cell_type]

    def _wires(self) -> NDArray[np.int32]:
        """By block and slot."""
        a = self._fabric.arrays
        slots = a.tile_first_slot[self._tiles, None] + np.arange(len(self._type.slots))
        return np.asarray(a.slot_wire[slots])

    def _way_from(self, pad: Cell) -> Iterator[int]:
        """The switches from a pad to the first block's clock. All but the last serve all blocks."""
        switches = switches_of(self._fabric)
        wire: int | None = pad.wire(self._rules.pad.from_pad)
        end = self._fabric.tile(self._tiles[0]).wires.item(self._counter.pins["clk"])
        onward: dict[int | None, tuple[int, int]] = {}
        queue = deque([end])
        while wire not in onward:
            if not queue:
                raise UnsuitableChipError(f"the pad {pad.name} cannot clock the blocks")
            for mux in switches.muxes_into(queue.popleft()):
                for switch, source in mux.inputs():
                    if source not in onward:
                        onward[source] = switch, mux.sink
                        queue.append(source)
        while wire != end:
            switch, wire = onward[wire]
            yield switch
