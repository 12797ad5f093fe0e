"""Run one netlist with the levels 0, 1 and X, as ``docs/fault-model.md`` says."""

from functools import cache, reduce
from graphlib import CycleError, TopologicalSorter
from itertools import product
from operator import itemgetter
from typing import NamedTuple

from bitmend.design.harness import Phase
from bitmend.faults.table import Edit
from support.plain_decoder import FIXED, LOW, Flop, Gate, Input, Memory, Read

X = 2
MAX_ROUNDS = 128
MAJORITY = 0b1110_1000


def merge(first, second):
    """What is known of a level that is one of the two."""
    return first if first == second else X


def choose(control, high, low):
    return (low, high, merge(high, low))[control]


def both(first, second):
    return choose(first, second, 0)


def number(levels):
    """``None`` if a bit of it is unknown."""
    return None if X in levels else sum(level << place for place, level in enumerate(levels))


class Table(dict):
    """A truth table over three levels: each X is tried as 0 and as 1."""

    def __init__(self, table):
        self.table = table

    def __missing__(self, levels):
        tries = product(*[(0, 1) if level == X else (level,) for level in levels])
        results = {self.table >> number(each) & 1 for each in tries}
        self[levels] = results.pop() if len(results) == 1 else X
        return self[levels]


table_of = cache(Table)


def glitchy(before, during):
    return before != X and during == X


def edge(before, during, after):
    """Whether a clock has risen."""
    if (before, after) == (0, 1):
        return 1
    if after == X or (before, after) == (X, 1):
        return X
    return X if before == after and during == X else 0


class Chip:
    """``floating`` and ``steady`` are the levels supposed for undefined nodes.

    ``struck`` says of a name whether the fault is there.
    """

    def __init__(self, netlist, phases, *, floating, steady, hazards, struck):
        self.phases, self.floating, self.hazards = phases, floating, hazards
        self.place = {name: place for place, name in enumerate([*FIXED, *netlist])}
        self.levels = [0, 1, floating, steady, X] + [floating] * len(netlist)

        def of_kind(kind):
            return {name: each for name, each in netlist.items() if isinstance(each, kind)}

        # Two more inputs that are always low let ``itemgetter`` give a tuple for any gate.
        gates = of_kind(Gate)
        order, self.looped = evaluation_order(gates)
        self.gates = [
            (
                self.place[name],
                table_of(gates[name].table),
                self.pins(*gates[name].inputs, LOW, LOW),
            )
            for name in order
        ]
        self.loop_nodes = [
            self.place[name]
            for name in (gates if self.looped else ())
            if struck(name) and on_loop(gates, name)
        ]
        self.inputs = [(self.place[name], each.number) for name, each in of_kind(Input).items()]
        self.flops = [(self.place[n], self.pins(*each.inputs)) for n, each in of_kind(Flop).items()]
        self.memories = {
            name: (Words if each.ports == 1 else DualPortWords)(each, floating)
            for name, each in of_kind(Memory).items()
        }
        self.memory_pins = {n: self.pins(*each.inputs) for n, each in of_kind(Memory).items()}
        self.reads = [(self.place[n], *each.inputs, each.bit) for n, each in of_kind(Read).items()]

    def pins(self, *names):
        return itemgetter(*map(self.place.get, names))

    def level(self, name):
        return self.levels[self.place[name]]

    def run(self, rows):
        """Power up, and pause at the end of each cycle."""
        self.power_up(rows[0])
        for cycle, row in enumerate(rows):
            self.cycle(row)
            yield cycle

    def power_up(self, row):
        for place, column in self.inputs:
            self.levels[place] = row[column]
        self.follow()
        for place, pins in self.flops:
            self.levels[place] = pins(self.levels)[-1]
        self.follow()
        self.settle(self.answers(self.levels, self.levels, self.levels))

    def cycle(self, row):
        self.apply(Phase.EARLY, row)
        self.apply(Phase.DATA, row)
        self.apply(Phase.CLOCK, [1] * len(row))
        self.apply(Phase.CLOCK, [0] * len(row))

    def apply(self, phase, row):
        self.settle({place: row[n] for place, n in self.inputs if self.phases[n] == phase})

    def settle(self, wanted):
        rounds = 0
        while changes := {p: level for p, level in wanted.items() if level != self.levels[p]}:
            before = during = self.levels.copy()
            if self.hazards:
                self.change(dict.fromkeys(changes, X))
                during = self.levels.copy()
            self.change(changes)
            wanted = self.answers(before, during, self.levels)
            rounds += 1
            if rounds >= MAX_ROUNDS:
                wanted = {p: merge(level, self.levels[p]) for p, level in wanted.items()}

    def change(self, changes):
        for place, level in changes.items():
            self.levels[place] = level
        self.follow()

    def follow(self):
        """Let the gates follow their inputs."""
        levels = self.levels
        if not self.looped:
            for place, table, pins in self.gates:
                levels[place] = table[pins(levels)]
            return
        self.resolve(self.gates)
        undecided = [place for place in self.loop_nodes if levels[place] == X]
        if undecided and self.floating != X:
            for place in undecided:
                levels[place] = self.floating
            self.resolve([gate for gate in self.gates if gate[0] not in self.loop_nodes])

    def resolve(self, gates):
        """Start from X, and go round until nothing more becomes known."""
        levels, previous = self.levels, None
        for place, _, _ in gates:
            levels[place] = X
        while levels != previous:
            previous = levels.copy()
            for place, table, pins in gates:
                levels[place] = table[pins(levels)]

    def answers(self, before, during, after):
        """The next level of each register, from the levels around one change."""
        wanted = {
            place: next_level(after[place], pins(before), pins(during), pins(after))
            for place, pins in self.flops
        }
        fetched = {
            name: self.memories[name].access(pins(before), pins(during), pins(after))
            for name, pins in self.memory_pins.items()
        }
        for place, memory, bit in self.reads:
            wanted[place] = choose(*fetched[memory][bit], after[place])
        return wanted


