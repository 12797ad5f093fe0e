"""The routing test for any fabric: configurations are woven until little is left to gain."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray

from bitmend.faults.fault_list import FaultList
from bitmend.progress import Progress
from bitmend.selftest.chip import Chip
from bitmend.selftest.routing.catalogue import Catalogue
from bitmend.selftest.routing.network import Mask
from bitmend.selftest.routing.pursuit import Pursuit
from bitmend.selftest.routing.weaver import Aim, Weaver
from bitmend.selftest.session import Session
from bitmend.selftest.suite import Finding, Suite
from bitmend.selftest.test import Reading, SelfTest

__all__ = ["GeneratedSuite"]

_TRIES = 6
"""A switch that was laid so often and never observed is given up."""
_LAST_TESTS, _WORTHWHILE = 8, 2e-5
"""It ends when so many tests in a row add, in the mean, less than this share of the faults."""


class GeneratedSuite(Suite):
    """Its faults are every switch stuck on and off, and every wire stuck at 0 and 1."""

    name = "routing"
    narrowing = 0

    def __init__(
        self, chip: Chip, *, most: int | None = None, adaptive: bool = True, seed: int = 1
    ) -> None:
        super().__init__(chip)
        self._most, self._adaptive, self._seed = most, adaptive, seed
        self._weaver = Weaver(chip, seed)
        self.catalogue = Catalogue(self._weaver.network)
        self.claims: dict[str, NDArray[np.uint8]] = {}
        """By the name of a test: a packed bit for each fault that it is built to detect."""

    def facts(self) -> dict[str, object]:
        unclaimed = self.unclaimed()
        return {
            "plan": "generated",
            "seed": self._seed,
            "faults": len(unclaimed),
            "untested": int(unclaimed.sum()),
            "untestable": int(self.proved_untestable().sum()),
        }

    def blind_spots(self) -> list[str]:
        unclaimed = self.unclaimed()
        counts = f"{unclaimed.sum():,} of the {len(unclaimed):,} faults of wires and switches"
        return [f"no test is built to detect {counts}; --untested lists them"]

    def generate(self, progress: Progress) -> list[SelfTest]:
        catalogue, network = self.catalogue, self._weaver.network
        left = ~self.proved_untestable()
        tries = np.zeros(len(network.switch), np.uint8)
        tests, gains, testable = list[SelfTest](), list[int](), int(left.sum())
        nowhere = np.zeros(network.wire_count, np.bool_)
        for number in count():
            progress("generating", testable - int(left.sum()), testable)
            edges, wires = catalogue.wanting(left)
            aim = Aim(edges & (tries < _TRIES), wires, np.zeros_like(edges), nowhere)
            test, laid, sight = self._weaver.weave(f"routing-{len(tests) + 1:03}", number, aim)
            tries[laid] += tries[laid] < _TRIES
            claimed = catalogue.claimed(sight)
            gains.append(int((claimed & left).sum()))
            if gains[-1]:
                tests.append(test)
                self.claims[test.name] = np.packbits(claimed)
            left &= ~claimed
            recent = np.mean(gains[-_LAST_TESTS:]) if len(gains) >= _LAST_TESTS else np.inf
            if len(tests) == self._most or recent < _WORTHWHILE * testable:
                break
        return tests

    def faults(self) -> FaultList:
        return self.catalogue.faults()

    def unclaimed(self) -> Mask:
        """The faults that no test is built to detect. Some are detected all the same."""
        packed = np.bitwise_or.reduce([self.claims[test.name] for test in self.tests()])
        return np.asarray(np.unpackbits(packed, count=self.catalogue.size) == 0)

    def proved_untestable(self) -> Mask:
        return np.asarray(np.any(list(self._proofs.values()), axis=0))

    def untested(self) -> Iterator[str]:
        """The same as the lines of a fault file, under the reason for each group."""
        left = self.unclaimed()
        for reason, group in *self._proofs.items(), ("no test was found", left):
            numbers, left = np.flatnonzero(left & group), left & ~group
            yield f"# {len(numbers):,} faults: {reason}"
            yield from self.catalogue.faults(numbers).texts

    def untestable(self, faults: FaultList) -> dict[int, str]:
        proofs = self.catalogue.untestable(self.chip, faults.table)
        return {n: proof for proof, mask in proofs.items() for n in np.flatnonzero(mask).tolist()}

    def diagnose(self, readings: Sequence[Reading]) -> Finding:
        return self._pursuit.by_structure(readings)

    def refine(self, session: Session) -> Finding:
        return self._pursuit.by_simulation(session, adaptive=self._adaptive)

    @cached_property
    def _proofs(self) -> dict[str, Mask]:
        return self.catalogue.untestable(self.chip, self.faults().table)

    @cached_property
    def _pursuit(self) -> Pursuit:
        return Pursuit(self._weaver, self.catalogue, self.claims)
