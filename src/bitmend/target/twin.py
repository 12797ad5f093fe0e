"""A simulated chip with hidden faults."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Literal, TypeAlias, get_args

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import Bitstream
from bitmend.errors import InputError
from bitmend.fabric.cells import Resource
from bitmend.fabric.tiles import TileType
from bitmend.faults.fault_list import combine, resolve
from bitmend.faults.table import Edit, FaultTable
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.sim.batch import Scenario
from bitmend.sim.probe import levels_of
from bitmend.sim.stepper import Snapshot, Stepper
from bitmend.target.device import Device, part_named

__all__ = ["ProbedTwin", "Settling", "Twin", "is_as_expected"]

Settling: TypeAlias = Literal["low", "high", "random", "last", "fail"]

_SCENARIOS = {"low": Scenario.LOW, "high": Scenario.HIGH, "fail": Scenario.OPEN}


class Twin:
    """A :class:`Target` that answers only pass or fail, as a board on a tester does.

    ``undefined`` says how opens, fighting drivers and the loops that bridges close behave: all
    ``low``, all ``high``, one or the other for each download (``random``, by ``seed``), at the
    level with which the open wire was ``last`` driven before this download, or unknown (``fail``),
    so that a test fails if it sees them. An upset among ``defects`` strikes only the first load.
    """

    _reads_back = False

    def __init__(
        self,
        device: Device,
        defects: str | Iterable[str] = (),
        *,
        undefined: Settling = "random",
        seed: int = 0,
    ) -> None:
        if undefined not in get_args(Settling):
            raise InputError(f"'{undefined}' is not one of {', '.join(get_args(Settling))}")
        self.part = part_named(device)
        self.downloads = self.cycles = 0
        self.__faults = combine(resolve(defects, self.part))
        self._undefined, self._random = undefined, np.random.PCG64(seed)
        self._design: Design | None = None
        self._chip: Stepper | None = None
        self._applied: list[Waveform] = []
        self._charge = Scenario.LOW
        self._kept: Snapshot | None = None

    def load(self, design: Design) -> None:
        if design.part is not self.part:
            raise InputError(f"the design is for the {design.part.name}, not the {self.part.name}")
        if self.downloads:
            self.__faults = _without_upsets(self.__faults)
        if self._design and self._applied:
            self._charge = self._left_by(self._design)
        self.downloads += 1
        self._design, self._chip, self._applied, self._kept = design, None, [], None

    def passes(self, stimulus: Waveform, expected: Waveform) -> bool:
        return is_as_expected(self._run(stimulus), expected)

    def _run(self, stimulus: Waveform) -> Waveform:
        if self._design is None:
            raise InputError("the twin has no design loaded")
        if self._chip is None:
            self._chip = Stepper(
                self._design,
                stimulus.ports,
                self.__faults,
                scenario=self._scenario(),
                whole_chip=self._reads_back,
                source=stimulus.source,
            )
            if self._kept:
                self._chip.restore(self._kept)
        self.cycles += len(stimulus)
        trace = self._chip.run(stimulus)
        if self._undefined == "last" and len(stimulus):
            self._applied.append(stimulus)
        return trace

    def _scenario(self) -> Scenario:
        if self._undefined == "random":
            return (Scenario.LOW, Scenario.HIGH)[int(self._random.random_raw()) & 1]
        return _SCENARIOS.get(self._undefined, self._charge)

    def _left_by(self, design: Design) -> Scenario:
        """An open leaks enough to follow its driver between two tests, but not within one."""
        opens = self.__faults.target[np.isin(self.__faults.kind, (Edit.WIRE_OPEN, Edit.SWITCH_OFF))]
        if not len(opens):
            return self._charge
        ports = self._applied[0].ports
        rows = np.vstack(
            [each.levels[:, [*map(each.ports.index, ports)]] for each in self._applied]
        )
        level = levels_of(design, Waveform(ports, rows), opens[:1].tolist()).item(-1)
        return {0: Scenario.LOW, 1: Scenario.HIGH}.get(level, self._charge)


class ProbedTwin(Twin):
    """A twin that also shows its outputs and its flip-flops, as a chip with readback does."""

    _reads_back = True

    def download(self, design: Design, bitstream: Bitstream) -> None:
        kept = self._chip.save() if self._chip else self._kept
        self.load(design)
        self._kept = None if bitstream.restarts(design.configuration) else kept

    def run(self, stimulus: Waveform) -> Waveform:
        return self._run(stimulus)

    def read_state(self) -> Mapping[str, PinLevel]:
        if self._chip is None:
            raise InputError("there is no state to read before the first run")
        a, wires = self.part.fabric.arrays, self.part.fabric.wire_count
        # The kernel also holds a loop in a register, which is a wire's.
        flops = [each for each in self._chip.flip_flops() if each[0] >= wires]
        signals = np.array([flop for flop, _ in flops], np.int32)
        tiles = self.part.fabric.tiles_of(signals)
        sites = [*map(_sites_read_back, self.part.fabric.types)]
        nodes = signals - a.tile_first_signal[tiles]
        places = np.column_stack((a.tile_x[tiles], a.tile_y[tiles], a.tile_type[tiles], nodes))
        return {
            f"X{x}Y{y}/{site}": level
            for (x, y, kind, node), (_, level) in zip(places.tolist(), flops, strict=True)
            if (site := sites[kind][node])
        }


@cache
def _sites_read_back(kind: TileType) -> list[str]:
    """For each node of a tile: the name of its site, if readback shows the flip-flops of that."""
    names: list[str] = []
    for site in kind.sites:
        is_shown = any(field.resource is Resource.FLIP_FLOP for field in site.type.fields.values())
        names += [site.name * is_shown] * len(site.type.lowered.nodes)
    return names


def is_as_expected(trace: Waveform, expected: Waveform) -> bool:
    for port, wanted in zip(expected.ports, expected.levels.T, strict=True):
        found = trace.column(port) if port in trace.ports else PinLevel.RELEASED
        if ((found != wanted) & (wanted != PinLevel.UNKNOWN)).any():
            return False
    return True


def _without_upsets(fault: FaultTable) -> FaultTable:
    lasting = fault.kind != Edit.FLIP_BIT
    first = np.array([0, lasting.sum()], np.int32)
    return FaultTable(first, fault.kind[lasting], fault.target[lasting], fault.other[lasting])
