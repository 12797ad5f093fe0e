"""The single-port RAM of the UltraPlus: 16,384 words of 16 bits, with no initial contents.

Source: Yosys's model of SB_SPRAM256KA. POWEROFF is active low, whatever its name says.

Once power is cut to a RAM that has been written, every later read is unknown, even of a word that
is written anew: the model cannot tell the words apart, and must not pass lost data as good.
"""

from operator import and_, or_

from bitmend.devices.ice40.cells.vendor import numbered, tile_bits
from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.lowering import Lowering, ReadPort, Signal, WritePort
from bitmend.fabric.phrases import parameters, ports
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["SPRAM"]

_ADDRESS_BITS = 14
_WORD_BITS = 16
_NIBBLES = 4


def _lower(cell: Lowering) -> None:
    clock, select, standby = cell.pin("CLOCK"), cell.pin("CHIPSELECT"), cell.pin("STANDBY")
    asleep = cell.gate(
        lambda sleep, power: sleep or not power, *map(cell.pin, ("SLEEP", "POWEROFF"))
    )
    active = cell.gate(lambda select, *idle: select and not any(idle), select, standby, asleep)
    writes = cell.gate(and_, active, cell.pin("WREN"))
    reads = cell.gate(lambda active, write: active and not write, active, cell.pin("WREN"))
    address = cell.bus("ADDRESS", _ADDRESS_BITS)
    write = WritePort(
        clock=clock,
        enable=writes,
        address=address,
        data=cell.bus("DATAIN", _WORD_BITS),
        bit_enables=[mask for mask in cell.bus("MASKWREN", _NIBBLES) for _ in range(4)],
    )
    word = cell.memory(write, ReadPort(clock=clock, enable=reads, address=address), None)

    changes = cell.gate(or_, select, standby)
    was_read = cell.flip_flop(clock=clock, enable=changes, data=reads)
    cleared = cell.flip_flop(
        clock=clock, enable=changes, data=cell.zero, force=asleep, value=cell.one
    )
    lost = _contents_lost(cell, clock, writes)
    levels = []
    for bit in word:
        kept = cell.choose(
            lost, bit, cell.undefined(Undefined("SPRAM after power-off", Op.UNKNOWN))
        )
        stale = cell.undefined(Undefined("SPRAM output after a write or in standby"))
        levels.append(cell.gate(_output, cleared, was_read, kept, stale))

    off = cell.undefined(Undefined("SPRAM that is switched off"))
    for index, level in enumerate(cell.watch(levels, "SPRAM tile bit", cell.setting("tiles"))):
        cell.drive(f"DATAOUT_{index}", cell.choose(cell.setting("SPRAM_EN"), off, level))


def _output(cleared: int, was_read: int, data: int, stale: int) -> int:
    if cleared:
        return 0
    return data if was_read else stale


def _contents_lost(cell: Lowering, clock: Signal, writes: Signal) -> Signal:
    written = cell.flip_flop(clock=clock, enable=writes, data=cell.one)
    loses = cell.gate(lambda written, power: written and not power, written, cell.pin("POWEROFF"))
    return cell.latch(transparent=loses, data=cell.one, initial=cell.zero)


_SPRAM = "the SPRAM that drives {net}"

SPRAM = CellType(
    name="spram",
    inputs=ports(
        _SPRAM,
        *("CLOCK", "CHIPSELECT", "WREN", "STANDBY", "SLEEP", "POWEROFF"),
        *numbered("ADDRESS_", _ADDRESS_BITS),
        *numbered("DATAIN_", _WORD_BITS),
        *numbered("MASKWREN_", _NIBBLES),
    ),
    outputs=tuple(numbered("DATAOUT_", _WORD_BITS)),
    fields={
        **parameters(_SPRAM, Resource.RAM, {"SPRAM_EN": 1}),
        "tiles": tile_bits(_SPRAM, Resource.HARD_BLOCK),
    },
    lower=_lower,
)
