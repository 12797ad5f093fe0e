"""Write waveforms as a Value Change Dump, for a viewer such as GTKWave or Surfer.

Cycle ``n`` lasts from ``10 n`` to ``10 n + 10`` ns, and the clocks are high in its second half.
Each row is drawn over its whole cycle, so an output shows the level that is sampled at the end.
The file has no date: the same waveforms give the same bytes.
"""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from vcd.writer import VCDWriter

from bitmend.files import PathLike, replacing
from bitmend.formats.waveform import SYMBOLS, PinLevel, Waveform

__all__ = ["CYCLE_NS", "write_vcd"]

CYCLE_NS = 10

_CLOCK_SCOPE = "clocks"
_BUS_BIT = re.compile(r"(.+)\[(0|[1-9][0-9]{0,8})\]", re.DOTALL)
_SYMBOL_OF = bytes.maketrans(bytes(PinLevel), SYMBOLS.encode())


class _Signal(NamedTuple):
    scope: str
    reference: str
    levels: NDArray[np.uint8]
    """A row for each cycle, top bit first."""


def write_vcd(
    scopes: Mapping[str, Waveform], path: PathLike, *, clocks: Sequence[str] = ()
) -> None:
    """One scope for each waveform. One that is shorter than the others ends in ``x``."""
    cycles = max(map(len, scopes.values()), default=0)
    scope_names: set[str] = set()
    signals = [
        signal
        for name, waveform in scopes.items()
        for signal in _signals(_identifier(name, scope_names), waveform, cycles)
    ]
    changed = np.ones((cycles, len(signals)), np.bool_)
    for index, signal in enumerate(signals):
        changed[1:, index] = (signal.levels[1:] != signal.levels[:-1]).any(axis=1)

    with replacing(path) as file:
        text = io.TextIOWrapper(file, "ascii", newline="\n")
        writer = VCDWriter(text, timescale="1 ns", date="")
        clock_scope = _identifier(_CLOCK_SCOPE, scope_names)
        clock_names: set[str] = set()
        ticks = [
            writer.register_var(clock_scope, _identifier(clock, clock_names), "wire", 1, init=0)
            for clock in clocks
        ]
        wires = [
            writer.register_var(signal.scope, signal.reference, "wire", signal.levels.shape[1])
            for signal in signals
        ]
        for cycle in range(cycles):
            start = cycle * CYCLE_NS
            for index in np.flatnonzero(changed[cycle]).tolist():
                value = signals[index].levels[cycle].tobytes().translate(_SYMBOL_OF)
                writer.change(wires[index], start, value.decode())
            for time, level in (start + CYCLE_NS // 2, 1), (start + CYCLE_NS, 0):
                for tick in ticks:
                    writer.change(tick, time, level)
        writer.close(cycles * CYCLE_NS)
        text.detach()


def _signals(scope: str, waveform: Waveform, cycles: int) -> Iterator[_Signal]:
    """A scalar for each plain port, and a vector for each unbroken run of the bits of a bus."""
    missing = cycles - len(waveform)
    levels = np.pad(waveform.levels, [(0, missing), (0, 0)], constant_values=PinLevel.UNKNOWN)
    groups: defaultdict[tuple[str, bool], dict[int, int]] = defaultdict(dict)
    for column, port in enumerate(waveform.ports):
        match = _BUS_BIT.fullmatch(port)
        name, bit = (match[1], int(match[2])) if match else (port, 0)
        groups[name, match is not None][bit] = column
    taken: set[str] = set()
    for (name, is_bus), columns in groups.items():
        identifier = _identifier(name, taken)
        for bits in _falling_runs(list(columns)):
            span = f"{bits[0]}:{bits[-1]}" if len(bits) > 1 else f"{bits[0]}"
            reference = f"{identifier} [{span}]" if is_bus else identifier
            yield _Signal(scope, reference, levels[:, [columns[bit] for bit in bits]])


def _falling_runs(numbers: list[int]) -> Iterator[list[int]]:
    for _, run in groupby(enumerate(sorted(numbers, reverse=True)), key=sum):
        yield [number for _, number in run]


def _identifier(name: str, taken: set[str]) -> str:
    """A name that every reader accepts and that is not yet ``taken``, to which it is added."""
    safe = re.sub(r"\W|^(?=\d)|^$", "_", name, flags=re.ASCII)
    candidates = (f"{safe}_{number}" if number > 1 else safe for number in count(1))
    identifier = next(candidate for candidate in candidates if candidate not in taken)
    taken.add(identifier)
    return identifier
