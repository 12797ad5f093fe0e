"""What counts as failure."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from bitmend.design.design import Design
from bitmend.design.watch import Watch
from bitmend.errors import InputError
from bitmend.formats.waveform import Waveform

__all__ = ["Criteria", "criteria_for"]


@dataclass(frozen=True)
class Criteria:
    """Verdicts speak of the outputs that are neither ignored nor alarms."""

    ignored: Sequence[str] = ()
    ignored_cycles: int = 0
    alarms: Sequence[str] = ()

    @property
    def data(self) -> Watch:
        return Watch(frozenset({*self.ignored, *self.alarms}), self.ignored_cycles)

    @property
    def data_and_alarms(self) -> Watch:
        return Watch(frozenset(self.ignored), self.ignored_cycles)

    def summary(self) -> dict[str, Any]:
        return {**vars(self), "ignored": list(self.ignored), "alarms": list(self.alarms)}


def criteria_for(
    design: Design,
    workloads: Sequence[Waveform],
    *,
    ignore: str | Iterable[str],
    ignore_cycles: int,
    alarms: str | Iterable[str],
) -> Criteria:
    ignored, alarming = _outputs(design, ignore, "--ignore"), _outputs(design, alarms, "--alarm")
    if both := [output for output in ignored if output in alarming]:
        raise InputError(f"'{both[0]}' cannot be both ignored and an alarm")
    if design.outputs and len(ignored) + len(alarming) == len(design.outputs):
        raise InputError("every output is ignored or an alarm, so no fault could be critical")
    for stimulus in workloads:
        if not 0 <= ignore_cycles < len(stimulus):
            raise InputError(
                f"{stimulus.source}: of its {len(stimulus):,} cycles, 0 to {len(stimulus) - 1:,} "
                f"can be ignored, not {ignore_cycles:,}"
            )
    return Criteria(ignored, ignore_cycles, alarming)


def _outputs(design: Design, patterns: str | Iterable[str], option: str) -> list[str]:
    """A pattern names a port or a whole bus. Only ``*`` is wild, since names have brackets."""
    chosen: set[str] = set()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        shape = re.compile(".*".join(map(re.escape, pattern.split("*"))) + r"(\[\d+\])?")
        if not (matches := set(filter(shape.fullmatch, design.outputs))):
            design.port(pattern, option)
            raise InputError(f"{option}: '{pattern}' is not an output")
        chosen |= matches
    return [output for output in design.outputs if output in chosen]
