"""The options that name a part, and the pins that a test may use."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from bitmend.cli.options import INPUT, device_option
from bitmend.cli.output import compile_notice

__all__ = ["chip_options"]

_NAMES = "device", "pcf", "clock", "package", "inputs", "outputs"


def chip_options(command: Callable[..., None]) -> Callable[..., None]:
    """Passes ``chip``."""

    @device_option("The part, such as hx1k.", required=True)
    @click.option("--pcf", type=INPUT, help="The pins that a test may use.  [default: all]")
    @click.option("--clock", metavar="PORT", help="The pin that is pulsed.  [default: clk]")
    @click.option("--package", metavar="NAME", help="The package, if it is not the usual one.")
    @click.option(
        "--input", "inputs", metavar="PORT", multiple=True, help="The chip must never drive it."
    )
    @click.option(
        "--output", "outputs", metavar="PORT", multiple=True, help="The rig must never drive it."
    )
    @wraps(command)
    def with_chip(**options: Any) -> None:
        from bitmend.selftest.chip import open_chip

        given = {name: options.pop(name) for name in _NAMES}
        with compile_notice():
            command(chip=open_chip(**given), **options)

    return with_chip
