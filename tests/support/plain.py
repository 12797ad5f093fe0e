"""The slow, obvious judge: apply the fault, decode, run. It has no shortcuts to get wrong.

From the product it takes only the harness, and the places at which loops of the fault-free
configuration are cut, since any place would do but both must choose the same.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from bitmend.design.harness import Harness
from bitmend.design.trace import trace
from bitmend.faults.outcomes import NEVER, Outcomes, Verdict
from bitmend.faults.ram import ram_holding, spell_ram_defect
from bitmend.faults.table import Edit, FaultTable
from bitmend.sim.judge import Judge
from support.plain_chip import Chip, X
from support.plain_decoder import Decoder, Flop, Gate, Memory, Read, sources_of

OPEN, ALL_LOW, ALL_HIGH, STEADY_LOW, STEADY_HIGH = (X, X), (0, 0), (1, 1), (X, 0), (X, 1)
"""The levels supposed for floating nodes and for steady ones."""


class Run(NamedTuple):
    wrong: int = NEVER
    unknown: int = NEVER
    differs: bool = False

    @property
    def passed(self):
        return self.wrong == self.unknown == NEVER


class Outcome(NamedTuple):
    simulated: Verdict
    """What the runs alone say."""
    first_cycle: int = NEVER
    doubted: bool = False
    """It lies upstream of something that is not modelled."""
    in_memory: bool = False
    """It changes a cell of a memory."""

    @property
    def verdict(self):
        return Verdict.UNCERTAIN if self.doubted and self.simulated.harmless else self.simulated


class PlainJudge:
    """A fault is a list of edits, each (kind, target, other)."""

    def __init__(self, design, stimulus):
        self.configuration = design.configuration
        self.harness = Harness.for_stimulus(design, stimulus)
        self.rows = self.harness.encode(stimulus).tolist()
        self.decoder = Decoder(self.configuration, self.harness.terminals)
        self.netlist = self.decoder.netlist(self.harness.roots, self.held([]))
        self.registers = [n for n, each in self.netlist.items() if isinstance(each, Flop | Read)]
        self.reference = cache(self._reference)
        self._known = {}

        with_races, without = self.reference(OPEN, True)[0], self.reference(OPEN, False)[0]
        self.hazards = with_races == without or not any(X in row for row in with_races)
        self.outputs = with_races if self.hazards else without
        self.blind = any(X in row for row in self.outputs)
        watched = [s for g in self.netlist.values() if isinstance(g, Gate) for s in g.watched]
        self.settings = [name for name in watched if is_constant(self.netlist[name])]
        self.upstream = self.fan_in(watched + self.always_unknown())

    def outcome(self, edits):
        decoder = Decoder(self.configuration, self.harness.terminals, edits)
        if any(decoder.element(name) != self.netlist[name] for name in self.settings):
            return Outcome(Verdict.UNCERTAIN)
        netlist = decoder.netlist([*self.harness.roots, *self.registers], self.held(edits))
        changes = frozenset(
            item for item in netlist.items() if item[1] != self.netlist.get(item[0])
        )
        key = changes, frozenset(filter(decoder.strikes, netlist) if changes else ())
        if key not in self._known:
            self._known[key] = self.judge(netlist, decoder.strikes)
        return Outcome(
            *self._known[key],
            doubted=any(map(decoder.strikes, self.upstream)),
            in_memory=any(isinstance(element, Memory) for _, element in changes),
        )

    def judge(self, netlist, struck):
        """The procedure under "Verdicts" in ``docs/fault-model.md``."""

        def run(supposed):
            return self.compare(netlist, struck, supposed)

        def harmless(*runs):
            return Verdict.LATENT if any(each.differs for each in runs) else Verdict.MASKED, NEVER

        first = run(OPEN)
        if first.wrong != NEVER:
            return Verdict.CRITICAL, first.wrong
        if first.passed and not self.blind:
            return harmless(first)
        low, high = run(ALL_LOW), run(ALL_HIGH)
        if NEVER not in (low.wrong, high.wrong):
            return Verdict.CRITICAL, max(low.wrong, high.wrong)
        if low.passed and high.passed:
            runs = [first] if first.passed else [run(STEADY_LOW), run(STEADY_HIGH)]
            if all(each.passed for each in runs):
                return harmless(*runs)
        return Verdict.UNCERTAIN, NEVER

    def compare(self, netlist, struck, supposed):
        three_valued = supposed[0] == X
        hazards = self.hazards and three_valued
        outputs, state = self.reference(supposed, hazards)
        chip, unknown = self.chip(netlist, supposed, hazards, struck), NEVER
        for cycle in chip.run(self.rows):
            pairs = zip(map(chip.level, self.harness.observed), outputs[cycle], strict=True)
            bad = {level for level, right in pairs if right not in (X, level)}
            if bad - {X}:
                return Run(wrong=cycle)
            if bad and three_valued:
                return Run(unknown=cycle)
            if bad and unknown == NEVER:
                unknown = cycle
        return Run(unknown=unknown, differs=self.state(chip) != state)

    def _reference(self, supposed, hazards):
        """The fault-free outputs in each cycle, and the final state."""
        chip = self.chip(self.netlist, supposed, hazards, self.decoder.strikes)
        outputs = [list(map(chip.level, self.harness.observed)) for _ in chip.run(self.rows)]
        return outputs, self.state(chip)

    def chip(self, netlist, supposed, hazards, struck):
        floating, steady = supposed
        phases = self.harness.phases.tolist()
        return Chip(
            netlist, phases, floating=floating, steady=steady, hazards=hazards, struck=struck
        )

    def state(self, chip):
        """The registers of the fault-free design, and the columns of memory that it reads."""
        reads = [each for each in self.netlist.values() if isinstance(each, Read)]
        columns = [
            [word[bit % len(word)] for word in chip.memories[name].words] for (name,), bit in reads
        ]
        return [chip.level(name) for name in self.registers], columns

    def always_unknown(self):
        """The observed signals that are unknown at some time, even with all levels supposed."""
        supposed = (ALL_LOW, ALL_HIGH) if self.blind else ()
        rows = [row for each in supposed for row in self.reference(each, False)[0]]
        return [
            name for n, name in enumerate(self.harness.observed) if any(r[n] == X for r in rows)
        ]

    def fan_in(self, names):
        reached, pending = set(), list(names)
        while pending:
            if (name := pending.pop()) in self.netlist and name not in reached:
                reached.add(name)
                pending += sources_of(self.netlist[name])
        return reached

    def held(self, edits):
        harness = self.harness
        traced = trace(self.configuration, harness.terminals, harness.roots, table_of([edits]))
        return traced.circuit.signal[traced.held].tolist()


def is_constant(element):
    return isinstance(element, Gate) and not element.inputs


def upset(bit):
    return [(Edit.FLIP_BIT, int(bit), -1)]


def table_of(faults):
    first = np.cumsum([0, *map(len, faults)], dtype=np.int32)
    edits = np.array([edit for fault in faults for edit in fault], np.int32).reshape(-1, 3)
    return FaultTable(first, *edits.T.copy())


def gathered(judge, jobs=None):
    """All outcomes of the fast judge, in the order of its faults."""
    columns = [np.concatenate(each) for each in zip(*judge.outcomes(jobs=jobs), strict=True)]
    order = np.argsort(columns[0])
    assert columns[0][order].tolist() == list(range(judge.plan.count))
    return Outcomes(*(column[order] for column in columns))


def agrees(verdict, first_cycle, plain):
    """The plain way cannot prove ``unused``, but it must find nothing amiss with such a fault."""
    if verdict == Verdict.UNUSED:
        unreadable_cell = plain.in_memory and plain.simulated == Verdict.LATENT
        return plain.simulated == Verdict.MASKED or unreadable_cell
    return (verdict, first_cycle) == (plain.verdict, plain.first_cycle)


def compare_judges(design, stimulus, faults):
    """The fast outcomes, and a line for each thing on which the plain judge disagrees."""
    judge, plain = Judge(design, stimulus, table_of(faults)), PlainJudge(design, stimulus)
    fast, lines = gathered(judge), []
    if judge.trace != plain.harness.decode(np.array(plain.outputs, np.uint8)):
        lines.append("the fault-free traces differ")
    if judge.hazards != plain.hazards:
        lines.append("one finds a race in the fault-free design, and the other none")
    for edits, verdict, cycle in zip(faults, fast.verdict, fast.first_cycle, strict=True):
        if not agrees(verdict, cycle, slow := plain.outcome(edits)):
            lines.append(
                f"{spelled(edits, design.part)}: fast {Verdict(verdict)} {cycle}, "
                f"plain {slow.verdict} {slow.first_cycle}"
            )
    return fast, lines


def spelled(edits, part):
    """As in a fault list."""

    def one(kind, target, other):
        if kind < Edit.FLIP_BIT:
            return spell_ram_defect(kind, ram_holding(target, part), target, other)
        ending = Edit(kind).name.lower().replace("stuck_", "sa").split("_")[-1]
        if kind <= Edit.BIT_STUCK_1:
            [bit] = part.bit_names([target])
            return bit if kind == Edit.FLIP_BIT else f"{bit} {ending}"
        wire = part.fabric.wire_names(target)[0]
        if kind <= Edit.WIRE_OPEN:
            return f"{wire} {ending}"
        second = part.fabric.wire_names(other)[0]
        if kind <= Edit.SWITCH_OFF:
            return f"{second}->{wire} {ending}"
        return f"bridge {wire} {second} {ending}"

    return " + ".join(one(*edit) for edit in edits)
