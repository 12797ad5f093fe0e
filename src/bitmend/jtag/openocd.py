"""OpenOCD as a cable, which brings every adapter that it knows.

It runs as a child that reads Tcl from a pipe, and opens no port. It is told of one TAP that stands
for the whole chain, so it pads and checks nothing. Two scans are beyond its commands: one that
reads the instruction register, and one of data straight after a reset. Those go through its SVF
player, which tells what it read when a check fails.
"""

import os
import queue
import re
import subprocess
import tempfile
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from bitmend.errors import InputError
from bitmend.files import PathLike
from bitmend.interrupts import uninterrupted
from bitmend.jtag.bits import Bits, from_bytes, from_int, ones, to_bytes, to_hex, zeros
from bitmend.jtag.cable import Cable, CableError, DataScan, Idle, InstructionScan, Scan, Sent, Step
from bitmend.jtag.svf import statement

__all__ = ["OpenOcdCable"]

_IR_BITS = 32
_FIELD_BITS = 256
"""OpenOCD parses a number in a time that grows with the square of its length."""
_PIECE_BITS, _SHORT_BITS = 1 << 17, 1 << 12
_ANSWER = "bitmend answers "
_COMPLAINT = re.compile(r"Error|Can't|can't|invalid")

# The user's file may call init before our TAP is there, and may declare TAPs of its own, which
# every reset enables anew.
_BEFORE_CONFIG = "rename init bitmend_init; proc init {} {}"
_AFTER_CONFIG = f"""
gdb_port disabled; telnet_port disabled; tcl_port disabled
if {{[transport select] ne "jtag"}} {{error "the adapter is not set up for JTAG"}}
set others [jtag names]
foreach tap $others {{jtag configure $tap -event tap-disable list}}
proc disable_others {{}} {{
    foreach tap $::others {{if {{[jtag tapisenabled $tap]}} {{jtag tapdisable $tap}}}}
}}
proc jtag_init {{}} disable_others
jtag newtap bitmend chain -irlen {_IR_BITS}
bitmend_init
while {{[gets stdin line] >= 0}} {{
    set failed [catch $line result]
    puts "\\n{_ANSWER}$failed [string map {{\\n {{ }}}} $result]"
    flush stdout
}}
shutdown
"""


