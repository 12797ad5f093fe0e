"""Figures with bounds, as a table."""

from collections.abc import Iterable

import click

from bitmend.campaign.figures import (
    Figure,
    Style,
    as_count,
    as_duration,
    as_number,
    as_probability,
    span,
    texts_of,
)
from bitmend.cli.output import print_table

__all__ = [
    "Figure",
    "Style",
    "as_count",
    "as_duration",
    "as_number",
    "as_probability",
    "print_figures",
    "span",
]


def print_figures(title: str, rows: Iterable[tuple[str, Figure, Style]]) -> None:
    table = [(name, *texts_of(figure, style)) for name, figure, style in rows]
    click.echo()
    print_table([(title, "estimate", "at least", "at most"), *table], flush_right=True)
