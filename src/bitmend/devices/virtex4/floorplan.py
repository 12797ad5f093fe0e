"""Where the tiles of the database lie on a chip, and which cells are joined to which.

The facts are from Project Combine's description of the family's geometry. A *cell* here is a place
in the grid, with a switch box.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

from bitmend.devices.virtex4.chips import POWERPC_HEIGHT, POWERPC_WIDTH, Kind
from bitmend.devices.virtex4.database import Interconnect
from bitmend.devices.virtex4.frames import TILE_BITS, FrameMap

__all__ = ["Floorplan", "Link", "Place", "Placement"]

Place: TypeAlias = tuple[int, int]

_CENTRE_BLOCKS = {"s": ("SYSMON", 8), "d": ("DCM", 4), "p": ("CCM", 4)}
_WEST_BANKS = 7, 11, 15, 13, 9, 5


class Placement(NamedTuple):
    """One tile. ``rectangles`` has the first bit of each, as the database numbers them."""

    classes: tuple[str, ...]
    place: Place
    cells: Sequence[Place]
    rectangles: Sequence[int]


class Link(NamedTuple):
    connector: str
    cell: Place
    neighbour: Place


class Floorplan:
    def __init__(self, frames: FrameMap) -> None:
        self._frames, self._chip = frames, frames.chip
        followers = Kind.SPINE, Kind.BRAM_DATA
        self._columns = [column for column in frames.columns if column.kind not in followers]
        self.width, self.height = len(self._columns), self._chip.height
        (self._spine,) = frames.columns_of(Kind.SPINE)
        self.centre, self.middle = self._spine.x, self.height // 2
        self._pad_rows = range(
            self._chip.centre_rows.index(" "), self._chip.centre_rows.rindex(" ") + 1
        )
        """The stretch of the centre column between its DCMs."""

    def first_bit(self, x: int, y: int) -> int:
        return self._frames.bit_of(self._columns[x], y)

    def placements(self, database: Interconnect) -> Iterator[Placement]:
        """Those with the switch boxes come first."""
        for x, y in self._cells:
            kind, is_free = self._columns[x].kind, not self._chip.is_in_powerpc(x, y)
            has_pads = kind is Kind.IO or (kind is Kind.CENTRE and self._chip.has_centre_pads(y))
            classes = ("CLB",) if kind is Kind.CLB and is_free else ("INTF", *["IO"] * has_pads)
            yield Placement(("INT", *classes), (x, y), [(x, y)], [self.first_bit(x, y)])
        yield from self._blocks()
        yield from self._centre()
        yield from self._clock_rows(database.column_breaks(self._chip.name))

    def links(self) -> Iterator[Link]:
        """A later one for the same side of a cell takes the place of an earlier."""
        for x, y in self._cells:
            if x + 1 < self.width:
                is_buffered = self._columns[x].kind in (Kind.IO, Kind.CENTRE) and x > 0
                kind = "CLB_BUFFER" if is_buffered else "PASS"
                yield from _pair(f"{kind}_E", (x, y), f"{kind}_W", (x + 1, y))
            if y + 1 < self.height:
                kind = "BRKH" if y % 8 == 7 else "PASS"
                yield from _pair(f"{kind}_N", (x, y), f"{kind}_S", (x, y + 1))
            edges = x == 0, x == self.width - 1, y == 0, y == self.height - 1
            for side, is_at_edge in zip("WESN", edges, strict=True):
                yield from [Link(f"TERM_{side}", (x, y), (x, y))] * is_at_edge
        for west, south in self._chip.powerpcs:
            east, north = west + POWERPC_WIDTH - 1, south + POWERPC_HEIGHT - 1
            for y in range(south + 1, north):
                yield from _pair("PPC_E", (west, y), "PPC_W", (east, y))
            for x in range(west + 1, east):
                kind = "PPC_A" if x - west < 6 else "PPC_B"
                yield from _pair(f"{kind}_N", (x, south), f"{kind}_S", (x, north))
        yield from self._clock_links()

    def pads(self) -> dict[tuple[int, int], tuple[Place, int]]:
        """The cell and the number of each pad, by its bank and its index there."""
        regions = self._chip.regions
        banks = sorted(sorted(_WEST_BANKS)[: regions // 2], key=_WEST_BANKS.index)
        firsts = {}
        for east, column in enumerate(self._frames.columns_of(Kind.IO)):
            for y in range(self.height):
                firsts[column.x, y] = banks[y // 32] + east, y % 32 * 2
        for y in filter(self._chip.has_centre_pads, range(self.height)):
            is_south = y < self.middle
            from_edge = y - self._pad_rows[0] if is_south else self._pad_rows[-1] - y
            if from_edge < 8:
                firsts[self.centre, y] = 3 + is_south, y % 8 * 2
            elif -16 <= y - self.middle < 16:
                firsts[self.centre, y] = 1 + is_south, y % 8 * 2
            else:
                firsts[self.centre, y] = 1 + is_south, y % 16 * 2 + (16 if from_edge < 24 else 48)
        return {
            (bank, first + number): (place, number)
            for (place, (bank, first)), number in product(firsts.items(), range(2))
        }

    @cached_property
    def _cells(self) -> list[Place]:
        """A PowerPC leaves only those on its rim."""
        return [
            (x, y)
            for x, y in product(range(self.width), range(self.height))
            if not (
                self._chip.is_in_powerpc(x - 1, y - 1) and self._chip.is_in_powerpc(x + 1, y + 1)
            )
        ]

    def _blocks(self) -> Iterator[Placement]:
        for column in self._frames.columns:
            x = column.x
            for y in range(0, self.height, 4):
                if self._chip.is_in_powerpc(x, y):
                    continue
                if column.kind is Kind.BRAM_DATA:
                    tile = self._stack("BRAM", x, y, 4)
                    contents = self._frames.bit_of(column, y)
                    yield tile._replace(rectangles=[*tile.rectangles, contents])
                    if y % 8 == 0 and not self._chip.is_in_powerpc(x, y + 4):
                        yield self._stack("ECC", x, y, 8)
                elif column.kind is Kind.DSP:
                    yield self._stack("DSP", x, y, 4)
                elif column.kind is Kind.GT and y % 32 == 0:
                    yield self._stack("MGT", x, y, 32)
        for west, south in self._chip.powerpcs:
            east, north = west + POWERPC_WIDTH - 1, south + POWERPC_HEIGHT - 1
            rim = list(product((west, east), range(south, north + 1)))
            rim += [(x, y) for y in (south, north) for x in range(west + 1, east)]
            yield Placement(("PPC",), (west, south), rim, [])

    def _centre(self) -> Iterator[Placement]:
        x, middle = self.centre, self.middle
        for y, name, rows in self._centre_blocks:
            yield self._stack(name, x, y, rows)
        for name, y, rows in self._spine_muxes:
            yield self._stack(name, x, y, rows, in_spine=True)
        for y in 0, self.height - 1:
            yield self._stack("CLK_TERM", x, y, 1, in_spine=True)
        yield self._stack("CFG", x, middle - 8, 16)._replace(place=(x, middle))
        buffers = self._stack("CLK_BUFG", x, middle - 8, 16, in_spine=True)
        cells = [*buffers.cells, (x + 1, middle - 8), (x + 1, middle)]
        yield buffers._replace(place=(x, middle), cells=cells)

    def _clock_rows(self, breaks: Sequence[int]) -> Iterator[Placement]:
        repeaters = {x if x < self.centre else x - 1 for x in breaks}
        for x, y in (cell for cell in self._cells if cell[1] % 16 == 8):
            kind, row = self._columns[x].kind, [self.first_bit(x, y - 8) + TILE_BITS]
            classes = ["HCLK", *["HCLK_TERM"] * (x in (0, self.width - 1))]
            classes += ["HCLK_MGT"] * (kind is Kind.GT) + ["HCLK_MGT_BUF"] * (x in repeaters)
            yield Placement(tuple(classes), (x, y), [(x, y)], row)
            around = [(x, y + step) for step in range(-2, 2)]
            if kind is Kind.IO:
                name = "HCLK_IO_DCI" if y % 32 == 8 else "HCLK_IO_LVDS"
                yield Placement((name,), (x, y), around, row)
            elif kind is Kind.CENTRE:
                yield Placement((self._centre_clock_row(y),), (x, y), [*around, (x + 1, y)], row)
                spine = [self._frames.bit_of(self._spine, each) for each in (y - 1, y, y - 8)]
                spine[-1] += TILE_BITS
                yield Placement(("CLK_HROW",), (x, y), [(x, y), (x + 1, y)], spine)

    def _centre_clock_row(self, y: int) -> str:
        special = {
            self.middle + 8: "HCLK_IO_CFG_N",
            self._pad_rows.start: "HCLK_IO_DCM_N",
            self._pad_rows.stop: "HCLK_IO_DCM_S",
        }
        return special.get(y, "HCLK_IO_CENTER" if y in self._pad_rows else "HCLK_DCM")

    def _clock_links(self) -> Iterator[Link]:
        x, middle = self.centre, self.middle
        for column, y in product(self._columns, range(24, self.height, 16)):
            follows_pads = self._centre_clock_row(y) in ("HCLK_IO_CENTER", "HCLK_IO_DCM_S")
            if column.kind is Kind.IO or (column.kind is Kind.CENTRE and follows_pads):
                yield from _pair("IO_N", (column.x, y - 16), "IO_S", (column.x, y))
        for column, y in product(self._frames.columns_of(Kind.GT), range(48, self.height, 32)):
            yield Link("MGT_S", (column.x, y), (column.x, y - 32))

        # Two chains lead from each end of the centre column towards its middle.
        for is_north, buffers in (False, middle - 8), (True, middle):
            rows = [y for _, y, _ in self._spine_muxes if (y > middle) == is_north]
            for before, y in pairwise([*sorted(rows, reverse=is_north), buffers]):
                yield Link("CLK_PREV", (x, y), (x, before))
            managers = [
                (y, name)
                for y, name, _ in self._centre_blocks
                if name != "SYSMON" and (y > middle) == is_north
            ]
            for (before, name), (y, _) in pairwise(sorted(managers, reverse=is_north)):
                yield Link("CMT_PREV_CCM" if name == "CCM" else "CMT_PREV", (x, y), (x, before))

    @cached_property
    def _centre_blocks(self) -> list[tuple[int, str, int]]:
        """The first row, the class and the height of each."""
        letters = enumerate(self._chip.centre_rows)
        blocks = ((y, *_CENTRE_BLOCKS[letter]) for y, letter in letters if letter != " ")
        return [(y, name, rows) for y, name, rows in blocks if y % rows == 0]

    @cached_property
    def _spine_muxes(self) -> list[tuple[str, int, int]]:
        of_managers = [
            ("CLK_DCM_S" if y < self.middle else "CLK_DCM_N", y, 8)
            for y, name, _ in self._centre_blocks
            if name != "SYSMON" and y % 8 == 0
        ]
        pads = self._pad_rows
        return [*of_managers, ("CLK_IOB_S", pads.start, 16), ("CLK_IOB_N", pads.stop - 16, 16)]

    def _stack(self, name: str, x: int, y: int, rows: int, *, in_spine: bool = False) -> Placement:
        column = self._spine if in_spine else self._columns[x]
        rectangles = [self._frames.bit_of(column, y + row) for row in range(rows)]
        return Placement((name,), (x, y), [(x, y + row) for row in range(rows)], rectangles)


def _pair(onward: str, first: Place, back: str, second: Place) -> tuple[Link, Link]:
    return Link(onward, first, second), Link(back, second, first)
