"""Flags as a CSV file: a row for each sample of a pin, and one with no cycle for a flip-flop."""

import csv
import io
from unicodedata import normalize

import numpy as np

from bitmend.errors import InputError
from bitmend.faults.spelling import quoted
from bitmend.files import PathLike, write_bytes
from bitmend.formats.cells import plain, spelled_bits, whole_number
from bitmend.formats.sheets import read_records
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
    """Samples with one name, in whatever letter case, make one flag."""
    names, ports, spellings = dict[str, int](), dict[str, int](), dict[str, str]()
    samples: dict[tuple[int, int], tuple[int, int]] = {}
    held: list[tuple[str, str, int]] = []
    for place, (name, source, cycle, symbol) in read_records(path, _COLUMNS):
        if not (name and source):
            raise InputError(f"{place}: a row needs a flag and a source")
        name = spellings.setdefault(normalize("NFKC", name).casefold(), name)
        level = _LEVELS.get(spelled_bits(plain(symbol), 1, 10) or "")
        if level is None or (level == PinLevel.RELEASED and not cycle):
            raise InputError(f"{place}: a level is 0, 1 or, at a pin, z; not {quoted(symbol)}")
        if not cycle:
            held.append((name, source, level))
        elif (number := whole_number(plain(cycle))) is None or number >= cycles:
            raise InputError(f"{place}: the cycles are 0 to {cycles - 1}, not {quoted(cycle)}")
        elif (sample := (number, ports.setdefault(source, len(ports)))) in samples:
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
