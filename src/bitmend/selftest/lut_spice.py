"""Run the block's transistors in ngspice: the published example, and the leakage at rest."""

import re
import shutil
import subprocess
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from bitmend.errors import BitmendError, BitmendWarning, InputError
from bitmend.files import PathLike, read_text, write_bytes
from bitmend.progress import Progress, silent
from bitmend.selftest.lut_plan import EXAMPLE_CONTENTS, LUTS, PINS, Setting, published_plan
from bitmend.selftest.lut_transistors import BLOCK_INPUTS, MODEL, BlockNetlist

__all__ = ["Estimate", "Workbench", "estimate_block"]

MAX_MODEL_BYTES = 4 << 20
MAX_SUPPLY = 5.0

EXAMPLE_FAULT = "lut2_13"
"""The 14th cell of the third LUT, which the example shorts to ground."""

# In ns. As published, T is high for 16 cycles of 6 from 20 on; the clock rises just before that.
_PERIOD, _T_RISES, _FIRST_EDGE, _SLOPE = 6, 20, 1.5, 0.1
_SAMPLES = [_T_RISES + _PERIOD * cycle + 5 for cycle in range(1 << PINS)]
_COMPARATORS = "x3", "x2"
_MARGIN = 0.2
"""Of the supply: a level that is further from both rails is neither."""
_PROGRESS, _REMARKS_SHOWN = "Reference value", 3


@dataclass(frozen=True)
class Estimate:
    """Pairs are without and with the test hardware."""

    parts: Mapping[str, int]
    transistors: tuple[int, int]
    leakage_watts: tuple[float, float]
    example: tuple[Mapping[str, list[int]], ...]
    """For each configuration and comparator, the addresses at which it fails."""


def estimate_block(
    folder: PathLike,
    model: PathLike | None = None,
    supply: float = 1.0,
    progress: Progress = silent,
) -> Estimate:
    """Write netlists and decks into a folder, and run them. ``model`` defines nmos and pmos."""
    bench = Workbench(folder, model, supply)
    bare, tested = bench.blocks
    plan = published_plan(EXAMPLE_CONTENTS)
    at_rest = [bench.write_leakage(block, plan[0]) for block in bench.blocks]
    runs = [bench.write_test(f"example{n}", s, [EXAMPLE_FAULT]) for n, s in enumerate(plan, 1)]

    progress("measuring leakage", 0, None)
    without, with_hardware = map(bench.leakage, at_rest)
    example: list[dict[str, list[int]]] = []
    for deck in runs:
        progress("running the example", len(example), len(runs))
        example.append(bench.failures(deck))
    counts = bare.transistors.total(), tested.transistors.total()
    return Estimate(dict(tested.transistors), counts, (without, with_hardware), tuple(example))


