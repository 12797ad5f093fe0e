"""Where the lines and ticks of a chart go. ``templates/parts.html`` draws them as SVG."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

__all__ = ["coverage_chart", "growth_chart", "narrowing_chart"]

_TICKS = 5


class Dot(NamedTuple):
    x: float
    y: float
    is_marked: bool


@dataclass(frozen=True)
class Chart:
    """Places are percentages, from the left and from the top."""

    line: str
    dots: list[Dot]
    x_ticks: list[tuple[float, int]]
    y_ticks: list[tuple[float, int]]


def narrowing_chart(log: Sequence[Mapping[str, Any]]) -> Chart:
    """The suspects of a diagnosis, of which there are none until a test has failed."""
    failed = [not step["passed"] for step in log]
    first = failed.index(True)
    suspects = [step["suspects"] for step in log[first:]]
    return _chart(range(first + 1, len(log) + 1), suspects, marked=failed[first:], logarithmic=True)


def coverage_chart(tests: Sequence[Mapping[str, Any]], faults: int) -> Chart:
    shares = [100 * test["cumulative"] / faults for test in tests]
    return _chart(range(len(tests) + 1), [0, *shares], top=100)


def growth_chart(points: Sequence[Mapping[str, Any]]) -> Chart:
    """Of the critical faults with the length of a campaign's stimulus."""
    return _chart([each["cycles"] for each in points], [each["critical"] for each in points])


def _chart(
    xs: Sequence[float],
    ys: Sequence[float],
    *,
    marked: Sequence[bool] = (),
    top: float = 0,
    logarithmic: bool = False,
) -> Chart:
    """Both axes count things, from 0. Only with ``marked`` do the points get dots."""

    def height(y: float) -> float:
        return math.log10(max(y, 1)) if logarithmic else y

    right, top = max([1, *xs]), max([1, top, *ys])
    if logarithmic:
        y_ticks = [10**power for power in range(max(1, math.ceil(math.log10(top))) + 1)]
    else:
        y_ticks = _ticks(top)

    def across(x: float) -> float:
        return round(100 * x / right, 2)

    def down(y: float) -> float:
        return round(100 - 100 * height(y) / height(y_ticks[-1]), 2)

    points = list(zip(map(across, xs), map(down, ys), strict=True))
    return Chart(
        " ".join(f"{x},{y}" for x, y in points),
        [Dot(*points[n], is_marked) for n, is_marked in enumerate(marked)],
        [(across(x), x) for x in _ticks(right) if x <= right],
        [(down(y), y) for y in y_ticks],
    )


def _ticks(highest: float) -> list[int]:
    """Round numbers from 0, of which the last is the first to reach ``highest``."""
    power = 10 ** max(0, math.floor(math.log10(highest / _TICKS)))
    step = next(size * power for size in (1, 2, 5, 10) if size * power * _TICKS >= highest)
    return [step * number for number in range(math.ceil(highest / step) + 1)]
