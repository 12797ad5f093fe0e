"""Put flip-flops and latches into logic cells."""

from typing import TypeAlias

from bitmend.netlist.netlist import ZERO, FlipFlop, Latch, Netlist
from bitmend.pnr.implementation import Instance
from bitmend.pnr.pack.draft import Draft

__all__ = ["Register", "add_register", "controls_of", "registers_in"]

Register: TypeAlias = FlipFlop | Latch


def registers_in(netlist: Netlist) -> list[Register]:
    return [*netlist.flip_flops, *netlist.latches]


def controls_of(register: Register) -> tuple[int, ...]:
    """What its neighbours may have to have too."""
    flop, is_latch = _as_flip_flop(register), isinstance(register, Latch)
    return flop.clock, flop.falling, flop.enable, flop.reset, is_latch, _resets_at_once(flop)


def add_register(draft: Draft, instance: Instance, register: Register) -> None:
    """Behind the instance's LUT."""
    logic, flop = draft.rules.logic, _as_flip_flop(register)
    rule = logic.flip_flop
    instance.outputs[logic.stored_output] = draft.net(flop.output)
    for pin, net in (rule.clock, flop.clock), (rule.enable, flop.enable), (rule.reset, flop.reset):
        if pin:
            draft.connect(instance, pin, net)
    instance.fields |= rule.settings(
        falling=flop.falling,
        asynchronous=_resets_at_once(flop),
        reset_value=flop.reset != ZERO and flop.reset_value,
        initial=flop.initial or 0,
        latch=isinstance(register, Latch),
    )


def _resets_at_once(flop: FlipFlop) -> bool:
    return flop.reset != ZERO and flop.asynchronous


def _as_flip_flop(register: Register) -> FlipFlop:
    """A latch closes on the falling edge."""
    if isinstance(register, FlipFlop):
        return register
    return FlipFlop(
        register.data,
        register.transparent,
        register.output,
        falling=True,
        enable=register.enable,
        reset=register.reset,
        reset_value=register.reset_value,
        asynchronous=True,
        initial=register.initial,
    )
