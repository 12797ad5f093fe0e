"""The controller that makes a block RAM a FIFO: port B writes, and port A reads.

Source: Xilinx's simulation model of FIFO16, for when each flag changes. Where edges of both clocks
come in one instant, each side sees the other as it was before.

A word is *fetched* from the array into the output latches as soon as they are free, and goes on
to the output register when it is read, or at once if the first word falls through. The counts and
all flags but EMPTY go by the words that are not yet fetched.
"""

from collections.abc import Callable
from functools import partial
from operator import and_, or_

from bitmend.devices.virtex4.cells import buses
from bitmend.devices.virtex4.cells.buses import Bus
from bitmend.devices.virtex4.cells.ram_port import BYTES, DATA_BITS, WIDTHS, Request, WriteMode
from bitmend.fabric.lowering import Lowering, Signal

__all__ = ["COUNT_BITS", "FIFO_WIDTHS", "STATUS_PINS", "Fifo"]

FIFO_WIDTHS = WIDTHS[2:]
"""By their codes."""
COUNT_BITS = 12
STATUS_PINS = {
    "RDERR": (5,),
    "ALMOSTEMPTY": (6,),
    "EMPTY": (7,),
    "FULL": (8,),
    "ALMOSTFULL": (9,),
    "WRERR": (10,),
    "RDCOUNT": (*range(4), *range(24, 28), *range(12, 16)),
    "WRCOUNT": (*range(16, 24), *range(28, DATA_BITS)),
}
"""The bits of DOB that carry each output."""

_POINTER_BITS = COUNT_BITS + 1
_RESET_EDGES = 3


class _Side:
    """The registers of one clock, which RST sets to their initial levels at once."""

    def __init__(self, cell: Lowering, side: str) -> None:
        self._cell, self._clock, self._reset = cell, cell.pin(f"CLK{side}"), cell.pin("SSRA")
        self.asked = cell.pin(f"EN{side}")

    def delayed(self, data: Signal, start: int = 0) -> Signal:
        level = self._cell.one if start else self._cell.zero
        return self._cell.flip_flop(
            clock=self._clock, data=data, force=self._reset, value=level, initial=level
        )

    def register(self, start: int = 0) -> tuple[Signal, Callable[[Signal], None]]:
        """Its output, and a function that connects its input."""
        data = self._cell.placeholder()
        return self.delayed(data, start), partial(self._cell.connect, data)

    def pointer(self, step: Signal) -> tuple[Bus, Bus]:
        """A counter before this side's next edge, and after it."""
        now, loads = zip(*(self.register() for _ in range(_POINTER_BITS)), strict=True)
        after = buses.increment(self._cell, list(now), step)
        for load, bit in zip(loads, after, strict=True):
            load(bit)
        return list(now), after

    def stretched(self, condition: Signal, start: int) -> Signal:
        """High after an edge that finds the condition, and after the next."""
        return self.delayed(self._cell.gate(or_, condition, self.delayed(condition, start)), start)

    def was_reset_briefly(self) -> Signal:
        cell, held = self._cell, self._cell.one
        for _ in range(_RESET_EDGES):
            held = cell.flip_flop(clock=self._clock, data=cell.gate(and_, held, self._reset))
        unfinished = cell.placeholder()
        was_reset = cell.flip_flop(
            clock=self._clock, data=unfinished, force=self._reset, value=cell.one
        )
        cell.connect(unfinished, cell.gate(lambda was, held: was and not held, was_reset, held))
        return cell.gate(lambda owed, reset: owed and not reset, unfinished, self._reset)


