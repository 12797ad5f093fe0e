"""The block RAM: two ports on 18 kbit, as a RAM, as a FIFO, or as one half of a RAM with ECC.

Sources: Xilinx's simulation model of RAMB16, and Project Combine, "Block RAM", for the attributes
and for how the modes share the pins. The buses ``ENCODED``, ``STORED`` and ``DECODED`` lead to the
cell of :mod:`.ecc`.
"""

from operator import xor

from bitmend.devices.virtex4.cells import buses
from bitmend.devices.virtex4.cells.buses import Bus
from bitmend.devices.virtex4.cells.fifo import COUNT_BITS, Fifo
from bitmend.devices.virtex4.cells.ram_port import (
    ADDRESS_BITS,
    BYTES,
    DATA_BITS,
    UNDOCUMENTED,
    WORD_BITS,
    WORDS,
    RamPort,
    Request,
    bits_of_byte,
)
from bitmend.devices.virtex4.cells.shared import numbered
from bitmend.fabric.cells import CellType, Field, Resource
from bitmend.fabric.lowering import Lowering, Setting, Signal
from bitmend.fabric.phrases import parameters, ports
from bitmend.fabric.primitives import Undefined

__all__ = ["ECC_ON", "RAMB16", "word_pins"]

ECC_ON = 0b1111


def word_pins(name: str, side: str) -> list[str]:
    """The data and parity pins of ``DI`` or ``DO``."""
    return numbered(f"{name}{side}", DATA_BITS) + numbered(f"{name}P{side}", BYTES)


def _lower(cell: Lowering) -> None:
    is_fifo, unknown = cell.setting("FIFO_ENABLE"), cell.undefined(UNDOCUMENTED)
    fifo = Fifo(cell, cell.undefined(Undefined("FIFO after a reset that was too short")))
    a, b = (
        RamPort(cell, side, _either(cell, is_fifo, _pin_request(cell, side), request))
        for side, request in zip("AB", fifo.requests, strict=True)
    )
    encodes, decodes = cell.setting("EN_ECC_WRITE"), cell.setting("EN_ECC_READ")
    data_a, data_b = ([*map(cell.pin, word_pins("DI", side))] for side in "AB")
    nothing = [unknown] * WORD_BITS
    word_a, word_b = _array(
        cell,
        (a, _by_ecc(cell, encodes, data_a, nothing, unknown)),
        (b, _by_ecc(cell, encodes, data_b, cell.bus("ENCODED", WORD_BITS), unknown)),
    )
    (stored, cascade_a), (out_b, cascade_b) = a.outputs(word_a), b.outputs(word_b)

    has_no_test_mode = cell.gate(
        lambda *values: not any(values), cell.setting("WW_VALUE_A"), cell.setting("WW_VALUE_B")
    )
    knows_a = cell.gate(
        lambda is_fifo, suits_fifo, *others: all(others) and (suits_fifo or not is_fifo),
        *(is_fifo, fifo.has_documented_ports(), a.is_documented(), has_no_test_mode),
    )
    knows_b = cell.gate(lambda *parts: all(parts), b.is_documented(), has_no_test_mode)
    *stored, cascade_a = [cell.choose(knows_a, unknown, level) for level in (*stored, cascade_a)]
    *out_b, cascade_b = [cell.choose(knows_b, unknown, level) for level in (*out_b, cascade_b)]

    clock = cell.pin("CLKA")
    decoded = [cell.flip_flop(clock=clock, data=bit) for bit in cell.bus("DECODED", WORD_BITS)]
    status = [fifo.status.get(bit, unknown) for bit in range(WORD_BITS)]
    out_a = _by_ecc(cell, decodes, stored, decoded, unknown)
    out_b = _by_ecc(cell, decodes, buses.choose(cell, is_fifo, out_b, status), nothing, unknown)
    levels = [*out_a, *out_b, cascade_a, cascade_b]
    levels += _by_ecc(cell, decodes, nothing, stored, unknown)
    watched = cell.watch(levels, "RAM bit that guards its contents", cell.setting("SAVEDATA"))
    for pin, level in zip(_OUTPUTS, watched, strict=True):
        cell.drive(pin, level)


