"""The block RAM: 256 words of 16 bits, with a write port and a read port of four widths each.

Source: Yosys's model of SB_RAM40_4K, and Project IceStorm, "RAM Tile Documentation".

In mode ``m`` a port is ``16 >> m`` bits wide. Address bits 0 to 7 always pick the word. Each data
pin then stands for ``2 ** m`` adjacent bits of it, among which the *lane*, address bits 8 to 10,
picks one.
"""

from functools import partial
from operator import and_, xor

from bitmend.devices.ice40.die import RAM_BITS, WORD_BITS
from bitmend.fabric.cells import CellType, Field, Resource
from bitmend.fabric.lowering import Lowering, ReadPort, Signal, WritePort
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["BLOCK_RAM"]

_ADDRESS_BITS = 11
_WORD_ADDRESS_BITS = 8
_MODES = range(4)


def _lower(cell: Lowering) -> None:
    read = ReadPort(
        clock=cell.gate(xor, cell.pin("RCLK"), cell.setting("neg_read_clk")),
        enable=cell.gate(and_, cell.pin("RE"), cell.pin("RCLKE")),
        address=cell.bus("RADDR", _WORD_ADDRESS_BITS),
    )
    word = cell.memory(_write_port(cell), read, cell.setting("contents"))
    unread = cell.undefined(Undefined("RAM output before the first read"))
    lane = [
        cell.flip_flop(clock=read.clock, enable=read.enable, data=bit, initial=unread)
        for bit in cell.bus("RADDR", _ADDRESS_BITS)[_WORD_ADDRESS_BITS:]
    ]
    cascade, power = cell.setting("cascade"), cell.setting("power_up")
    data = cell.watch(_read_data(cell, word, lane), "RAM cascade", cascade)
    cascaded = cell.undefined(Undefined("RAM cascade", Op.UNKNOWN))
    off = cell.undefined(Undefined("RAM powered down"))
    for index, bit in enumerate(data):
        level = cell.gate(_output, power, cascade, bit, cascaded, off)
        cell.drive(f"RDATA_{index}", level)


def _output(powered: int, cascade: int, data: int, cascaded: int, off: int) -> int:
    if not powered:
        return off
    return cascaded if cascade else data


def _data_pin(mode: int, bit: int) -> int:
    """The pin through which a bit of the word passes."""
    return (bit >> mode << mode) + (0, 0, 1, 3)[mode]


def _write_port(cell: Lowering) -> WritePort:
    mode, address = cell.setting("write_mode"), cell.bus("WADDR", _ADDRESS_BITS)
    data, lane = cell.bus("WDATA", WORD_BITS), address[_WORD_ADDRESS_BITS:]
    return WritePort(
        clock=cell.gate(xor, cell.pin("WCLK"), cell.setting("neg_write_clk")),
        enable=cell.gate(and_, cell.pin("WE"), cell.pin("WCLKE")),
        address=address[:_WORD_ADDRESS_BITS],
        data=[
            cell.choose(mode, *(data[_data_pin(m, bit)] for m in _MODES))
            for bit in range(WORD_BITS)
        ],
        bit_enables=[
            cell.gate(partial(_is_written, bit), mode, mask, *lane)
            for bit, mask in enumerate(cell.bus("MASK", WORD_BITS))
        ],
    )


def _is_written(bit: int, mode: int, masked: int, *lane: int) -> bool:
    if mode == 0:
        return not masked
    return all(lane[n] == bit >> n & 1 for n in range(mode))


def _read_data(cell: Lowering, word: list[Signal], lane: list[Signal]) -> list[Signal]:
    by_mode, port = [dict(enumerate(word))], word
    for mode, select in enumerate(lane, start=1):
        port = [cell.choose(select, *port[n : n + 2]) for n in range(0, len(port), 2)]
        by_mode.append({_data_pin(mode, n << mode): bit for n, bit in enumerate(port)})
    return [
        cell.choose(cell.setting("read_mode"), *(pins.get(pin, cell.zero) for pins in by_mode))
        for pin in range(WORD_BITS)
    ]


_RAM = "the RAM that drives {net}"

BLOCK_RAM = CellType(
    name="ram",
    inputs={
        "RCLK": f"the read clock of {_RAM}",
        "RCLKE": f"the read clock enable of {_RAM}",
        "RE": f"the read enable of {_RAM}",
        "WCLK": f"the write clock of {_RAM}",
        "WCLKE": f"the write clock enable of {_RAM}",
        "WE": f"the write enable of {_RAM}",
        **{f"RADDR_{n}": f"read address bit {n} of {_RAM}" for n in range(_ADDRESS_BITS)},
        **{f"WADDR_{n}": f"write address bit {n} of {_RAM}" for n in range(_ADDRESS_BITS)},
        **{f"WDATA_{n}": f"write data bit {n} of {_RAM}" for n in range(WORD_BITS)},
        **{f"MASK_{n}": f"write mask bit {n} of {_RAM}" for n in range(WORD_BITS)},
    },
    outputs=tuple(f"RDATA_{n}" for n in range(WORD_BITS)),
    fields={
        "power_up": Field(1, Resource.RAM, f"the power switch of {_RAM}"),
        "write_mode": Field(2, Resource.RAM, f"bit {{index}} of the write width of {_RAM}"),
        "read_mode": Field(2, Resource.RAM, f"bit {{index}} of the read width of {_RAM}"),
        "cascade": Field(4, Resource.RAM, f"cascade bit {{index}} of {_RAM}"),
        "neg_write_clk": Field(1, Resource.RAM, f"the write clock inversion of {_RAM}"),
        "neg_read_clk": Field(1, Resource.RAM, f"the read clock inversion of {_RAM}"),
        "contents": Field(
            RAM_BITS, Resource.RAM_CONTENTS, f"bit {{index}} of the contents of {_RAM}"
        ),
    },
    lower=_lower,
)
