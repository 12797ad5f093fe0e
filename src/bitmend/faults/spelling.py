"""Read faults as people spell them::

    X12Y7B3[45]                 an upset
    X12Y7B3[45] sa1             a stuck bit (sa0, sa1), or a forced one (0, 1)
    SLICE_X54Y2/G=0FF0          another function for a LUT; also as a formula, A3^A4
    X12Y7/sp4_h_r_3 open        a wire (sa0, sa1, open)
    X1Y1/lutff_0/mux2_3 sa0     a node of a LUT's mux tree (sa0, sa1)
    X1Y1/a->X1Y1/b on           a switch (on, off, sa0, sa1)
    bridge X1Y1/a X1Y1/b and    two wires shorted (and, or, dominant)
    X3Y7/ram[200][5] no-rise    a cell of a RAM that misses an edge (no-rise, no-fall)
    couple CELL CELL rise sets  an edge of the first (rise, fall) clears, sets or flips the second
    address WORD WORD also      a wrong word for an address (also, instead); or one word, open
    X12Y7B3[45] @120..180       an upset before cycle 120, rewritten before 180 (or @120 alone)
    X12Y7/lutff_3/ff @120       a flip-flop's state flips
    X12Y7B3[45] + X12Y7B3[46]   several at once

Letter case and the amount of white space do not matter, and ``#`` starts a comment. Whether a
name exists is the business of :mod:`bitmend.faults.fault_list`.
"""

import re
from collections.abc import Iterator

from bitmend.errors import InputError
from bitmend.faults.models import (
    AddressFault,
    Bridge,
    Coupling,
    Fault,
    Forced,
    Function,
    Model,
    Open,
    Stuck,
    StuckSwitch,
    TimedUpset,
    Transition,
    Upset,
)
from bitmend.files import PathLike, read_text

__all__ = ["MAX_FAULTS", "fault_lines", "located", "parse_fault", "quoted", "read_faults"]

MAX_FAULTS = 5_000_000
MAX_LIST_BYTES = 256 << 20

_KIND = re.compile(r"0|1|sa0|sa1|open|on|off|and|or|dominant", re.IGNORECASE)
_TIME = re.compile(r"([0-9]{1,9})(?:\s*\.\.\s*([0-9]{1,9}))?")
_LONGEST_QUOTE = 100


def parse_fault(text: str, place: str | None = None) -> Fault:
    """``place`` is put before any message about the fault."""
    text = text.partition("#")[0].strip()
    try:
        if not text:
            raise InputError("the fault is empty")
        parts = [part.strip() for part in text.split("+")]
        if not all(parts):
            raise InputError(f"{quoted(text)}: '+' needs a fault on each side")
        return Fault(text, tuple(map(_parse_part, parts)), place)
    except InputError as error:
        raise located(error, place) from None


def read_faults(path: PathLike) -> list[Fault]:
    """The faults of a file, in its order and with its duplicates; at most ``MAX_FAULTS``."""
    return [parse_fault(text, place) for text, place in fault_lines(path)]


def fault_lines(path: PathLike) -> Iterator[tuple[str, str]]:
    """The text of each fault in a file, and its place.

    Published lists may wrap a fault, so a kind alone on a line belongs to the line before it.
    """
    texts: list[str] = []
    numbers: list[int] = []
    for number, line in enumerate(read_text(path, limit=MAX_LIST_BYTES).split("\n"), 1):
        text = line.partition("#")[0].strip()
        if texts and _KIND.fullmatch(text):
            texts[-1] += f" {text}"
        elif text:
            if len(texts) == MAX_FAULTS:
                raise InputError(f"{path}:{number}: more than the limit of {MAX_FAULTS:,} faults")
            texts.append(text)
            numbers.append(number)
    if not texts:
        raise InputError(f"{path}: the file lists no faults")
    return zip(texts, (f"{path}:{number}" for number in numbers), strict=True)


def located(error: InputError, place: str | None) -> InputError:
    return InputError(f"{place}: {error}", hint=error.hint) if place else error


