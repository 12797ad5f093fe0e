"""The command line: one module for each command, which parses, calls and prints."""

from __future__ import annotations

import atexit
import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Any, NoReturn

import click

from bitmend.cli.lazy_group import LazyGroup
from bitmend.errors import BitmendError, BitmendWarning

__all__ = ["main"]

COMMANDS = {
    "demo": "Assess an example design, break its chip, and heal it.",
    "info": "Show the part, resources, clocks and checksums.",
    "convert": "Write a bitstream in another format.",
    "diff": "List the bits in which two bitstreams differ.",
    "build": "Place and route a design, around any defects.",
    "sim": "Run a design on the twin, with or without faults.",
    "inject": "Write faults into a bitstream or a running chip, or scrub one.",
    "campaign": "Find out what each fault does to a design.",
    "explain": "Say what one fault is, and what it broke.",
    "assess": "Turn a campaign into failure rates, compare it, or gate on it.",
    "repair": "Move a design off the defects of its chip.",
    "diagnose": "Test a chip with a design's routing, and find its defects.",
    "heal": "Test, diagnose and repair until a chip passes.",
    "selftest": "Test a whole chip: its routing, logic or memories.",
    "grade": "Measure what a self-test detects, by injection.",
    "report": "Write a run as one page, with a map of the chip.",
    "gui": "Open the workbench in a browser.",
    "serve": "Let JTAG tools take the twin for a chip.",
    "db": "List, fetch or add the device databases.",
}

_INTERRUPTED = 130
_KEPT_OF_A_MESSAGE = 500
# With the usual 700, a seventh of a short command goes into looking for garbage among its imports.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Commands(LazyGroup):
    """Imports a command only to run it, and turns errors and warnings into plain lines."""

    heading, summaries = "Commands", COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # or Python walks all of Numba's objects before it ends
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin
        from bitmend.files import sparing_inputs

        with warnings.catch_warnings(), sparing_inputs():
            warnings.simplefilter("default", BitmendWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            try:
                return super().invoke(ctx)
            except BitmendError as error:
                _fail(error, error.hint, error.exit_code)
            except BrokenPipeError:
                raise  # click ends quietly, as a reader such as `head` expects
            except OSError as error:
                _fail(error, None, BitmendError.exit_code)
            except MemoryError:
                _fail("out of memory", None, BitmendError.exit_code)
            except KeyboardInterrupt as interrupt:
                _fail("interrupted", "; ".join(getattr(interrupt, "__notes__", ())), _INTERRUPTED)


def _say(label: str, message: object) -> None:
    """A message quotes the user's files, which may hold a terminal's codes, or a megabyte."""
    text = str(message)
    if len(text) > 2 * _KEPT_OF_A_MESSAGE:
        text = f"{text[:_KEPT_OF_A_MESSAGE]} ... {text[-_KEPT_OF_A_MESSAGE:]}"
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    print(f"{label}: {text}", file=sys.stderr, flush=True)


def _fail(message: object, hint: str | None, exit_code: int) -> NoReturn:
    _say("error", message)
    if hint:
        _say("hint", hint)
    sys.exit(exit_code)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="bitmend", prog_name="bitmend")
def main() -> None:
    """Inject, detect, locate and repair faults in SRAM FPGA bitstreams.

    \b
    Example:
      bitmend demo
    """
