"""Results as tables: a row for each fault, suspect, test or cycle."""

from __future__ import annotations

from collections.abc import Iterable
from functools import singledispatch
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bitmend.campaign.result import Campaign
from bitmend.campaign.table import COLUMNS
from bitmend.diagnose.result import Diagnosis
from bitmend.errors import BitmendError
from bitmend.flows.grade_result import Grade
from bitmend.flows.heal import Healing, to_avoid
from bitmend.formats.waveform import SYMBOLS, Waveform
from bitmend.selftest.run import SuiteResult

if TYPE_CHECKING:
    import pandas

__all__ = ["Columns", "columns_of", "data_frame"]

Columns: TypeAlias = dict[str, list[Any]]

_WHOLE_OR_MISSING = "first_cycle", "class"


def data_frame(result: object) -> pandas.DataFrame:
    """A campaign, grade, diagnosis, healing, self-test or waveform, for pandas."""
    try:
        import pandas
    except ImportError:
        raise BitmendError("a data frame needs pandas", hint="pip install pandas") from None
    frame = pandas.DataFrame(columns_of(result))
    if isinstance(result, Waveform):
        return frame.rename_axis("cycle")
    return frame.astype({name: "Int64" for name in _WHOLE_OR_MISSING if name in frame})


@singledispatch
def columns_of(result: object) -> Columns:
    raise TypeError(f"a {type(result).__name__} is no result that has a table")


@columns_of.register
def _(result: Campaign) -> Columns:
    return _columns(COLUMNS, map(vars, result.outcomes()))


@columns_of.register
def _(result: Grade) -> Columns:
    numbers = range(len(result.faults))
    class_of = {fault: n for n, members in enumerate(result.classes(), 1) for fault in members}
    return {
        "fault": list(result.faults),
        "verdict": [result.verdict(fault) for fault in numbers],
        "class": [class_of.get(fault) for fault in numbers],
    }


@columns_of.register
def _(result: Diagnosis) -> Columns:
    return _suspects([result])


@columns_of.register
def _(result: Healing) -> Columns:
    columns = _suspects(result.diagnoses)
    avoided = set(result.defects) - set(result.unavoided) if result.repair else set()
    return columns | {"avoided": [to_avoid(each) in avoided for each in columns["suspect"]]}


@columns_of.register
def _(result: SuiteResult) -> Columns:
    tests = result.summary()["tests"]
    return _columns(tests[0], tests)


@columns_of.register
def _(result: Waveform) -> Columns:
    symbols = np.array(list(SYMBOLS))[result.levels.T]
    return dict(zip(result.ports, symbols.tolist(), strict=True))


def _suspects(diagnoses: Iterable[Diagnosis]) -> Columns:
    defects = (defect for diagnosis in diagnoses for defect in diagnosis.defects)
    rows = (
        {"suspect": suspect, "defect": number, "class": group, "confirmed": defect.confirmed}
        for number, defect in enumerate(defects, 1)
        for group, suspects in enumerate(defect.classes, 1)
        for suspect in suspects
    )
    return _columns(("suspect", "defect", "class", "confirmed"), rows)


def _columns(names: Iterable[str], rows: Iterable[dict[str, Any]]) -> Columns:
    columns: Columns = {name: [] for name in names}
    for row in rows:
        for name, column in columns.items():
            column.append(row[name])
    return columns
