"""The published routing test, for a chip with generators and analysers on its tracks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Literal

import numpy as np

from bitmend.design.track_tester import Check
from bitmend.faults.edits import NO_OTHER
from bitmend.faults.fault_list import FaultList
from bitmend.faults.table import Edit
from bitmend.locate.flags import Flag
from bitmend.progress import Progress
from bitmend.selftest.chip import Chip
from bitmend.selftest.fault_lists import single_faults
from bitmend.selftest.routing.cells import NONE
from bitmend.selftest.routing.network import Mask
from bitmend.selftest.routing.plans import Probe, fine_plan, five_plan, packed, probes_of
from bitmend.selftest.routing.scan import ANY_PATH, CHAIN, Scan, Scanner
from bitmend.selftest.routing.tracks import TURNS, Paths, Way, tracks_of
from bitmend.selftest.session import Session
from bitmend.selftest.suite import Finding, Suite
from bitmend.selftest.test import Download, Reading, SelfTest

__all__ = ["TrackSuite"]

_PLANS = {"five": five_plan, "fine": fine_plan}
_MOST_ADAPTIVE_STEPS = 64
_BOTH_LEVELS = 0, 1


class TrackSuite(Suite):
    """Its faults are the stuck-ats of the tracks, and of the track inputs of the switch boxes."""

    name = "routing"
    narrowing = 64

    def __init__(
        self,
        chip: Chip,
        plan: Literal["five", "fine"] = "fine",
        *,
        adaptive: bool = True,
        shared_flags: bool = False,
    ) -> None:
        super().__init__(chip)
        self.tracks = tracks_of(chip.part)
        self._plan, self._adaptive, self._shared_flags = plan, adaptive, shared_flags
        self._scanner = Scanner(chip, self.tracks, shared_flags=shared_flags)
        self.scans: dict[str, Scan] = {}
        """By the name of the test."""

    def facts(self) -> dict[str, object]:
        return {"plan": self._plan, "shared_flags": self._shared_flags}

    def blind_spots(self) -> list[str]:
        left_out = "the switches to and from blocks and pads"
        return [f"this plan leaves out {left_out}; --plan generated has them"]

    def generate(self, progress: Progress) -> list[SelfTest]:
        steps, tests = _PLANS[self._plan](self.tracks), list[SelfTest]()
        for number, step in enumerate(steps):
            progress("generating", number, len(steps))
            test = self._test(step.name, step.paths)
            if step.is_shift:
                cycles = self._scanner.shift_cycles()
                test = replace(test, download=Download.SHIFT, base=tests[-1], shift_cycles=cycles)
            tests.append(test)
        return tests

    def sites(self) -> Mask:
        """Those of :meth:`faults`, which has both levels for each, in their order."""
        sites = np.zeros((self.tracks.count, len(Way)), np.bool_)
        sites[:, TURNS], sites[:, Way.OUTPUT] = self.tracks.in_box[:, None], True
        return sites

    def faults(self) -> FaultList:
        tracks, (track, way) = self.tracks, np.argwhere(self.sites()).T[:, :, None]
        is_wire = way == Way.OUTPUT
        kind = np.where(is_wire, Edit.WIRE_STUCK_0, Edit.SWITCH_STUCK_0) + np.array(_BOTH_LEVELS)
        source = np.where(is_wire, NO_OTHER, tracks.network.edges.source[tracks.edge[track, way]])
        return single_faults(self.chip.part, kind, tracks.wire[track], source)

    def diagnose(self, readings: Sequence[Reading]) -> Finding:
        return self._finding(readings, _BOTH_LEVELS)

    def refine(self, session: Session) -> Finding:
        """Give each suspect a path of its own, and ask the last one for its level."""
        if not self._adaptive:
            return self.diagnose(session.readings)
        asked, names = set[Probe](), map("probe-{}".format, count(1))
        room = self.tracks.analysers.astype(np.int32)
        if self._shared_flags:  # two probes behind one flag could not be told apart
            room[:] = 1
        for step in range(_MOST_ADAPTIVE_STEPS):
            session.progress("narrowing", step, None)
            sites = np.argwhere(self.suspects(session.readings)[0]).tolist()
            probes = dict.fromkeys(each for site in sites for each in probes_of(self.tracks, *site))
            if len(sites) == 1 or not probes.keys() - asked:
                break
            paths, taken = packed(self.tracks, (each for each in probes if each not in asked), room)
            asked.update(taken)
            session.run(self._test(next(names), paths), self.narrowing)

        readings, levels = list(session.readings), list(_BOTH_LEVELS)
        if len(sites) == 1:
            paths, _ = packed(self.tracks, [next(iter(probes))], room)
            for level, check in zip(_BOTH_LEVELS, (Check.HIGH, Check.LOW), strict=True):
                if session.run(self._test(next(names), paths, check)).passed:
                    levels.remove(level)
        return self._finding(readings, levels or _BOTH_LEVELS)

    def suspects(self, readings: Sequence[Reading]) -> tuple[Mask, bool]:
        """The sites, and whether each alone explains all readings.

        A path that passes clears only the inputs that it took, never their whole muxes.
        """
        cleared, accused = np.zeros((2, self.tracks.count, len(Way)), np.bool_)
        explains = np.ones_like(cleared)
        for reading in readings:
            if reading.flags[CHAIN] == Flag.FAIL:
                continue
            at, flags = self.scans[reading.name].flag_at, reading.flags[:ANY_PATH]
            state = np.append(flags, Flag.PASS)[at]
            cleared |= (at != NONE) & (state == Flag.PASS)
            accused |= state != Flag.PASS
            if flags.any():
                others_failing = (flags == Flag.FAIL).sum() - (state == Flag.FAIL)
                explains &= (state != Flag.PASS) & (others_failing == 0)
        accused &= ~cleared
        return (accused & explains, True) if (accused & explains).any() else (accused, False)

    def _test(self, name: str, paths: Paths, check: Check = Check.BOTH) -> SelfTest:
        self.scans[name] = self._scanner.scan(name, paths, check)
        return self.scans[name].test

    def _finding(self, readings: Sequence[Reading], levels: Sequence[int]) -> Finding:
        sites, is_single = self.suspects(readings)
        fabric, tracks = self.chip.part.fabric, self.tracks
        chosen = np.asarray(sites.any(axis=1))

        def tile_names(among: Mask) -> list[str]:
            tiles = map(fabric.tile, np.unique(tracks.tile[among]).tolist())
            return [f"X{tile.x}Y{tile.y}" for tile in tiles]

        facts = {
            "muxes": [tracks.name(track, Way.OUTPUT) for track in np.flatnonzero(chosen).tolist()],
            "switch_boxes": tile_names(chosen & tracks.in_box),
            "tiles": tile_names(chosen),
        }
        counts = (f"{name.replace('_', ' ')} {len(names):,}" for name, names in facts.items())
        notes = [f"candidates: {', '.join(counts)}"]
        if not is_single or any(reading.flags[CHAIN] == Flag.FAIL for reading in readings):
            notes.append("the testers, their clock or their chain may be faulty themselves")
        if sites.any() and not is_single:
            notes.append("no single stuck-at explains it: suspect is all that no path has cleared")
        places = (tracks.name(*site) for site in np.argwhere(sites).tolist())
        return Finding([f"{place} sa{level}" for place in places for level in levels], notes, facts)
