"""Read a Value Change Dump (IEEE 1364, clause 18), with VHDL's further levels."""

import re
from collections.abc import Iterator
from itertools import islice

from bitmend.errors import InputError
from bitmend.formats.dumps.dump import MAX_DEPTH, Changes, Dump, Variable

__all__ = ["Vcd", "is_vcd"]

_START = re.compile(r"^\s*\$(date|version|comment|timescale|scope|var)\b", re.MULTILINE)
_TIMESCALE = re.compile(r"([0-9]{1,9}(?:\.[0-9]+)?)([fpnum]?)s")
_TIME = re.compile(r"#[0-9]{1,18}(\.[0-9]+)?")
_NO_LEVELS = {"event", "real", "real_parameter", "realtime", "shortreal", "string"}
_LEVELS = "01xzuwlh-XZUWLH"
_CHARACTERS_AT_A_TIME = 1 << 20
_LONGEST_DECLARATION = 64


def is_vcd(text: str) -> bool:
    return bool(_START.search(text[:4096]))


class Vcd(Dump):
    def __init__(self, text: str, source: str) -> None:
        self.source, self.variables = source, []
        self._text, self._line = text, 1
        self._widths: dict[str, int] = {}
        words, scopes = self._words(), list[str]()
        # Some analysers put a line of their own before the first command.
        for word in filter(lambda word: word.startswith("$"), words):
            operands = self._operands(word, words)
            match word, *operands:
                case "$enddefinitions", *_:
                    return
                case "$scope", *kind_and_name:
                    scopes.append("".join(kind_and_name[1:]).removeprefix("\\"))
                    if len(scopes) > MAX_DEPTH:
                        raise self._error(f"scopes nest deeper than the limit of {MAX_DEPTH}")
                case "$upscope", *_:
                    del scopes[-1:]
                case "$timescale", *_ if spelled := _TIMESCALE.fullmatch("".join(operands).lower()):
                    power = "fpnum".index(spelled[2]) - 5 if spelled[2] else 0
                    self.tick = float(spelled[1]) * 1000.0**power or None
                case "$var", *_:
                    self._declare(scopes, operands)
        raise InputError(f"{source}: the file ends before $enddefinitions")

    def _declare(self, scopes: list[str], operands: list[str]) -> None:
        if len(operands) < 4 or not re.fullmatch(r"[0-9]{1,9}", operands[1]):
            raise self._error("expected '$var TYPE WIDTH CODE NAME $end'")
        kind, width, code, *reference = operands
        if kind not in _NO_LEVELS and int(width):
            if self._widths.get(code) not in (None, 0, int(width)):
                raise self._error(f"the code {code[:40]!r} was declared with another width")
            self._widths[code] = int(width)
            self.variables.append(Variable.declared(scopes, "".join(reference), int(width), code))
        self._widths.setdefault(code, 0)

    def _fill(self, wanted: dict[str | int, Changes]) -> tuple[float, list[tuple[float, bool]]]:
        words, time, changed_bits = self._words(), 0.0, 0
        switched: list[tuple[float, bool]] = []
        for word in words:
            if word.startswith("$"):
                self._operands(word, words)
            if word == "$enddefinitions":
                break
        for word in words:
            mark = word[0]
            if mark in _LEVELS:
                value, code = mark, word[1:] or next(words, "")
            elif mark in "bBrRsS":
                value, code = word[1:], next(words, "")
            elif mark == "#":
                time = self._later(word, time)
                continue
            elif word in ("$dumpon", "$dumpoff"):
                switched.append((time, word == "$dumpon"))
                continue
            elif word in ("$dumpvars", "$dumpall", "$end"):
                continue
            elif mark == "$":
                self._operands(word, words)
                continue
            else:
                raise self._error(f"expected a time or a value, found {word[:40]!r}")
            if changes := wanted.get(code):
                self._count(changed_bits := changed_bits + changes.width)
                changes.times.append(time)
                changes.values += self._padded(value, changes.width).encode()
            elif code not in self._widths:
                cause = f"the code {code[:40]!r}, which no $var declares" if code else "no code"
                raise self._error(f"the value {value[:40]!r} has {cause}")
        return time, switched

    def _later(self, word: str, time: float) -> float:
        if not _TIME.fullmatch(word):
            raise self._error(f"expected a time, found {word[:40]!r}")
        if (later := float(word[1:])) < time:
            raise self._error(f"time goes back from {time:.15g} to {later:.15g}")
        return later

    def _padded(self, value: str, width: int) -> str:
        if not value or value.strip(_LEVELS):
            raise self._error(f"expected levels such as 0, 1, x and z, found {value[:40]!r}")
        if len(value) == width:
            return value
        kept = value[-width:]
        if value[:-width].strip("0" if kept[0] in "01" else kept[0] + "0"):
            raise self._error(f"the value {value[:40]!r} does not fit in {width} bits")
        return kept.rjust(width, "0" if kept[0] == "1" else kept[0])

    def _operands(self, command: str, words: Iterator[str]) -> list[str]:
        line, until_end = self._line, iter(words.__next__, "$end")
        operands = list(islice(until_end, _LONGEST_DECLARATION))
        for _ in until_end:
            pass
        if command == "$var" and "$var" in operands[3:]:
            raise InputError(f"{self.source}:{line}: $var lacks its $end")
        return operands

    def _words(self) -> Iterator[str]:
        start = self._line = 0
        while start < len(self._text):
            stop = self._text.find("\n", start + _CHARACTERS_AT_A_TIME) + 1 or len(self._text)
            for line in self._text[start:stop].removesuffix("\n").split("\n"):
                self._line += 1
                yield from line.split()
            start = stop

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.source}:{self._line}: {cause}")
