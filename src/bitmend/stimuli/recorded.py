"""Turn a recording into the rows of a stimulus.

With no pulsed clock, there is a row for each time at which an input changes. With one, there is a
row for each of its rises, with the inputs from just before. Either way an output is looked at just
before a clock rises, when it has had the longest to settle.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design
from bitmend.errors import BitmendWarning, InputError, nearest_names
from bitmend.fabric.cells import Role, Terminal
from bitmend.formats.dumps.dump import Dump, History, Times
from bitmend.formats.tables import check_size
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.stimuli.clocks import MadeClocks
from bitmend.stimuli.expected import fault_free, first_mismatch
from bitmend.stimuli.losses import AS_RECORDED, warn_of_lost_pulses, warn_of_unseen_levels
from bitmend.stimuli.signals import Signals, find_signals

__all__ = ["from_dump"]

_GIVE_A_LEVEL = "give it a level in the testbench, or here with --unknown-as 0 or 1"


@dataclass(frozen=True)
class _Rows:
    """A stimulus in which every clock is a column."""

    inputs: Waveform
    ends: Times
    """When each row gives way to the next."""
    sampled: NDArray[np.bool_]
    """Whether a row's inputs are taken in at its end."""
    settled: NDArray[np.bool_]
    """Whether its outputs are looked at."""


def from_dump(
    dump: Dump,
    design: Design,
    scope: str | None,
    renamed: Mapping[str, str],
    unknown_as: int | None,
) -> tuple[Waveform, InputError | None]:
    """With the first difference between the recorded outputs and the twin's."""
    signals = find_signals(dump, design, scope, renamed)
    inputs, made = _inputs(dump, design, signals)
    pulsed = [name for name in design.clocks if name in inputs]
    clocks = [name for name in inputs if design.ports[name].usage.clocks or name in pulsed]
    if pulsed:
        inputs |= {name: _without_gaps(dump, name, inputs[name], unknown_as) for name in pulsed}
        others = [name for name in clocks if design.ports[name].usage.is_clock]
        rows = _at_rises(dump, inputs, pulsed, others)
        plain = {name: inputs[name] for name in inputs if name not in (*pulsed, *design.outputs)}
        warn_of_lost_pulses(dump, plain, rows.ends)
    else:
        rows = _at_changes(dump, inputs, clocks)

    free = design.with_clocks(())
    _release_inouts(free, rows)
    _settle_unknowns(dump, rows, clocks, unknown_as)
    held = [name for name in inputs if name not in pulsed]
    for name in held if pulsed else ():
        rows.inputs.column(name)[1::2] = rows.inputs.column(name)[::2]
    trace = fault_free(free, rows.inputs)
    mismatch = _compare(dump, trace, rows, signals.histories, made)
    if pulsed:
        stimulus = rows.inputs[::2].only(held)
        warn_of_unseen_levels(dump, trace, fault_free(design, stimulus), rows.ends)
        return stimulus, mismatch
    levels = rows.inputs.levels
    is_new = np.append(True, (levels[1:] != levels[:-1]).any(axis=1))
    return Waveform(rows.inputs.ports, levels[is_new], dump.source), mismatch


def _inputs(dump: Dump, design: Design, signals: Signals) -> tuple[dict[str, History], list[str]]:
    """Those of all ports that the design reads, and the names of the clocks that had to be made."""
    clocks = MadeClocks(design, dump, signals.histories, signals.end)
    inputs, made = {}, []
    # A PLL's reference is no cycle of the design, even if it is named as a clock.
    is_clockless = not any(port.usage.clocks for port in design.ports.values())
    for name, port in design.ports.items():
        if not (port.usage.read or (is_clockless and name in design.clocks)):
            continue
        if name in signals.histories:
            inputs[name] = signals.histories[name]
        elif port.usage.cell.type.role is Role.PAD:
            near = nearest_names(name, signals.names, likeness=0)
            raise InputError(
                f"{dump.source}: no signal for '{name}', which the design reads",
                hint=f"{near}; name one with --signal '{name}=SIGNAL'",
            )
        elif port.usage.terminal != Terminal.LOCK:
            inputs[name] = clocks.history(port)
            made.append(name)
    return inputs, made


def _at_changes(dump: Dump, inputs: Mapping[str, History], clocks: list[str]) -> _Rows:
    times = np.unique(np.concatenate([[], *(each.times[1:] for each in inputs.values())]))
    if not len(times):
        raise InputError(f"{dump.source}: no input of the design ever has a level")
    check_size(len(times), len(inputs), dump.source)
    levels = np.column_stack([history.at(times) for history in inputs.values()])
    waveform, ends = Waveform(tuple(inputs), levels, dump.source), np.append(times[1:], np.inf)
    if not clocks:
        has_begun = np.logical_or.accumulate((levels != PinLevel.UNKNOWN).all(axis=1))
        sampled = has_begun | (ends == np.inf)
        return _Rows(waveform, ends, sampled, has_begun & (ends < np.inf))
    ticks = waveform.only(clocks).levels
    before, after = ticks, np.vstack((ticks[1:], ticks[-1]))
    is_edge = (before ^ after == 1) & (before <= PinLevel.HIGH)
    if not is_edge.any():
        raise InputError(f"{dump.source}: the clock '{clocks[0]}' has no edge")
    return _Rows(waveform, ends, is_edge.any(axis=1), (is_edge & (after == 1)).any(axis=1))


