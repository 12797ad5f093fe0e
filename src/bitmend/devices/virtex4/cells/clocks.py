"""The clock buffers, and the blocks whose outputs are clocks that the user names.

Source: Xilinx's UG070, and its simulation model of BUFGCTRL. Nothing computes the outputs of a DCM,
of a PMCD, or of a BUFR that divides: the stimulus supplies them.
"""

from collections.abc import Sequence
from functools import partial, reduce
from operator import eq

from bitmend.devices.virtex4.cells.shared import (
    SWITCHED_OFF,
    everything,
    fields_of,
    inverted,
    phrases,
)
from bitmend.devices.virtex4.database import Bel
from bitmend.fabric.cells import CellType, Field, Resource, Role, Terminal
from bitmend.fabric.lowering import MAX_GATE_SETTING_BITS, Lowering, Setting, Signal
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["BUFG_SELECTS", "bufg_type", "bufio_type", "bufr_type", "clock_manager_type"]

BUFG_SELECTS = "S0", "S1", "CE0", "CE1"


def _lower_bufg(cell: Lowering) -> None:
    """A select counts when its clock comes to rest, and an enable for as long as that rests.

    With both tied it is a plain buffer, and has no state that would hide that.
    """
    resting = cell.setting("INIT_OUT")
    clocks = [cell.pin(f"I{n}") for n in range(2)]
    wanted, passing = [], [cell.placeholder() for _ in range(2)]
    for n in range(2):
        select, enable, ignore = (inverted(cell, f"{pin}{n}") for pin in ("S", "CE", "IGNORE"))
        rests, initial = cell.gate(eq, resting, clocks[n]), cell.setting(f"PRESELECT_I{n}")
        free = cell.gate(lambda select, other: select and not other, select, passing[1 - n])
        selected = cell.flip_flop(
            clock=rests, data=free, force=ignore, value=free, initial=cell.gate(bool, initial)
        )
        held = cell.latch(
            transparent=cell.gate(max, rests, ignore),
            data=cell.gate(min, selected, enable),
            initial=cell.gate(bool, initial),
        )
        cell.connect(passing[n], held)
        wanted.append(cell.gate(min, select, enable))

    def output(selects: list[Signal]) -> Signal:
        idle = cell.gate(
            lambda rest, on, clock: clock if on else rest, resting, selects[1], clocks[1]
        )
        both = cell.undefined(Undefined("clock buffer with both inputs selected"))
        return cell.choose(selects[0], idle, cell.choose(selects[1], clocks[0], both))

    level = _if_any(cell, cell.setting("SELECT_ROUTING"), output(passing), output(wanted))
    start = map(cell.setting, ("PRESELECT_I0", "PRESELECT_I1", "CREATE_EDGE"))
    cell.drive("O", cell.watch([level], "start or switching of a clock buffer", *start)[0])


def _if_any(cell: Lowering, bits: Setting, chosen: Signal, otherwise: Signal) -> Signal:
    """Only settings can keep ``chosen`` out of the design, and a gate takes few of them."""

    def step(level: Signal, first: int) -> Signal:
        some = bits[first : first + MAX_GATE_SETTING_BITS]
        return cell.gate(lambda some, chosen, level: chosen if some else level, some, chosen, level)

    return reduce(step, range(0, len(bits.bits), MAX_GATE_SETTING_BITS), otherwise)


def bufg_type(bel: Bel) -> CellType:
    """``SELECT_ROUTING`` are the bits of the muxes before its selects. They are only read."""
    block = "the clock buffer that drives {net}"
    inverters = {
        f"{pin}_INV": Field(1, Resource.CLOCK, f"the inversion of {pin} of {block}")
        for pin, each in bel.inputs.items()
        if each.inverter
    }
    return CellType(
        name="bufg",
        inputs=phrases(bel.inputs, block),
        outputs=("O",),
        fields=fields_of(bel, block, Resource.CLOCK) | inverters,
        lower=_lower_bufg,
    )


def _lower_bufio(cell: Lowering) -> None:
    off = cell.undefined(SWITCHED_OFF)
    cell.drive("O", cell.choose(cell.setting("ENABLE"), off, cell.pin("I")))


def bufio_type(bel: Bel) -> CellType:
    block = "the I/O clock buffer that drives {net}"
    return CellType(
        name="bufio",
        inputs=phrases(bel.inputs, block),
        outputs=("O",),
        fields=fields_of(bel, block, Resource.CLOCK),
        lower=_lower_bufio,
    )


def _lower_bufr(cell: Lowering) -> None:
    reason, divide = "divided regional clock", cell.setting("DIVIDE")
    divided = cell.outside("out", default=cell.undefined(Undefined(reason, Op.UNKNOWN)))
    [divided] = cell.watch([divided], reason, divide, *map(cell.pin, ("I", "CE", "CLR")))
    level = cell.gate(
        lambda enabled, divides, off, *clocks: clocks[bool(divides)] if enabled else off,
        *(cell.setting("ENABLE"), divide, cell.undefined(SWITCHED_OFF), cell.pin("I"), divided),
    )
    cell.drive("O", level)


def bufr_type(bel: Bel) -> CellType:
    block = "the regional clock buffer that drives {net}"
    return CellType(
        name="bufr",
        role=Role.CLOCK_SOURCE,
        inputs=phrases(bel.inputs, block),
        outputs=("O",),
        fields=fields_of(bel, block, Resource.CLOCK),
        lower=_lower_bufr,
    )


def _lower_manager(
    cell: Lowering, *, reason: str, inputs: Sequence[str], outputs: Sequence[str]
) -> None:
    unknown = cell.undefined(Undefined(reason, Op.UNKNOWN))

    def level(pin: str) -> Signal:
        if pin == "LOCKED":
            lock = cell.outside(Terminal.LOCK, default=cell.one)
            return cell.choose(cell.setting("CLKIN_ENABLE"), unknown, lock)
        return cell.outside(pin.lower(), default=unknown) if pin.startswith("CLK") else unknown

    watched = everything(cell, inputs)
    levels = cell.watch([level(pin) for pin in outputs], reason, *watched)
    for pin, each in zip(outputs, levels, strict=True):
        cell.drive(pin, each)


def clock_manager_type(bel: Bel, name: str) -> CellType:
    """A DCM or a PMCD."""
    block, pins = f"the {name.upper()} that drives {{net}}", tuple(bel.inputs)
    outputs = tuple(bel.outputs)
    return CellType(
        name=name,
        role=Role.CLOCK_SOURCE,
        inputs=phrases(pins, block),
        outputs=outputs,
        fields=fields_of(bel, block, Resource.PLL),
        lower=partial(
            _lower_manager, reason=f"{name.upper()} in use", inputs=pins, outputs=outputs
        ),
    )
