"""Turn a set of paths into a test: bits for tracks and testers, and a flag for each path."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.track_tester import CHECKING_CYCLES, Check, TesterField, TesterPin
from bitmend.fabric.arrays import Ints
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import Waveform
from bitmend.locate.flags import Flags
from bitmend.selftest.chip import Chip, UnsuitableChipError
from bitmend.selftest.routing.cells import NONE, cells_of
from bitmend.selftest.routing.tracks import Paths, Tracks, Way
from bitmend.selftest.routing.walks import Forest, connect
from bitmend.selftest.test import SelfTest

__all__ = ["ANY_PATH", "CHAIN", "Scan", "Scanner"]

ANY_PATH, CHAIN = -2, -1
"""The last two flags: the OR of all analysers, and the 1 that comes through a sound chain."""


class Scan(NamedTuple):
    test: SelfTest
    flag_at: Ints
    """The flag that watches each site, or ``NONE``."""


class Scanner:
    """With ``shared_flags`` the analysers of a tile give one flag, as the paper's seem to."""

    def __init__(self, chip: Chip, tracks: Tracks, *, shared_flags: bool) -> None:
        self._chip, self._tracks, self._shared_flags = chip, tracks, shared_flags
        _, (self._result,) = chip.ports(0, 1)
        network, testers, rule = tracks.network, tracks.testers, tracks.network.rules.pad
        pads = cells_of(chip.part.fabric, rule.cell_type)
        clock, result = (pads.names.index(chip.pads[port]) for port in (chip.clock, self._result))

        self._bits = network.rules.blank.unpacked()
        for pad, fields in (clock, rule.reading), (result, rule.driving):
            for field, value in {**rule.always, **fields}.items():
                pads.set(self._bits, [pad], field, value)
        testers.set(self._bits, np.arange(len(testers)), TesterField.ENABLE, 1)
        testers.set(self._bits, [0], TesterField.HEAD, 1)

        off_track = np.ones(network.wire_count, np.bool_)
        off_track[tracks.wire] = False
        self._forest = Forest.empty(off_track.copy(), seed=0)
        for source, sinks in (
            (pads.wires(rule.from_pad)[clock], np.unique(testers.wires(TesterPin.CLOCK))),
            (testers.wires(TesterPin.CHAIN_OUT)[-1], pads.wires(rule.to_pad)[[result]]),
        ):
            goal = np.arange(network.wire_count) == source
            way = network.edges, self._forest, sinks, int(source), goal, off_track, network.routable
            if connect(*way) == NONE:
                raise UnsuitableChipError("the testers' clock and result need pins of their own")

    def scan(self, name: str, paths: Paths, check: Check = Check.BOTH) -> Scan:
        tracks, chip, bits = self._tracks, self._chip, self._bits.copy()
        self._set_analysers(bits, paths, check)
        driver, used = self._forest.driver.copy(), np.flatnonzero(paths.way != NONE)
        driver[tracks.wire[used]] = tracks.edge[used, paths.way[used]]
        design = chip.design(Configuration(chip.part, tracks.network.configure(bits, driver)))

        if self._shared_flags:
            testers, flag = np.unique(tracks.tester[paths.last], return_inverse=True)
            names = [tracks.testers.names[tester] for tester in testers.tolist()]
        else:
            flag = np.arange(len(paths.last))
            names = [tracks.name(track, Way.OUTPUT) for track in paths.last.tolist()]
        names += "any path", "scan chain"
        ends = len(names) + np.array([ANY_PATH, CHAIN])
        flag_of = np.concatenate((ends[:1].repeat(CHECKING_CYCLES), flag[::-1], ends[1:]))[:, None]
        expected = Waveform((self._result,), (flag_of == ends[1]).astype(np.uint8))
        flags = Flags.grouped(expected, flag_of, names)
        test = SelfTest(name, design, chip.idle(design, len(expected)), flags)
        return Scan(test, np.append(flag, NONE).astype(np.int32)[paths.at_sites()])

    def shift_cycles(self) -> int:
        """One row of tiles comes in, and the edge, where the ends of the paths have changed."""
        fabric = self._chip.part.fabric
        sizes = np.array(
            [
                sum(len(mux.bits.offsets) for mux in each.muxes)
                + sum(len(bits.offsets) for site in each.sites for bits in site.fields.values())
                for each in fabric.types
            ]
        )[fabric.arrays.tile_type]
        boxes = np.unique(self._tracks.tile[self._tracks.in_box])
        rows = fabric.arrays.tile_y[boxes]
        return int(sizes.sum() - sizes[boxes[rows != rows.min()]].sum())

    def _set_analysers(self, bits: NDArray[np.uint8], paths: Paths, check: Check) -> None:
        tracks, testers = self._tracks, self._tracks.testers
        tester, pin = tracks.tester[paths.last], tracks.pin[paths.last]
        select = (testers.widths(TesterField.TRACK) // tracks.analysers)[tester]
        analyser = np.where(select, np.arange(len(tester)) - np.searchsorted(tester, tester), pin)
        for field, value, width in (
            (TesterField.CHECK, np.full(len(tester), check), 2),
            (TesterField.CODE, tracks.word[paths.first], 2),
            (TesterField.TRACK, pin, select),
        ):
            digits = np.zeros((len(testers), testers.widths(field).max()), np.uint8)
            widths = np.broadcast_to(width, len(tester))
            for place in range(widths.max(initial=0)):
                has = place < widths
                digits[tester[has], (analyser * widths + place)[has]] = value[has] >> place & 1
            testers.write(bits, np.arange(len(testers)), field, digits)