class OpenOcdCable(Cable):
    """``config`` names the adapter. OpenOCD looks for it among its own scripts too."""

    def __init__(self, config: PathLike, *, timeout: float) -> None:
        super().__init__(f"OpenOCD with {config}")
        self._timeout, self._was_reset = timeout, True
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._last_errors: list[str] = []
        script = f"script {_quoted(os.fspath(config))}"
        try:
            # In a session of its own, so that it outlives Ctrl-C and can still restore frames.
            self._process = subprocess.Popen(
                ["openocd", "-c", _BEFORE_CONFIG, "-c", script, "-c", _AFTER_CONFIG],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                start_new_session=True,
            )
        except OSError as error:
            raise CableError(
                f"openocd cannot be run: {error.strerror}", hint="install OpenOCD 0.12"
            ) from None
        threading.Thread(target=self._listen, daemon=True).start()
        try:
            self._ask(["list"])
        except BaseException as error:
            self.close()
            if f"Can't find {os.fspath(config)}" in str(error):
                raise InputError(f"{config}: OpenOCD finds no such file") from None
            raise

    def close(self) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        self._process.kill()
        self._process.wait()

    def _run(self, steps: Sequence[Step], sent: Sent) -> list[Bits]:
        total = sum(len(step.tdi) for step in steps if isinstance(step, Scan))
        answers, done = list[Bits](), 0
        waiting: list[str] = []
        gathered: list[Scan] = []

        def flush() -> None:
            answers.extend(self._gather(waiting, gathered))
            sent(done / max(total, 1))

        for step in steps:
            if isinstance(step, Idle):
                waiting.append(f"runtest {step.clocks}")
            elif not isinstance(step, Scan):
                waiting.append("pathmove RESET IDLE")
                self._was_reset = True
            elif isinstance(step, InstructionScan) and step.mask is None:
                waiting += ["disable_others", *_instruction_scan(step.tdi)]
                self._was_reset = False
            elif (
                isinstance(step, DataScan) and not self._was_reset and len(step.tdi) <= _SHORT_BITS
            ):
                scan = _data_scan(step.tdi, True)
                waiting.append(scan if step.mask is None else f'append ::read " " [{scan}]')
                gathered.append(step)
                done += len(step.tdi)
                if len(gathered) == _PIECE_BITS // _SHORT_BITS:
                    flush()
            else:
                if gathered:
                    flush()
                tdo = zeros(len(step.tdi))
                if isinstance(step, InstructionScan) or self._was_reset:
                    tdo = self._play(waiting, step)
                    self._was_reset = True
                else:
                    for first in range(0, len(tdo), _PIECE_BITS):
                        piece = slice(first, first + _PIECE_BITS)
                        tdo[piece] = self._shift(waiting, step.tdi[piece], piece.stop >= len(tdo))
                        sent((done + min(piece.stop, len(tdo))) / total)
                done += len(tdo)
                if step.mask is not None:
                    answers.append(tdo)
        if waiting:
            flush()
        return answers

    def _gather(self, waiting: list[str], scans: list[Scan]) -> list[Bits]:
        """Short scans share one line and one answer. Both lists are emptied."""
        lengths = [len(scan.tdi) for scan in scans if scan.mask is not None]
        scans.clear()
        waiting[:] = ["set ::read {}", *waiting, "set ::read"]
        fields = iter(self._ask(waiting).split())
        return [_from_fields(islice(fields, -(-n // _FIELD_BITS)), n) for n in lengths]

    def _shift(self, waiting: list[str], tdi: Bits, is_last: bool) -> Bits:
        waiting.append(_data_scan(tdi, is_last))
        return _from_fields(self._ask(waiting).split(), len(tdi))

    def _play(self, waiting: list[str], scan: Scan) -> Bits:
        count = len(scan.tdi)
        with tempfile.TemporaryDirectory(prefix="bitmend-") as folder:
            path = Path(folder, "scan.svf")
            path.write_text(statement(replace(scan, mask=ones(count)), zeros(count)))
            waiting.append(f"capture [list svf {_quoted(path.as_posix())} -quiet -ignore_error]")
            report = self._ask(waiting)
        if read := re.search(r"READ = 0x([0-9a-f]+)", report):
            return from_int(int(read[1], 16), count)
        return zeros(count)

    def _ask(self, commands: list[str]) -> str:
        """Run the commands and take them off the list. The result is that of the last."""
        assert self._process.stdin
        script = "; ".join(commands)
        commands.clear()
        with uninterrupted():
            with suppress(OSError):  # its last words tell more
                print(script, file=self._process.stdin, flush=True)
            while not (line := self._next_line()).startswith(_ANSWER):
                if _COMPLAINT.search(line):
                    self._last_errors = [*self._last_errors[-1:], line.strip()]
            failed, _, result = line.removeprefix(_ANSWER).partition(" ")
            if failed != "0":
                raise self._error("a scan failed", result.strip())
            self._last_errors.clear()
        return result

    def _next_line(self) -> str:
        try:
            line = self._lines.get(timeout=self._timeout)
        except queue.Empty:
            raise self._error(f"no answer in {self._timeout:g} s") from None
        if line is None:
            raise self._error("it stopped")
        return line

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as output:
            for line in output:
                self._lines.put(line)
        self._lines.put(None)

    def _error(self, what: str, *words: str) -> CableError:
        said = [re.sub(r"^.*?Error: ", "", line) for line in (*self._last_errors, *words) if line]
        return CableError(f"{self.name}: {what}{': ' if said else ''}{'; '.join(said)}")


def _data_scan(tdi: Bits, is_last: bool) -> str:
    data, size = to_bytes(tdi), _FIELD_BITS // 8
    fields = " ".join(
        f"{min(_FIELD_BITS, len(tdi) - 8 * at)} 0x{data[at : at + size][::-1].hex()}"
        for at in range(0, len(data), size)
    )
    return f"drscan bitmend.chain {fields} -endstate {_end('DR', is_last)}"


def _from_fields(fields: Iterable[str], count: int) -> Bits:
    return from_bytes(b"".join(bytes.fromhex(field)[::-1] for field in fields), count)


def _instruction_scan(tdi: Bits) -> list[str]:
    """Ones that go first and are too many fall out at the far end of the chain."""
    pieces = np.concatenate([ones(-len(tdi) % _IR_BITS), tdi]).reshape(-1, _IR_BITS)
    return [
        f"irscan bitmend.chain 0x{to_hex(piece)} -endstate {_end('IR', number == len(pieces))}"
        for number, piece in enumerate(pieces, 1)
    ]


def _end(register: str, is_last: bool) -> str:
    return "IDLE" if is_last else f"{register}PAUSE"


def _quoted(text: str) -> str:
    """One word of Tcl that means just this text."""
    return re.sub(r"[^\w/.\x80-\U0010ffff-]", lambda match: f"\\u{ord(match[0]):04x}", text)
