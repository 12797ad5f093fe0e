"""What follows what in a program: the classes of its nets, its order, and who reads each net."""

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, inlined
from bitmend.design.harness import Phase
from bitmend.fabric.arrays import Ints
from bitmend.sim.flags import AT_A_TIME
from bitmend.sim.layout import FIRST_INPUT, Layout
from bitmend.sim.program import BLEND, CLOCKS, CONTROL, FEEDBACK, READERS_AT_A_TIME, START, FlopSlot

__all__ = ["classify", "find_readers", "order_gates"]

_FIRST_DOMAIN_CLASS, _DOMAIN_CLASSES = 3, 12
_FIRST_INPUT_CLASS, _INPUT_CLASSES = 16, 47


def classify(
    layout: Layout,
    gates: NDArray[np.void],
    blend_source: Ints,
    feedback_sources: Ints,
    domains: NDArray[np.void],
    flop_domains: int,
    pins: Ints,
) -> tuple[NDArray[np.int64], int, int]:
    """The classes of each net, those that reach a control pin, and those that are fed back.

    Those of each domain's pins are written into ``domains``.
    """
    first_feedback = layout.first_register + layout.registers
    classes = np.zeros(len(gates), np.int64)
    classes[:FIRST_INPUT] = START
    spread_inputs = 1 << _FIRST_INPUT_CLASS + np.arange(len(layout.phases)) % _INPUT_CLASSES
    input_classes = np.where(layout.phases == Phase.CLOCK, CLOCKS, spread_inputs)
    classes[FIRST_INPUT : layout.first_register] = input_classes
    classes[layout.first_register : first_feedback] = 1 << _FIRST_DOMAIN_CLASS
    classes[first_feedback:][: len(feedback_sources)] = FEEDBACK
    return classes, *_spread_classes(
        layout, gates, blend_source, feedback_sources, domains, flop_domains, pins, classes
    )


def order_gates(
    gates: NDArray[np.void], first_gate: int, blend_source: Ints, urgent: Ints
) -> tuple[Ints, Ints, int]:
    """Renumber the gates by level, in place, with first those that the ``urgent`` nets follow.

    Gives the new number of each net, where each block begins, and how many blocks are urgent.
    """
    levels, is_urgent = np.zeros(len(gates), np.int32), np.zeros(len(gates), np.bool_)
    is_urgent[urgent] = True
    first_late = _find_levels(gates, first_gate, blend_source, is_urgent, levels)
    keys = 2 * levels + (gates["arity"] == BLEND)
    keys[:first_gate] = 0
    # NumPy sorts short integers in linear time.
    order = np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")
    numbers, blocks = np.empty_like(levels), np.empty(len(gates) + 1, np.int32)
    numbers[order] = np.arange(len(gates))
    gates[:], blend_source[:], levels = gates.take(order), numbers[blend_source], levels[order]
    blocks = blocks[: _renumber(gates, first_gate, levels, numbers, blocks)]
    return numbers, blocks, int(np.searchsorted(levels[blocks[:-1]], first_late))


def find_readers(
    gates: NDArray[np.void], first_gate: int, blend_source: Ints, others: Ints
) -> tuple[Ints, Ints]:
    """``others`` has two nets for each reader that is no gate."""
    counts = np.zeros(len(gates) + 1, np.int32)
    _list_readers(gates, first_gate, blend_source, others, counts[1:], counts[:0])
    counts += -counts % READERS_AT_A_TIME
    first = np.cumsum(counts, dtype=np.int32)
    readers = np.empty(first[-1], np.int32)
    _list_readers(gates, first_gate, blend_source, others, first[:-1].copy(), readers)
    return first, readers


@compiled
def _find_levels(
    gates: NDArray[np.void],
    first_gate: int,
    blend_source: Ints,
    is_urgent: NDArray[np.bool_],
    levels: Ints,
) -> int:
    """Gives the lowest level that a gate may have if it is not urgent."""
    for net in range(len(gates) - 1, first_gate - 1, -1):
        for index in range(_fan_in(gates[net]) if is_urgent[net] else 0):
            is_urgent[_operand(gates[net], blend_source, index)] = True
    highest = first_late = 0
    for urgent in (True, False):
        first_late = highest + 1
        for net in range(first_gate, len(gates)):
            if is_urgent[net] == urgent:
                level = first_late
                for index in range(_fan_in(gates[net])):
                    level = max(level, levels[_operand(gates[net], blend_source, index)] + 1)
                levels[net], highest = level, max(highest, level)
    return first_late


