"""The block RAM's tests: as a RAM of each width, as a FIFO, with ECC, and in cascades.

Both ports sweep the words, half the array apart, so they never collide, and each reads what the
other wrote. At full width they first read for 256 cycles, which shows all initial contents.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import not_
from typing import NamedTuple, TypeAlias

from bitmend.design.exercise import (
    Exercise,
    Group,
    Member,
    Unmodelled,
    placed,
    scrambled,
)
from bitmend.design.modes import CLOCK, Wiring
from bitmend.design.program import Program, count, line, mark, noise
from bitmend.design.rules import Fields
from bitmend.devices.virtex4.cells.bram import ECC_ON, RAMB16, word_pins
from bitmend.devices.virtex4.cells.ecc import DATA_PLACES, STATUS_PLACES
from bitmend.devices.virtex4.cells.fifo import COUNT_BITS, FIFO_WIDTHS, STATUS_PINS
from bitmend.devices.virtex4.cells.ram_port import (
    ADDRESS_BITS,
    BYTES,
    DATA_BITS,
    WIDTHS,
    WORD_BITS,
    WORDS,
    WriteMode,
)
from bitmend.devices.virtex4.cells.shared import numbered

__all__ = ["ram_exercises"]

Rule: TypeAlias = Callable[..., int]

_NOISE_BITS, _DATA_LINES = 24, 13
_RESET_CYCLES, _FULL_CYCLES, _DRAIN_CYCLES = 8, 32, 736
_ROWS = 4
_SINGLE = Group.of("BRAM")
_PAIR = {"LOWER": Member("BRAM"), "UPPER": Member("BRAM", _ROWS)}
_STORED = "DATA", "DATAP", "INIT_A", "INIT_B", "SRVAL_A", "SRVAL_B"

_UNMODELLED = (
    Unmodelled("SAVEDATA", "the twin does not guard a RAM's contents"),
    *(Unmodelled(f"WW_VALUE_{side}", "a test mode that is not documented") for side in "AB"),
    *(
        Unmodelled(f"EN_ECC_{way}", "what one of the four bits of an ECC switch does is not known")
        for way in ("READ", "WRITE")
    ),
)


def _never(*_: int) -> bool:
    return False


class _Controls(NamedTuple):
    """What a port's pins get. ``begun`` and ``late`` rise once; the other inputs are random."""

    enable: Rule = lambda begun, late, a, b: a or b or not late
    reset: Rule = lambda begun, late, a, b: late and a and b
    write: Rule = lambda late, of_word, of_byte: late and of_word
    top_address: Rule = lambda in_upper_half: True


_PLAIN = _Controls()
_BY_BYTES = _Controls(write=lambda late, of_word, of_byte: late and of_word and of_byte)
_NO_RESET = _Controls(reset=_never)


def ram_exercises() -> tuple[Exercise, ...]:
    outputs = placed("BRAM", _shown(WORD_BITS, "AB"))
    wiring = _wiring(["BRAM"], WORD_BITS, outputs)
    fifos = (_fifo(wiring, width) for width in FIFO_WIDTHS)
    return *_rams(wiring), *fifos, *_pairs()


def _rams(wiring: Wiring) -> Iterator[Exercise]:
    """The two widest modes differ in every stored bit. An output register must see no reset."""

    def ram(
        name: str, width: int, fields: Fields, controls: _Controls, *inverters: str
    ) -> Exercise:
        inverted = _each_port(*inverters)
        reading = WORDS // 2 if width == WORD_BITS else _RESET_CYCLES
        program = _program(controls, controls, reading, inverted=inverted)
        settings = {"BRAM": {**_fields(width), **fields}}
        shown = placed("BRAM", _shown(width, "AB"))
        exercise = _exercise(name, wiring, settings, shown, _SINGLE, program)
        return replace(exercise, inverted=placed("BRAM", inverted))

    shows, keeps = (_both("WRITE_MODE_{}", m) for m in (WriteMode.WRITE_FIRST, WriteMode.NO_CHANGE))
    registered, lower = _both("DO{}_REG", 1), _both("RAM_EXTENSION_{}_LOWER", 1)
    complement = {
        name: scrambled(name, RAMB16.fields[name].width, complemented=True) for name in _STORED
    }
    # With its write enables inverted, a port writes at once. It still shows what was there.
    yield ram("x36-complement", 36, complement | _both("WE{}_INV", 0b1111), _BY_BYTES, "EN{}")
    yield ram("x36", 36, {}, _BY_BYTES)
    yield ram("x18", 18, shows | registered | lower, _NO_RESET._replace(top_address=_never))
    yield ram("x9", 9, keeps | registered | _both("INVERT_CLK_DO{}_REG", 1), _NO_RESET, "REGCE{}")
    yield ram("x4", 4, shows, _PLAIN, "CLK{}")
    yield ram("x2", 2, keeps, _PLAIN, "SSR{}")


