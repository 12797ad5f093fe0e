"""Read the pins out of a user constraints file (``.ucf``) of Xilinx's ISE.

Timing, area and placement constraints are passed over. A bit of a bus is ``a[0]`` here, whether
the file spells it so, or ``a<0>``, or ``a(0)``.
"""

import re
import warnings
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from bitmend.errors import BitmendWarning, InputError

__all__ = ["Location", "is_ucf", "location_line", "locations"]

_OBJECTS = "NET", "INST", "PIN"
_OTHER_STATEMENTS = (
    *("TIMESPEC", "TIMEGRP", "OFFSET", "AREA_GROUP", "CONFIG", "DEFAULT", "MODEL", "SYSTEM_JITTER"),
    *("TEMPERATURE", "VOLTAGE", "ENABLE", "DISABLE", "VCCAUX"),
)
_TOKEN = re.compile(r'(?:#|//)[^\n]*|/\*.*?(?:\*/|\Z)|("[^"\n]*"|[;|="]|[^\s;|="#]+)', re.DOTALL)
_PIN = re.compile(r"[A-Z]{1,2}\d{1,3}")
_BUS_BIT = re.compile(r"[<(\[]([\d*?]+)[>)\]]$")


class Location(NamedTuple):
    port: str
    pin: str
    line: int
    constraints: dict[str, str]
    """All that the file says of the port, in upper case. A flag such as ``PULLUP`` is ``TRUE``."""


class _Statement(NamedTuple):
    kind: str
    name: str
    line: int
    constraints: dict[str, str]


def is_ucf(text: str) -> bool:
    first = next((word for word, _ in _words(text)), "")
    return first.upper() in (*_OBJECTS, *_OTHER_STATEMENTS)


def locations(text: str, source: str) -> Iterator[Location]:
    """In the order of the file."""
    statements = list(_statements(text, source))
    patterns = [each for each in statements if "*" in each.name or "?" in each.name]
    by_name: dict[str, dict[str, str]] = {}
    for statement in statements:
        by_name.setdefault(statement.name, {}).update(statement.constraints)

    for statement in statements:
        kind, name, line, constraints = statement
        if (pin := constraints.get("LOC")) is None:
            continue
        if _PIN.fullmatch(pin) and statement not in patterns:
            general = (p for p in patterns if fnmatchcase(name, p.name.replace("[", "[[]")))
            inherited = {key: value for each in general for key, value in each.constraints.items()}
            yield Location(name, pin, line, inherited | by_name[name])
        elif kind == "NET":
            message = f"{source}:{line}: LOC = {pin} does not give '{name}' one pin, and is ignored"
            warnings.warn(message, BitmendWarning, stacklevel=4)


def location_line(port: str, pin: str) -> str:
    """With a bit of a bus as ISE spells it."""
    name = _BUS_BIT.sub(r"<\1>", port)
    return f'NET "{name}" LOC = "{pin}";'


def _words(text: str) -> Iterator[tuple[str, int]]:
    """Each with its line."""
    line, position = 1, 0
    for match in _TOKEN.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        if match[1]:
            yield match[1], line


def _statements(text: str, source: str) -> Iterator[_Statement]:
    words: list[str] = []
    first_line = last_line = 0
    for word, line in [*_words(text), (";", 0)]:
        if word == '"':
            raise InputError(f"{source}:{line}: a quotation mark is not closed")
        if len(words) > 1 and line > last_line and word.upper() in _OBJECTS:
            raise InputError(f"{source}:{last_line}: expected ';' before the next {word}")
        if word != ";":
            first_line, last_line = first_line if words else line, line
            words.append(word)
            continue
        if words and words[0].upper() in _OBJECTS:
            yield _statement(words, source, first_line)
        elif words and words[0].upper() not in _OTHER_STATEMENTS:
            found = words[0][:40]
            raise InputError(f"{source}:{first_line}: expected NET or its kin, found {found!r}")
        words = []


def _statement(words: list[str], source: str, line: int) -> _Statement:
    kind, *rest = (word.strip('"').strip() for word in words)
    if len(rest) < 2:
        raise InputError(f"{source}:{line}: expected a name and a constraint after {kind}")
    constraints = {}
    for constraint in " ".join(rest[1:]).upper().split("|"):
        key, is_given, value = (part.strip() for part in constraint.partition("="))
        if "LOC" in [*key.split(), *value.split()] and not (key == "LOC" and value):
            raise InputError(f"{source}:{line}: expected 'LOC = PIN', with '|' between constraints")
        if key == "LOC" and "=" in value:
            raise InputError(f"{source}:{line}: expected '|' or ';' after the pin")
        constraints[key] = value if is_given else "TRUE"
    return _Statement(kind.upper(), _BUS_BIT.sub(r"[\1]", rest[0]), line, constraints)
