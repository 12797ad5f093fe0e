"""Make the program for a batch of lanes: keep what any lane needs, and fold the rest away."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, helper, inlined, unsigned
from bitmend.design.circuit import Circuit, is_buffer, settling_inputs
from bitmend.design.tables import GATE, find_equal, simplify
from bitmend.fabric.arrays import Ints
from bitmend.fabric.primitives import FlopPin, MemoryPin, Op
from bitmend.sim.dependence import classify, find_readers, order_gates
from bitmend.sim.lanes import WORDS
from bitmend.sim.layout import Layout
from bitmend.sim.program import BLEND, DOMAIN, WINDOW, DomainRow, FlopSlot, Program, Route

__all__ = ["assemble"]

_NETS, _BLENDS, _QUEUED = range(3)


class _Draft(NamedTuple):
    used: NDArray[np.int64]
    net_of: Ints
    """One more than each node's net, so that 0 is a node not yet reached."""
    gates: NDArray[np.void]
    buckets: Ints
    """To find equal gates, until it is half full."""
    struck: NDArray[np.bool_]
    """The drivers that have a victim on their wires. The wires of the others are skipped."""
    blend_patch: Ints
    blend_source: Ints
    last_patch: Ints
    """One more than the last patch on each node; ``earlier_patch`` chains the others."""
    earlier_patch: Ints
    feedback_net: Ints
    queue: Ints
    """The flip-flops and memories that were reached."""
    stack: Ints


def assemble(
    circuit: Circuit, layout: Layout, observed: Ints, kept: Ints, patches: NDArray[np.void]
) -> Program:
    """The nodes in ``observed`` and ``kept`` are computed, with all that they depend on.

    ``patches`` are in the order of their lanes.
    """
    fed_back = np.flatnonzero(patches["route"] != Route.FORWARD)
    lanes = patches["lane"][fed_back]
    slots = np.arange(len(lanes)) - np.searchsorted(lanes, lanes)
    slot_count = int(slots.max(initial=-1)) + 1
    first_feedback = layout.first_register + layout.registers
    first_gate = first_feedback + slot_count

    nodes = len(circuit.op)
    room = first_gate + nodes + len(patches) + slot_count
    draft = _Draft(
        used=np.array([first_gate, 0, 0]),
        net_of=np.zeros(nodes, np.int32),
        gates=np.empty(room, GATE),
        buckets=np.zeros(
            4 << (8 * len(kept) + len(observed) + len(patches)).bit_length(), np.int32
        ),
        struck=np.zeros(nodes, np.bool_),
        blend_patch=np.empty(2 * len(patches), np.int32),
        blend_source=np.empty(2 * len(patches), np.int32),
        last_patch=np.zeros(nodes, np.int32),
        earlier_patch=np.empty(len(patches), np.int32),
        feedback_net=np.full(len(patches), -1, np.int32),
        queue=np.empty(nodes, np.int32),
        stack=np.empty(len(circuit.inputs) + len(patches) + 2, np.int32),
    )
    draft.feedback_net[fed_back] = first_feedback + slots
    roots = np.concatenate((observed, kept, patches["substitute"][fed_back]))
    feedback_sources = np.empty(slot_count, np.int32)
    _emit_all(circuit, layout, patches, draft, roots, feedback_sources)
    nets, blends, queued = draft.used.tolist()
    gates, blend_source = draft.gates[:nets], draft.blend_source[:blends]

    reached = draft.queue[:queued]
    flops = reached[circuit.op[reached] == Op.FLOP]
    memories = layout.memories[layout.net[reached[circuit.op[reached] == Op.MEMORY]]]
    domains, pins = _domains(circuit, layout, draft.net_of, flops, memories)
    reads = [each["first_read"] + np.arange(each["ports"] * each["width"]) for each in memories]

    urgent = np.concatenate((feedback_sources, domains["clock"], domains["force"]))
    numbers, blocks, urgent_blocks = order_gates(gates, first_gate, blend_source, urgent)
    for named in feedback_sources, domains["clock"], domains["force"], pins:
        named[:] = numbers[named]
    flop_domains, flop_pins = len(domains) - 2 * len(memories), pins[: FlopSlot.COUNT * len(flops)]
    controls = np.column_stack((domains["clock"], domains["force"]))
    taken = flop_pins.reshape(-1, FlopSlot.COUNT)[:, FlopSlot.ENABLE : FlopSlot.DATA + 1]
    others = np.concatenate((controls, taken)).ravel()
    first_reader, readers = find_readers(gates, first_gate, blend_source, others)
    classes, control_classes, feedback_classes = classify(
        layout, gates, blend_source, feedback_sources, domains, flop_domains, pins
    )

    loops = patches["route"][fed_back] == Route.LOOP
    loop_lanes = np.zeros((slot_count + 1, WORDS), np.int64)
    for rows in slots[loops], slot_count:
        np.bitwise_or.at(loop_lanes, (rows, lanes[loops] >> 6), np.int64(1) << (lanes[loops] & 63))

    first_staged = nets + len(pins)
    first_domain_row = first_staged + first_feedback
    domains["rows"] = first_domain_row + DomainRow.COUNT * np.arange(len(domains))
    return Program(
        nets=first_domain_row + DomainRow.COUNT * len(domains),
        gates=gates,
        classes=classes,
        blocks=blocks,
        urgent_blocks=urgent_blocks,
        first_reader=first_reader,
        readers=readers,
        blend_lane=patches["lane"][draft.blend_patch[:blends]],
        blend_source=blend_source,
        # The last entries feed substitutes back, which does no harm while nothing reads them.
        windows=_windows(patches[draft.blend_patch[: blends - len(fed_back)]]),
        first_feedback=first_feedback,
        feedback_sources=feedback_sources,
        feedback_classes=feedback_classes,
        loop_lanes=loop_lanes,
        domains=domains,
        pins=np.stack((pins, nets + np.arange(len(pins), dtype=np.int32))),
        memories=memories,
        registers=np.concatenate([layout.net[flops], *reads], dtype=np.int32),
        control_classes=control_classes,
        first_staged=first_staged,
        observed=numbers[draft.net_of[observed] - 1],
    )