def _pin_request(cell: Lowering, side: str) -> Request:
    inverted, reset = cell.setting(f"WE{side}_INV"), cell.pin(f"SSR{side}")
    pins = cell.bus(f"WE{side}", BYTES)
    return Request(
        enable=cell.pin(f"EN{side}"),
        writes=[cell.gate(xor, pin, inverted[byte]) for byte, pin in enumerate(pins)],
        address=cell.bus(f"ADDR{side}", ADDRESS_BITS),
        reset=reset,
        advance=cell.pin(f"REGCE{side}"),
        spoil=reset,
    )


def _either(cell: Lowering, select: Setting, first: Request, second: Request) -> Request:
    return Request(
        enable=cell.choose(select, first.enable, second.enable),
        writes=buses.choose(cell, select, first.writes, second.writes),
        address=buses.choose(cell, select, first.address, second.address),
        reset=cell.choose(select, first.reset, second.reset),
        advance=cell.choose(select, first.advance, second.advance),
        spoil=cell.choose(select, first.spoil, second.spoil),
    )


def _by_ecc(cell: Lowering, setting: Setting, off: Bus, on: Bus, unknown: Signal) -> Bus:
    """What each of its four bits does alone is not known."""

    def level(code: int, off: int, on: int, unknown: int) -> int:
        return {0: off, ECC_ON: on}.get(code, unknown)

    return [cell.gate(level, setting, *pair, unknown) for pair in zip(off, on, strict=True)]


def _array(cell: Lowering, *writers: tuple[RamPort, Bus]) -> list[Bus]:
    """The word that each port has read. Each byte is a memory of its own."""
    data, parity = cell.setting("DATA").bits, cell.setting("DATAP").bits
    words = [[cell.zero] * WORD_BITS for _ in writers]
    accesses = zip(*(port.accesses(word) for port, word in writers), strict=True)
    for byte, (first, second) in enumerate(accesses):
        numbers = range(byte, BYTES * WORDS, BYTES)
        contents = tuple(bit for n in numbers for bit in (*data[8 * n : 8 * n + 8], parity[n]))
        registers = cell.dual_port_memory(first, second, Setting(contents))
        for word, register in zip(words, registers, strict=True):
            for bit, level in zip(bits_of_byte(byte), register, strict=True):
                word[bit] = level
    return words


_RAM = "the RAM that drives {net}"
_OUTPUTS = (
    *word_pins("DO", "A"),
    *word_pins("DO", "B"),
    *("CASCADEOUTA", "CASCADEOUTB"),
    *numbered("STORED", WORD_BITS),
)
_ATTRIBUTES_OF_A_PORT = {
    "READ_WIDTH_{}": 3,
    "WRITE_WIDTH_{}": 3,
    "WRITE_MODE_{}": 2,
    "INIT_{}": WORD_BITS,
    "SRVAL_{}": WORD_BITS,
    "DO{}_REG": 1,
    "INVERT_CLK_DO{}_REG": 1,
    "RAM_EXTENSION_{}_LOWER": 1,
    "WE{}_INV": BYTES,
    "WW_VALUE_{}": 2,
}

RAMB16 = CellType(
    name="ramb16",
    inputs=ports(
        _RAM,
        *(f"{pin}{side}" for side in "AB" for pin in ("CLK", "EN", "SSR", "REGCE", "CASCADEIN")),
        *(pin for side in "AB" for pin in numbered(f"WE{side}", BYTES)),
        *(pin for side in "AB" for pin in numbered(f"ADDR{side}", ADDRESS_BITS)),
        *(pin for side in "AB" for pin in word_pins("DI", side)),
        *numbered("ENCODED", WORD_BITS),
        *numbered("DECODED", WORD_BITS),
    ),
    outputs=_OUTPUTS,
    fields={
        **parameters(
            _RAM,
            Resource.RAM,
            {
                **{name.format(s): n for s in "AB" for name, n in _ATTRIBUTES_OF_A_PORT.items()},
                "EN_ECC_READ": 4,
                "EN_ECC_WRITE": 4,
                "FIFO_ENABLE": 1,
                "FIFO_WIDTH": 2,
                "FIRST_WORD_FALL_THROUGH": 1,
                "ALMOST_EMPTY_OFFSET": COUNT_BITS,
                "ALMOST_FULL_OFFSET": COUNT_BITS,
                "SAVEDATA": 64,
            },
        ),
        **{
            name: Field(WORDS * bits, Resource.RAM_CONTENTS, f"bit {{index}} of {what} of {_RAM}")
            for name, bits, what in (
                ("DATA", DATA_BITS, "the data"),
                ("DATAP", BYTES, "the parity"),
            )
        },
    },
    lower=_lower,
)
