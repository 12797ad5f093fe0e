"""The options that name a chip to test."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from bitmend.errors import BitmendError, BitmendWarning, InputError

if TYPE_CHECKING:
    from bitmend import Design
    from bitmend.runs.store import Store
    from bitmend.target.protocols import Target
    from bitmend.target.twin import Settling

__all__ = ["TargetChoice", "target_options"]

_RESUME = "the same command goes on where this one stopped"
_SUSPICIOUS = 10


@dataclass(frozen=True)
class TargetChoice:
    twin: bool
    defects: tuple[str, ...]
    undefined: Settling | None
    tester: str | None
    timeout: float | None
    repeat: int
    run: str | None

    @property
    def given(self) -> bool:
        return self.twin or self.tester is not None

    @contextmanager
    def connect(
        self, design: Design, kind: str, inputs: Mapping[str, bytes]
    ) -> Iterator[tuple[Target, Store]]:
        """The chip, behind a run that keeps its answers. ``inputs`` are those beside the design."""
        from bitmend.runs.answers import StoredAnswers
        from bitmend.runs.inputs import as_json, inputs_of_design
        from bitmend.runs.store import resuming
        from bitmend.target.wrappers import Remembering, Repeating

        chip = Repeating(self._chip(design), self.repeat)
        # A tester's command may be mended before a run resumes, so it is not an input.
        settings = {key: asdict(self)[key] for key in ("twin", "defects", "undefined", "repeat")}
        inputs = {**inputs_of_design(design), **inputs, "target": as_json(settings)}
        with resuming(self.run, kind, inputs) as store:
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
            if self.tester and len(passed := answers.passed()) > _SUSPICIOUS and not any(passed):
                _warn("no test passed; try the tester on a sound chip before you blame this one")

    def refuse_options(self, instead: str) -> None:
        if self.defects or self.undefined or self.timeout or self.repeat != 1 or self.run:
            raise InputError(
                f"{instead} takes none of --defect, --undefined, --timeout, --repeat, --run"
            )

    def _chip(self, design: Design) -> Target:
        from bitmend.target.tester import DEFAULT_TIMEOUT, Tester, check_for_rig
        from bitmend.target.twin import Twin

        if self.twin == (self.tester is not None):
            raise InputError("give either --twin or --tester COMMAND")
        if self.tester is None:
            return Twin(design.part, self.defects, undefined=self.undefined or "random")
        if self.defects or self.undefined:
            raise InputError("--defect and --undefined go with --twin, not with --tester")
        check_for_rig(design)
        timeout = DEFAULT_TIMEOUT if self.timeout is None else self.timeout
        return Tester(design.part, self.tester, timeout=timeout)


def _warn(message: str) -> None:
    warnings.warn(message, BitmendWarning, stacklevel=1)


def target_options(command: Callable[..., None]) -> Callable[..., None]:
    """Passes ``target``, a :class:`TargetChoice`."""

    @click.option("--twin", is_flag=True, help="Test a simulated chip.")
    @click.option(
        "--defect", "defects", metavar="FAULT", multiple=True, help="Hide it in the twin."
    )
    @click.option(
        "--undefined",
        type=click.Choice(["low", "high", "random", "last", "fail"]),
        help="How the twin's opens and fights settle.  [default: random]",
    )
    @click.option("--tester", metavar="COMMAND", help="Test a real chip through your own rig.")
    @click.option("--timeout", metavar="S", type=float, help="For each call.  [default: 600]")
    @click.option("--repeat", metavar="N", default=1, help="Take the majority of N answers.")
    @click.option("--run", metavar="RUN", help="A folder that keeps the answers, to resume from.")
    @wraps(command)
    def with_target(**options: Any) -> None:
        chosen = {name: options.pop(name) for name in TargetChoice.__dataclass_fields__}
        command(target=TargetChoice(**chosen), **options)

    return with_target
