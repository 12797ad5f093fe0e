"""Move the inputs of a LUT to other pins, and its table with them."""

from collections.abc import Mapping
from dataclasses import replace

from bitmend.design.rules import LogicRule
from bitmend.pnr.implementation import Instance, Net, Tie

__all__ = ["movable_pins", "rewired"]


def movable_pins(instance: Instance, rule: LogicRule) -> list[tuple[str, ...]]:
    """The groups of pins among which the nets of an instance may change places.

    The carry reads its pins whatever the table says, so a constant on one of them stays. So does
    a net that is on several pins, which keeps those pins apart.
    """
    if instance.type.name != rule.cell_type or rule.table not in instance.fields:
        return []
    loads = [instance.inputs.get(pin) for pin in rule.inputs]
    held = {
        pin
        for pin, load in zip(rule.inputs, loads, strict=True)
        if (loads.count(load) > 1 if isinstance(load, Net) else _is_addend(instance, rule, pin))
    }
    groups = rule.swappable(instance.fields)
    return (
        [tuple(pin for pin in group if pin not in held) for group in groups] if held else [*groups]
    )


def rewired(instance: Instance, rule: LogicRule, moves: Mapping[str, str]) -> Instance:
    """The same function with the nets of some pins on others.

    Constants are folded into the table, which then ignores every pin that has no net.
    """
    inputs: dict[str, Net | Tie] = {
        moves.get(pin, pin): load
        for pin, load in instance.inputs.items()
        if isinstance(load, Net) or pin not in rule.inputs or _is_addend(instance, rule, pin)
    }
    # For each new index, the old one: built up pin by pin, from the lowest.
    loads = [instance.inputs.get(pin) for pin in rule.inputs]
    weights = {
        moves.get(pin, pin): 1 << place
        for place, pin in enumerate(rule.inputs)
        if isinstance(loads[place], Net)
    }
    indices = [sum(1 << place for place, load in enumerate(loads) if load is Tie.HIGH)]
    for pin in rule.inputs:
        indices += [index + weights.get(pin, 0) for index in indices]
    old = instance.fields[rule.table]
    table = sum((old >> index & 1) << entry for entry, index in enumerate(indices))
    return replace(instance, inputs=inputs, fields=instance.fields | {rule.table: table})


def _is_addend(instance: Instance, rule: LogicRule, pin: str) -> bool:
    return pin in rule.addends(instance.fields)