def _at_rises(
    dump: Dump, inputs: Mapping[str, History], pulsed: list[str], others: list[str]
) -> _Rows:
    """Two rows to a cycle: before the rise, and after."""
    rises = inputs[pulsed[0]].rises()
    if not len(rises):
        raise InputError(f"{dump.source}: the clock '{pulsed[0]}' never rises")
    for name in (*pulsed, *others):
        own = inputs[name].rises()
        if not np.array_equal(own, rises) and (name in pulsed or len(own)):
            message = f"{dump.source}: the clock '{name}' does not rise with '{pulsed[0]}'"
            raise InputError(message, hint=AS_RECORDED)
        if name not in pulsed and len(own):
            message = f"{dump.source}: the clock '{name}' runs, but would stand still in each cycle"
            raise InputError(message, hint=f"add --clock '{name}', or {AS_RECORDED}")
    check_size(len(rises), 2 * len(inputs), dump.source)
    is_first = np.tile([True, False], len(rises))
    ends = np.repeat(rises, 2)
    levels = [~is_first if name in pulsed else each.before(ends) for name, each in inputs.items()]
    waveform = Waveform(tuple(inputs), np.column_stack(levels).astype(np.uint8), dump.source)
    return _Rows(waveform, ends, is_first, is_first)


def _without_gaps(dump: Dump, name: str, clock: History, unknown_as: int | None) -> History:
    """Once a clock has had a level, a stretch without one may hide a cycle."""
    is_known = clock.levels <= PinLevel.HIGH
    is_gap = np.logical_or.accumulate(is_known) & ~is_known
    if is_gap.any() and unknown_as is None:
        time = dump.time(clock.times[is_gap.argmax()])
        raise InputError(
            f"{dump.source}: {time}: the clock '{name}' is unknown, which may hide a rise",
            hint=_GIVE_A_LEVEL,
        )
    levels = np.where(is_gap, np.uint8(unknown_as or 0), clock.levels)
    return History.of(clock.times[1:], levels[1:])


def _release_inouts(design: Design, rows: _Rows) -> None:
    """A pin shows whoever drives it. Driving it so from outside too changes nothing, once."""
    if inouts := [name for name in rows.inputs.ports if name in design.outputs]:
        trial = Waveform(rows.inputs.ports, rows.inputs.levels.copy(), rows.inputs.source)
        for name in trial.ports:
            levels = trial.column(name)
            levels[levels == PinLevel.UNKNOWN] = PinLevel.RELEASED if name in inouts else 0
        trace = fault_free(design, trial)
        for name in inouts:
            rows.inputs.column(name)[trace.column(name) != PinLevel.RELEASED] = PinLevel.RELEASED


def _settle_unknowns(dump: Dump, rows: _Rows, clocks: list[str], unknown_as: int | None) -> None:
    """One that no edge takes in gets the next level that is known."""
    for name in rows.inputs.ports:
        levels = rows.inputs.column(name)
        unknown = levels > (PinLevel.HIGH if name in clocks else PinLevel.RELEASED)
        matters = rows.sampled | (np.logical_or.accumulate(~unknown) & (name in clocks))
        if (taken := unknown & matters).any() and unknown_as is None:
            end = rows.ends[taken.argmax()]
            raise InputError(
                f"{dump.source}: '{name}' is unknown "
                + (f"just before {dump.time(end)}" if end < np.inf else "at the end"),
                hint=_GIVE_A_LEVEL,
            )
        levels[taken] = unknown_as or 0
        if len(known := np.flatnonzero(~unknown | taken)):
            rest = np.flatnonzero(unknown & ~taken)
            levels[rest] = levels[known[np.searchsorted(known, rest).clip(max=len(known) - 1)]]
        else:
            levels[:] = PinLevel.LOW


def _compare(
    dump: Dump, trace: Waveform, rows: _Rows, histories: Mapping[str, History], made: list[str]
) -> InputError | None:
    outputs = tuple(name for name in trace.ports if name in histories)
    if not outputs:
        message = f"{dump.source}: it has none of the outputs, so nothing shows that it fits"
        warnings.warn(f"{message} the design", BitmendWarning, stacklevel=4)
        return None
    levels = np.column_stack([histories[name].before(rows.ends) for name in outputs])
    levels[~rows.settled] = PinLevel.UNKNOWN
    advice = f"; if its '{made[0]}' has another phase, name it with --signal" if made else ""
    return first_mismatch(
        trace,
        Waveform(outputs, levels, dump.source),
        lambda row: f"just before {dump.time(rows.ends[row])}",
        advice,
    )