@compiled
def _renumber(
    gates: NDArray[np.void], first_gate: int, levels: Ints, numbers: Ints, blocks: Ints
) -> int:
    count = 0
    for net in range(first_gate, len(gates)):
        inputs = gates[net]["inputs"]
        for index in range(1 if gates[net]["arity"] == BLEND else len(inputs)):
            inputs[index] = numbers[inputs[index]]
        if levels[net] != levels[net - 1] or net == blocks[count - 1] + AT_A_TIME:
            blocks[count] = net
            count += 1
    blocks[count] = len(gates)
    return count + 1


@compiled
def _list_readers(
    gates: NDArray[np.void],
    first_gate: int,
    blend_source: Ints,
    others: Ints,
    ends: Ints,
    readers: Ints,
) -> None:
    for net in range(first_gate, len(gates)):
        for index in range(_fan_in(gates[net])):
            _add_reader(ends, readers, _operand(gates[net], blend_source, index), net)
    for pin in range(len(others)):
        _add_reader(ends, readers, others[pin], len(gates) + pin // 2)


@inlined
def _add_reader(ends: Ints, readers: Ints, net: int, reader: int) -> None:
    """Without ``readers``, only count. Each is written as far as the next multiple."""
    if len(readers):
        for spare in range(ends[net], (ends[net] | READERS_AT_A_TIME - 1) + 1):
            readers[spare] = reader
    ends[net] += 1


@compiled
def _spread_classes(
    layout: Layout,
    gates: NDArray[np.void],
    blend_source: Ints,
    feedback_sources: Ints,
    domains: NDArray[np.void],
    flop_domains: int,
    pins: Ints,
    classes: NDArray[np.int64],
) -> tuple[int, int]:
    first_feedback = layout.first_register + layout.registers
    first_gate = first_feedback + len(feedback_sources)
    controls = np.zeros(len(gates), np.bool_)
    for index in range(len(domains)):
        domain = domains[index]
        controls[domain["clock"]] = controls[domain["force"]] = True
        if index < flop_domains:
            for pin in range(domain["begin"], domain["end"], FlopSlot.COUNT.value):
                classes[pins[pin]] = 1 << _FIRST_DOMAIN_CLASS + index % _DOMAIN_CLASSES

    grown = True
    while grown:
        for net in range(len(gates) - 1, first_gate - 1, -1):
            if controls[net]:
                for index in range(_fan_in(gates[net])):
                    controls[_operand(gates[net], blend_source, index)] = True
        grown = False
        for slot in range(len(feedback_sources)):
            if controls[first_feedback + slot] and not controls[feedback_sources[slot]]:
                controls[feedback_sources[slot]] = grown = True

    control_classes = feedback_classes = 0
    for net in range(FIRST_INPUT, first_feedback):
        if controls[net]:
            classes[net] = CONTROL if net >= layout.first_register else classes[net]
            control_classes |= classes[net]
    for net in range(first_gate, len(gates)):
        for index in range(_fan_in(gates[net])):
            classes[net] |= classes[_operand(gates[net], blend_source, index)]
    for source in feedback_sources:
        feedback_classes |= classes[source]
    for domain in domains:
        for pin in pins[domain["begin"] : domain["end"]]:
            domain["classes"] |= classes[pin] | (feedback_classes if classes[pin] & FEEDBACK else 0)
    return control_classes, feedback_classes


@inlined
def _fan_in(gate: np.void) -> int:
    inputs = gate["inputs"]
    return int(1 + inputs[2] - inputs[1] if gate["arity"] == BLEND else gate["arity"])


@inlined
def _operand(gate: np.void, blend_source: Ints, index: int) -> int:
    if gate["arity"] == BLEND and index:
        return int(blend_source[gate["inputs"][1] + index - 1])
    return int(gate["inputs"][index])
