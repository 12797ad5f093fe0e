"""The DSP48's tests: with no registers, with one stage and two, and cascaded from tile to tile.

Operands, enables and resets are pseudo-random. Four more such lines pick, in each cycle, one of a
slice's *operations*: a legal OPMODE with a CARRYINSEL that suits it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from bitmend.design.exercise import Exercise, Group, Unmodelled, placed
from bitmend.design.modes import CLOCK, Wiring
from bitmend.design.program import Line, Program, line, noise
from bitmend.design.rules import Fields
from bitmend.devices.virtex4.cells.dsp import (
    DSP48,
    FACTOR_BITS,
    INVERTIBLE,
    RESULT_BITS,
    STAGE_CODES,
)
from bitmend.devices.virtex4.cells.shared import numbered

__all__ = ["dsp_exercises"]

_CYCLES, _NOISE_BITS = 128, 2 * FACTOR_BITS
_SLICES = "DSP_0", "DSP_1"
_PICKING = tuple(map(noise, (2, 11, 20, 29)))
_OPERATION_PINS = *numbered("OPMODE", 7), *numbered("CARRYINSEL", 2)
_ENABLES = tuple(pin for pin in DSP48.inputs if pin.startswith("CE"))
_RESETS = tuple(pin for pin in DSP48.inputs if pin.startswith("RST"))
_SEEN_BY_CASCADE = placed("DSP_0", (f"P_{bit}" for bit in (*range(32, 36), *range(44, 48))))
"""All 96 results would need every output mux of the tile, and some lead only out of its rows."""

# An operation is the sum of a choice for X and Y, one for Z, and one for the carry.
_X_P, _PRODUCT, _AB, _Y_C = 0b0010, 0b0101, 0b0011, 0b1100
_PCIN, _P, _C, _SHIFTED_PCIN, _SHIFTED_P = (code << 4 for code in (1, 2, 3, 5, 6))
_BY_RESULT, _BY_FACTORS, _BY_EARLIER_FACTORS = (code << 7 for code in (1, 2, 3))

_FEEDING_FORWARD = _PRODUCT, _PRODUCT + _C, _PRODUCT + _BY_FACTORS, _AB + _Y_C, _AB + _C, _Y_C, _C
_ACCUMULATING = (
    *(_PRODUCT, _PRODUCT + _C + _BY_EARLIER_FACTORS, _PRODUCT + _P, _PRODUCT + _SHIFTED_P),
    *(_AB + _Y_C + _BY_FACTORS, _AB + _P, _X_P + _C + _BY_RESULT, _Y_C),
)
_CASCADING = _PRODUCT + _PCIN, _PRODUCT + _SHIFTED_PCIN, _AB + _PCIN + _BY_RESULT, _PRODUCT

_UNMODELLED = (
    Unmodelled("UNK_ENABLE", "a slice with this bit clear is not documented"),
    Unmodelled("OPMODE_INV", "a wrong bit of Y makes every OPMODE illegal", (2, 3)),
    Unmodelled("B_INPUT", "no slice lies below to cascade from", unless_driven="BCIN_0"),
)


class _Slice(NamedTuple):
    operations: Sequence[int]
    fields: Fields
    inverts_clock: bool = False


def dsp_exercises() -> tuple[Exercise, ...]:
    pins = {f"{cell}/{pin}": source for cell in _SLICES for pin, source in _pins(cell)}
    results = (pin for cell in _SLICES for pin in placed(cell, numbered("P", RESULT_BITS)))
    wiring = Wiring(pins, tuple(pin for pin in results if pin not in _SEEN_BY_CASCADE))
    cascaded, own_clock = {"B_INPUT": 1}, {"C_OWN_CLOCK": 1}
    plain = _Slice(_FEEDING_FORWARD, _stages(0))
    pipelined = (
        _Slice(_ACCUMULATING, _stages(1) | own_clock),
        _Slice(_ACCUMULATING + _CASCADING * 2, _stages(1) | cascaded, inverts_clock=True),
    )
    deep = _stages(2) | {f"{bus}_INV": (1 << width) - 1 for bus, width in INVERTIBLE.items()}
    inverted = (
        _Slice(_ACCUMULATING, deep, inverts_clock=True),
        _Slice(_ACCUMULATING, deep | own_clock),
    )
    return (
        _exercise("combinational", wiring, plain, plain),
        _exercise("pipelined", wiring, *pipelined),
        _exercise("inverted", wiring, *inverted, inverted=True),
        _from_tile_to_tile(wiring),
    )


def _from_tile_to_tile(wiring: Wiring) -> Exercise:
    """The upper slice passes on C, and B one cycle late, to the lower slice of the next tile.

    The lowest of a column has no such neighbour, so it takes C itself, and delays its own B.
    """
    late = {"BREG": STAGE_CODES[1]}
    taker = _Slice([_PRODUCT + _PCIN, _AB + _PCIN], _stages(0) | {"B_INPUT": 1})
    exercise = _exercise("cascade", wiring, taker, _Slice([_C], _stages(0) | late), alone=True)
    lowest = {"B_INPUT": 0, "OPMODE_INV": _PCIN ^ _C} | late
    return replace(exercise, unwired={"DSP_0/BCIN_0": {"DSP_0": lowest}})


def _exercise(
    name: str, wiring: Wiring, *slices: _Slice, inverted: bool = False, alone: bool = False
) -> Exercise:
    """With ``inverted``, so are the control lines. ``alone``, the adder gets no carry or minus."""
    lines, fields, inverters = [*_controls(inverted, alone)], {}, list[str]()
    for cell, each in zip(_SLICES, slices, strict=True):
        lines += _operations(cell, each.operations, inverted)
        fields[cell] = each.fields
        inverters += placed(cell, [*_ENABLES, *_RESETS] * inverted + ["CLK"] * each.inverts_clock)
    program = Program(
        cycles=_CYCLES, count_bits=_CYCLES.bit_length(), noise_bits=_NOISE_BITS, lines=(*lines,)
    )
    return Exercise(
        name,
        wiring,
        fields,
        group=Group.of(*_SLICES),
        program=program,
        inverted=inverters,
        unmodelled=_UNMODELLED,
    )


def _stages(count: int) -> dict[str, int]:
    """Only A and B can have two."""
    flags = "CREG", "MREG", "PREG", *(f"{name}REG" for name in INVERTIBLE)
    fields = dict.fromkeys(flags, min(count, 1)) | {"B_INPUT": 0, "UNK_ENABLE": 1}
    fields |= dict.fromkeys(("AREG", "BREG"), STAGE_CODES[count])
    return fields | {f"{bus}_INV": 0 for bus in INVERTIBLE}


def _pins(cell: str) -> Iterator[tuple[str, str]]:
    yield "CLK", CLOCK
    factors = *numbered("A", FACTOR_BITS), *numbered("B", FACTOR_BITS)
    yield from ((pin, noise(bit)) for bit, pin in enumerate(factors))
    addend = enumerate(numbered("C", RESULT_BITS))
    yield from ((pin, noise(5 * bit % _NOISE_BITS)) for bit, pin in addend)
    yield from ((pin, f"{cell} {pin}") for pin in _OPERATION_PINS)
    yield from ((pin, pin) for pin in (*_ENABLES, *_RESETS, "CARRYIN", "SUBTRACT"))


def _controls(inverted: bool, alone: bool) -> Iterator[Line]:
    """An enable is off in one cycle of eight, and a reset is on in one of sixteen."""
    for number, pin in enumerate((*_ENABLES, *_RESETS)):
        is_enable = pin in _ENABLES
        inputs = (noise((number + 9 * step) % _NOISE_BITS) for step in range(4 - is_enable))
        yield line(pin, lambda *levels: all(levels), *inputs, inverted=is_enable != inverted)
    for pin, bit in ("CARRYIN", 7), ("SUBTRACT", 25):
        yield line(pin, lambda level: level and not alone, noise(bit))


def _operations(cell: str, operations: Sequence[int], inverted: bool) -> Iterator[Line]:
    entries = [operations[entry % len(operations)] for entry in range(1 << len(_PICKING))]
    for bit, pin in enumerate(_OPERATION_PINS):
        table = sum((code >> bit & 1 ^ inverted) << entry for entry, code in enumerate(entries))
        yield Line(f"{cell} {pin}", _PICKING, table)