def quoted(text: str) -> str:
    """The user's words for a message: on one line, printable, and of bounded length."""
    line = " ".join(text.split())
    return repr(line if len(line) <= _LONGEST_QUOTE else f"{line[:_LONGEST_QUOTE]}...")


def _parse_part(text: str) -> Model:
    if "@" in text:
        return _parse_timed(text)
    if "=" in text:
        lut, _, function = text.partition("=")
        return Function(lut.strip(), " ".join(function.split()))
    words = text.replace("->", " -> ").split()
    if words[0].lower() == "bridge":
        return _parse_bridge(text, words[1:])
    if words[0].lower() == "couple":
        return _parse_coupling(text, words[1:])
    if words[0].lower() == "address":
        return _parse_address(text, words[1:])
    if "->" in words:
        return _parse_switch(text, words)
    if len(words) == 1:
        return Upset(text)
    match *words[:-1], words[-1].lower():
        case name, "0" | "1" as level:
            return Forced(name, 1 if level == "1" else 0)
        case name, "sa0" | "sa1" as kind:
            return Stuck(name, 1 if kind == "sa1" else 0)
        case name, "open":
            return Open(name)
        case name, "no-rise" | "no-fall" as kind:
            return Transition(name, "rise" if kind == "no-rise" else "fall")
    raise InputError(
        f"{quoted(text)}: a bit stands alone or takes sa0, sa1, 0 or 1; "
        "a wire takes sa0, sa1 or open",
        hint="give one fault per line or option, and join simultaneous ones with '+'",
    )


def _parse_timed(text: str) -> TimedUpset:
    name, _, time = map(str.strip, text.partition("@"))
    if not (name and (cycles := _TIME.fullmatch(time))):
        raise InputError(f"{quoted(text)}: a timed upset is 'NAME @CYCLE' or 'NAME @CYCLE..CYCLE'")
    if not isinstance(_parse_part(name), Upset):
        raise InputError(
            f"{quoted(text)}: only an upset takes a time; other faults are there from power-up"
        )
    begin, end = int(cycles[1]), int(cycles[2]) if cycles[2] else None
    if end is not None and end <= begin:
        raise InputError(f"{quoted(text)}: the bit must be rewritten later than it is upset")
    return TimedUpset(name, begin, end)


def _parse_switch(text: str, words: list[str]) -> StuckSwitch:
    match *words[:-1], words[-1].lower():
        case source, "->", sink, "on" | "off" | "sa0" | "sa1" as state:
            return StuckSwitch(source, sink, state)
    raise InputError(f"{quoted(text)}: a switch is 'SOURCE->SINK', then on, off, sa0 or sa1")


def _parse_bridge(text: str, words: list[str]) -> Bridge:
    match *words[:2], *(word.lower() for word in words[2:]):
        case first, second, "and" | "or" | "dominant" as rule:
            return Bridge(first, second, rule)
    raise InputError(f"{quoted(text)}: a bridge is 'bridge WIRE WIRE', then and, or or dominant")


def _parse_coupling(text: str, words: list[str]) -> Coupling:
    match *words[:2], *(word.lower() for word in words[2:]):
        case aggressor, victim, "rise" | "fall" as edge, "clears" | "sets" | "flips" as effect:
            return Coupling(aggressor, victim, edge, effect)
    raise InputError(
        f"{quoted(text)}: a coupling is 'couple AGGRESSOR VICTIM', then rise or fall, "
        "then clears, sets or flips"
    )


def _parse_address(text: str, words: list[str]) -> AddressFault:
    match *words[:-1], *(word.lower() for word in words[-1:]):
        case word, "open":
            return AddressFault(word, None, "open")
        case word, reached, "instead" | "also" as rule:
            return AddressFault(word, reached, rule)
    raise InputError(
        f"{quoted(text)}: an address fault is 'address WORD open', "
        "or 'address WORD WORD', then instead or also"
    )
