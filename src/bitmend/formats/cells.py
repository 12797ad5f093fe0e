"""What a cell of a stimulus or a trace means: a level, or a number for all bits of a bus."""

import re
import unicodedata
import warnings
from collections.abc import Sequence

from bitmend.errors import BitmendWarning, InputError

__all__ = ["RADIXES", "plain", "radix_of", "spelled_bits", "whole_number"]

RADIXES = {"bin": 2, "dec": 10, "hex": 16}

_WORDS = {"true": "1", "false": "0", "high": "1", "low": "0", "h": "1", "l": "0"}
_FILLING = re.compile(r"""^'(?![bdh])|^="|"$|_|\s""")
_WHOLE = re.compile(r"\+?([0-9]{1,400})(?:[.,]([0-9]{0,30}))?(?:e\+?([0-9]{1,2}))?")
_PREFIXED = re.compile(r"""(?:0([xb])|[0-9]*'([hbd])|([xb])")([0-9a-fxz]+)""")
_HEXADECIMAL = re.compile(r"[$#]([0-9a-f]+)|([0-9a-f]+)h")
_LETTERS = {"x": 16, "h": 16, "b": 2, "d": 10}


def plain(cell: str) -> str:
    """In lower case, and without the marks that group digits or make a spreadsheet keep text."""
    return _FILLING.sub("", unicodedata.normalize("NFKC", cell).lower())


def whole_number(cell: str) -> int | None:
    """Also as a spreadsheet formats it (``12.0``, ``12,00``, ``1.2e+01``), if no digit is lost."""
    if not (spelled := _WHOLE.fullmatch(cell)):
        return None
    whole, fraction, exponent = spelled[1], spelled[2] or "", int(spelled[3] or 0)
    may_be_thousands = len(fraction) == 3 and not spelled[3] and int(whole)
    if may_be_thousands or exponent > len(fraction) or fraction[exponent:].strip("0"):
        return None
    return int(whole + fraction[:exponent])


def spelled_bits(cell: str, width: int, radix: int) -> str | None:
    """A character for each bit, top bit first. ``radix`` is that of a number that names none."""
    if cell in ("x", "-", "z"):
        return cell.replace("-", "x") * width
    cell = _WORDS.get(cell, cell) if width == 1 else cell
    cell = re.sub(r"[.,]0+$" if width == 1 else r"[.,]00?$", "", cell)
    radix, digits = _marked(cell, radix) or (radix, cell)
    if radix == 10:
        number = whole_number(digits.removeprefix("-"))
        if number and digits.startswith("-"):
            number = (1 << width) - number if width > 1 and number <= 1 << width - 1 else None
        bits = "" if number is None else f"{number:b}"
    elif re.fullmatch(r"[01xz]+" if radix == 2 else r"[0-9a-fxz]+", digits):
        size = radix.bit_length() - 1
        bits = "".join(d * size if d in "xz" else f"{int(d, 16):0{size}b}" for d in digits)
    else:
        return None
    if not bits or "1" in bits[:-width]:
        return None
    return bits[-width:].rjust(width, "0" if bits[0] == "1" else bits[0])


def radix_of(cells: Sequence[str], width: int, place: str, name: str) -> int:
    """That of the numbers in one column that name none."""
    bare = [cell for cell in cells if cell not in ("x", "-", "z") and not _marked(cell, 10)]
    readings = {r: [spelled_bits(cell, width, r) for cell in bare] for r in (10, 2, 16)}
    fewest = min(bits.count(None) for bits in readings.values())
    radix, *others = (r for r, bits in readings.items() if bits.count(None) == fewest)
    rivals = [other for other in others if readings[other] != readings[radix]]
    if fewest or not rivals:
        return radix
    if 2 in (radix, *rivals) and all(len(cell) == width for cell in bare):
        return 2
    pairs = zip(bare, readings[radix], readings[rivals[0]], strict=True)
    doubtful = next(cell for cell, one, other in pairs if one != other)
    words = [word for word, each in RADIXES.items() if each in (radix, *rivals)]
    hint = "name the column " + " or ".join(f"'{name} ({word})'" for word in words)
    if words != ["dec", "hex"] or any(re.search("^0.|e", cell) for cell in bare):
        raise InputError(f"{place}: {doubtful!r} may be {' or '.join(words)}", hint=hint)
    message = f"{place}: numbers such as {doubtful} are read as decimal; to be sure, {hint}"
    warnings.warn(message, BitmendWarning, stacklevel=2)
    return 10


def _marked(cell: str, radix: int) -> tuple[int, str] | None:
    if (spelled := _PREFIXED.fullmatch(cell)) and not (radix == 16 and spelled[1] == "b"):
        return _LETTERS[spelled[1] or spelled[2] or spelled[3]], spelled[4]
    if spelled := _HEXADECIMAL.fullmatch(cell):
        return 16, spelled[1] or spelled[2]
    return None