def _windows(entries: NDArray[np.void]) -> NDArray[np.void]:
    timed = np.flatnonzero(entries["begin"] != entries["end"])
    windows = np.empty(len(timed), WINDOW)
    windows["entry"] = timed
    for name in "lane", "begin", "end":
        windows[name] = entries[name][timed]
    return windows


def _domains(
    circuit: Circuit, layout: Layout, net_of: Ints, flops: Ints, memories: NDArray[np.void]
) -> tuple[NDArray[np.void], Ints]:
    """Group flip-flops by their clock and force nets. A port's pins are enables, then buses."""
    flop_pins = net_of[circuit.inputs[circuit.first[flops, None] + np.arange(len(FlopPin))]] - 1
    controls = flop_pins[:, FlopPin.CLOCK].astype(np.int64) << 32 | flop_pins[:, FlopPin.FORCE]
    order = np.argsort(controls, kind="stable")
    controls, sizes = np.unique(controls, return_counts=True)
    pins = [np.column_stack((layout.net[flops], flop_pins[:, FlopPin.ENABLE :]))[order].ravel()]
    clocks, lengths = (controls >> 32).tolist(), (FlopSlot.COUNT * sizes).tolist()
    for node, address_bits, _, ports, *_ in memories.tolist():
        nets = net_of[circuit.inputs[circuit.first[node] :][: circuit.arity[node]]] - 1
        clocks += [nets[MemoryPin.WRITE_CLOCK], nets[MemoryPin.READ_CLOCK]]
        if ports == 1:
            write, read = nets[MemoryPin.BUSES : -address_bits], nets[-address_bits:]
            pins += [nets[MemoryPin.WRITE_ENABLE, None], write]
            pins += [nets[MemoryPin.READ_ENABLE, None], read]
            lengths += [1 + len(write), 1 + len(read)]
        else:
            pins.append(nets[ports:])
            lengths += [len(nets) // ports - 1] * ports

    domains = np.zeros(len(clocks), DOMAIN)
    domains["clock"], domains["end"] = clocks, np.cumsum(lengths)
    domains["begin"] = domains["end"] - lengths
    domains["force"][: len(controls)] = controls & 0xFFFF_FFFF
    return domains, np.concatenate(pins, dtype=np.int32)


@compiled
def _emit_all(
    circuit: Circuit,
    layout: Layout,
    patches: NDArray[np.void],
    draft: _Draft,
    roots: Ints,
    feedback_sources: Ints,
) -> None:
    _emit_roots(circuit, layout, patches, draft, roots, feedback_sources)


@helper
def _emit_roots(
    circuit: Circuit,
    layout: Layout,
    patches: NDArray[np.void],
    draft: _Draft,
    roots: Ints,
    feedback_sources: Ints,
) -> None:
    for patch in range(len(patches)):
        victim = patches[patch]["victim"]
        draft.struck[layout.driver[victim]] = True
        draft.earlier_patch[patch], draft.last_patch[victim] = draft.last_patch[victim], patch + 1

    served, nodes = 0, roots
    while True:
        for node in nodes:
            _emit(circuit, layout, patches, draft, node)
        if served == draft.used[_QUEUED]:
            break
        first = circuit.first[draft.queue[served]]
        nodes = circuit.inputs[first : first + circuit.arity[draft.queue[served]]]
        served += 1

    for slot in range(len(feedback_sources)):
        begin = draft.used[_BLENDS]
        for patch in range(len(patches)):
            if draft.feedback_net[patch] == layout.first_register + layout.registers + slot:
                source = draft.net_of[patches[patch]["substitute"]] - 1
                _add_entry(draft, patch, source)
        feedback_sources[slot] = _add_blend(draft, 0, begin)


@helper
def _emit(
    circuit: Circuit, layout: Layout, patches: NDArray[np.void], draft: _Draft, root: int
) -> None:
    """Give a node its net, after all that it must follow."""
    stack, net_of, depth = draft.stack, draft.net_of, 1
    stack[0] = root
    while depth:
        node, waiting = stack[depth - 1], depth
        if net_of[node]:
            depth -= 1
            continue
        sources = settling_inputs(circuit, node)
        for source in sources:
            stack[depth] = _behind(layout, draft, source)
            depth += net_of[stack[depth]] == 0
        patch = draft.last_patch[node]
        while patch:
            stack[depth] = patches[patch - 1]["substitute"]
            depth += draft.feedback_net[patch - 1] < 0 and net_of[stack[depth]] == 0
            patch = draft.earlier_patch[patch - 1]
        if depth > waiting:
            continue

        op, net = circuit.op[node], layout.net[node]
        if op == Op.WATCH or is_buffer(circuit, node):
            net = net_of[_behind(layout, draft, sources[0])] - 1
        elif op == Op.GATE:
            net = _add_gate(layout, draft, circuit.value[node], sources)
        elif op == Op.FLOP:
            _enqueue(draft, node)
        elif op == Op.READ and not net_of[circuit.inputs[circuit.first[node]]]:
            memory = circuit.inputs[circuit.first[node]]
            net_of[memory] = 1
            _enqueue(draft, memory)

        begin, patch = draft.used[_BLENDS], draft.last_patch[node]
        while patch:
            source = draft.feedback_net[patch - 1]
            if source < 0:
                source = net_of[patches[patch - 1]["substitute"]] - 1
            _add_entry(draft, patch - 1, source)
            patch = draft.earlier_patch[patch - 1]
        net_of[node] = 1 + (_add_blend(draft, net, begin) if draft.last_patch[node] else net)


@inlined
def _behind(layout: Layout, draft: _Draft, node: int) -> int:
    driver = layout.driver[unsigned(node)]
    return int(node if draft.struck[unsigned(driver)] else driver)


@helper
def _enqueue(draft: _Draft, node: int) -> None:
    draft.queue[draft.used[_QUEUED]] = node
    draft.used[_QUEUED] += 1


@helper
def _add_gate(layout: Layout, draft: _Draft, table: int, sources: Ints) -> int:
    fresh = draft.used[_NETS]
    gate = draft.gates[fresh]
    gate["arity"], gate["table"] = len(sources), table
    for index in range(len(sources)):
        gate["inputs"][index] = draft.net_of[_behind(layout, draft, sources[index])] - 1
    net = simplify(gate)
    if net < 0:
        has_room = 2 * (fresh - layout.first_register - layout.registers) < len(draft.buckets)
        net = find_equal(draft.buckets, draft.gates, fresh) if has_room else fresh
    draft.used[_NETS] += net == fresh
    return net


@helper
def _add_entry(draft: _Draft, patch: int, source: int) -> None:
    draft.blend_patch[draft.used[_BLENDS]], draft.blend_source[draft.used[_BLENDS]] = patch, source
    draft.used[_BLENDS] += 1


@helper
def _add_blend(draft: _Draft, base: int, begin: int) -> int:
    gate = draft.gates[draft.used[_NETS]]
    gate["arity"] = BLEND
    gate["inputs"][0], gate["inputs"][1], gate["inputs"][2] = base, begin, draft.used[_BLENDS]
    draft.used[_NETS] += 1
    return int(draft.used[_NETS] - 1)
