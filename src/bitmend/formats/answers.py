"""Read the table in which a tester in another room has put pass or fail beside each test."""

import re
from collections.abc import Collection

from bitmend.errors import InputError
from bitmend.files import PathLike, read_text

__all__ = ["read_answers"]

MAX_ANSWER_BYTES = 16 << 20

_FAILED = {"pass": False, "passed": False, "fail": True, "failed": True}
_TEST = re.compile(r"test\s*\d")


def read_answers(path: PathLike, tests: Collection[str]) -> list[tuple[str, bool]]:
    """Each test, as often as it has a row, and whether it failed. The header may be left out."""
    failed, names, column = dict[str, bool](), list[str](), None
    for line, row in enumerate(read_text(path, limit=MAX_ANSWER_BYTES).lower().split("\n"), 1):
        cells = [cell.strip().strip('"').strip() for cell in re.split(r"[,;\t]", row)]
        name = next(filter(tests.__contains__, cells), None)
        if name is None:
            found = next(filter(_TEST.match, cells), cells[0])
            if not _TEST.match(found) and not (names and any(cells)):
                column = cells.index("answer") if "answer" in cells else column
                continue
            raise InputError(
                f"{path}:{line}: {found[:40]!r} is not one of the tests of this design",
                hint="use the design, options and version of bitmend that wrote the tests",
            )
        answer = "".join(cells[cells.index(name) + 1 if column is None else column :][:1])
        if answer not in _FAILED:
            raise InputError(f"{path}:{line}: expected pass or fail, found {answer[:40]!r}")
        if failed.setdefault(name, _FAILED[answer]) != _FAILED[answer]:
            raise InputError(f"{path}:{line}: {name} has both answers")
        names.append(name)
    if missing := [name for name in tests if name not in failed]:
        raise InputError(f"{path}: there is no answer for {missing[0]}")
    return [(name, failed[name]) for name in sorted(names)]
