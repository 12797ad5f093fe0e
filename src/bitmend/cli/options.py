"""Options that several commands share. Each hands its command a finished object."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, TypeAlias

import click

import bitmend
from bitmend.cli.output import compile_notice
from bitmend.errors import InputError
from bitmend.fabric.part import NoFabricError
from bitmend.runs.store import FILE_NAME

if TYPE_CHECKING:
    pass

__all__ = [
    "FOLDER",
    "INPUT",
    "OUTPUT",
    "as_json",
    "design_options",
    "device_option",
    "fault_option",
    "optional_design_options",
]

Command: TypeAlias = Callable[..., None]

_FILES = "bitmend.files"


class _File(click.Path):
    """A file's name. No file may be both read and written, or written twice, by one command."""

    def __init__(self, *, written: bool) -> None:
        super().__init__(readable=False)
        self._written = written

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        name = _named(os.fspath(value), param)
        if self._written and os.path.basename(name) == FILE_NAME:
            raise InputError(f"{name}: that name is kept for the file that holds a run")
        seen: dict[str, bool] = ctx.meta.setdefault(_FILES, {}) if ctx else {}
        place = os.path.realpath(name)
        is_stream = os.path.exists(name) and not os.path.isfile(name)
        if place in seen and (seen[place] or self._written) and not is_stream:
            raise InputError(f"{name}: an output would replace another file of this command")
        seen[place] = self._written
        return name


class _Folder(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return _named(os.fspath(value), param)


def _named(name: str, param: click.Parameter | None) -> str:
    """An empty name is usually a variable that a script did not set."""
    place = param.opts[0] if isinstance(param, click.Option) else "an argument"
    if not name:
        raise InputError(f"{place}: the name is empty")
    if name == "-":
        raise InputError(f"{place}: '-' is not a file", hint="write /dev/stdin or /dev/stdout")
    return name


INPUT, OUTPUT, FOLDER = _File(written=False), _File(written=True), _Folder()

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def device_option(help_text: str, *, required: bool = False) -> Callable[[Command], Command]:
    return click.option(
        "--device", metavar="NAME", required=required, help=help_text, shell_complete=_devices
    )


def _devices(ctx: click.Context, param: click.Parameter, start: str) -> list[str]:
    families = bitmend.list_devices().values()
    return [name for names in families for name in names if name.startswith(start)]


def fault_option(*, required: bool) -> Callable[[Command], Command]:
    help_text = "A fault, such as 'X12Y7B3[45]'. Several are present at once."
    return click.option(
        "--fault", "faults", metavar="FAULT", multiple=True, required=required, help=help_text
    )


def design_options(command: Command, *, needs_fabric: bool = True) -> Command:
    """Passes ``design``, and the ``bitstream`` that it came from."""

    @click.argument("bitstream", type=INPUT)
    @click.option("--pcf", type=INPUT, help="The pin file. Without it, ports go by their pads.")
    @click.option(
        "--clock", "clocks", metavar="PORT", multiple=True, help="Pulse it in each cycle."
    )
    @click.option("--package", metavar="NAME", help="The package, if the pins leave it open.")
    @click.option("--names", type=INPUT, help="nextpnr's routed JSON, for the names of nets.")
    @wraps(command)
    def with_design(
        *,
        bitstream: str,
        pcf: str | None,
        clocks: tuple[str, ...],
        package: str | None,
        names: str | None,
        **others: Any,
    ) -> None:
        file = bitmend.read_bitstream(bitstream)
        with compile_notice():
            try:
                design = bitmend.open_design(
                    file, pcf=pcf, clocks=clocks, package=package, names=names
                )
            except NoFabricError:
                if needs_fabric or pcf or clocks or package or names:
                    raise
                design = None
            command(bitstream=file, design=design, **others)

    return with_design


optional_design_options = partial(design_options, needs_fabric=False)
"""Its ``design`` is ``None`` if the part has no fabric at hand, and no option asks for one."""