def next_level(level, before, during, after):
    """Of a flip-flop, from its pins."""
    clock_glitchy, force_glitchy = glitchy(before[0], during[0]), glitchy(before[1], during[1])
    _, _, enable, data, value, _ = during if clock_glitchy or force_glitchy else after
    clocked = both(edge(before[0], during[0], after[0]), enable)
    if force_glitchy:
        level, clocked = merge(level, value), both(clocked, X)
    level = choose(clocked, data, level)
    _, force, _, _, value, _ = after
    return choose(force, value, level)


class Words:
    """The contents of a memory."""

    def __init__(self, memory, floating):
        self.memory, self.floating = memory, floating
        width, depth = memory.width, 1 << memory.address_bits
        self.unknown = (X,) * width
        if memory.contents:
            self.words = [memory.contents[n * width : (n + 1) * width] for n in range(depth)]
        else:
            self.words = [(floating,) * width] * depth

    def access(self, before, during, after):
        """Write, if the pins say so. Gives for each bit whether to read, and its level."""
        address_bits = self.memory.address_bits

        def port(clock, enable):
            pins = during if glitchy(before[clock], during[clock]) else after
            return both(edge(before[clock], during[clock], after[clock]), pins[enable]), pins[4:]

        (writing, write_pins), (reading, read_pins) = port(0, 2), port(1, 3)
        if not writing and not reading:
            return [(0, X)] * self.memory.width
        source = number(read_pins[-address_bits:])
        old = self.fetch(source)
        if writing:
            earlier = list(self.words)
            self.write(writing, write_pins[:address_bits], write_pins[address_bits:])
            self.show_defects(earlier, [(writing, write_pins)])
        pairs = zip(old, self.fetch(source), strict=True)
        return [(reading, self.floating if {*pair} == {0, 1} else merge(*pair)) for pair in pairs]

    def fetch(self, address):
        if address is None:
            return self.unknown
        word = list(self.words[address])
        for kind, cell, other in self.defects("ADDRESS"):
            if cell // len(word) == address:
                own = word[bit := cell % len(word)]
                reached = self.floating if other is None else self.cell(self.words, other)
                also = kind == Edit.ADDRESS_ALSO
                word[bit] = table_of(MAJORITY)[own, reached, self.floating] if also else reached
        return tuple(word)

    def write(self, writing, address, pins):
        width, address = self.memory.width, number(address)
        if address is None:
            self.words = [self.unknown] * len(self.words)
        else:
            self.words[address] = tuple(
                choose(both(writing, pins[width + bit]), pins[bit], level)
                for bit, level in enumerate(self.words[address])
            )

    def show_defects(self, earlier, writes):
        """The rules of ``docs/memory-test.md``, after ``writes`` were made to a sound memory."""

        def put(cell, level):
            self.set(*divmod(cell, self.memory.width), level)

        def moved(cell, edge):
            levels = self.cell(earlier, cell), self.cell(self.words, cell)
            return table_of(0b0100 if "RISE" in edge else 0b0010)[levels]

        for _, cell, _ in self.defects("ADDRESS_OPEN", "ADDRESS_INSTEAD"):
            put(cell, self.cell(earlier, cell))
        for _, cell, other in self.defects("ADDRESS_INSTEAD", "ADDRESS_ALSO"):
            for writing, pins in writes:
                put(other, choose(*self.sent_to(cell, writing, pins), self.cell(self.words, other)))
        for kind, cell, _ in self.defects("NO"):
            levels = self.cell(earlier, cell), self.cell(self.words, cell)
            put(cell, table_of(0b1000 if kind == Edit.NO_RISE else 0b1110)[levels])
        for cell, level in self.memory.stuck:
            put(cell, level)
        couplings = self.defects("RISE", "FALL")
        for kind, cell, edge in [(k, cell, moved(other, k.name)) for k, cell, other in couplings]:
            table = {"CLEARS": 0b0010, "SETS": 0b1110, "FLIPS": 0b0110}[kind.name.split("_")[1]]
            put(cell, table_of(table)[self.cell(self.words, cell), edge])

    def sent_to(self, cell, writing, pins):
        """Whether a write is meant for this cell, and its level."""
        (word, bit), size = divmod(cell, self.memory.width), self.memory.address_bits
        lines = [
            choose(level, word >> n & 1, ~word >> n & 1) for n, level in enumerate(pins[:size])
        ]
        return reduce(both, [writing, pins[size + self.memory.width + bit], *lines]), pins[
            size + bit
        ]

    def defects(self, *kinds):
        return [each for each in self.memory.defects if each[0].name.startswith(kinds)]

    def cell(self, words, cell):
        return words[cell // self.memory.width][cell % self.memory.width]

    def set(self, word, bit, level):
        self.words[word] = (*self.words[word][:bit], level, *self.words[word][bit + 1 :])


class Port(NamedTuple):
    writing: int
    reading: int
    read_first: int
    address: tuple
    data: tuple
    enables: tuple

    def writes(self, bit):
        return both(self.writing, self.enables[bit])


class DualPortWords(Words):
    def access(self, before, during, after):
        a, b = (self.port(side, before, during, after) for side in range(2))
        pairs = zip(a.address, b.address, strict=True)
        meet = reduce(both, (X if X in pair else int(pair[0] == pair[1]) for pair in pairs))
        found = []
        for own, other in (a, b), (b, a):
            for bit, stored in enumerate(self.fetch(number(own.address))):
                level = choose(choose(own.read_first, 0, own.writes(bit)), own.data[bit], stored)
                disturbs = both(other.writes(bit), choose(other.read_first, own.writes(bit), 1))
                level = choose(both(meet, disturbs), self.floating, level)
                found.append((own.reading, level))

        earlier, writers = list(self.words), [port for port in (a, b) if port.writing]
        for port in writers:
            self.write(port.writing, port.address, port.data + port.enables)
        if a.writing and b.writing and (word := number(b.address)) is not None:
            for bit, stored in enumerate(self.words[word]):
                agreed = table_of(MAJORITY)[a.data[bit], b.data[bit], self.floating]
                contended = both(meet, both(a.writes(bit), b.writes(bit)))
                self.set(word, bit, choose(contended, agreed, stored))
        if writers:
            self.show_defects(
                earlier, [(p.writing, p.address + p.data + p.enables) for p in writers]
            )
        return found

    def port(self, side, before, during, after):
        risen, width = edge(before[side], during[side], after[side]), self.memory.width
        pins = (during if glitchy(before[side], during[side]) else after)[2:]
        write, read, read_first, *buses = pins[side * len(pins) // 2 :][: len(pins) // 2]
        buses = buses[: -2 * width], buses[-2 * width : -width], buses[-width:]
        return Port(both(risen, write), both(risen, read), read_first, *map(tuple, buses))


def evaluation_order(gates):
    """Each gate after its inputs as far as that can be, and whether there is a loop."""
    graph = {name: {s for s in gate.inputs if s in gates} for name, gate in gates.items()}
    looped = False
    while True:
        try:
            return list(TopologicalSorter(graph).static_order()), looped
        except CycleError as error:
            source, reader, *_ = error.args[1]
            graph[reader].remove(source)
            looped = True


def on_loop(gates, name):
    seen, pending = set(), list(gates[name].inputs)
    while pending:
        source = pending.pop()
        if source in gates and source not in seen:
            seen.add(source)
            pending += gates[source].inputs
    return name in seen
