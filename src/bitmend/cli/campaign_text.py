"""The summary of a campaign as text."""

from typing import Any

import click

from bitmend.campaign.figures import span
from bitmend.cli.output import plain, print_table

__all__ = ["print_scope", "print_summary"]

_NETS_SHOWN, _REASONS_SHOWN = 10, 5
_WORST_FIRST = "critical", "uncertain", "latent", "masked", "unused"


def print_summary(summary: dict[str, Any]) -> None:
    total, verdicts = summary["faults"], summary["verdicts"]
    click.echo(f"{total:,} faults on the {summary['part']}, {summary['cycles']:,} cycles")
    print_scope(summary, total)
    click.echo()
    shares = ((name, verdicts[name], f"{verdicts[name] / total:.2%}") for name in _WORST_FIRST)
    print_table([("verdict", "faults", "share"), *shares])
    if summary["sample"]:
        whole = f"{summary['population']:,} {summary['unit']}"
        click.echo(f"\nof all {whole}, {span(summary['critical'])} are critical")
    _print_some("unused by assumption", summary["unused_by_assumption"], _REASONS_SHOWN)
    _print_some("uncertain because of", summary["uncertain_by_reason"], _REASONS_SHOWN)
    _print_counts("resource", summary["resources"], _WORST_FIRST, len(summary["resources"]))
    _print_counts("net", summary["nets"], _WORST_FIRST[:-1], _NETS_SHOWN)


def print_scope(summary: dict[str, Any], judged: int) -> None:
    """What a reader must know before the figures: the sample, and what counts as failure."""
    criteria = summary["criteria"]
    if sample := summary["sample"]:
        click.echo(
            f"a sample of {judged:,} from the {sample['drawn_from']:,} faults that can matter, "
            f"with seed {sample['seed']}; bounds hold with 95% confidence"
        )
    for label, outputs in ("ignored", criteria["ignored"]), ("alarms", criteria["alarms"]):
        if outputs:
            click.echo(plain(f"{label}: {', '.join(outputs)}"))
    if cycles := criteria["ignored_cycles"]:
        click.echo(f"outputs are looked at from cycle {cycles:,} on")


def _print_some(title: str, counts: dict[str, int], most: int) -> None:
    _print_counts(title, {name: {"faults": n} for name, n in counts.items()}, ("faults",), most)


def _print_counts(
    title: str, counts: dict[str, dict[str, int]], columns: tuple[str, ...], most: int
) -> None:
    rows = [(name, *(row[column] for column in columns)) for name, row in counts.items()]
    if len(rows) > most + 1:
        rest = list(zip(*rows[most:], strict=True))[1:]
        rows[most:] = [(f"({len(rows) - most:,} others)", *map(sum, rest))]
    if rows:
        click.echo()
        print_table([(title, *columns), *rows])
