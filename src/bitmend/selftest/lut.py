"""The suite ``lut``: every block compares its own four LUTs, all blocks at once.

Source: the in-block BIST of Emerging Science Journal, vol. 1, no. 4. A block's *signature* tells,
for each configuration, comparator and address, whether the result was wrong. A fault is named
only if its own signature is that very one.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError
from bitmend.faults.fault_list import FaultList
from bitmend.locate.flags import Flag, Flags, States
from bitmend.progress import Progress
from bitmend.selftest.chip import Chip
from bitmend.selftest.lut_blocks import Blocks
from bitmend.selftest.lut_plan import (
    CYCLES,
    EXAMPLE_CONTENTS,
    Kind,
    LutFault,
    lut_faults,
    published_plan,
    response,
    sound_plan,
)
from bitmend.selftest.suite import Finding, Suite
from bitmend.selftest.test import Reading, SelfTest

__all__ = ["LutSuite"]

_NOTES_SHOWN = 12
_UNEXPLAINED = "several faults, one that is no stuck-at of a LUT, or broken test hardware"


class LutSuite(Suite):
    """The ``published`` mode puts the same ``contents`` into all LUTs, in both configurations."""

    name = "lut"

    def __init__(self, chip: Chip, *, published: bool = False, contents: int | None = None) -> None:
        super().__init__(chip)
        if contents is not None and not published:
            raise InputError("only the published mode takes contents")
        if contents is not None and not 0 <= contents < 1 << CYCLES:
            raise InputError(f"the contents of a LUT have {CYCLES} bits, and {contents:#x} has not")
        self._blocks, self._published = Blocks(chip.part), published
        self._comparators = self._blocks.comparators
        self._plan = sound_plan()
        if published:
            self._plan = published_plan(EXAMPLE_CONTENTS if contents is None else contents)
            self._comparators = _outermost(self._comparators)

    def generate(self, progress: Progress) -> list[SelfTest]:
        chip, blocks, tests = self.chip, self._blocks, list[SelfTest]()
        clock = chip.part.fabric.find_cell(chip.pads[chip.clock])
        assert clock is not None
        logs = blocks.logs(list(self._comparators))
        for setting, sound in zip(self._plan, self._responses(None), strict=True):
            design = chip.design(blocks.configuration(setting, clock))
            levels = np.tile(sound.ravel(), len(blocks.names))
            flags = Flags.none(CYCLES).with_flip_flops(logs, levels)
            tests.append(SelfTest(f"lut{len(tests) + 1}", design, chip.idle(design, CYCLES), flags))
        return tests

    def faults(self) -> FaultList:
        return self._blocks.faults()

    def facts(self) -> dict[str, object]:
        classes = self._dictionary.values()
        return {
            "mode": "published" if self._published else "sound",
            "contents": [[f"{table:04X}" for table in setting.tables] for setting in self._plan],
            "faults_per_block": sum(1 for _ in lut_faults()),
            "detected_per_block": sum(map(len, classes)),
            "named_per_block": sum(len(faults) == 1 for faults in classes),
        }

    def diagnose(self, readings: Sequence[Reading]) -> Finding:
        shape = len(self._blocks.names), len(self._comparators), CYCLES
        signatures = np.stack([reading.flags.reshape(shape) for reading in readings], axis=1)
        failed = np.flatnonzero(signatures.any(axis=(1, 2, 3))).tolist()
        named: list[str] = []
        doubted: list[str] = []
        notes, blocks = [], []
        for block in failed:
            name, signature = self._blocks.names[block], signatures[block]
            faults = self._dictionary.get(signature.tobytes(), [])
            spelled = [text for each in faults for text in self._blocks.spellings(block, each)]
            named += spelled
            doubted += [] if faults else self._blocks.lut_names(block)
            notes.append(f"{name}: {', or '.join(map(_in_words, faults)) or _UNEXPLAINED}")
            if self._published:
                notes[-1] += f" ({self._as_published(signature)})"
            blocks.append({"block": name, "faults": spelled, "failing": self._failing(signature)})
        if len(notes) > _NOTES_SHOWN:
            notes[_NOTES_SHOWN:] = [f"and {len(notes) - _NOTES_SHOWN:,} more blocks"]
        if len(failed) == len(signatures) > 1 and not named:
            notes.append("every block fails: look at the clock first")
        return Finding([*named, *doubted], notes, {"blocks": blocks})

    @cached_property
    def _dictionary(self) -> dict[bytes, list[LutFault]]:
        """The faults that fail a block, by their signature."""
        sound, classes = self._responses(None), defaultdict(list)
        for fault in lut_faults():
            if (wrong := self._responses(fault) != sound).any():
                classes[(wrong * np.uint8(Flag.FAIL)).tobytes()].append(fault)
        return dict(classes)

    def _responses(self, fault: LutFault | None) -> NDArray[np.bool_]:
        comparators = list(self._comparators.values())
        return np.array([response(setting, comparators, fault) for setting in self._plan])

    def _failing(self, signature: States) -> list[dict[str, list[int]]]:
        """For each configuration and comparator, the addresses that did not pass."""
        addresses = ([np.flatnonzero(log).tolist() for log in logs] for logs in signature)
        return [dict(zip(self._comparators, each, strict=True)) for each in addresses]

    def _as_published(self, signature: States) -> str:
        return ", then ".join(
            ", ".join(f"{gate} {'fails' if wrong else 'passes'}" for gate, wrong in gates.items())
            for gates in self._failing(signature)
        )


def _outermost(comparators: Mapping[str, tuple[int, ...]]) -> dict[str, tuple[int, ...]]:
    """The paper sees no gate that is a part of another, and names the wider one first."""
    wholes = [
        (name, inputs)
        for name, inputs in comparators.items()
        if not any(set(inputs) < set(others) for others in comparators.values())
    ]
    return dict(sorted(wholes, key=lambda whole: -len(whole[1])))


def _in_words(fault: LutFault) -> str:
    """LUTs and cells count from 1, as in the paper; names and addresses from 0."""
    first, last = fault.number << fault.height, (fault.number + 1 << fault.height) - 1
    place = {
        Kind.CELL: f"cell {first + 1} (address {first})",
        Kind.NODE: f"the mux of addresses {first} to {last}",
        Kind.PIN: f"the pin of address bit {fault.number}",
    }
    return f"{place[fault.kind]} of LUT {fault.lut + 1} is stuck at {fault.level}"
