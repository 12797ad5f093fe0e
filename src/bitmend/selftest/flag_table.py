"""Flags as a CSV file: a row for each sample of a pin, and one with no cycle for a flip-flop."""

import csv
import io
import re

import numpy as np

from bitmend.errors import InputError
from bitmend.faults.spelling import quoted
from bitmend.files import PathLike, read_text, write_bytes
from bitmend.formats.waveform import SYMBOLS, PinLevel, Waveform
from bitmend.locate.flags import NO_FLAG, Flags

__all__ = ["read_flags", "write_flags"]

_COLUMNS = ["flag", "source", "cycle", "level"]
_LEVELS = {symbol: level for level, symbol in enumerate(SYMBOLS[: PinLevel.UNKNOWN])}


def write_flags(flags: Flags, path: PathLike) -> None:
    cycles, columns = np.nonzero(flags.flag_of != NO_FLAG)
    samples = np.column_stack(
        (flags.flag_of[cycles, columns], columns, cycles, flags.expected.levels[cycles, columns])
    )
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(_COLUMNS)
    for flag, column, cycle, level in sorted(samples.tolist()):
        rows.writerow((flags.names[flag], flags.expected.ports[column], cycle, SYMBOLS[level]))
    held = zip(flags.names[flags.first_cell :], flags.cells, flags.cell_levels, strict=True)
    rows.writerows((name, cell, "", level) for name, cell, level in held)
    write_bytes(path, text.getvalue().encode())


def read_flags(path: PathLike, cycles: int) -> Flags:
    """Samples with one name make one flag."""
    names, ports = dict[str, int](), dict[str, int]()
    samples: dict[tuple[int, int], tuple[int, int]] = {}
    held: list[tuple[str, str, int]] = []
    for place, (name, source, cycle, symbol) in _rows(path):
        level = _LEVELS.get(symbol.lower())
        if level is None or (level == PinLevel.RELEASED and not cycle):
            raise InputError(f"{place}: a level is 0, 1 or, at a pin, z; not {quoted(symbol)}")
        if not cycle:
            held.append((name, source, level))
        elif not re.fullmatch(r"[0-9]{1,9}", cycle) or int(cycle) >= cycles:
            raise InputError(f"{place}: the cycles are 0 to {cycles - 1}, not {quoted(cycle)}")
        elif (sample := (int(cycle), ports.setdefault(source, len(ports)))) in samples:
            raise InputError(f"{place}: {quoted(source)} is looked at twice in cycle {cycle}")
        else:
            samples[sample] = names.setdefault(name, len(names)), level

    levels = np.full((cycles, len(ports)), PinLevel.UNKNOWN, np.uint8)
    flag_of = np.full(levels.shape, NO_FLAG, np.int32)
    places = tuple(np.array(list(samples), np.intp).reshape(-1, 2).T)
    flag_of[places], levels[places] = np.reshape(list(samples.values()), (-1, 2)).T
    flags = Flags.grouped(Waveform(tuple(ports), levels), flag_of, list(names))
    flag_names, cells, passing = zip(*held, strict=True) if held else ((), (), ())
    return flags.with_flip_flops(cells, passing, flag_names)


def _rows(path: PathLike) -> list[tuple[str, list[str]]]:
    text = read_text(path)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter)
    try:
        rows = [(f"{path}:{reader.line_num}", [*map(str.strip, row)]) for row in reader if any(row)]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: not CSV: {error}") from None
    if not rows or [*map(str.lower, rows[0][1])] != _COLUMNS:
        raise InputError(f"{path}: the first row must be {','.join(_COLUMNS)}")
    for place, row in rows:
        if len(row) != len(_COLUMNS):
            raise InputError(f"{place}: expected {len(_COLUMNS)} columns, found {len(row)}")
    return rows[1:]