class Workbench:
    """A folder with the model and both netlists. Each deck in it runs alone, by ``ngspice -b``."""

    def __init__(self, folder: PathLike, model: PathLike | None, supply: float) -> None:
        if not 0 < supply <= MAX_SUPPLY:
            raise InputError(f"the supply must be above 0 and at most {MAX_SUPPLY:g} V")
        cards = MODEL if model is None else _read_model(model)
        self._folder, self._supply = Path(folder), supply
        self.blocks = BlockNetlist(test_hardware=False), BlockNetlist(test_hardware=True)
        self._names = dict(zip(self.blocks, ("block", "block-bist"), strict=True))
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
        self._write("model.sp", cards)
        for block, name in self._names.items():
            self._write(f"{name}.sp", f"* {block.transistors.total()} transistors\n{block}")

    def write_test(self, name: str, setting: Setting, grounded: Collection[str]) -> Path:
        """The 16 cycles of one configuration, with some nodes of the block shorted to ground."""
        block, high, half = self.blocks[1], self._supply, _PERIOD / 2 - _SLOPE
        edges = f"{_SLOPE}n {_SLOPE}n"
        lines = [
            f"vclk clk 0 pulse(0 {high} {_FIRST_EDGE}n {edges} {half}n {_PERIOD}n)",
            f"vt t 0 pulse(0 {high} {_T_RISES}n {edges} {_PERIOD * len(_SAMPLES)}n 1)",
            *(f"rshort_{node} x.{node} 0 1" for node in grounded),
            ".options bypass=1 reltol=0.05 vntol=1m abstol=1n",  # levels are all that counts
            f".save {' '.join(f'v({node})' for node in block.ports)}",
            f".tran 1n {_SAMPLES[-1] + 2}n",
            *(
                f".meas tran {gate}_{address} find v({gate}) at={time}n"
                for gate, (address, time) in product(_COMPARATORS, enumerate(_SAMPLES))
            ),
        ]
        return self._write_deck(name, block, setting, lines)

    def write_leakage(self, block: BlockNetlist, setting: Setting) -> Path:
        """All inputs are low. An operating point alone could leave a cell between its states."""
        lines = [
            "vclk clk 0 0",
            "vt t 0 0",
            ".tran 1n 11n",
            ".meas tran current find i(vdd) at=10n",
        ]
        return self._write_deck(f"leakage-{self._names[block]}", block, setting, lines)

    def leakage(self, deck: Path) -> float:
        """In watts."""
        (current,) = _measure(deck, ["current"])
        return -current * self._supply

    def failures(self, deck: Path) -> dict[str, list[int]]:
        samples = list(product(_COMPARATORS, range(len(_SAMPLES))))
        volts = _measure(deck, [f"{gate}_{address}" for gate, address in samples])
        failing: dict[str, list[int]] = {gate: [] for gate in _COMPARATORS}
        for (gate, address), level in zip(samples, volts, strict=True):
            if _MARGIN < level / self._supply < 1 - _MARGIN:
                raise BitmendError(
                    f"{deck}: {gate} is at {level:.2f} V for address {address}, which is no level",
                    hint="the transistors may be too slow at this supply",
                )
            if level > self._supply / 2:
                failing[gate].append(address)
        return failing

    def _write_deck(
        self, name: str, block: BlockNetlist, setting: Setting, lines: list[str]
    ) -> Path:
        ones = _bits_at_one(setting)
        volts = {bit: self._supply * (bit in ones) for bit in block.bits}
        deck = [
            f"* {name}",
            ".include model.sp",
            f".include {self._names[block]}.sp",
            ".options method=gear temp=27 num_threads=1",
            f"x {' '.join(block.ports)} block",
            f"vdd vdd 0 {self._supply}",
            *(f"vin{number} in{number} 0 0" for number in range(BLOCK_INPUTS)),
            *lines,
            *(f".ic v(x.{node})=0" for node in block.flip_flops),
            *(
                f".ic v(x.{bit})={v:g} v(x.{bit}_n)={self._supply - v:g}"
                for bit, v in volts.items()
            ),
            ".end\n",
        ]
        return self._write(f"{name}.cir", "\n".join(deck))

    def _write(self, name: str, text: str) -> Path:
        write_bytes(self._folder / name, text.encode())
        return self._folder / name


def _bits_at_one(setting: Setting) -> set[str]:
    """Pin ``n`` of each LUT is switched to input ``n`` of the block, so that none floats."""
    entries = product(enumerate(setting.tables), range(1 << PINS))
    return {
        *(f"lut{lut}_{entry}" for (lut, table), entry in entries if table >> entry & 1),
        *(f"cb1_{lut}_{pin}_{pin}" for lut, pin in product(range(LUTS), range(PINS))),
        *(f"cb2_{place}_{lut}" for place, lut in enumerate(setting.order)),
    }


def _read_model(path: PathLike) -> str:
    cards = read_text(path, limit=MAX_MODEL_BYTES)
    for kind in "nmos", "pmos":
        if not re.search(rf"^\s*\.model\s+{kind}[\s.]", cards, re.IGNORECASE | re.MULTILINE):
            raise InputError(f"{path}: it has no '.model {kind}'", hint="name them nmos and pmos")
    return cards + "\n"


def _measure(deck: Path, names: list[str]) -> list[float]:
    if not shutil.which("ngspice"):
        raise BitmendError(f"{deck.parent} is written, but ngspice is not installed to run it")
    command = "ngspice", "--batch", "--no-spiceinit", deck.name
    done = subprocess.run(
        command, cwd=deck.parent, stdin=subprocess.DEVNULL, capture_output=True, errors="replace"
    )
    found = dict(re.findall(r"^(\w+) *= *(-?\d\S*)", done.stdout, re.MULTILINE))
    lines = filter(None, map(str.strip, done.stderr.splitlines()))
    remarks = " ".join([line for line in lines if not line.startswith(_PROGRESS)][:_REMARKS_SHOWN])
    if not found.keys() >= set(names):
        raise BitmendError(f"{deck}: ngspice failed: {remarks or 'it gave no result'}")
    if remarks:  # it goes on with defaults for what it cannot read in a model
        warnings.warn(f"{deck}: ngspice says: {remarks}", BitmendWarning, stacklevel=2)
    return [float(found[name]) for name in names]
