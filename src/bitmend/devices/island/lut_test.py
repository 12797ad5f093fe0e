"""The hardware with which a block tests its own LUTs.

Source: the in-block BIST of Emerging Science Journal, vol. 1, no. 4. It gives the counter, the
test-mode selector, the crossbar to the analyser, and the comparators X2 and X3. Ours are:

- ``T`` is a bit of the block and no pin, so that no design's circuit includes the hardware.
- The paper looks at the comparators' waveforms. Here each feeds a *log*, a shift register that
  readback shows: after 16 cycles, stage ``n`` holds the result for address ``n``.
- X3 is "not all equal", since a parity gate would fail a sound block. Its two XOR gates have
  logs of their own, without which two configurations cannot name every LUT.

What is written here is part of the bitstream format.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from bitmend.devices.island.draft import TileDraft
from bitmend.fabric.cells import CellType, Field, Resource
from bitmend.fabric.lowering import Lowering

__all__ = ["TEST_CROSSBAR", "TEST_SELECTOR", "add_lut_test", "line_to"]

TEST_SELECTOR, TEST_CROSSBAR = "test-mode selector", "test crossbar"

_WIDTH = 4
_COMPARED = {"x2": (0, 1), "x3": (1, 2, 3), "x3a": (1, 2), "x3b": (2, 3)}
"""The analyser's inputs that each comparator reads. Input 0 is for the LUT under test."""


def line_to(pin: str) -> str:
    """The wire from the crossbar to the selector in front of a LUT's pin."""
    return pin.replace("/in_", "/line_")


def add_lut_test(tile: TileDraft, cells: Sequence[str]) -> None:
    """One row: ``T``, the analyser's crossbar, and the initial value of each stage of a log."""
    test_mode = tile.add_cell("counter", _COUNTER, {"clk": "clk"}).fields["test_mode"]
    for cell in cells:
        for index in range(_WIDTH):
            pin = f"{cell}/in_{index}"
            tile.add_selector(pin, line_to(pin), f"counter/out_{index}", test_mode, TEST_SELECTOR)
    for index in range(len(cells)):
        tile.add_mux(f"analyser_in{index}", [f"{cell}/out" for cell in cells], TEST_CROSSBAR)
    for name, compared in _COMPARED.items():
        pins = {f"in_{pin}": f"analyser_in{index}" for pin, index in enumerate(compared)}
        tile.add_cell(name, _COMPARATORS[len(compared)], pins)
        stages = [f"{name}_log{address}" for address in reversed(range(1 << _WIDTH))]
        for before, stage in pairwise((name, *stages)):
            tile.add_cell(stage, _LOG_STAGE, {"in": f"{before}/out", "clk": "clk"})
    tile.end_row()


def _lower_counter(cell: Lowering) -> None:
    carry = cell.one
    for index in range(_WIDTH):
        level = cell.placeholder()
        following = cell.gate(
            lambda on, level, carry: on and level ^ carry, cell.setting("test_mode"), level, carry
        )
        cell.connect(level, cell.flip_flop(clock=cell.pin("clk"), data=following))
        cell.drive(f"out_{index}", level)
        carry = cell.gate(lambda level, carry: level and carry, level, carry)


def _lower_comparator(width: int, cell: Lowering) -> None:
    cell.drive("out", cell.gate(lambda *levels: len(set(levels)) > 1, *cell.bus("in", width)))


def _lower_log_stage(cell: Lowering) -> None:
    initial = cell.gate(bool, cell.setting("initial"))
    cell.drive("out", cell.flip_flop(clock=cell.pin("clk"), data=cell.pin("in"), initial=initial))


_COUNTER = CellType(
    name="lut_counter",
    inputs={"clk": "the clock of the test counter {net}"},
    outputs=tuple(f"out_{index}" for index in range(_WIDTH)),
    fields={"test_mode": Field(1, Resource.HARD_BLOCK, "the test mode of the block of {net}")},
    lower=_lower_counter,
)
_COMPARATORS = {
    width: CellType(
        name="lut_comparator",
        inputs={f"in_{n}": f"input {n} of the comparator {{net}}" for n in range(width)},
        outputs=("out",),
        fields={},
        lower=partial(_lower_comparator, width),
    )
    for width in (2, 3)
}
_LOG_STAGE = CellType(
    name="lut_log",
    inputs={"in": "the input of log stage {net}", "clk": "the clock of log stage {net}"},
    outputs=("out",),
    fields={"initial": Field(1, Resource.FLIP_FLOP, "the initial value of log stage {net}")},
    lower=_lower_log_stage,
)
