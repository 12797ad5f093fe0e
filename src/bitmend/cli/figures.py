"""Figures with bounds, as a table."""

from collections.abc import Iterable

import click

from bitmend.campaign.figures import Figure, Style, texts_of
from bitmend.cli.output import print_table

__all__ = ["print_figures"]


def print_figures(title: str, rows: Iterable[tuple[str, Figure, Style]]) -> None:
    table = [(name, *texts_of(figure, style)) for name, figure, style in rows]
    click.echo()
    print_table([(title, "estimate", "at least", "at most"), *table], flush_right=True)
