"""Tables as spreadsheets save them: any usual delimiter, titles above the header, empty rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from bitmend.errors import InputError
from bitmend.files import PathLike, read_text

__all__ = ["DELIMITERS", "Sheet", "open_sheet", "read_records"]

DELIMITERS = ",;\t"
MAX_COLUMNS = 16_384
MAX_TITLE_LINES = 100

_COMMENT = re.compile(r"#\s|//")
_ONLY_LEVELS = re.compile(r'[01zZ,;"\s]*[01][01zZ,;"\s]*')


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """A table whose header has been found."""

    source: str
    delimiter: str
    names: list[str]
    header_line: int
    body: str

    @property
    def place(self) -> str:
        return f"{self.source}:{self.header_line}"

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each with its line, and without its empty last cells. Comments are left out."""
        reader = csv.reader(io.StringIO(self.body), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for fields in reader:
                if (row := _trimmed(fields)) and not _COMMENT.match(row[0]):
                    yield self.header_line + reader.line_num, row
        except csv.Error as error:
            line = self.header_line + reader.line_num
            raise InputError(f"{self.source}:{line}: not CSV: {error}") from None


def open_sheet(text: str, source: str, is_name: Callable[[str], bool]) -> Sheet:
    """The header is the first of the lines with the most names that the caller knows."""
    first_mark = re.search(r'[^\s,;"]', text)
    if first_mark is None:
        raise InputError(f"{source}: the file is empty")
    start = text.rfind("\n", 0, first_mark.start()) + 1
    best, most = (start, ",", list[str]()), (-1, False)
    for _ in range(MAX_TITLE_LINES):
        end = text.find("\n", start) + 1 or len(text)
        line = text[start:end].strip("\n")
        if _ONLY_LEVELS.fullmatch(line[:200]):
            break
        for delimiter in DELIMITERS:
            names = _cells(line, delimiter)
            score = sum(map(is_name, names[:MAX_COLUMNS])), len(names) > 1
            if score[0] > most[0] or (score > most and best[0] == start):
                best, most = (start, delimiter, names), score
        start = end
    start, delimiter, names = best
    number = text.count("\n", 0, start) + 1
    if not names:
        raise InputError(f"{source}:{number}: the first row must name the columns")
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{source}:{number}: more than the limit of {MAX_COLUMNS:,} columns")
    body = text[text.find("\n", start) + 1 or len(text) :]
    return Sheet(source=source, delimiter=delimiter, names=names, header_line=number, body=body)


def read_records(path: PathLike, columns: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """The place of each row, and its cells in these columns, wherever in the file they are."""
    sheet = open_sheet(read_text(path), str(path), lambda name: name.lower() in columns)
    names = [name.lower() for name in sheet.names]
    for column in columns:
        if names.count(column) != 1:
            raise InputError(
                f"{sheet.place}: expected one column named '{column}', found {names.count(column)}",
                hint=f"the header is {','.join(columns)}",
            )
    places = [names.index(column) for column in columns]
    for line, row in sheet.rows():
        yield f"{path}:{line}", [row[place] if place < len(row) else "" for place in places]


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:
        return []


def _trimmed(fields: list[str]) -> list[str]:
    row = [field.strip() for field in fields]
    while row and not row[-1]:
        row.pop()
    return row
