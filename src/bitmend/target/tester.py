"""The user's own rig, reached through a command."""

import os
import re
import shlex
import signal
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from bitmend.design.design import Design
from bitmend.design.family import family_of
from bitmend.errors import BitmendError, InputError
from bitmend.formats.tables import write_csv
from bitmend.formats.waveform import Waveform
from bitmend.target.device import Device, part_named

__all__ = ["DEFAULT_TIMEOUT", "Tester", "check_for_rig", "has_crashed", "write_test"]

DEFAULT_TIMEOUT = 600.0

_PASS, _FAIL = 0, 1
_BYTES_OF_LOG = 4096
_PYTHON_CRASH = re.compile(r'Traceback \(most recent call last\):|\s*File ".*", line \d+')


def check_for_rig(design: Design) -> None:
    for clock in design.clocks:
        if design.ports[clock].pin is None:
            raise InputError(
                f"a tester cannot pulse the clock '{clock}', which is made inside the chip",
                hint="use a build of the design that takes its clock from a pin",
            )


def has_crashed(status: int, output: Iterable[str]) -> bool:
    """A Python script that crashes exits with 1 too, and must not be taken for a fail."""
    return status == _FAIL and any(map(_PYTHON_CRASH.match, output))


def write_test(design: Design, stimulus: Waveform, expected: Waveform, stem: Path) -> list[Path]:
    """Write the three files that a rig needs, under names that begin with ``stem``."""
    family = family_of(design.part)
    endings = family.extension, "-stimulus.csv", "-expected.csv"
    paths = [stem.with_name(stem.name + ending) for ending in endings]
    family.new_bitstream(design.configuration, {}).write(paths[0])
    write_csv(stimulus, paths[1])
    write_csv(expected, paths[2], unknown="-")
    return paths


class Tester:
    """A :class:`Target` that calls ``COMMAND BITSTREAM STIMULUS.csv EXPECTED.csv``, with no shell.

    Exit status 0 is a pass and 1 a fail. Anything else, or no answer within ``timeout`` seconds,
    is an error and never a verdict.
    """

    __test__ = False  # its name would make pytest take it for a test

    def __init__(
        self, device: Device, command: str | Sequence[str], *, timeout: float = DEFAULT_TIMEOUT
    ) -> None:
        try:
            self._command = shlex.split(command) if isinstance(command, str) else list(command)
        except ValueError as error:
            raise InputError(f"the tester's command cannot be split into words: {error}") from None
        if not self._command:
            raise InputError("the tester's command is empty")
        if not timeout > 0:
            raise InputError(f"the tester's time-out must be above 0, not {timeout:g}")
        self.part = part_named(device)
        self.downloads = self.cycles = 0
        self._timeout = timeout
        self._design: Design | None = None

    def load(self, design: Design) -> None:
        check_for_rig(design)
        self._design = design

    def passes(self, stimulus: Waveform, expected: Waveform) -> bool:
        if self._design is None:
            raise InputError("the tester has no design loaded")
        with tempfile.TemporaryDirectory(prefix="bitmend-") as name:
            files = write_test(self._design, stimulus, expected, Path(name) / "test")
            log = Path(name) / "log"
            status = self._call(files, log)
            lines = log.read_bytes()[-_BYTES_OF_LOG:].decode(errors="replace").strip().splitlines()
        crashed = has_crashed(status, lines)
        if crashed or status not in (_PASS, _FAIL):
            how = (
                f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
            )
            last_words = f": {lines[-1].strip()}" if lines else ""
            raise self._error(("crashed" if crashed else how) + last_words)
        self.downloads += 1
        self.cycles += len(stimulus)
        return status == _PASS

    def _call(self, files: list[Path], log: Path) -> int:
        with log.open("wb") as output:
            try:
                process = subprocess.Popen(
                    [*self._command, *map(str, files)],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                )
            except OSError as error:
                raise self._error(f"cannot be run: {error.strerror}") from None
        try:
            return process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise self._error(f"gave no answer in {self._timeout:g} s") from None
        finally:
            if process.poll() is None:
                _stop(process)

    def _error(self, what: str) -> BitmendError:
        return BitmendError(f"the tester '{shlex.join(self._command)}' {what}")


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End the command and all that it started, which may hold the board's cable."""
    with suppress(AttributeError, OSError):  # Windows has no process groups
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
