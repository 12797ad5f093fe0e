"""One port of a block RAM: from its pins to the array, and from the array to its outputs.

The array has 512 words of four bytes, each with a parity bit. A *word* here is a bus of 32 data
bits and then the 4 parity bits, as INIT and SRVAL have them. Address bits 5 to 13 pick the word.
A port whose width has the code ``k`` moves ``2 ** k`` data bits of it, which address bits ``k``
to 4 pick, and the parity bits of any whole bytes among them.
"""

from enum import IntEnum
from functools import partial
from operator import and_, or_, xor
from typing import NamedTuple

from bitmend.devices.virtex4.cells import buses
from bitmend.devices.virtex4.cells.buses import Bus
from bitmend.fabric.lowering import Lowering, ReadWritePort, Signal
from bitmend.fabric.primitives import Op, Undefined

__all__ = [
    "ADDRESS_BITS",
    "BYTES",
    "DATA_BITS",
    "UNDOCUMENTED",
    "WIDTHS",
    "WORDS",
    "WORD_BITS",
    "RamPort",
    "Request",
    "WriteMode",
    "bits_of_byte",
]

WIDTHS = 1, 2, 4, 9, 18, 36
"""By their codes."""
WORDS, DATA_BITS, BYTES, WORD_BITS, ADDRESS_BITS = 512, 32, 4, 36, 15
UNDOCUMENTED = Undefined("RAM mode that is not documented", Op.UNKNOWN)

_BYTE, _HALF, _WORD = map(WIDTHS.index, (9, 18, 36))
_INVALID = Undefined("RAM output that is not valid")


class WriteMode(IntEnum):
    READ_FIRST = 0b00
    WRITE_FIRST = 0b01
    NO_CHANGE = 0b11


class Request(NamedTuple):
    """What the pins, or the FIFO's controller, ask of a port."""

    enable: Signal
    writes: Bus
    address: Bus
    reset: Signal
    advance: Signal
    """The output register takes the latch."""
    spoil: Signal
    """The output register becomes undefined."""


def bits_of_byte(byte: int) -> list[int]:
    return [*range(8 * byte, 8 * byte + 8), DATA_BITS + byte]


