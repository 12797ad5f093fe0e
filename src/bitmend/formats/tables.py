"""Read and write stimuli and traces as CSV: a header of port names, then a row for each cycle.

Cells are parted by commas, semicolons or tabs. A first column named ``cycle`` or ``time`` is
dropped, which also gives a design with no inputs a way to have rows; a ``cycle`` must count up
by one. A table has at most :data:`MAX_CYCLES` rows.
"""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError
from bitmend.files import PathLike, read_text, replacing
from bitmend.formats.waveform import SYMBOLS, PinLevel, Waveform

__all__ = ["MAX_CYCLES", "read_stimulus", "read_trace", "write_csv"]

MAX_CYCLES = 10_000_000

_CYCLE, _TIME = "cycle", "time"
_DELIMITERS = ",;\t"
_STIMULUS_CELLS = {"0": PinLevel.LOW, "1": PinLevel.HIGH, "z": PinLevel.RELEASED}
_TRACE_CELLS = _STIMULUS_CELLS | {"x": PinLevel.UNKNOWN, "-": PinLevel.UNKNOWN}
_NO_LEVEL = 0xFF
_ROWS_PER_WRITE = 1 << 16


def read_stimulus(path: PathLike) -> Waveform:
    """Cells are ``0``, ``1`` or ``z``."""
    return _read(path, _STIMULUS_CELLS)


def read_trace(path: PathLike) -> Waveform:
    """Cells are ``0``, ``1``, ``z``, or ``x`` and ``-``, which are both unknown."""
    return _read(path, _TRACE_CELLS)


def write_csv(waveform: Waveform, path: PathLike, *, unknown: Literal["x", "-"] = "x") -> None:
    """An expected trace is written with ``-`` for the levels that are not to be looked at."""
    ports = waveform.ports
    # A first port that is named like a counter would be dropped if no real counter came first.
    counted = not ports or ports[0].lower() in (_CYCLE, _TIME)
    with replacing(path) as file:
        file.write(",".join(map(_quoted, [_CYCLE] * counted + list(ports))).encode() + b"\n")
        for start in range(0, len(waveform), _ROWS_PER_WRITE):
            rows = _spell(waveform.levels[start : start + _ROWS_PER_WRITE])
            rows[rows == ord("x")] = ord(unknown)
            if counted:
                file.writelines(b"%d%b" % (n, row.tobytes()) for n, row in enumerate(rows, start))
            else:
                file.write(rows[:, 1:].tobytes())


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if set(name) & {*_DELIMITERS, '"'} else name


