"""TARGET: the options that name a chip. Each command takes those groups of them that it can use."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, TypeAlias

import click

import bitmend
from bitmend.cli.options import INPUT, OUTPUT
from bitmend.errors import BitmendError, BitmendWarning, InputError
from bitmend.interrupts import terminated_as_interrupted

if TYPE_CHECKING:
    from bitmend import Bitstream, Board, Design
    from bitmend.fabric.part import Part
    from bitmend.runs.store import Store
    from bitmend.target.protocols import Target
    from bitmend.target.twin import Settling

__all__ = ["TargetChoice", "board_options", "frame_options", "target_options"]

Command: TypeAlias = Callable[..., None]

_RESUME = "the same command goes on where this one stopped"
_SUSPICIOUS = 10
_CABLES = "--openocd", "--xvc"
_GOES_WITH = {
    "defects": ("--defect", "--twin"),
    "undefined": ("--undefined", "--twin"),
    "bsdl": ("--bsdl", *_CABLES),
    "chain": ("--chain", *_CABLES, "--svf", "--twin"),
}


@dataclass(frozen=True)
class TargetChoice:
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

        self._check()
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
        from bitmend.runs.store import resuming
        from bitmend.target.tester import check_for_rig
        from bitmend.target.wrappers import Remembering

        self._check()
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
            except KeyboardInterrupt as interrupt:
                if self.run:
                    interrupt.add_note(_RESUME)
                raise
            except BitmendError as error:
                if error.exit_code == BitmendError.exit_code and not error.hint:
                    error.hint = _RESUME if self.run else "with --run RUN, answers so far are kept"
                raise
            with store.transaction():
                store.note(finished=True)
            if not self.twin and len(passed := answers.passed()) > _SUSPICIOUS and not any(passed):
                rig = "board" if self.is_board else "tester"
                _warn(f"no test passed; try the {rig} on a sound chip before you blame this one")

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
        self._check()
        with terminated_as_interrupted(), self._open_board(chip or self.device) as board:
            board.restart, board.force = self.restart, self.force
            yield board

    def _open_board(self, chip: Part | Bitstream | str | None) -> Board:
        part = chip.part if isinstance(chip, bitmend.Bitstream) else chip
        settings: dict[str, Any] = {"chain": self.chain, "bsdl": self.bsdl}
        settings |= {} if self.timeout is None else {"timeout": self.timeout}
        if self.openocd is not None:
            return bitmend.Board.openocd(self.openocd, part, **settings)
        if self.xvc is not None:
            return bitmend.Board.xvc(self.xvc, part, **settings)
        if self.tester is not None or self.undefined:
            option = "--undefined" if self.undefined else "--tester"
            raise InputError(f"this needs the chip's JTAG port, and so does not take {option}")
        if chip is None:
            raise InputError("--twin needs a BITSTREAM or --device")
        if self.svf:
            return bitmend.Board.svf(self.svf, chip, chain=self.chain)
        return bitmend.Board.twin(chip, self.defects, chain=self.chain)

    def _check(self) -> None:
        if len(self.ways) != 1:
            raise InputError(
                "give one of --twin, --openocd CONFIG, --xvc HOST:PORT, --tester COMMAND"
            )
        for name, (option, *ways) in _GOES_WITH.items():
            if getattr(self, name) and self.ways[0] not in ways:
                raise InputError(f"{option} goes with {' or '.join(ways[:2])}")


def _warn(message: str) -> None:
    warnings.warn(message, BitmendWarning, stacklevel=1)


_ANY_CHIP = (
    click.option("--twin", is_flag=True, help="A simulated chip."),
    click.option(
        "--defect", "defects", metavar="FAULT", multiple=True, help="Hide it in the twin."
    ),
    click.option("--openocd", metavar="CONFIG", help="A board, by OpenOCD's file for its adapter."),
    click.option("--xvc", metavar="HOST:PORT", help="A board behind a Xilinx Virtual Cable."),
    click.option("--chain", metavar="LIST", help="The devices from TDI to TDO: 16,fpga,8."),
    click.option(
        "--timeout",
        metavar="S",
        type=float,
        help="For each answer.  [default: 30; of a tester, 600]",
    ),
)
_BSDL = click.option("--bsdl", type=INPUT, help="The board's chip, for boundary scan.")
_FORCE = click.option("--force", is_flag=True, help="Write even bits that can harm a board.")
_PASS_OR_FAIL = (
    click.option("--tester", metavar="COMMAND", help="A chip in your own rig."),
    click.option(
        "--undefined",
        type=click.Choice(["low", "high", "random", "last", "fail"]),
        help="How the twin's opens and fights settle.  [default: random]",
    ),
    click.option("--repeat", metavar="N", default=1, help="Take the majority of N answers."),
    click.option("--run", metavar="RUN", help="A folder that keeps the answers, to resume from."),
)
_FRAMES = (
    click.option("--svf", type=OUTPUT, help="Write the scans to a file, for any player."),
    click.option("--device", metavar="NAME", help="Refuse any other part."),
    click.option("--restart", is_flag=True, help="Shut the design down, and start it anew."),
)


def _with_options(options: tuple[Callable[[Command], Command], ...], command: Command) -> Command:
    """Passes ``target``, a :class:`TargetChoice`."""

    @wraps(command)
    def with_target(**given: Any) -> None:
        command(target=TargetChoice(**{name: given.pop(name) for name in names}), **given)

    parameters = with_target.__dict__.setdefault("__click_params__", [])
    others = len(parameters)
    for option in reversed(options):
        option(with_target)
    names = [parameter.name for parameter in parameters[others:]]
    return with_target


target_options = partial(_with_options, (*_ANY_CHIP, _BSDL, *_PASS_OR_FAIL))
"""For a command that tests a chip."""
board_options = partial(_with_options, (*_ANY_CHIP, _BSDL, _FORCE))
"""For one that plants faults and applies a stimulus."""
frame_options = partial(_with_options, (*_ANY_CHIP, *_FRAMES, _FORCE))
"""For one that only reads and writes frames."""
