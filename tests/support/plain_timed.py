"""The plain judge of faults with a time: stop the chip, flip, decode it all again, and go on."""

import random
from functools import cache
from typing import NamedTuple

import numpy as np

from bitmend.design.harness import Harness
from bitmend.design.storage import NO_BIT, stored_bits
from bitmend.design.trace import trace
from bitmend.errors import InputError
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.faults.stored import stored_name
from bitmend.faults.timing import A_BIT
from bitmend.sim.judge import Judge
from support.plain import Outcome, PlainJudge, agrees, gathered, spelled, table_of, upset
from support.plain_cases import Surroundings
from support.plain_chip import X, merge
from support.plain_decoder import UNKNOWN, Decoder, Flop, Gate, Input, Memory, Read, primitive

INVERSE = 1, 0, X


class Upset(NamedTuple):
    target: int
    cell: int
    begin: int
    end: int


class Story(NamedTuple):
    """By the cycle from which each holds: the decoder, and its netlist. ``None`` has no fault."""

    upsets: list
    decoders: dict
    netlists: dict
    watched_from: int


class TimedJudge(PlainJudge):
    def timed_outcome(self, edits, upsets, watched_from=0):
        story = self.story(edits, upsets, watched_from)
        decoders = story.decoders.values()
        if any(d.element(name) != self.netlist[name] for d in decoders for name in self.settings):
            return Outcome(Verdict.UNCERTAIN)
        flipped = {each.target for each in upsets if each.cell != A_BIT}
        doubted = any(d.strikes(name) for d in decoders for name in self.upstream)
        return Outcome(
            *self.judge(story, None),
            doubted=doubted or bool(flipped & self.upstream),
            in_memory=True,
        )

    def story(self, edits, upsets, watched_from=0):
        def present(cycle):
            bits = [u.target for u in upsets if u.cell == A_BIT and u.begin <= cycle < u.end]
            return edits + [edit for bit in bits for edit in upset(bit)]

        cycles = {-1, *(cycle for each in upsets for cycle in (each.begin, each.end))}
        faults = {None: (), **{cycle: tuple(present(cycle)) for cycle in cycles}}
        terminals, distinct = self.harness.terminals, list(set(faults.values()))
        decoders = {each: Decoder(self.configuration, terminals, each) for each in distinct}
        traced = trace(self.configuration, terminals, self.harness.roots, table_of(distinct))
        held = traced.circuit.signal[traced.held].tolist()
        for decoder in decoders.values():
            decoder.element = cache(decoder.element)

        # Whatever matters at some time is followed all the time.
        signals, known = {name for name in self.netlist if isinstance(name, int)}, None
        while signals != known:
            netlists = {each: decoders[each].netlist(sorted(signals), held) for each in distinct}
            names = (name for netlist in netlists.values() for name in netlist)
            signals, known = {name for name in names if isinstance(name, int)}, signals
        decoders, netlists = ({c: by[faults[c]] for c in faults} for by in (decoders, netlists))
        return Story(upsets, decoders, netlists, watched_from)

    def chip(self, netlist, supposed, hazards, struck):
        def make(netlist, struck):
            return PlainJudge.chip(self, netlist, supposed, hazards, struck)

        if isinstance(netlist, Story):
            return TimedChip(netlist, make, self.decoder)
        return make(netlist, struck)


class TimedChip:
    def __init__(self, story, make, good):
        self.story, self.make, self.good, self.since = story, make, good, -1
        self.chip = make(story.netlists[-1], story.decoders[-1].strikes)
        self.memories = self.chip.memories

    def level(self, name):
        return self.chip.level(name)

    def run(self, rows):
        self.chip.power_up(rows[0])
        for cycle, row in enumerate(rows):
            if cycle in self.story.decoders:
                self.strike(cycle)
            self.chip.cycle(row)
            if cycle >= self.story.watched_from:
                yield cycle

    def strike(self, cycle):
        story, old = self.story, self.chip
        was, now = story.netlists[self.since], story.netlists[cycle]
        flips = self.change_stored_bits(cycle, now)
        new = self.successor(now, story.decoders[cycle].strikes, flips)
        between = old
        if old.hazards:
            netlist = now if now is was else halfway(story.netlists[None], was, now)
            changing = {name: merge(level, old.level(name)) for name, level in flips.items()}
            between = self.successor(netlist, story.decoders[cycle].strikes, changing)
        before, during = (
            [chip.level(name) if name in chip.place else X for name in new.place]
            for chip in (old, between)
        )
        self.chip, self.since = new, cycle
        new.settle(new.answers(before, during, new.levels))

    def successor(self, netlist, struck, changes):
        chip = self.make(netlist, struck)
        chip.memories = self.memories
        for name, element in netlist.items():
            if isinstance(element, Flop | Read | Input):
                chip.levels[chip.place[name]] = changes.get(name, self.level(name))
        chip.follow()
        return chip

    def change_stored_bits(self, cycle, netlist):
        """Memories change at once. Gives the new levels of registers."""
        registers = {}
        for each in self.story.upsets:
            if cycle not in (each.begin, each.end):
                continue
            for name, cell, original in self.holders(each, netlist):
                levels = INVERSE if cycle == each.begin else (original,) * 3
                if memory := self.memories.get(name):
                    word, bit = divmod(cell, memory.memory.width)
                    memory.set(word, bit, levels[memory.words[word][bit]])
                else:
                    registers[name] = levels[self.level(name)]
        return registers

    def holders(self, struck, netlist):
        """Each register or cell that an upset flips, with the level that the bitstream gives it."""
        if struck.cell != A_BIT:
            return [(struck.target, struck.cell, None)] if struck.target in netlist else []
        fabric, found = self.good.fabric, []
        for name, element in netlist.items():
            if isinstance(name, int) and name >= fabric.wire_count:
                node, inputs, bits = primitive(fabric, name)
                for cell, (bit, inverted) in enumerate(bits):
                    if bit == struck.target and isinstance(element, Memory):
                        found.append((name, cell, self.good.bits[bit] ^ inverted))
                    elif bit == struck.target and len(node.values) > 1 << len(bits):
                        found.append((inputs[0], 0, self.good.bits[bit] ^ inverted))
        return found


