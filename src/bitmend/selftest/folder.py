"""Write a suite as files: for a rig in another room, and for ``bitmend grade`` to read back.

docs/grade.md describes the TOML file.
"""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import family_of
from bitmend.errors import InputError
from bitmend.fabric.cells import Role
from bitmend.files import PathLike, write_bytes
from bitmend.formats.tables import write_csv
from bitmend.locate.flags import Flags
from bitmend.progress import Progress, silent
from bitmend.selftest.flag_table import write_flags
from bitmend.selftest.suite import Suite
from bitmend.selftest.test import Download, SelfTest

__all__ = ["FORMAT_VERSION", "SUITE_FILE", "write_suite"]

SUITE_FILE = "suite.toml"
FORMAT_VERSION = 1

_PINS_FILE = "pins.pcf"


def write_suite(suite: Suite, folder: PathLike, progress: Progress = silent) -> Path:
    """The TOML file, whose name is the result, comes last: a folder that has it is whole."""
    index, tests, chip = Path(folder) / SUITE_FILE, suite.tests(progress), suite.chip
    try:
        index.parent.mkdir(parents=True, exist_ok=True)
        index.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    head = {"format": FORMAT_VERSION, "name": suite.name, "package": chip.package}
    tables, pin_files = [_table(head)], dict[str, str]()
    for number, test in enumerate(tests):
        progress("writing", number, len(tests))
        entry = _write_test(test, index.parent)
        if (pins := _pins(test.design)) not in pin_files:
            pin_files[pins] = f"{test.name}.pcf" if pin_files else _PINS_FILE
            write_bytes(index.with_name(pin_files[pins]), pins.encode())
        tables.append("[[test]]\n" + _table(entry | {"pcf": pin_files[pins]}))
    write_bytes(index, "\n".join(tables).encode())
    return index


def _write_test(test: SelfTest, folder: Path) -> dict[str, object]:
    files = {
        "bitstream": test.name + family_of(test.design.part).extension,
        "stimulus": f"{test.name}-stimulus.csv",
        "expected": f"{test.name}-expected.csv",
    }
    test.bitstream().write(folder / files["bitstream"])
    write_csv(test.stimulus, folder / files["stimulus"])
    write_csv(test.flags.expected, folder / files["expected"], unknown="-")
    if not _is_per_pin(test.flags):
        files["flags"] = f"{test.name}-flags.csv"
        write_flags(test.flags, folder / files["flags"])
    entry: dict[str, object] = {"name": test.name, **files}
    entry["clock"] = list(test.design.clocks)
    if test.user:
        del entry["stimulus"]
        entry |= {"clock": f"USER{test.user}", "cycles": len(test.stimulus)}
    if test.base:
        entry["base"] = test.base.name
    if test.download is Download.SHIFT:
        entry["shift_cycles"] = test.shift_cycles
    return entry


def _table(entries: Mapping[str, object]) -> str:
    """JSON spells these values as TOML does."""
    return "".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in entries.items())


def _pins(design: Design) -> str:
    """A pad with no pin goes by its tile and its index there."""
    places = {pad: pin for pin, pad in design.part.packages[design.package].items()}
    counts: dict[tuple[int, int], int] = {}
    for pad in design.part.fabric.cells(Role.PAD):
        x, y = pad.tile.x, pad.tile.y
        counts[x, y] = index = counts.get((x, y), -1) + 1
        places.setdefault(pad.name, f"{x} {y} {index}")
    cells = {name: port.usage.cell for name, port in design.ports.items()}
    return "".join(f"set_io {n} {places[c.name]}\n" for n, c in cells.items() if c.name in places)


def _is_per_pin(flags: Flags) -> bool:
    plain = Flags.per_pin(flags.expected)
    return [*flags.names] == [*plain.names] and np.array_equal(flags.flag_of, plain.flag_of)
