"""Let flip-flops, latches and memories answer their clock and force nets.

To find hazards, sources that change may first pass through X. A control net that goes X on the
way is *shaky*: it may glitch, and its edge may race with the data.
"""

from bitmend.compiled import helper, inlined, unsigned, wide
from bitmend.fabric.arrays import Ints
from bitmend.sim.dual_port import access_both
from bitmend.sim.flags import AT_A_TIME, lowest, raised
from bitmend.sim.gates import catch_up
from bitmend.sim.lanes import any_lane, load, spread, store
from bitmend.sim.layout import ALIVE
from bitmend.sim.logic import Levels, both, choose, merge, select, undefined
from bitmend.sim.machine import MERGING, Machine, read, stage, write
from bitmend.sim.memories import access
from bitmend.sim.program import DomainRow, FlopSlot, Program

__all__ = ["load_initial_values", "note_hazards", "remember_controls", "trigger"]


@helper
def load_initial_values(program: Program, machine: Machine) -> None:
    pins = program.pins[0]
    for domain in program.domains[: len(program.domains) - 2 * len(program.memories)]:
        for flop in range(domain["begin"], domain["end"], FlopSlot.COUNT.value):
            write(machine.nets, pins[flop], read(machine.nets, pins[flop + FlopSlot.INITIAL]))


@helper
def remember_controls(program: Program, machine: Machine) -> None:
    """Take the present levels as those from before, so that they are no edge."""
    nets = machine.nets
    for domain in program.domains:
        write(nets, domain["rows"] + DomainRow.CLOCK_BEFORE, read(nets, domain["clock"]))
        write(nets, domain["rows"] + DomainRow.FORCE_BEFORE, read(nets, domain["force"]))
        for row in (DomainRow.CLOCK_SHAKY, DomainRow.FORCE_SHAKY, DomainRow.SPOILT):
            store(nets.rows, domain["rows"] + row, spread(0))


@helper
def note_hazards(program: Program, machine: Machine, changed: int) -> None:
    """With the changing sources at X, find the shaky controls and keep what their pins show."""
    nets = machine.nets
    for index in range(len(program.domains)):
        if not nets.stale[len(program.gates) + index]:
            continue
        domain = program.domains[index]
        rows = domain["rows"]
        clock = undefined(read(nets, domain["clock"]))
        clock &= ~undefined(read(nets, rows + DomainRow.CLOCK_BEFORE))
        force = undefined(read(nets, domain["force"]))
        force &= ~undefined(read(nets, rows + DomainRow.FORCE_BEFORE))
        store(nets.rows, rows + DomainRow.CLOCK_SHAKY, clock)
        store(nets.rows, rows + DomainRow.FORCE_SHAKY, force)
        if domain["classes"] & changed and any_lane((clock | force) & load(nets.rows, ALIVE)):
            machine.raced[index] = True
            catch_up(program, nets)
            for pin in range(domain["begin"], domain["end"]):
                write(nets, program.pins[1, pin], read(nets, program.pins[0, pin]))


@helper
def trigger(program: Program, machine: Machine) -> None:
    """Stage the next level of every register that a clock or a force net acts on."""
    nets, first_port = machine.nets, len(program.domains) - 2 * len(program.memories)
    stale = nets.stale[len(program.gates) :]
    for index in range(first_port):
        if stale[index]:
            _trigger_flops(program, machine, index)

    for number in range(len(program.memories)):
        port, memory = first_port + 2 * number, program.memories[number]
        if not stale[port] and not stale[port + 1]:
            continue
        edge, pins = _sample(program, machine, port)
        other_edge, other_pins = _sample(program, machine, port + 1)
        if not any_lane(edge[1] | other_edge[1]):
            continue
        spoilt = program.domains[port]["rows"] + DomainRow.SPOILT
        if memory["ports"] == 2:
            access_both(program, machine, memory, spoilt, (pins, other_pins), (edge, other_edge))
            continue
        writing = both(edge, read(nets, pins[0]))
        reading = both(other_edge, read(nets, other_pins[0]))
        if any_lane(writing[1] | reading[1]):
            access(program, machine, memory, spoilt, pins[1:], writing, other_pins[1:], reading)


@inlined
def _trigger_flops(program: Program, machine: Machine, index: int) -> None:
    """A flip-flop is stale until a clean edge has shown that another would change nothing."""
    nets, domain = machine.nets, program.domains[index]
    force, alive = read(nets, domain["force"]), load(nets.rows, ALIVE)
    jolted = load(nets.rows, domain["rows"] + DomainRow.FORCE_SHAKY)
    forced = any_lane((force[1] | jolted) & alive)
    unclean = forced or machine.raced[index] or machine.counters[MERGING] != 0
    edge, sampled = _sample(program, machine, index)
    if not forced and not any_lane(edge[1]):
        return
    unclean |= any_lane(alive & ~edge[0])

    pins = program.pins[0, domain["begin"] : domain["end"]]
    flops = len(pins) // FlopSlot.COUNT
    first = len(program.gates) + len(program.domains) + domain["begin"] // FlopSlot.COUNT
    stale = nets.stale[first:]
    for number in range(flops if forced else 0):
        stale[number] = True
    for begin in range(0, flops, AT_A_TIME):
        waiting = raised(stale, begin, flops)
        while waiting:
            number = unsigned(begin + lowest(waiting))
            waiting &= waiting - 1
            stale[number], flop = unclean, wide(number) * FlopSlot.COUNT
            take = both(edge, read(nets, sampled[flop + FlopSlot.ENABLE]))
            if not forced and not any_lane(take[1]):
                continue
            level = read(nets, pins[flop])
            if forced:
                value = read(nets, sampled[flop + FlopSlot.VALUE])
                level = select(jolted, merge(level, value), level)
            level = choose(take, read(nets, sampled[flop + FlopSlot.DATA]), level)
            if forced:
                level = choose(force, read(nets, pins[flop + FlopSlot.VALUE]), level)
            stage(program, machine, pins[flop], level)


@inlined
def _sample(program: Program, machine: Machine, index: int) -> tuple[Levels, Ints]:
    """Whether a domain's clock has risen, and the nets that have the levels which it took."""
    nets, domain = machine.nets, program.domains[index]
    rows, alive = domain["rows"], load(nets.rows, ALIVE)
    before, now = read(nets, rows + DomainRow.CLOCK_BEFORE), read(nets, domain["clock"])
    shaky = load(nets.rows, rows + DomainRow.CLOCK_SHAKY)
    jolted = load(nets.rows, rows + DomainRow.FORCE_SHAKY)
    surely = ~before[1] & now[0] & ~jolted
    # A clock at X may rise at any moment, even if it has only just left 1.
    maybe = (~before[0] & now[1]) | undefined(now) | (shaky & ~(before[0] & ~now[1]))

    force = read(nets, domain["force"])
    nets.stale[len(program.gates) + index] = any_lane((undefined(now) | force[1]) & alive)
    write(nets, rows + DomainRow.CLOCK_BEFORE, now)
    write(nets, rows + DomainRow.FORCE_BEFORE, force)
    store(nets.rows, rows + DomainRow.CLOCK_SHAKY, spread(0))
    store(nets.rows, rows + DomainRow.FORCE_SHAKY, spread(0))
    raced, machine.raced[index] = machine.raced[index], False
    if raced:
        for pin in range(domain["begin"], domain["end"]):
            during, after = program.pins[1, pin], program.pins[0, pin]
            write(nets, during, select(shaky | jolted, read(nets, during), read(nets, after)))
    pins = program.pins[wide(raced), domain["begin"] : domain["end"]]
    return (surely & alive, maybe & alive), pins