def halfway(good, was, now):
    """While bits change, a gate is unknown unless it is the same before, after and fault-free."""
    netlist = good | was | now
    for name in good.keys() & was.keys() & now.keys():
        versions = good[name], was[name], now[name]
        if len(set(versions)) > 1 and isinstance(good[name], Gate):
            netlist |= {gate: gate for gate in versions}
            netlist[name] = Gate(0xFE80, (*versions, UNKNOWN))
    return netlist


def parts_of(faults, number):
    """The edits and the timed upsets of one fault of a list."""
    table, timing = faults.table, faults.timing
    edits = zip(
        *(c[table.first[number] : table.first[number + 1]].tolist() for c in table[1:]), strict=True
    )
    upsets = zip(
        *(c[timing.first[number] : timing.first[number + 1]].tolist() for c in timing[1:5]),
        strict=True,
    )
    return list(edits), list(map(Upset._make, upsets))


def compare_timed_judges(design, stimulus, texts, watched_from=0):
    """The fast outcomes, and a line for each fault on which the plain judge disagrees."""
    faults = resolve(texts, design.part, timed=True)
    faults.timing.watched_from[:] = watched_from
    fast = gathered(Judge(design, stimulus, faults.table, timing=faults.timing))
    plain, lines = TimedJudge(design, stimulus), []
    for number, verdict, cycle, reason in zip(*fast, strict=True):
        slow = plain.timed_outcome(*parts_of(faults, number), faults.timing.watched_from[number])
        cautious = "wakes an idle register" in reason and slow.simulated != Verdict.CRITICAL
        if not (cautious or agrees(verdict, cycle, slow)):
            lines.append(
                f"{texts[number]}: fast {Verdict(verdict)} {cycle} {reason}, "
                f"plain {slow.verdict} {slow.first_cycle}"
            )
    return fast, lines


class RandomUpsets:
    """Random timed faults of a design, as they are spelled."""

    def __init__(self, design, stimulus, seed):
        self.part, self.cycles, self.rng = design.part, len(stimulus), random.Random(seed)
        self.surroundings = Surroundings(design, stimulus)
        harness = Harness.for_stimulus(design, stimulus)
        traced = trace(design.configuration, harness.terminals, harness.roots)
        self.stored = stored_bits(traced, self.part.fabric)
        self.signals = traced.circuit.signal[self.stored.node]

    def cycle(self):
        return self.rng.randrange(self.cycles)

    def window(self):
        begin = self.cycle()
        return f"@{begin}" + self.rng.choice(("", *(f"..{begin + k}" for k in (1, 2, 7))))

    def of_a_bit(self):
        return f"{self.part.bit_names([self.surroundings.bit(self.rng)])[0]} {self.window()}"

    def of_storage(self):
        """In a flip-flop, or in the first words of a memory."""
        row = self.rng.choice(np.flatnonzero(self.stored.cell < 48))
        if (bit := self.stored.bit[row]) != NO_BIT:
            return f"{self.part.bit_names([bit])[0]} {self.window()}"
        return f"{stored_name(self.signals[row], self.stored.cell[row], self.part)} @{self.cycle()}"

    def several(self):
        def defect():
            return spelled(self.surroundings.defect(self.rng), self.part)

        makers = self.of_a_bit, self.of_a_bit, self.of_storage, defect
        text = " + ".join([self.of_a_bit(), *(make() for make in self.rng.sample(makers, 2))])
        try:
            resolve(text, self.part, timed=True)
        except InputError:
            return self.several()
        return text

    def faults(self, bits=0, stored=0, several=0):
        makers = [self.of_a_bit] * bits + [self.of_storage] * stored + [self.several] * several
        return [make() for make in makers]