def _spell(levels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The characters of each row: a comma before every cell, then the end of the line."""
    rows = np.full((len(levels), 2 * levels.shape[1] + 1), ord(","), np.uint8)
    rows[:, 1::2] = np.frombuffer(SYMBOLS.encode(), np.uint8)[levels]
    rows[:, -1] = ord("\n")
    return rows


@dataclass(frozen=True, kw_only=True)
class _Table:
    """A file whose header has been read."""

    source: str
    delimiter: str
    counter: str | None
    ports: tuple[str, ...]
    header_line: int
    body: str


def _read(path: PathLike, cells: Mapping[str, PinLevel]) -> Waveform:
    table = _read_header(read_text(path), str(path))
    levels = _read_grid(table, cells)
    if levels is None:
        levels = _read_rows(table, cells)
    if not len(levels):
        raise InputError(f"{path}: there are no rows after the header")
    if len(levels) > MAX_CYCLES:
        raise InputError(f"{path}: more than the limit of {MAX_CYCLES:,} cycles")
    return Waveform(table.ports, levels, table.source)


def _read_header(text: str, source: str) -> _Table:
    first_mark = re.search(r'[^\s,;"]', text)
    if first_mark is None:
        raise InputError(f"{source}: the file is empty")
    start = text.rfind("\n", 0, first_mark.start()) + 1
    line = text.count("\n", 0, start) + 1
    header, _, body = text[start:].partition("\n")
    unquoted = re.sub(r'"[^"]*"', "", header.strip())
    delimiter = next((mark for mark in _DELIMITERS if mark in unquoted), ",")
    _, names = next(_split(header, delimiter, source, line), (line, [""]))
    if all(name.lower() in _TRACE_CELLS for name in names) and {"0", "1"} & set(names):
        raise InputError(f"{source}:{line}: the first row must name the ports")
    counter = names[0].lower() if names[0].lower() in (_CYCLE, _TIME) else None
    columns: dict[str, int] = {}
    for column, name in enumerate(names[1:], 2) if counter else enumerate(names, 1):
        if not name:
            raise InputError(f"{source}:{line}: column {column} has no name")
        if (first := columns.setdefault(name, column)) != column:
            raise InputError(f"{source}:{line}: columns {first} and {column} are both {name!r}")
    return _Table(
        source=source,
        delimiter=delimiter,
        counter=counter,
        ports=tuple(columns),
        header_line=line,
        body=body,
    )


def _read_grid(table: _Table, cells: Mapping[str, PinLevel]) -> NDArray[np.uint8] | None:
    """All rows at once, if each cell is one character. ``None`` leaves them to ``_read_rows``."""
    rows = table.body.encode().rstrip() + b"\n"
    if table.counter:
        before, *pieces = re.split(rb"\n([0-9.]{1,18})", b"\n" + rows)
        counters, rows = pieces[::2], b"\n".join(pieces[1::2])
        if before or rows.count(b"\n") != len(counters):
            return None
        if table.counter == _CYCLE and not _count_up(counters):
            return None
    characters = np.frombuffer(rows.replace(b" ", b""), np.uint8)
    first_cell = int(table.counter is not None)  # A counter leaves its delimiter behind.
    width = first_cell + 2 * len(table.ports)
    if len(characters) % width:
        return None
    grid = characters.reshape(-1, width)
    level_of = np.full(256, _NO_LEVEL, np.uint8)
    for cell, level in cells.items():
        level_of[[ord(cell), ord(cell.upper())]] = level
    levels = level_of[grid[:, first_cell:-1:2]]
    parted = (grid[:, 1 - first_cell : -1 : 2] == ord(table.delimiter)).all()
    regular = parted and (grid[:, -1] == ord("\n")).all() and (levels != _NO_LEVEL).all()
    return levels if regular else None


def _count_up(counters: list[bytes]) -> bool:
    try:
        return bool((np.diff(np.fromiter(map(int, counters), np.int64)) == 1).all())
    except ValueError:
        return False


def _read_rows(table: _Table, cells: Mapping[str, PinLevel]) -> NDArray[np.uint8]:
    """One row at a time: any table that is legal, and the place of the fault in any other."""
    skipped = int(table.counter is not None)
    width = skipped + len(table.ports)
    level_of = {spelled: level for c, level in cells.items() for spelled in (c, c.upper())}
    levels, count, cycle = bytearray(), 0, None
    for line, row in _split(table.body, table.delimiter, table.source, table.header_line + 1):
        place = f"{table.source}:{line}"
        if len(row) != width:
            raise InputError(f"{place}: the header has {width} columns, but this row {len(row)}")
        if table.counter == _CYCLE:
            cycle = _next_cycle(row[0], cycle, place)
        try:
            levels.extend(map(level_of.__getitem__, row[skipped:]))
        except KeyError as error:
            (cell,) = error.args
            column, (*others, last) = row.index(cell, skipped), cells
            raise InputError(
                f"{place}: column {column + 1} ({table.ports[column - skipped]}): "
                f"expected {', '.join(others)} or {last}, found {cell[:40]!r}"
            ) from None
        count += 1
        if count > MAX_CYCLES:
            break
    return np.frombuffer(levels, np.uint8).reshape(count, len(table.ports))


def _next_cycle(cell: str, previous: int | None, place: str) -> int:
    """A gap is refused: whoever wrote it meant the levels to be held, and they would not be."""
    if re.fullmatch(r"[0-9]{1,18}", cell) and previous in (None, int(cell) - 1):
        return int(cell)
    wanted = "a number" if previous is None else previous + 1
    raise InputError(
        f"{place}: column 1 ({_CYCLE}): expected {wanted}, found {cell[:40]!r}",
        hint="every cycle needs a row of its own",
    )


def _split(text: str, delimiter: str, source: str, line: int) -> Iterator[tuple[int, list[str]]]:
    """The line and cells of each row, less the empty rows and last columns of a spreadsheet."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for fields in reader:
            row = [field.strip() for field in fields]
            while row and not row[-1]:
                row.pop()
            if row:
                yield line + reader.line_num - 1, row
    except csv.Error as error:
        raise InputError(f"{source}:{line + reader.line_num - 1}: not CSV: {error}") from None
