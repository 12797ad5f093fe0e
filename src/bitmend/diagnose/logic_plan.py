"""The test configurations for one design. Each is built when first needed, and then kept."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import count, pairwise

from bitmend.design.design import Design
from bitmend.diagnose.logic_layout import Footprint, LogicTest, Ports, lay_out
from bitmend.diagnose.logic_subjects import CLOCK, Group, Subject, Subjects
from bitmend.diagnose.pins import Pins, held_levels
from bitmend.errors import InputError
from bitmend.pnr.errors import UnroutableError
from bitmend.pnr.implementation import Instance, Tie
from bitmend.pnr.lift import lift
from bitmend.pnr.place import NoRoomError
from bitmend.pnr.sites import sites_of
from bitmend.progress import Progress, silent
from bitmend.seeds import check_seed
from bitmend.testgen.checker import Checker
from bitmend.testgen.codes import Bch, Blind, Code, Counting, OddWeight, OneTree, SideBySide
from bitmend.testgen.generators import Generator

__all__ = ["Compaction", "LogicPlan", "Scheme", "split"]

MAX_LOCATED, MAX_COMPACTORS = 8, 16

_MOST_OUTPUTS = 32
_FULLEST = 0.85
"""The share of the spare cells that a checker may take, if it is to be routed."""
_FEWEST_SPARE, _LEAST_SPARE_SHARE = 128, 0.25
"""With less room than this, a checker borrows the design's cells that are not under test."""


class Compaction(StrEnum):
    TREE = "tree"
    COUNTING = "counting"
    ODD_WEIGHT = "odd-weight"
    BCH = "bch"
    READBACK = "readback"
    """None at all: each cell stores its response in its own flip-flop."""


@dataclass(frozen=True)
class Scheme:
    """The kind of test logic."""

    compaction: Compaction
    locates: int
    compactors: int
    generator: Generator

    @classmethod
    def checked(
        cls, code: str | None, locates: int, compactors: int, generator: str, transitions: bool
    ) -> "Scheme":
        code = code or (Compaction.BCH if locates > 1 else Compaction.ODD_WEIGHT)
        for kind, name, names in ("code", code, Compaction), ("generator", generator, Generator):
            if name not in list(names):
                raise InputError(f"no such {kind}: {name!r}", hint=f"there are {', '.join(names)}")
        limits = (
            ("cells to locate", locates, MAX_LOCATED),
            ("compactors", compactors, MAX_COMPACTORS),
        )
        for kind, number, most in limits:
            if not 1 <= number <= most:
                raise InputError(f"the number of {kind} must be from 1 to {most}, not {number}")
        if locates > 1 and code not in (Compaction.BCH, Compaction.READBACK):
            raise InputError(f"the code '{code}' cannot locate {locates} cells at once; 'bch' can")
        chosen = Generator.TRANSITIONS if transitions else Generator(generator)
        return cls(Compaction(code), locates, compactors, chosen)

    def code(self, group: Group) -> Code:
        if self.compaction is Compaction.READBACK:
            return Blind(len(group))
        codes: dict[Compaction, Callable[[int], Code]] = {
            Compaction.TREE: OneTree,
            Compaction.COUNTING: Counting,
            Compaction.ODD_WEIGHT: OddWeight,
            Compaction.BCH: lambda responses: Bch(responses, self.locates),
        }
        parts = split(group, self.compactors)
        return SideBySide([codes[self.compaction](len(part)) for part in parts])


