"""The one list of built-in suites. A suite is imported only to be run."""

from __future__ import annotations

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from bitmend.errors import InputError

if TYPE_CHECKING:
    from bitmend.selftest.chip import Chip
    from bitmend.selftest.suite import Suite

__all__ = ["DOWNLOADS", "SUITES", "SuiteEntry", "open_suite"]

DOWNLOADS = "full", "compressed", "partial"


@dataclass(frozen=True)
class SuiteEntry:
    summary: str
    maker: str | None
    """``module:name`` of what makes the suite from a chip; ``None`` if it has no configurations."""
    downloads: tuple[str, ...] = ()
    """The kinds that the maker takes as ``download``."""


SUITES = {
    "bram": SuiteEntry(
        "Block RAM in each of its modes, by comparing blocks.",
        "bitmend.selftest.blocks.hard:BramSuite",
        DOWNLOADS,
    ),
    "dsp": SuiteEntry(
        "Multipliers and accumulators, by comparing blocks.",
        "bitmend.selftest.blocks.hard:DspSuite",
        DOWNLOADS,
    ),
    "jtag": SuiteEntry("The USER registers of the TAP, and the user access register.", None),
    "logic": SuiteEntry(
        "LUTs, carries and flip-flops, by comparing blocks.",
        "bitmend.selftest.blocks.logic:LogicSuite",
        DOWNLOADS,
    ),
    "lut": SuiteEntry("LUTs, by the test hardware in each block.", "bitmend.selftest.lut:LutSuite"),
    "lutram": SuiteEntry(
        "LUTs as RAM and as shift registers, by comparing blocks.",
        "bitmend.selftest.blocks.logic:LutRamSuite",
        DOWNLOADS,
    ),
    "memory": SuiteEntry(
        "The cells of the block RAMs, by a March test; draws a failure bitmap.",
        "bitmend.selftest.memory.suite:MemorySuite",
    ),
    "routing": SuiteEntry(
        "Wires and switches; narrows a fault down for repair.", f"{__name__}:_routing_suite"
    ),
}


def open_suite(name: str, chip: Chip, *, download: str | None = None) -> Suite:
    """A built-in suite, with the defaults that it has on the command line."""
    from bitmend.selftest.test import Download

    if name not in SUITES:
        raise InputError(f"no such suite: '{name}'", hint=f"there are {', '.join(SUITES)}")
    entry = SUITES[name]
    if entry.maker is None:
        raise InputError(f"'{name}' is a dialogue with the chip, and has no configurations")
    if download is not None and download not in entry.downloads:
        raise InputError(f"'{name}' offers no '{download}' download")
    options = {"download": Download(download)} if download else {}
    suite: Suite = resolve_name(entry.maker)(chip, **options)
    return suite


def _routing_suite(chip: Chip) -> Suite:
    from bitmend.selftest.routing.generated import GeneratedSuite
    from bitmend.selftest.routing.published import TrackSuite
    from bitmend.selftest.routing.tracks import has_track_testers

    return TrackSuite(chip, "fine") if has_track_testers(chip.part) else GeneratedSuite(chip)
