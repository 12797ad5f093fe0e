"""Let the gates of a program follow their sources."""

from bitmend.compiled import helper, inlined, unsigned, wide
from bitmend.sim.lanes import LANES, any_lane, load, only_lane
from bitmend.sim.layout import ALIVE, FLOATING
from bitmend.sim.logic import (
    choose,
    constant,
    differ,
    look_up_2,
    look_up_2_defined,
    merge,
    pick,
    select,
    undefined,
)
from bitmend.sim.machine import Nets, read, write, write_defined
from bitmend.sim.program import BLEND, FEEDBACK, Program

__all__ = ["propagate", "sweep"]


@helper
def propagate(program: Program, nets: Nets, changed: int) -> None:
    """Bring all gates up to date after sources of the ``changed`` classes have changed.

    A loop starts from X, so it is defined only where its inputs break it. That answer does not
    depend on the order of evaluation, nor on what other lanes do.
    """
    slots, first = len(program.feedback_sources), program.first_feedback
    loops = load(program.loop_lanes, slots) & load(nets.rows, ALIVE)
    reopened = changed & program.feedback_classes != 0
    if reopened and any_lane(loops):
        for net in range(first, first + slots):
            write(nets, net, select(loops, constant(0, 1), read(nets, net)))
        changed |= FEEDBACK

    closed = False
    while True:
        sweep(program, nets, changed)
        if not reopened:
            return
        changed = FEEDBACK
        if not _feed_back(program, nets, closed):
            if closed or not any_lane(loops) or not _close_loops(program, nets):
                return
            closed = True


@inlined
def _feed_back(program: Program, nets: Nets, closed: bool) -> bool:
    changed = False
    for slot in range(len(program.feedback_sources)):
        old = read(nets, program.first_feedback + slot)
        new = read(nets, program.feedback_sources[slot])
        if closed:
            new = select(load(program.loop_lanes, slot), old, new)
        changed |= any_lane(differ(old, new) & load(nets.rows, ALIVE))
        write(nets, program.first_feedback + slot, new)
    return changed


@inlined
def _close_loops(program: Program, nets: Nets) -> bool:
    """Give each loop that is still X the level that this run supposes for undefined nodes."""
    changed = False
    for slot in range(len(program.feedback_sources)):
        old = read(nets, program.first_feedback + slot)
        new = select(undefined(old) & load(program.loop_lanes, slot), read(nets, FLOATING), old)
        changed |= any_lane(differ(old, new) & load(nets.rows, ALIVE))
        write(nets, program.first_feedback + slot, new)
    return changed


@helper
def sweep(program: Program, nets: Nets, changed: int) -> None:
    """Evaluate once, in order, each gate of the ``changed`` classes. This is the inner loop."""
    choice = 0
    while changed & ~program.sweep_classes[choice]:
        choice += 1
    rows, upper = nets
    for signed in program.sweeps[program.sweep_first[choice] : program.sweep_first[choice + 1]]:
        net = unsigned(signed)
        if not program.classes[net] & changed:
            continue
        gate = program.gates[net]
        arity, table, inputs = gate["arity"], wide(gate["table"]), gate["inputs"]
        if arity == BLEND:
            _blend(program, nets, net, inputs[0], inputs[1], inputs[2])
            continue
        a, b = unsigned(inputs[0]), unsigned(inputs[1])
        c, d = unsigned(inputs[2]), unsigned(inputs[3])
        if upper[a] + upper[b] + upper[c] + upper[d] != wide(a + b + c + d):
            _look_up(nets, net, arity, table, (a, b, c, d))
            continue
        first, second = load(rows, a), load(rows, b)
        result = look_up_2_defined(table, first, second)
        if arity > 2:
            third = load(rows, c)
            result = pick(third, look_up_2_defined(table >> 4, first, second), result)
            if arity > 3:
                low = look_up_2_defined(table >> 8, first, second)
                high = pick(third, look_up_2_defined(table >> 12, first, second), low)
                result = pick(load(rows, d), high, result)
        write_defined(nets, net, result)


@inlined
def _look_up(nets: Nets, net: int, arity: int, table: int, inputs: tuple[int, ...]) -> None:
    first, second = read(nets, inputs[0]), read(nets, inputs[1])
    result = look_up_2(table, first, second)
    if arity > 2:
        third = read(nets, inputs[2])
        result = choose(third, look_up_2(table >> 4, first, second), result)
        if arity > 3:
            low = look_up_2(table >> 8, first, second)
            high = choose(third, look_up_2(table >> 12, first, second), low)
            result = choose(read(nets, inputs[3]), high, result)
    write(nets, net, result)


@inlined
def _blend(program: Program, nets: Nets, net: int, base: int, begin: int, end: int) -> None:
    result = read(nets, base)
    for entry in range(unsigned(begin), unsigned(end)):
        source, lane = read(nets, program.blend_source[entry]), wide(program.blend_lane[entry])
        if lane >= LANES:
            source, lane = merge(source, result), lane - LANES
        result = select(only_lane(lane), source, result)
    write(nets, net, result)