def split(group: Group, parts: int) -> list[Group]:
    """Into runs of about one length, none of them empty."""
    ends = [len(group) * part // parts for part in range(parts + 1)]
    return [group[first:last] for first, last in pairwise(ends) if first < last]


def _instances(group: Group) -> list[Instance]:
    return list(dict.fromkeys(each for subject in group for each in subject.instances))


def _fixed(group: Group) -> list[Instance]:
    return [each for each in _instances(group) if each.fixed]


class LogicPlan:
    """It knows nothing of any chip, so one plan serves many.

    ``outputs`` are the ports that a test may show its syndrome on. A test is ``None`` if it cannot
    be placed or routed.
    """

    def __init__(
        self,
        design: Design,
        scheme: Scheme,
        *,
        pins: Pins | None = None,
        seed: int = 0,
        progress: Progress = silent,
    ) -> None:
        check_seed(seed)
        self.design, self.scheme, self.progress, self._seed = design, scheme, progress, seed
        ports, self._sites = Ports.of(design, held_levels(design, pins)), sites_of(design.part)
        self.ports = ports._replace(outputs=ports.outputs[:_MOST_OUTPUTS])
        self._rule = rule = self._sites.rules.logic
        self._width = len(rule.inputs) if ports.clock else min(len(rule.inputs), len(ports.inputs))
        if not (self._width and ports.outputs):
            raise InputError(
                "logic diagnosis needs an output that it may toggle, and a clock or another input"
            )
        if scheme.compaction is Compaction.READBACK and not ports.clock:
            raise InputError("readback needs a clock pin, to store the responses")
        if scheme.generator is Generator.TRANSITIONS and not ports.clock:
            raise InputError("a test of all transitions needs a clock pin, to run its generator")

        lifted = lift(design)
        drivers = [each for each in lifted.instances if each.outputs]
        self.nets = {each.name: next(iter(each.outputs.values())).name for each in drivers}
        """By the name of the cell that drives each."""
        kinds = rule.cell_type, self._sites.rules.pad.cell_type
        self.blocks = [each for each in drivers if each.type.name not in kinds]
        subjects = Subjects(lifted, self._width, clocked=bool(ports.clock))
        self.cells, self._rounds = subjects.cells, subjects.rounds()
        self._room = len(self._sites.of_kind(rule.cell_type))
        spare = self._room - len(self._reserved(self.cells))
        self._borrows = spare < max(_FEWEST_SPARE, _LEAST_SPARE_SHARE * len(self.cells))
        self._kept = frozenset(() if self._borrows else (each.name for each in self.cells))
        self._tests: dict[object, LogicTest | None] = {}

    def groups(self) -> list[Group]:
        """The fewest that leave room for their checkers."""
        return [
            group
            for whole in self._rounds
            for group in next(
                parts
                for parts in (split(whole, number) for number in count(1))
                if all(map(self._fits, parts))
            )
        ]

    def screening(
        self, group: Group, outputs: Sequence[str], shunned: Group = ()
    ) -> LogicTest | None:
        """Many subjects behind the scheme's compactor, which keeps off the tiles of ``shunned``."""
        key = group, shunned, *outputs
        if key not in self._tests:
            stored = self.scheme.compaction is Compaction.READBACK
            checker = self._screener(group, outputs)
            taken = Footprint(self._reserved(_fixed(group)) | self._tiles_of(_fixed(shunned)))
            self._tests[key] = self._build(group, checker, outputs, taken, stored=stored)
        return self._tests[key]

    def isolating(
        self, subject: Subject | None, outputs: Sequence[str], unlike: LogicTest | None = None
    ) -> LogicTest | None:
        """One subject with nothing between it and its predictor; with none, the bare outputs.

        It shares no tile of test logic and no wire with ``unlike``, but for pins and pads.
        """
        key = subject, unlike, *outputs
        if key not in self._tests:
            group = () if subject is None else (subject.alone or subject,)
            checker = self._checker(group, OneTree(1) if group else Blind(0, len(outputs)), outputs)
            tiles = self._tiles_of([*_fixed(group), *(unlike.spare if unlike else ())])
            taken = Footprint(tiles, unlike.wires if unlike else frozenset())
            self._tests[key] = self._build(group, checker, outputs, taken)
        return self._tests[key]

    def _fits(self, group: Group) -> bool:
        netlist = self._screener(group, self.ports.outputs).netlist().swept()
        room = self._room - len(self._kept | self._reserved(_fixed(group)))
        return len(group) == 1 or len(netlist.luts) <= _FULLEST * room

    def _screener(self, group: Group, outputs: Sequence[str]) -> Checker:
        code = self.scheme.code(group)
        most = len(outputs) << max(len(self.ports.inputs) - self._width, 0)
        if not self.ports.clock and code.columns > most:  # too few inputs to choose among shares
            code = SideBySide([OneTree(len(part)) for part in split(group, most)])
        return self._checker(group, code, outputs)

    def _checker(self, group: Group, code: Code, outputs: Sequence[str]) -> Checker:
        return Checker(
            responses=[subject.response for subject in group],
            code=code,
            width=self._width,
            lut_inputs=len(self._rule.inputs),
            generator=self.scheme.generator if self.ports.clock else None,
            outputs=len(outputs),
        )

    def _build(
        self,
        group: Group,
        checker: Checker,
        outputs: Sequence[str],
        taken: Footprint,
        *,
        stored: bool = False,
    ) -> LogicTest | None:
        wired = _instances(group)
        try:
            return lay_out(
                self.design,
                self.ports._replace(outputs=tuple(outputs)),
                checker,
                list(map(self._storing, wired)) if stored else wired,
                [subject.net for subject in group],
                taken._replace(sites=taken.sites | self._kept),
                self._seed,
                self.progress,
            )
        except (NoRoomError, UnroutableError):
            return None

    def _storing(self, instance: Instance) -> Instance:
        flop = self._rule.flip_flop
        if flop.output and instance.fixed:
            return self._storing_apart(instance)
        fields, inputs = instance.fields | {flop.source: 1}, instance.inputs | {flop.clock: CLOCK}
        return replace(instance, fields=fields, inputs=inputs)

    def _storing_apart(self, instance: Instance) -> Instance:
        """For a flip-flop with an output of its own, which then obeys nothing but the clock."""
        flop, carry = self._rule.flip_flop, self._rule.mux_carry
        fields = instance.fields | flop.settings(
            falling=0, asynchronous=0, reset_value=0, initial=0
        )
        if carry and carry.total in instance.outputs:
            fields[flop.source] = carry.stored_total
        stored = replace(instance, fields=fields, inputs=dict(instance.inputs))
        for pin, load in (flop.clock, CLOCK), (flop.enable, Tie.HIGH), (flop.reset, Tie.LOW):
            if pin:
                self._sites.attach(stored, pin, load)
        return stored

    def _reserved(self, cells: Sequence[Instance]) -> frozenset[str]:
        """Their sites, and the whole tile of each flip-flop.

        A predictor there would share its clock, enable and reset, and so be wrong along with it.
        """
        registered = (each for each in cells if self._rule.flip_flop.is_used(each.fields))
        return self._tiles_of(registered).union(each.name for each in cells)

    def _tiles_of(self, instances: Iterable[Instance]) -> frozenset[str]:
        """All their sites. But a clock buffer's tile has all the others too."""
        sites, cells = self._sites, [each.placed for each in instances]
        logic = (cell for cell in cells if cell.type.name == self._rule.cell_type)
        tiles = {sites.tile.item(sites.numbers[cell.name]) for cell in logic}
        cells += (cell for tile in tiles for cell in sites.fabric.cells_in(tile))
        return frozenset(cell.name for cell in cells)
