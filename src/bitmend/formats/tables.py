"""Read and write stimuli and traces as CSV: a header of port names, then a row for each cycle."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError, nearest_names
from bitmend.files import PathLike, read_text, replacing
from bitmend.formats.buses import Buses
from bitmend.formats.cells import plain, radix_of, spelled_bits, whole_number
from bitmend.formats.columns import Column, Kind, columns_of, is_column_name
from bitmend.formats.sheets import DELIMITERS, Sheet, open_sheet
from bitmend.formats.waveform import SYMBOLS, Waveform

__all__ = [
    "MAX_CYCLES",
    "Table",
    "check_size",
    "parse_table",
    "read_trace",
    "write_csv",
]

MAX_CYCLES = 10_000_000
MAX_LEVELS = 1 << 30

_COUNTERS = Kind.CYCLE, Kind.TIME
_NO_LEVEL = 0xFF
_LEVEL_OF = np.full(256, _NO_LEVEL, np.uint8)
_LEVEL_OF[[*b"01zxZX-"]] = 0, 1, 2, 3, 2, 3, 3
_ROWS_PER_WRITE = 1 << 16


class Table(NamedTuple):
    waveform: Waveform
    strangers: list[str]
    """The columns that name none of the ports, and were not read."""
    is_even: bool
    """False if a column of times shows that the rows are not equally far apart."""


def read_trace(path: PathLike, ports: Iterable[str] | None = None) -> Waveform:
    """Cells are ``0``, ``1``, ``z``, or ``x`` and ``-``, which are both unknown.

    With a design's ``ports``, a column may be a bus by its bare name, or in another letter case.
    """
    ports = None if ports is None else list(ports)
    trace, strangers, _ = parse_table(read_text(path), str(path), ports, may_be_unknown=None)
    for name in strangers:
        hint = nearest_names(name, ports or ())
        raise InputError(f"{path}: the design has no port '{name}'", hint=hint)
    return trace


def parse_table(
    text: str, source: str, ports: Iterable[str] | None, *, may_be_unknown: set[str] | None
) -> Table:
    """With a design's ``ports``, a column goes by any spelling of a port or a bus.

    Only the ports of ``may_be_unknown`` take an ``x``; if it is ``None``, all do.
    """
    buses = None if ports is None else Buses(ports)
    sheet = open_sheet(text, source, partial(is_column_name, buses=buses))
    columns = columns_of(sheet, buses)
    names = tuple(port for column in columns for port in column.ports if port)
    is_known = np.array([may_be_unknown is not None and n not in may_be_unknown for n in names])
    read = _read_grid(sheet, columns)
    if read is None or (read[0][:, is_known.nonzero()[0]] == SYMBOLS.index("x")).any():
        read = _read_rows(sheet, columns, may_be_unknown)
    levels, times = read
    if not len(levels):
        raise InputError(f"{source}: there are no rows after the header")
    check_size(len(levels), len(names), source)
    strangers = [column.name for column in columns if column.kind is Kind.STRANGE]
    return Table(Waveform(names, levels, source), strangers, _is_even(times))


def check_size(rows: float, ports: int, source: str) -> None:
    if rows > MAX_CYCLES:
        raise InputError(f"{source}: more than the limit of {MAX_CYCLES:,} cycles")
    if rows * ports > MAX_LEVELS:
        raise InputError(f"{source}: more than the limit of {MAX_LEVELS:,} levels")


def write_csv(waveform: Waveform, path: PathLike, *, unknown: Literal["x", "-"] = "x") -> None:
    """An expected trace is written with ``-`` for the levels that are not to be looked at."""
    ports = waveform.ports
    # A first port that is named like a counter would be dropped if no real counter came first.
    counted = not ports or ports[0].lower().startswith(("cycle", "time"))
    with replacing(path) as file:
        file.write(",".join(map(_quoted, ["cycle"] * counted + list(ports))).encode() + b"\n")
        for start in range(0, len(waveform), _ROWS_PER_WRITE):
            rows = _spell(waveform.levels[start : start + _ROWS_PER_WRITE])
            rows[rows == ord("x")] = ord(unknown)
            if counted:
                file.writelines(b"%d%b" % (n, row.tobytes()) for n, row in enumerate(rows, start))
            else:
                file.write(rows[:, 1:].tobytes())


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if set(name) & {*DELIMITERS, '"'} else name


def _spell(levels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The characters of each row: a comma before every cell, then the end of the line."""
    rows = np.full((len(levels), 2 * levels.shape[1] + 1), ord(","), np.uint8)
    rows[:, 1::2] = np.frombuffer(SYMBOLS.encode(), np.uint8)[levels]
    rows[:, -1] = ord("\n")
    return rows