class Fifo:
    """``requests`` are for ports A and B. ``status`` is by the bit of DOB."""

    def __init__(self, cell: Lowering, invalid: Signal) -> None:
        self._cell, self._width = cell, cell.setting("FIFO_WIDTH")
        self._reader, self._writer = reader, writer = _Side(cell, "A"), _Side(cell, "B")
        self._fetches, stores = cell.placeholder(), cell.placeholder()
        fetched, fetched_next = reader.pointer(self._fetches)
        stored, stored_next = writer.pointer(stores)
        self._level = buses.subtract(cell, stored, fetched)
        self._level_after_read = buses.subtract(cell, stored, fetched_next)
        self._level_after_write = buses.subtract(cell, stored_next, fetched)
        self._depth = [
            cell.gate(partial(_is_depth, bit), self._width) for bit in range(_POINTER_BITS)
        ]

        advance, empty, holds_word = self._read(stored, fetched_next)
        is_full = writer.stretched(buses.equal(cell, self._level_after_write, self._depth), 0)
        cell.connect(stores, cell.gate(lambda asked, full: asked > full, writer.asked, is_full))
        outputs = {
            "RDERR": [reader.delayed(cell.gate(and_, reader.asked, empty))],
            "ALMOSTEMPTY": [self._almost_empty()],
            "EMPTY": [empty],
            "FULL": [writer.delayed(is_full)],
            "ALMOSTFULL": [self._almost_full(empty, holds_word)],
            "WRERR": [writer.delayed(cell.gate(and_, writer.asked, is_full))],
            "RDCOUNT": self._count(fetched),
            "WRCOUNT": self._count(stored),
        }
        is_lost = cell.gate(or_, reader.was_reset_briefly(), writer.was_reset_briefly())
        self.status = {
            pin: cell.choose(is_lost, level, invalid)
            for name, pins in STATUS_PINS.items()
            for pin, level in zip(pins, outputs[name], strict=True)
        }
        low, high = cell.zero, cell.one
        self.requests = (
            Request(self._fetches, [low] * BYTES, self._address(fetched), low, advance, is_lost),
            Request(stores, [high] * BYTES, self._address(stored), low, low, low),
        )

    def has_documented_ports(self) -> Signal:
        """Whether the RAM around it is set as the vendor's tools set it for a FIFO."""
        cell, setting = self._cell, self._cell.setting
        widths = cell.gate(
            lambda fifo, *ports: set(ports) == {WIDTHS.index(FIFO_WIDTHS[fifo])},
            *map(setting, ("FIFO_WIDTH", "READ_WIDTH_A", "WRITE_WIDTH_B")),
        )
        sides = [
            cell.gate(
                lambda mode, registered, *others: (
                    mode == WriteMode.WRITE_FIRST and registered and not any(others)
                ),
                *map(setting, (f"WRITE_MODE_{side}", f"DO{side}_REG")),
                *map(setting, (f"INVERT_CLK_DO{side}_REG", f"RAM_EXTENSION_{side}_LOWER")),
            )
            for side in "AB"
        ]
        codes = map(setting, ("EN_ECC_READ", "EN_ECC_WRITE"))
        has_no_ecc = cell.gate(lambda *bits: not any(bits), *codes)
        return cell.gate(lambda *parts: all(parts), widths, has_no_ecc, *sides)

    def _read(self, stored: Bus, fetched_next: Bus) -> tuple[Signal, Signal, Signal]:
        """Whether the output register loads; EMPTY; whether the latches will hold a word."""
        cell, reader, asked = self._cell, self._reader, self._reader.asked
        falls_through = cell.setting("FIRST_WORD_FALL_THROUGH")
        (latched, latch), (shown, show) = reader.register(), reader.register()
        stays = cell.gate(lambda shown, asked: shown and not asked, shown, asked)
        advance = cell.gate(
            lambda early, latched, asked, stays: latched and (not stays if early else asked),
            *(falls_through, latched, asked, stays),
        )
        show(cell.gate(or_, stays, advance))
        waits = cell.gate(lambda latched, advance: latched and not advance, latched, advance)

        # The reader learns of a write two edges late, by either of two ways.
        nothing = [cell.zero] * _POINTER_BITS
        was_empty = reader.stretched(buses.equal(cell, self._level_after_read, nothing), 1)
        caught_up = reader.delayed(
            buses.equal(cell, fetched_next, [*map(reader.delayed, stored)]), 1
        )
        fetches = cell.gate(
            lambda early, waits, caught_up, was_empty, asked: (
                not waits and (not caught_up or ((early or asked) and not was_empty))
            ),
            *(falls_through, waits, caught_up, was_empty, asked),
        )
        cell.connect(self._fetches, fetches)
        latch(holds_word := cell.gate(or_, waits, fetches))
        empty = cell.gate(
            lambda early, shown, latched: not (shown if early else latched),
            *(falls_through, shown, latched),
        )
        return advance, empty, holds_word

    def _almost_empty(self) -> Signal:
        offset = [*buses.constant(self._cell, self._cell.setting("ALMOST_EMPTY_OFFSET"))]
        levels = self._level, self._level_after_read, self._level_after_write
        near = [buses.at_most(self._cell, level, [*offset, self._cell.zero]) for level in levels]
        return self._almost(self._reader, self._writer, near, lambda _: self._writer.asked, 1)

    def _almost_full(self, empty: Signal, holds_word: Signal) -> Signal:
        def relieves(pending: Signal) -> Signal:
            return cell.gate(
                lambda asked, empty, holds, pending: (asked and not empty) or (holds and pending),
                *(self._reader.asked, empty, holds_word, pending),
            )

        cell = self._cell
        offset = [*buses.constant(cell, cell.setting("ALMOST_FULL_OFFSET")), cell.zero]
        always = buses.at_most(cell, self._depth, offset)
        mark = buses.subtract(cell, self._depth, offset)
        levels = self._level, self._level_after_write, self._level_after_read
        near = [cell.gate(or_, always, buses.at_most(cell, mark, level)) for level in levels]
        return self._almost(self._writer, self._reader, near, relieves, 0)

    def _almost(
        self,
        own: _Side,
        other: _Side,
        near: Bus,
        relieves: Callable[[Signal], Signal],
        start: int,
    ) -> Signal:
        """A flag that falls after two operations of the other side and three edges of its own.

        ``near`` says whether the level is within the offset: now, after an edge of the flag's own
        side, and after one of the other.
        """
        cell, (now, after_own, after_other) = self._cell, near
        (first, load_first), (second, load_second) = other.register(start), other.register(start)
        owed = [cell.gate(or_, stage, now) for stage in (first, second)]
        step = relieves(owed[0])
        load_first(cell.gate(_shifted, after_other, step, cell.zero, owed[0]))
        load_second(cell.gate(_shifted, after_other, step, *owed))

        (third, load_third), (fourth, load_fourth) = own.register(start), own.register(start)
        is_relieved = cell.gate(lambda owed: not owed, second)
        load_third(cell.gate(_shifted, after_own, is_relieved, cell.zero, third))
        load_fourth(cell.gate(_shifted, after_own, is_relieved, third, fourth))
        return own.delayed(fourth, start)

    def _count(self, pointer: Bus) -> Bus:
        """The bits that the depth leaves over read 1."""
        return [
            self._cell.gate(partial(_count_bit, bit), self._width, level)
            for bit, level in enumerate(pointer[:COUNT_BITS])
        ]

    def _address(self, pointer: Bus) -> Bus:
        cell, low = self._cell, self._cell.zero
        by_width = (
            [low] * WIDTHS.index(width) + pointer[: COUNT_BITS - code]
            for code, width in enumerate(FIFO_WIDTHS)
        )
        return [*buses.choose(cell, self._width, *by_width), cell.one]


def _is_depth(bit: int, width: int) -> bool:
    return bit == COUNT_BITS - width


def _count_bit(bit: int, width: int, level: int) -> int:
    return level or bit >= COUNT_BITS - width


def _shifted(fills: int, shifts: int, previous: int, own: int) -> int:
    """The next level of one stage in a shift register that can be filled with ones."""
    return fills or (previous if shifts else own)
