"""Random netlists that use all that a packer must handle, and an interpreter for them."""

import random

import numpy as np

from bitmend.design.design import Design
from bitmend.formats.waveform import Waveform
from bitmend.netlist.netlist import ONE, ZERO, Carry, Direction, Lut, Netlist
from bitmend.sim.simulator import simulate


def tangle(seed, *, widest=4, cells=40, asynchronous=True):
    """Constants, repeated inputs, buffers, forked chains and every kind of flip-flop."""
    rng, netlist = random.Random(seed), Netlist()
    clock, clear = netlist.input("clk"), netlist.input("clear")
    inputs = netlist.input_bus("a", 6)
    states = [netlist.net() for _ in range(8)]
    nets, carries = [*inputs, *states], []

    def any_net():
        return rng.choice((ZERO, ONE)) if rng.random() < 0.08 else rng.choice(nets)

    def any_lut(*sources):
        return netlist.lut(sources, rng.getrandbits(1 << len(sources)))

    while len(nets) < cells:
        if rng.random() < 0.8:
            nets.append(any_lut(*(any_net() for _ in range(rng.randint(1, widest)))))
            continue
        carry = rng.choice([ZERO, ONE, any_net(), *carries[-2:]])
        for _ in range(rng.randint(1, 10)):
            a, b = any_net(), any_net()
            if rng.random() < 0.7:
                nets.append(any_lut(*rng.sample([a, b, carry, any_net()], rng.randint(3, 4))))
            carries.append(carry := netlist.carry(a, b, carry))
            nets += [carry] * (rng.random() < 0.2)
        nets.append(carry)

    enables, resets = [ONE, ONE, any_net(), any_net()], [ZERO, ZERO, any_net(), clear]
    for state in states:
        reset = rng.choice(resets)
        netlist.flip_flop(
            rng.choice(nets[len(inputs) :]),
            clock,
            falling=rng.random() < 0.2,
            enable=rng.choice(enables),
            reset=reset,
            reset_value=rng.randrange(2),
            asynchronous=asynchronous and reset == clear,
            initial=rng.choice((0, 1, None)),
            output=state,
        )
    netlist.output_bus("y", [*nets[-4:], *rng.sample(states, 4), any_net(), any_net()])
    return netlist


def accumulator(width):
    """It starts just short of a carry through all its bits."""
    netlist = Netlist()
    clock, steps = netlist.input("clk"), netlist.input_bus("a", 2)
    carry, total = ZERO, [netlist.net(f"total[{bit}]") for bit in range(width)]
    for bit, state in enumerate(total):
        step = steps[bit] if bit < len(steps) else ZERO
        value = netlist.gate(lambda *bits: sum(bits) & 1, state, step, carry)
        netlist.flip_flop(value, clock, initial=int(bit > 3), output=state)
        carry = netlist.carry(state, step, carry)
    netlist.output_bus("y", [*total[:: width // 8], total[-1], carry])
    return netlist


def random_rows(netlist, seed, cycles=60):
    rng = random.Random(seed)
    names = [p.name for p in netlist.ports if p.direction is Direction.INPUT and p.name != "clk"]
    chances = {name: 0.1 if name == "clear" else 0.5 for name in names}
    return [{name: int(rng.random() < chances[name]) for name in names} for _ in range(cycles)]


def interpret(netlist, rows):
    """The outputs after each cycle. The clock is the port ``clk``."""
    drivers = netlist.drivers()
    state = {flop.output: flop.initial or 0 for flop in netlist.flip_flops}

    def level(net):
        if net not in known:
            match drivers[net]:
                case Lut(inputs, table):
                    known[net] = table >> sum(level(n) << k for k, n in enumerate(inputs)) & 1
                case Carry(a, b, carry_in):
                    known[net] = int(level(a) + level(b) + level(carry_in) >= 2)
        return known[net]

    def after(flop, edge):
        if flop.asynchronous and level(flop.reset):
            return flop.reset_value
        if edge != ("fall" if flop.falling else "rise") or not level(flop.enable):
            return state[flop.output]
        return flop.reset_value if level(flop.reset) else level(flop.data)

    trace = []
    for row in rows:
        given = {ZERO: 0, ONE: 1} | {p.net: row[p.name] for p in netlist.ports if p.name in row}
        for edge in None, "rise", "fall":
            known = given | state
            state = {flop.output: after(flop, edge) for flop in netlist.flip_flops}
        known = given | state
        trace.append(
            {p.name: level(p.net) for p in netlist.ports if p.direction is Direction.OUTPUT}
        )
    return trace


def run_layout(layout, rows, faults=()):
    """The same, from a layout's bits on the twin."""
    part, pads = layout.configuration.part, layout.pads
    clocks = [port for port in pads if port == "clk"]
    design = Design(layout.configuration, package=part.default_package, pads=pads, clocks=clocks)
    columns = tuple(name for name in rows[0] if name in pads)
    levels = np.array([[row[name] for name in columns] for row in rows], np.uint8)
    trace = simulate(design, Waveform(columns, levels), faults=faults)
    return [dict(zip(trace.ports, row, strict=True)) for row in trace.levels.tolist()]
