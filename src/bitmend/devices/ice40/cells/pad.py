"""An I/O cell and its pad.

Source: Yosys's model of SB_IO, and Project IceStorm, "IO Tile Documentation". The three modes
are the three pairs of bits of PIN_TYPE, from the lowest up.

The input buffer's output leaves the cell as ``received`` and comes back as ``input_path``. The
two are one wire, except where a PLL can be switched in between.
"""

from collections.abc import Callable, Mapping
from functools import partial
from operator import not_

from bitmend.fabric.cells import CellType, Field, Resource, Role, Terminal
from bitmend.fabric.lowering import Lowering, Signal
from bitmend.fabric.primitives import Undefined

__all__ = ["I3C_PAD", "LED_PAD", "PAD"]

_START = Undefined("I/O register start value")
_FLOATING = Undefined("floating pad")
_UNMODELLED = "lvds", "nearby_lvds", "icegate", "padeb_test", "hard_ip"


def _lower(cell: Lowering, *, led: bool = False, i3c: bool = False) -> None:
    enable, data = _output(cell)
    if led:
        enable, data = _with_current_sink(cell, enable, data)
    cell.expose(Terminal.DRIVES_LOW, cell.gate(lambda on, high: on and not high, enable, data))
    cell.expose(Terminal.DRIVES_HIGH, cell.gate(lambda on, high: on and high, enable, data))

    level = _level(cell, enable, data, _switched_pull_up(cell) if i3c else cell.one)
    received = cell.gate(
        lambda enabled, lvds, level, off: level if enabled or lvds else off,
        cell.setting("input_enable"),
        cell.setting("lvds"),
        level,
        cell.undefined(Undefined("input buffer off")),
    )
    cell.drive("received", _watched(cell, received))
    _input(cell, cell.pin("input_path"))


def _output(cell: Lowering) -> tuple[Signal, Signal]:
    """Whether the cell drives the pad, and with what. Both are 0 if it never does."""
    clock, plain = _clock(cell, "outclk"), cell.pin("D_OUT_0")
    stored = cell.gate(lambda mode, level: level ^ (mode == 3), cell.setting("output_mode"), plain)
    first, second = _double_rate(cell, clock, stored, cell.pin("D_OUT_1"))
    data = cell.gate(
        lambda mode, double_rate, first, plain: (double_rate, first, plain, first)[mode],
        cell.setting("output_mode"),
        cell.choose(clock, second, first),
        first,
        plain,
    )
    mode, enable = cell.setting("drive_mode"), cell.pin("OUT_ENB")
    registered = _register(cell, clock, enable, cell.pin("cen"))
    return (
        cell.gate(lambda mode, *enables: (0, 1, *enables)[mode], mode, enable, registered),
        cell.gate(lambda mode, data: mode and data, mode, _watched(cell, data)),
    )


def _with_current_sink(cell: Lowering, enable: Signal, data: Signal) -> tuple[Signal, Signal]:
    sinks = _watched(cell, cell.pin("led"))
    return (
        cell.gate(lambda sinks, enable: sinks or enable, sinks, enable),
        cell.gate(lambda sinks, data: data and not sinks, sinks, data),
    )


def _level(cell: Lowering, enable: Signal, data: Signal, pulled_up: Signal) -> Signal:
    outside_drives = cell.outside(Terminal.OUTSIDE_DRIVES, default=cell.one)
    unlisted = cell.undefined(Undefined("pad that is not in the pin file"))
    outside = cell.outside(Terminal.OUTSIDE_LEVEL, default=unlisted)
    resistors = cell.setting("resistors")

    def resting(on: int, chosen: int, driven: int, level: int, pulled: int, floating: int) -> int:
        if driven:
            return level
        return pulled if on and (chosen or not resistors.bits) else floating

    released = cell.gate(
        resting,
        cell.setting("pull_up"),
        resistors,
        outside_drives,
        outside,
        pulled_up,
        cell.undefined(_FLOATING),
    )
    contested = cell.join(data, outside, "two drivers in contention")
    driven = cell.choose(outside_drives, data, contested)
    return cell.choose(enable, released, driven)


def _switched_pull_up(cell: Lowering) -> Signal:
    """The level behind resistors that the design can disconnect while it runs."""
    resistors = cell.setting("resistors")
    return cell.gate(
        lambda weak, strong, no_weak, no_strong, floating: (
            (weak and not no_weak) or (strong and not no_strong) or floating
        ),
        resistors[0],
        resistors[1:],
        cell.pin("WEAK_PU_ENB"),
        cell.pin("PU_ENB"),
        cell.undefined(_FLOATING),
    )


