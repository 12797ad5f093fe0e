"""The options that all block suites share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bitmend.selftest.registry import DOWNLOADS

if TYPE_CHECKING:
    from bitmend.selftest.blocks.suite import BlockSuite, Results
    from bitmend.selftest.chip import Chip

__all__ = ["block_options", "make"]

Function = TypeVar("Function", bound=Callable[..., Any])


def block_options(function: Function) -> Function:
    """They give ``results`` and ``download``, for :func:`make`."""
    function = click.option(
        "--download",
        type=click.Choice(DOWNLOADS),
        default="full",
        help="How each test gets into a Virtex-4; by default in full.",
    )(function)
    return click.option(
        "--results",
        type=click.Choice(["readback", "pins"]),
        help="By default read back on a Virtex-4, and else shifted out on one pin.",
    )(function)


def make(kind: type[BlockSuite], chip: Chip, results: Results | None, download: str) -> BlockSuite:
    from bitmend.selftest.test import Download

    return kind(chip, results=results, download=Download(download))