class RamPort:
    def __init__(self, cell: Lowering, side: str, request: Request) -> None:
        self._cell, self._side, self._request = cell, side, request
        self._clock, self._mode = cell.pin(f"CLK{side}"), cell.setting(f"WRITE_MODE_{side}")
        self._read_width = cell.setting(f"READ_WIDTH_{side}")
        self._write_width = cell.setting(f"WRITE_WIDTH_{side}")
        self._is_lower = cell.setting(f"RAM_EXTENSION_{side}_LOWER")
        self._unknown, self._invalid = cell.undefined(UNDOCUMENTED), cell.undefined(_INVALID)

        self._selected = cell.gate(xor, request.address[-1], self._is_lower)
        self._writes = [self._byte_enable(byte) for byte in range(BYTES)]
        self._writes_any = cell.gate(lambda *writes: any(writes), *self._writes)
        self._updates = cell.gate(
            lambda mode, enable, reset, writes: (
                enable and (reset or not writes or mode != WriteMode.NO_CHANGE)
            ),
            *(self._mode, request.enable, request.reset, self._writes_any),
        )

    def accesses(self, data: Bus) -> list[ReadWritePort]:
        """What it asks of each byte of the array."""
        cell, width, address = self._cell, self._write_width, self._request.address
        active = cell.gate(and_, self._request.enable, self._selected)
        read_first = cell.choose(self._mode, cell.one, cell.zero, self._unknown, cell.zero)
        word = self._spread(data)
        enables = [cell.gate(partial(_is_addressed, bit), width, *address[:3]) for bit in range(8)]
        enables.append(cell.gate(lambda width: width >= _BYTE, width))
        return [
            ReadWritePort(
                clock=self._clock,
                write=cell.gate(
                    partial(_is_written, byte), width, active, self._writes[byte], *address[3:_WORD]
                ),
                read=self._updates,
                read_first=read_first,
                address=address[_WORD:-1],
                data=[word[bit] for bit in bits_of_byte(byte)],
                bit_enables=enables,
            )
            for byte in range(BYTES)
        ]

    def outputs(self, word: Bus) -> tuple[Bus, Signal]:
        """The data pins and the cascade output, from the word that was read last."""
        cell, registered = self._cell, self._cell.setting(f"DO{self._side}_REG")
        latches = self._latches(word)
        forwards = self._remember(cell.gate(lambda selected: not selected, self._selected))
        *stored, forwarded = self._registers([*latches, forwards])
        own = buses.choose(cell, registered, latches, stored)
        first = cell.gate(
            lambda width, is_lower, forwards, own, below: (
                below if forwards and width == 0 and not is_lower else own
            ),
            *(self._read_width, self._is_lower, cell.choose(registered, forwards, forwarded)),
            *(own[0], cell.pin(f"CASCADEIN{self._side}")),
        )
        pins = [
            cell.gate(partial(_pin_level, bit), self._read_width, level, self._invalid)
            for bit, level in enumerate([first, *own[1:]])
        ]
        return pins, cell.choose(self._is_lower, self._invalid, own[0])

    def is_documented(self) -> Signal:
        return self._cell.gate(
            lambda width, mode: width < len(WIDTHS) and mode in list(WriteMode),
            *(self._read_width, self._mode),
        )

    def _byte_enable(self, byte: int) -> Signal:
        """A narrow port wants several of its write enables tied together."""

        def tied(width: int, *writes: int) -> tuple[int, ...]:
            return writes[byte % (step := {_WORD: 4, _HALF: 2}.get(width, 1)) :: step]

        cell, width, writes = self._cell, self._write_width, self._request.writes
        every = cell.gate(lambda *levels: all(tied(*levels)), width, *writes)
        some = cell.gate(lambda *levels: any(tied(*levels)), width, *writes)
        return cell.join(every, some, "RAM write enables that disagree")

    def _spread(self, data: Bus) -> Bus:
        """The pins in use, repeated over the whole word."""
        cell, width, word = self._cell, self._write_width, list[Signal]()
        for bit, pin in enumerate(data):
            place = bit % DATA_BITS
            repeated = word[bit - (1 << place.bit_length() - 1)] if place else self._unknown
            word.append(cell.gate(partial(_pin_level, bit), width, pin, repeated))
        return word

    def _gather(self, word: Bus) -> Bus:
        """The addressed part of the word, halved as often as the width asks."""
        cell, word = self._cell, list(word)
        for code in reversed(range(_WORD)):
            upper = self._remember(self._request.address[code])
            for first, count in (0, 1 << code), (DATA_BITS, 1 << code >> 3):
                for bit in range(first, first + count):
                    operands = self._read_width, upper, word[bit], word[bit + count]
                    word[bit] = cell.gate(partial(_half, code), *operands)
        return word

    def _latches(self, word: Bus) -> Bus:
        cell, side = self._cell, self._side
        initial, preset = cell.setting(f"INIT_{side}"), cell.setting(f"SRVAL_{side}")
        loaded, was_reset = self._remember(cell.one), self._remember(self._request.reset)
        latches = [
            cell.gate(_latched, initial[bit], preset[bit], loaded, was_reset, level)
            for bit, level in enumerate(self._gather(word))
        ]
        for byte, loses in enumerate(self._lost_bytes()):
            lost = self._remember(loses)
            for bit in bits_of_byte(byte):
                latches[bit] = cell.choose(lost, latches[bit], self._invalid)
        return latches

    def _lost_bytes(self) -> Bus:
        """Whether an access leaves each byte of the output undefined.

        A WRITE_FIRST port that writes only some bytes shows no others, and none at all if its two
        widths differ. A reset is not supported together with the output register.
        """
        cell, reset = self._cell, self._request.reset
        writes_all = cell.gate(lambda *writes: all(writes), *self._writes)
        shows_write = cell.gate(
            lambda mode, width, writes, reset: (
                mode == WriteMode.WRITE_FIRST and width > _BYTE and writes and not reset
            ),
            *(self._mode, self._write_width, self._writes_any, reset),
        )
        loses_all = cell.gate(
            lambda registered, reset, selected: (registered and reset) or not selected,
            *(cell.setting(f"DO{self._side}_REG"), reset, self._selected),
        )
        return [
            cell.gate(
                lambda reads, writes, loses_all, shows_write, own, every: (
                    loses_all or (shows_write and not (own if reads == writes else every))
                ),
                *(self._read_width, self._write_width, loses_all, shows_write, own, writes_all),
            )
            for own in self._writes
        ]

    def _registers(self, latches: Bus) -> Bus:
        cell, request = self._cell, self._request
        clock = cell.gate(xor, self._clock, cell.setting(f"INVERT_CLK_DO{self._side}_REG"))
        enable = cell.gate(or_, request.advance, request.spoil)
        data = buses.choose(cell, request.spoil, latches, [self._invalid] * len(latches))
        starts = [*buses.constant(cell, cell.setting(f"INIT_{self._side}")), cell.zero]
        return [
            cell.flip_flop(clock=clock, enable=enable, data=bit, initial=start)
            for bit, start in zip(data, starts, strict=True)
        ]

    def _remember(self, signal: Signal) -> Signal:
        """Its level at the access that the output latches show."""
        return self._cell.flip_flop(clock=self._clock, enable=self._updates, data=signal)


def _is_addressed(place: int, width: int, *address: int) -> bool:
    """Whether the low address bits pick a place. Under an unlisted width, all places are hit."""
    return all(level == place >> n & 1 for n, level in enumerate(address) if n >= width)


def _is_written(byte: int, width: int, active: int, writes: int, *address: int) -> bool:
    return bool(active and writes) and _is_addressed(byte, width - _BYTE, *address)


def _pin_level(bit: int, width: int, in_use: int, otherwise: int) -> int:
    last_data_bit = bit if bit < DATA_BITS else 8 * (bit - DATA_BITS) + 7
    return in_use if width < len(WIDTHS) and last_data_bit < 1 << width else otherwise


def _half(code: int, width: int, upper: int, low: int, high: int) -> int:
    return high if width <= code and upper else low


def _latched(initial: int, preset: int, loaded: int, was_reset: int, level: int) -> int:
    if not loaded:
        return initial
    return preset if was_reset else level