def _input(cell: Lowering, level: Signal) -> None:
    mode, hold = cell.setting("input_mode"), cell.pin("latch")
    first, second = _double_rate(cell, _clock(cell, "inclk"), level, level)
    current = cell.choose(mode[0], first, level)
    held = cell.latch(
        transparent=cell.gate(not_, hold), data=current, initial=cell.undefined(_START)
    )
    chosen = cell.gate(
        lambda latched, hold, held, current: held if latched and hold else current,
        mode[1],
        hold,
        held,
        current,
    )
    cell.drive("D_IN_0", chosen)
    cell.drive("D_IN_1", second)


def _clock(cell: Lowering, pin: str) -> Signal:
    """The two NegClk bits have only been seen equal."""
    return cell.gate(
        lambda bits, clock, unknown: clock ^ (0, unknown, unknown, 1)[bits],
        cell.setting("neg_clk"),
        cell.pin(pin),
        cell.undefined(Undefined("I/O clock of unknown polarity")),
    )


def _double_rate(
    cell: Lowering, clock: Signal, rising: Signal, falling: Signal
) -> tuple[Signal, Signal]:
    """A register on each edge. The clock enable is sampled on the rising one for both."""
    enable = cell.pin("cen")
    was_enabled = _register(cell, clock, enable, cell.one)
    return (
        _register(cell, clock, rising, enable),
        _register(cell, cell.gate(not_, clock), falling, was_enabled),
    )


def _register(cell: Lowering, clock: Signal, data: Signal, enable: Signal) -> Signal:
    return cell.flip_flop(clock=clock, data=data, enable=enable, initial=cell.undefined(_START))


def _watched(cell: Lowering, signal: Signal) -> Signal:
    return cell.watch([signal], "I/O standard of a used pad", *map(cell.setting, _UNMODELLED))[0]


def _pad_type(lower: Callable[[Lowering], None], more_inputs: Mapping[str, str]) -> CellType:
    return CellType(
        name="io",
        role=Role.PAD,
        inputs={
            "D_OUT_0": "the output of pad {net}",
            "D_OUT_1": "the falling-edge output of pad {net}",
            "OUT_ENB": "the output enable of pad {net}",
            "input_path": "the input of pad {net}",
            "cen": "the clock enable of the registers of pad {net}",
            "inclk": "the clock of the input registers of pad {net}",
            "outclk": "the clock of the output registers of pad {net}",
            "latch": "the hold signal of the input latch of pad {net}",
            **more_inputs,
        },
        outputs=("D_IN_0", "D_IN_1", "received"),
        fields={
            "input_mode": Field(2, Resource.IO, "bit {index} of the input mode of pad {net}"),
            "output_mode": Field(2, Resource.IO, "bit {index} of the output mode of pad {net}"),
            "drive_mode": Field(2, Resource.IO, "bit {index} of the tri-state mode of pad {net}"),
            "neg_clk": Field(2, Resource.IO, "bit {index} of the clock inversion of pad {net}"),
            "input_enable": Field(0, Resource.INPUT_ENABLE, "the input enable of pad {net}"),
            "pull_up": Field(0, Resource.PULL_UP, "the pull-up enable of pad {net}"),
            "resistors": Field(
                0, Resource.PULL_UP, "bit {index} of the pull-up strength of pad {net}"
            ),
            "lvds": Field(0, Resource.IO, "the LVDS mode of pad {net}"),
            "nearby_lvds": Field(0, Resource.IO, "the LVDS mode of a pad beside {net}"),
            "icegate": Field(0, Resource.IO, "an iCEgate bit of pad {net}"),
            "padeb_test": Field(0, Resource.IO, "a test bit of the output driver of pad {net}"),
            "hard_ip": Field(0, Resource.IO, "a bit that links pad {net} to an I2C or SPI block"),
        },
        lower=lower,
    )


PAD = _pad_type(_lower, {})
LED_PAD = _pad_type(partial(_lower, led=True), {"led": "the LED current sink of pad {net}"})
I3C_PAD = _pad_type(
    partial(_lower, i3c=True),
    {
        "PU_ENB": "the switch of the strong pull-up of pad {net}",
        "WEAK_PU_ENB": "the switch of the weak pull-up of pad {net}",
    },
)
