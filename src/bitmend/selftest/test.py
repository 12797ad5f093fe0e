"""One configuration of a suite, the way in which it gets into the chip, and what it showed."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design
from bitmend.design.family import Bitstream, family_of, port_of
from bitmend.errors import BitmendWarning, InputError
from bitmend.formats.waveform import Waveform
from bitmend.locate.flags import Flag, Flags, States

__all__ = ["Cost", "Download", "Reading", "SelfTest", "downloaded"]


class Download(StrEnum):
    FULL = "full"
    COMPRESSED = "compressed"
    PARTIAL = "partial"
    """Only the frames that differ from the base. Flip-flops keep what they hold, by default."""
    SHIFT = "shift"
    """A family's own cheaper way to a fresh start. The suite says what it costs."""


@dataclass(frozen=True, eq=False)
class SelfTest:
    """A real design, what to apply to it, and its flags. The name must be fit for a file."""

    name: str
    design: Design
    stimulus: Waveform
    flags: Flags
    download: Download = Download.FULL
    base: SelfTest | None = field(default=None, repr=False)
    """For a partial or shift download: the test that the chip holds before."""
    shift_cycles: int = 0
    file: Bitstream | None = field(default=None, repr=False)
    """What is sent, if it came as a file."""
    user: int | None = None
    """The USER register that clocks it, if it was made by ``user_clock.clocked_by_user``."""
    restarts: bool = False
    """For a partial download: whether flip-flops and RAM start anew, as after a whole one."""

    def __post_init__(self) -> None:
        if (self.download in (Download.PARTIAL, Download.SHIFT)) != (self.base is not None):
            raise ValueError(f"{self.name}: partial and shift downloads, and no other, have a base")
        if len(self.stimulus) != len(self.flags.expected):
            raise ValueError(f"{self.name}: the flags are for another number of cycles")
        if self.base and self.download is Download.PARTIAL and self._inputs != self.base._inputs:
            raise InputError(f"{self.name}: a partial test needs the inputs and clock of its base")

    def bitstream(self, download: Download | None = None) -> Bitstream:
        """The file for its own kind of download, or for another. That of a shift is whole."""
        download = download or self.download
        if self.file and download is self.download:
            return self.file
        whole = family_of(self.design.part).new_bitstream(self.design.configuration, {})
        if download is Download.PARTIAL and self.base:
            base = self.base.bitstream(Download.FULL)
            return whole.restart_from(base) if self.restarts else whole.changes_from(base)
        return whole.compressed() if download is Download.COMPRESSED else whole

    def download_cycles(self, download: Download | None = None) -> int:
        """At one bit a clock: the file's packets, or the part's bits if it has no such port."""
        if (download or self.download) is Download.SHIFT:
            return self.shift_cycles
        try:
            port_of(self.design.part)
        except InputError:
            return self.design.part.bit_count
        with warnings.catch_warnings(action="ignore", category=BitmendWarning):  # no header
            return 8 * len(self.bitstream(download).encode("packets.bin"))

    def inherits_from(self, test: SelfTest) -> bool:
        """Whether, right after that test, it finds the flip-flops and RAM as those were left."""
        return self.download is Download.PARTIAL and self.base is test and not self.restarts

    @property
    def _inputs(self) -> tuple[tuple[str, ...], ...]:
        return self.stimulus.ports, self.design.clocks


def downloaded(tests: Iterable[SelfTest], download: Download) -> list[SelfTest]:
    """The same tests with another kind of download. The first partial one has to be full."""
    changed: list[SelfTest] = []
    for test in tests:
        base = changed[-1] if changed and download is Download.PARTIAL else None
        kind = Download.FULL if download is Download.PARTIAL and not base else download
        changed.append(replace(test, download=kind, base=base, file=None))
    return changed


@dataclass(frozen=True)
class Cost:
    downloads: int = 0
    download_cycles: int = 0
    test_cycles: int = 0

    def __add__(self, other: Cost) -> Cost:
        return Cost(
            self.downloads + other.downloads,
            self.download_cycles + other.download_cycles,
            self.test_cycles + other.test_cycles,
        )


@dataclass(frozen=True, eq=False)
class Reading:
    """What a chip showed in one test. ``test`` is ``None`` for a step that is no configuration."""

    name: str
    flag_names: Sequence[str]
    flags: States
    cost: Cost = Cost()
    download: Download = Download.FULL
    """The kind that was really used."""
    test: SelfTest | None = None

    @property
    def passed(self) -> bool:
        """An unknown flag is no pass."""
        return not self.flags.any()

    @property
    def failing(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.flags == Flag.FAIL)

    @property
    def passing(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.flags == Flag.PASS)
