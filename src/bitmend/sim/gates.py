"""Let the gates of a program follow their sources."""

from bitmend.compiled import helper, inlined, unsigned, wide
from bitmend.fabric.arrays import Ints
from bitmend.sim.flags import lowest, raised
from bitmend.sim.lanes import LANES, Lanes, any_lane, load, only_lane, prefetch, store
from bitmend.sim.layout import ALIVE, FLOATING
from bitmend.sim.logic import (
    Levels,
    constant,
    differ,
    look_up,
    look_up_defined,
    merge,
    select,
    undefined,
)
from bitmend.sim.machine import Nets, drive, read, wake_readers, write_defined
from bitmend.sim.program import BLEND, EVERYTHING, Program

__all__ = ["catch_up", "propagate", "sweep"]


@helper
def propagate(program: Program, nets: Nets, changed: int) -> None:
    """Bring the urgent gates up to date after sources of the ``changed`` classes have changed.

    A loop starts from X, so it is defined only where its inputs break it. That answer does not
    depend on the order of evaluation, nor on what other lanes do.
    """
    if changed == EVERYTHING:
        for place in range(len(nets.stale)):
            nets.stale[place] = True
    slots, first = len(program.feedback_sources), program.first_feedback
    loops = load(program.loop_lanes, slots) & load(nets.rows, ALIVE)
    reopened = changed & program.feedback_classes != 0
    if reopened and any_lane(loops):
        for net in range(first, first + slots):
            drive(program, nets, net, select(loops, constant(0, 1), read(nets, net)))

    closed = False
    while True:
        sweep(program, nets, program.blocks[: program.urgent_blocks + 1])
        if not reopened:
            return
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
        if any_lane(differ(old, new) & load(nets.rows, ALIVE)):
            drive(program, nets, program.first_feedback + slot, new)
            changed = True
    return changed


@inlined
def _close_loops(program: Program, nets: Nets) -> bool:
    """Give each loop that is still X the level that this run supposes for undefined nodes."""
    changed = False
    for slot in range(len(program.feedback_sources)):
        old = read(nets, program.first_feedback + slot)
        new = select(undefined(old) & load(program.loop_lanes, slot), read(nets, FLOATING), old)
        if any_lane(differ(old, new) & load(nets.rows, ALIVE)):
            drive(program, nets, program.first_feedback + slot, new)
            changed = True
    return changed


@inlined
def catch_up(program: Program, nets: Nets) -> None:
    """Bring up to date the gates that :func:`propagate` leaves."""
    sweep(program, nets, program.blocks[program.urgent_blocks :])


@helper
def sweep(program: Program, nets: Nets, blocks: Ints) -> None:
    """Evaluate each stale gate of some blocks once, in order. This is the inner loop.

    Whether a gate has changed is hard to predict, so no branch asks until its block is done.
    """
    stale, alive = nets.stale, load(nets.rows, ALIVE)
    for block in range(len(blocks) - 1):
        begin = wide(blocks[block])
        waiting, changed = raised(stale, begin, blocks[block + 1]), 0
        while waiting:
            offset = lowest(waiting)
            waiting &= waiting - 1
            stale[unsigned(begin + offset)] = False
            changed |= wide(_evaluate(program, nets, begin + offset, alive)) << offset
        while changed:
            wake_readers(program, stale, begin + lowest(changed))
            changed &= changed - 1


@inlined
def _evaluate(program: Program, nets: Nets, net: int, alive: Lanes) -> bool:
    """Whether the net has changed in a living lane."""
    rows, upper, _ = nets
    prefetch(rows, net)
    prefetch(rows, upper[unsigned(net)])
    gate = program.gates[unsigned(net)]
    table, inputs = wide(gate["table"]), gate["inputs"]
    a, b = unsigned(inputs[0]), unsigned(inputs[1])
    c, d = unsigned(inputs[2]), unsigned(inputs[3])
    if gate["arity"] == BLEND:
        levels = _blend(program, nets, a, b, c)
    elif upper[a] + upper[b] + upper[c] + upper[d] != wide(a + b + c + d):
        levels = look_up(table, read(nets, a), read(nets, b), read(nets, c), read(nets, d))
    else:
        lanes = look_up_defined(table, load(rows, a), load(rows, b), load(rows, c), load(rows, d))
        changes = differ(read(nets, net), (lanes, lanes))
        write_defined(nets, net, lanes)
        return any_lane(changes & alive)

    changes = differ(read(nets, net), levels)
    store(rows, net, levels[0])
    store(rows, net + len(upper), levels[1])
    upper[unsigned(net)] = net + len(upper) * any_lane(undefined(levels) & alive)
    return any_lane(changes & alive)


@inlined
def _blend(program: Program, nets: Nets, base: int, begin: int, end: int) -> Levels:
    result = read(nets, base)
    for entry in range(unsigned(begin), unsigned(end)):
        source, lane = read(nets, program.blend_source[entry]), wide(program.blend_lane[entry])
        if lane >= LANES:
            source, lane = merge(source, result), lane - LANES
        result = select(only_lane(lane), source, result)
    return result
