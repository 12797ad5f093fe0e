"""Which chip to work on, and how to open it for each kind of work."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bitmend.errors import BitmendError, BitmendWarning, InputError
from bitmend.interrupts import terminated_as_interrupted

if TYPE_CHECKING:
    from bitmend.design.design import Design
    from bitmend.design.family import Bitstream
    from bitmend.fabric.part import Part
    from bitmend.runs.store import Store
    from bitmend.target.board import Board
    from bitmend.target.protocols import Target
    from bitmend.target.twin import Settling

__all__ = ["TargetChoice"]

_SUSPICIOUS = 10
_CABLES = "--openocd", "--xvc"
_GOES_WITH = {
    "defects": ("--defect", "--twin"),
    "undefined": ("--undefined", "--twin"),
    "bsdl": ("--bsdl", *_CABLES),
    "chain": ("--chain", *_CABLES, "--svf", "--twin"),
}


@dataclass(frozen=True, kw_only=True)
class TargetChoice:
    """Each field is the option of that name. Nothing is opened before it is needed."""

    twin: bool = False
    defects: tuple[str, ...] = ()
    undefined: Settling | None = None
    openocd: str | None = None
    xvc: str | None = None
    svf: str | None = None
    tester: str | None = None
    bsdl: str | None = None
    chain: str | None = None
    timeout: float | None = None
    repeat: int = 1
    run: str | None = None
    device: str | None = None
    restart: bool = False
    force: bool = False

    @property
    def ways(self) -> list[str]:
        """The options that each name a way to a chip. One is right."""
        others = "openocd", "xvc", "svf", "tester"
        return ["--twin"] * self.twin + [f"--{w}" for w in others if getattr(self, w) is not None]

    @property
    def given(self) -> bool:
        return bool(self.ways)

    @property
    def is_board(self) -> bool:
        """Whether the chip is behind a JTAG cable."""
        return self.openocd is not None or self.xvc is not None

    @property
    def settings(self) -> dict[str, object]:
        """What a run must keep to resume. A tester's command, or a cable, may be mended first."""
        return {key: getattr(self, key) for key in ("twin", "defects", "undefined", "repeat")}

    def refuse_options(self, instead: str) -> None:
        if self != TargetChoice():
            raise InputError(f"{instead} takes none of the options of a target, such as --defect")

    @contextmanager
    def open(
        self, part: Part, *, pass_fail: bool = False, reaching: Design | None = None
    ) -> Iterator[Target]:
        """The chip. With ``pass_fail``, the twin tells no more than a tester.

        A board that cannot reach the pins of ``reaching`` is refused before it is erased.
        """
        from bitmend.target.tester import DEFAULT_TIMEOUT, Tester
        from bitmend.target.twin import ProbedTwin, Twin
        from bitmend.target.wrappers import Repeating

        def repeated(chip: Target) -> Target:
            return chip if self.repeat == 1 else Repeating(chip, self.repeat)

        self.check()
        if self.is_board:
            with self.board(part) as board:
                if reaching:
                    board.check_pins(reaching)
                _warn("boundary scan shows no fault of timing, and none in the buffers of a pad")
                yield repeated(board)
        elif self.tester is not None:
            timeout = DEFAULT_TIMEOUT if self.timeout is None else self.timeout
            yield repeated(Tester(part, self.tester, timeout=timeout))
        else:
            twin = Twin if pass_fail else ProbedTwin
            yield repeated(twin(part, self.defects, undefined=self.undefined or "random"))

    @contextmanager
    def connect(
        self, design: Design, kind: str, inputs: Mapping[str, bytes]
    ) -> Iterator[tuple[Target, Store]]:
        """The chip, behind a run that keeps its answers. ``inputs`` are those beside the design."""
        from bitmend.runs.answers import StoredAnswers
        from bitmend.runs.inputs import as_json, inputs_of_design
        from bitmend.runs.store import RESUME_HINT, resuming
        from bitmend.target.tester import check_for_rig
        from bitmend.target.wrappers import Remembering

        self.check()
        if self.tester is not None:
            check_for_rig(design)
        self.check_has_bsdl()
        inputs = {**inputs_of_design(design), **inputs, "target": as_json(self.settings)}
        with (
            self.open(design.part, pass_fail=True, reaching=design) as chip,
            resuming(self.run, kind, inputs) as store,
        ):
            answers = StoredAnswers(store)
            if earlier := len(answers.passed()):
                _warn(f"{self.run}: going on from {earlier:,} answers, which must be this chip's")
            try:
                yield Remembering(chip, answers), store
            except BitmendError as error:
                if error.exit_code == BitmendError.exit_code and not error.hint:
                    keep = "with --run RUN, answers so far are kept"
                    error.hint = RESUME_HINT if self.run else keep
                raise
            store.finish()
            if not self.twin and len(passed := answers.passed()) > _SUSPICIOUS and not any(passed):
                rig = "board" if self.is_board else "tester"
                _warn(f"no test passed; try the {rig} on a sound chip before you blame this one")

    @contextmanager
    def planting(self, part: Part, design: Design | None = None) -> Iterator[Board | None]:
        """The board in which to plant faults, or ``None`` where the kernel simulates them.

        A board that cannot reach the pins of ``design`` is refused before it is erased.
        """
        if not self.given:
            self.refuse_options("a simulated campaign")
        if self in (TargetChoice(), TargetChoice(twin=True)):
            yield None
            return
        if design:
            self.check_has_bsdl()
        with self.board(part) as board:
            if design:
                board.check_pins(design)
            if design and self.is_board:
                _warn("at each start, the faulty design has the board's pins, and may drive them")
            yield board

    def check_has_bsdl(self) -> None:
        """For a command that will apply a stimulus, before it erases the chip."""
        if self.is_board and self.bsdl is None:
            raise InputError(
                "a stimulus goes through boundary scan, so a board needs --bsdl FILE",
                hint="that is the vendor's file for the part; for a twin, see 'serve --write-bsdl'",
            )

    @contextmanager
    def board(self, chip: Part | Bitstream | None) -> Iterator[Board]:
        """A chip behind its configuration port. It is said to hold a bitstream that is given."""
        self.check()
        with terminated_as_interrupted(), self._open_board(chip or self.device) as board:
            board.restart, board.force = self.restart, self.force
            yield board

    def _open_board(self, chip: Part | Bitstream | str | None) -> Board:
        from bitmend.design.family import Bitstream
        from bitmend.target.board import Board

        part = chip.part if isinstance(chip, Bitstream) else chip
        settings: dict[str, Any] = {"chain": self.chain, "bsdl": self.bsdl}
        settings |= {} if self.timeout is None else {"timeout": self.timeout}
        if self.openocd is not None:
            return Board.openocd(self.openocd, part, **settings)
        if self.xvc is not None:
            return Board.xvc(self.xvc, part, **settings)
        if self.tester is not None or self.undefined:
            option = "--undefined" if self.undefined else "--tester"
            raise InputError(f"this needs the chip's JTAG port, and so does not take {option}")
        if chip is None:
            raise InputError("--twin needs a BITSTREAM or --device")
        if self.svf:
            return Board.svf(self.svf, chip, chain=self.chain)
        return Board.twin(chip, self.defects, chain=self.chain)

    def check(self) -> None:
        if len(self.ways) != 1:
            raise InputError(
                "give one of --twin, --openocd CONFIG, --xvc HOST:PORT, --tester COMMAND"
            )
        for name, (option, *ways) in _GOES_WITH.items():
            if getattr(self, name) and self.ways[0] not in ways:
                raise InputError(f"{option} goes with {' or '.join(ways[:2])}")


def _warn(message: str) -> None:
    warnings.warn(message, BitmendWarning, stacklevel=1)
