"""``bitmend assess``."""

import sys
import warnings
from typing import Any

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.assess_text import print_assessment
from bitmend.cli.output import print_json
from bitmend.cli.question_options import question_options

__all__ = ["command"]

_TRIPPED = 1


@click.command()
@click.argument("run", type=options.FOLDER)
@question_options
@click.option(
    "--fail-on",
    "rules",
    metavar="RULE",
    multiple=True,
    help="Exit with 1 if this may hold, such as 'critical>100', 'fit>50' or 'mttf<5years'.",
)
@click.option("--export", type=options.OUTPUT, help="Write the critical bits as a fault list.")
@click.option(
    "--verdict",
    "verdicts",
    type=click.Choice(["critical", "uncertain", "latent", "masked"]),
    multiple=True,
    help="What to export.  [default: critical and uncertain]",
)
@options.as_json
def command(
    *,
    run: str,
    rules: tuple[str, ...],
    export: str | None,
    verdicts: tuple[str, ...],
    as_json: bool,
    **questions: Any,
) -> None:
    """Say how many bits of a campaign are critical, and how often the design will fail.

    Every figure has a lower and an upper bound, which allow for uncertain bits and for sampling.
    The rates are yours: bitmend knows none for any chip.

    \b
    Example:
      bitmend assess run --rate configuration=2e-7/bit/day --mission 5years --fail-on 'fit>1e5'
    """
    if verdicts and not export:
        raise bitmend.InputError("--verdict goes with --export")
    campaign = bitmend.open_campaign(run)
    assessment = bitmend.assess_campaign(campaign, **questions)
    gates = [assessment.check(rule) for rule in rules]
    if export:
        campaign.write_faults(export, *verdicts)

    summary = assessment.summary()
    summary["gates"] = [gate.summary() for gate in gates]
    (print_json if as_json else print_assessment)(summary)
    for warning in summary["warnings"]:
        warnings.warn(warning, bitmend.BitmendWarning, stacklevel=1)
    if any(gate.tripped for gate in gates):
        sys.exit(_TRIPPED)