def _read_grid(sheet: Sheet, columns: list[Column]) -> tuple[NDArray[np.uint8], list[str]] | None:
    """All rows at once, if each cell is one character. ``None`` leaves them to ``_read_rows``."""
    counter = columns[0].kind if columns[0].kind in _COUNTERS else None
    first_cell = int(counter is not None)  # A counter leaves its delimiter behind.
    if any(len(column.ports) != 1 for column in columns[first_cell:]):
        return None
    rows, counters = sheet.body.encode().rstrip() + b"\n", []
    if counter:
        before, *pieces = re.split(rb"\n([0-9.]{1,18})", b"\n" + rows)
        counters, rows = pieces[::2], b"\n".join(pieces[1::2])
        if before or rows.count(b"\n") != len(counters):
            return None
        if counter is Kind.CYCLE and not _count_up(counters):
            return None
    characters = np.frombuffer(rows.replace(b" ", b""), np.uint8)
    width = 2 * len(columns) - first_cell
    if len(characters) % width:
        return None
    grid = characters.reshape(-1, width)
    levels = _LEVEL_OF[grid[:, first_cell:-1:2]]
    parted = (grid[:, 1 - first_cell : -1 : 2] == ord(sheet.delimiter)).all()
    regular = parted and (grid[:, -1] == ord("\n")).all() and (levels != _NO_LEVEL).all()
    times = [each.decode() for each in counters] if counter is Kind.TIME else []
    return (levels, times) if regular else None


def _count_up(counters: list[bytes]) -> bool:
    try:
        return bool((np.diff(np.fromiter(map(int, counters), np.int64)) == 1).all())
    except ValueError:
        return False


def _read_rows(
    sheet: Sheet, columns: list[Column], may_be_unknown: set[str] | None
) -> tuple[NDArray[np.uint8], list[str]]:
    """Any table that is legal, and the place of the fault in any other."""
    width, bits = len(columns), sum(len(column.ports) for column in columns)
    needed = max((n for n, column in enumerate(columns, 1) if column.ports), default=0)
    code_of, codes, lines = defaultdict[str, int](count().__next__), array("I"), array("I")
    for line, row in sheet.rows():
        if not needed <= len(row) <= width:
            raise InputError(
                f"{sheet.source}:{line}: the header has {width} columns, but this row {len(row)}"
            )
        codes.extend(map(code_of.__getitem__, row + [""] * (width - len(row))))
        lines.append(line)
        check_size(len(lines), max(bits, 4 * width), sheet.source)

    spellings, times = list(code_of), list[str]()
    parts = [np.empty((len(lines), 0), np.uint8)]
    for index, column in enumerate(columns):
        cells = _Cells(
            sheet.source, index, column, np.asarray(codes)[index::width], spellings, lines
        )
        if column.kind is Kind.PORTS:
            is_free = may_be_unknown is None or may_be_unknown >= {*column.ports} - {None}
            parts.append(cells.levels(SYMBOLS if is_free else SYMBOLS.replace("x", "")))
        elif column.kind is Kind.TIME:
            times = cells.texts()
        elif column.kind is Kind.CYCLE or (column.kind is Kind.UNNAMED and any(cells.texts())):
            if column.kind is Kind.UNNAMED and (index or len(lines) < 3):
                raise InputError(f"{sheet.place}: column {index + 1} has no name")
            cells.check_counts_up()
    return np.hstack(parts), times


@dataclass(frozen=True)
class _Cells:
    """One column: for each row, the number of its cell among ``spellings``."""

    source: str
    position: int
    column: Column
    codes: NDArray[np.uint32]
    spellings: list[str]
    lines: Sequence[int]

    def texts(self) -> list[str]:
        return [self.spellings[code] for code in self.codes.tolist()]

    def levels(self, symbols: str) -> NDArray[np.uint8]:
        name, ports, width = self.column.name, self.column.ports, len(self.column.ports)
        _, firsts, inverse = np.unique(self.codes, return_index=True, return_inverse=True)
        cells = [plain(self.spellings[code]) for code in self.codes[firsts].tolist()]
        place = f"{self.source}: column {self.position + 1} ({name})"
        radix = self.column.radix or radix_of(cells, width, place, name)
        spelled = [spelled_bits(cell, width, radix) or "?" for cell in cells]
        if wrong := [row for row, bits in zip(firsts, spelled, strict=True) if bits.strip(symbols)]:
            *others, last = (
                [*symbols] if width == 1 else [f"a number of {width} bits", *symbols[2:]]
            )
            raise self._error(min(wrong), f"{', '.join(others)} or {last}")
        levels = _LEVEL_OF[np.frombuffer("".join(spelled).encode(), np.uint8)].reshape(-1, width)
        return levels[:, [port is not None for port in ports]][inverse]

    def check_counts_up(self) -> None:
        """A gap is refused: whoever wrote it meant the levels to be held, and they would not be."""
        cells = self.texts()
        if (first := whole_number(plain(cells[0])) if cells else 0) is None:
            raise self._error(0, "a number")
        for row, cell in enumerate(cells):
            cycle = first + row
            if re.sub(r"[,.' ]", "", cell) != str(cycle) and _as_float(plain(cell)) != cycle:
                raise self._error(row, str(cycle), "every cycle needs a row of its own")

    def _error(self, row: int, wanted: str, hint: str | None = None) -> InputError:
        return InputError(
            f"{self.source}:{self.lines[row]}: column {self.position + 1} ({self.column.name}): "
            f"expected {wanted}, found {self.spellings[self.codes[row]][:40]!r}",
            hint=hint,
        )


def _as_float(cell: str) -> float:
    """Without its unit. What is no number gives NaN."""
    try:
        return float(cell.replace(",", ".").rstrip("fpnuµms "))
    except ValueError:
        return np.nan


def _is_even(times: list[str]) -> bool:
    """Times that were rounded still count as even, and so do those that cannot be read."""
    with np.errstate(all="ignore"):
        steps = np.diff(np.fromiter(map(_as_float, times), np.float64))
        return not (len(steps) and steps.max() > 1.5 * steps.min())
