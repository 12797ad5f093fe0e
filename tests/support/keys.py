"""Answer keys from ``ice40_key.py``, which judges upsets with IceStorm and Icarus Verilog alone."""

import csv
import sys
from dataclasses import dataclass

from support.designs import digest, locked, read_rows, write_rows
from support.outside import require, run, shared


@dataclass(frozen=True)
class KeyRow:
    fault: str
    kind: str
    verdict: str
    """``critical``, ``benign`` or ``undefined``."""
    first_cycle: int | None
    note: str

    @property
    def critical_if_low(self):
        """Whether the design fails when every undefined level reads 0."""
        return "if 0: critical" in self.note


def read_key(path) -> list[KeyRow]:
    return [
        KeyRow(**row | {"first_cycle": int(row["first_cycle"]) if row["first_cycle"] else None})
        for row in read_rows(path)
    ]


def make_key(built, count, seed=1):
    """The path of a key for about ``count`` bits of a built design."""
    return _ask(built, f"key-{count}-{seed}", "key", "--count", count, "--seed", seed)


def make_golden(built):
    """The path of the fault-free trace of a built design's bitstream."""
    return _ask(built, "golden", "trace")


def _ask(built, name, mode, *options):
    require("icebox_vlog")
    tool = shared("tools/ice40_key.py")
    answer = built.folder / f"{name}-{digest(tool)}.csv"
    with locked(built.folder):
        if not answer.exists():
            text = run(sys.executable, tool, mode, built.asc, built.pcf, built.stimulus, *options)
            write_rows(answer, list(csv.DictReader(text.splitlines())))
    return answer
