"""``bitmend selftest``. Each suite has a module here, and a line in the registry.

The module has a function ``suite(chip, **options)``, under the ``click.option`` lines of its own
options. Its docstring is the help. ``bitmend grade`` takes the same function. The module may also
have ``report(result, **options)``, under options too, to write further files after a run; and
``instead(as_json, **options)``, which takes the place of a run if one of its options is given.

A suite that is no list of configurations has a whole ``command`` of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from types import ModuleType

import click

from bitmend.cli.lazy_group import LazyGroup
from bitmend.selftest.registry import SUITES

__all__ = ["Suites", "command"]


class Suites(LazyGroup):
    """Imports a suite only to run it. ``make`` turns its name and module into a command."""

    heading, summaries = "Suites", {name: entry.summary for name, entry in SUITES.items()}

    def __init__(
        self, name: str, text: str, make: Callable[[str, ModuleType], click.Command]
    ) -> None:
        super().__init__(name, help=text, subcommand_metavar="SUITE [OPTIONS]", options_metavar="")
        self._make = make

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUITES:
            return None
        return self._make(cmd_name, import_module(f"{__name__}.{cmd_name}"))


def _make(name: str, module: ModuleType) -> click.Command:
    from bitmend.cli.selftest.running import command_for

    own: click.Command | None = getattr(module, "command", None)
    return own or command_for(name, module)


command = Suites(
    "selftest",
    """Test a whole chip, with no design of yours. The exit status is 1 if it fails.

    \b
    Example:
      bitmend selftest routing --device hx1k --pcf board.pcf --clock clk --tester ./rig.py
    """,
    _make,
)