def _fifo(wiring: Wiring, width: int) -> Exercise:
    """Reset, fill beyond full, and drain. From one width to the next, the offsets' bits flip.

    It writes on the falling edge, since real flags may go wrong if a read and a write coincide.
    """
    code = FIFO_WIDTHS.index(width)
    depth, is_odd = 1 << COUNT_BITS - code, code % 2
    offsets = [pattern % depth | depth // 2 for pattern in (0xAAA, 0x555)]
    fields = _fields(width) | _both("DO{}_REG", 1) | _both("WRITE_MODE_{}", WriteMode.WRITE_FIRST)
    fields |= {
        "FIFO_ENABLE": 1,
        "FIFO_WIDTH": code,
        "FIRST_WORD_FALL_THROUGH": is_odd,
        "ALMOST_EMPTY_OFFSET": offsets[is_odd],
        "ALMOST_FULL_OFFSET": offsets[not is_odd],
    }
    status = (f"DOB_{pin}" for each in STATUS_PINS.values() for pin in each)
    shown = placed("BRAM", [*_shown(width, "A"), *status])
    reader = _Controls(lambda begun, late, *_: late, lambda begun, *_: not begun, _never)
    writer = _Controls(lambda begun, late, a, b: a and b if late else begun, _never, _never)
    program = _program(reader, writer, depth + _FULL_CYCLES, _DRAIN_CYCLES)
    exercise = _exercise(f"fifo-x{width}", wiring, {"BRAM": fields}, shown, _SINGLE, program)
    return replace(exercise, inverted=placed("BRAM", ["CLKB"]))


def _pairs() -> Iterator[Exercise]:
    """With ECC, the initial contents are no code words, so reads find errors of every kind."""
    word = [pin for name in _PAIR for pin in placed(name, word_pins("DO", "A"))]
    decoded = [word[place] for place in sorted({*DATA_PLACES, *STATUS_PLACES})]
    cascaded = placed("UPPER", _shown(1, "AB"))
    wiring = _wiring(_PAIR, WORD_BITS, [*dict.fromkeys([*decoded, *cascaded])])
    even, odd = (Group(_PAIR, 2 * _ROWS, row) for row in (0, _ROWS))

    fields = _fields(WORD_BITS) | {"EN_ECC_READ": ECC_ON, "EN_ECC_WRITE": ECC_ON}
    program = _program(_NO_RESET._replace(write=_never), _NO_RESET)
    yield _exercise("ecc", wiring, dict.fromkeys(_PAIR, fields), decoded, even, program)

    halves = {"LOWER": _fields(1) | _both("RAM_EXTENSION_{}_LOWER", 1), "UPPER": _fields(1)}
    both_halves = _Controls(top_address=bool)
    program = _program(both_halves, both_halves)
    yield _exercise("cascade-even", wiring, halves, cascaded, even, program)
    yield _exercise("cascade-odd", _wiring(_PAIR, 1, cascaded), halves, cascaded, odd, program)


def _exercise(
    name: str,
    wiring: Wiring,
    fields: Mapping[str, Fields],
    shown: Collection[str],
    group: Group,
    program: Program,
) -> Exercise:
    ignored = tuple(pin for pin in wiring.outputs if pin not in shown)
    return Exercise(
        name, wiring, fields, ignored=ignored, group=group, program=program, unmodelled=_UNMODELLED
    )


def _program(
    a: _Controls,
    b: _Controls,
    late: int = _RESET_CYCLES,
    then: int = WORDS,
    *,
    inverted: Collection[str] = (),
) -> Program:
    """It is ``late`` from that cycle on, and ``then`` runs for so many more."""
    count_bits = COUNT_BITS + 1
    lines = [*mark("begun", _RESET_CYCLES, count_bits), *mark("late", late, count_bits)]
    lines.append(line("other half", not_, count(8)))
    for first, (side, controls) in enumerate({"A": a, "B": b}.items(), _DATA_LINES + 1):
        random = [noise(bit) for bit in range(first, _NOISE_BITS, 2)]
        rules = {
            f"EN{side}": (controls.enable, ["begun", "late", *random[:2]]),
            f"SSR{side}": (controls.reset, ["begun", "late", *random[2:4]]),
            f"ADDR{side}_14": (controls.top_address, [count(5)]),
        }
        for byte, pin in enumerate(numbered(f"WE{side}", BYTES)):
            rules[pin] = controls.write, ["late", random[4], noise(3 * byte)]
        for pin, (rule, inputs) in rules.items():
            lines.append(line(pin, rule, *inputs, inverted=pin in inverted))
    return Program(
        cycles=late + then, count_bits=count_bits, noise_bits=_NOISE_BITS, lines=(*lines,)
    )


def _wiring(cells: Collection[str], width: int, outputs: Sequence[str]) -> Wiring:
    """Which part of a word a narrow port takes goes by the word, so that both take the same."""
    pins: dict[str, str] = {}
    for side, half, first in ("A", count(8), 0), ("B", "other half", _DATA_LINES // 2):
        *address, top = numbered(f"ADDR{side}", ADDRESS_BITS)
        pins |= zip(address, [*map(count, range(5)), *map(count, range(8)), half], strict=True)
        data = enumerate(_data("DI", side, width), first)
        pins |= {pin: noise(number % _DATA_LINES) for number, pin in data}
        pins |= {
            pin: pin for pin in (top, f"EN{side}", f"SSR{side}", *numbered(f"WE{side}", BYTES))
        }
        pins |= {f"CLK{side}": CLOCK, f"REGCE{side}": noise(_DATA_LINES)}
    sources = {f"{cell}/{pin}": source for cell in cells for pin, source in pins.items()}
    return Wiring(sources, tuple(outputs))


def _shown(width: int, sides: str) -> list[str]:
    return [pin for side in sides for pin in _data("DO", side, width)]


def _data(name: str, side: str, width: int) -> list[str]:
    pins, parity = word_pins(name, side), width // 9
    return pins[: width - parity] + pins[DATA_BITS:][:parity]


def _fields(width: int) -> dict[str, int]:
    fields, code = dict.fromkeys(RAMB16.fields, 0), WIDTHS.index(width)
    fields |= {name: scrambled(name, RAMB16.fields[name].width) for name in _STORED}
    return fields | _both("READ_WIDTH_{}", code) | _both("WRITE_WIDTH_{}", code)


def _each_port(*names: str) -> list[str]:
    return [name.format(side) for name in names for side in "AB"]


def _both(name: str, value: int) -> dict[str, int]:
    return dict.fromkeys(_each_port(name), value)
