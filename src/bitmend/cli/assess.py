"""``bitmend assess``."""

import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.assess_text import print_assessment
from bitmend.cli.model_options import scrub_options
from bitmend.cli.output import print_json
from bitmend.cli.tmr_options import domain_option

__all__ = ["command", "rate_options"]

_TRIPPED = 1


def rate_options(command: Callable[..., None]) -> Callable[..., None]:
    """Passes ``rates``, ``flux`` and ``mission``, as :func:`bitmend.assess_campaign` takes them."""

    @click.option(
        "--rate",
        "rates",
        metavar="CLASS=VALUE",
        multiple=True,
        help="For configuration, flip-flop or ram bits: upsets, such as 2e-7/bit/day or "
        "150FIT/Mbit, or a cross-section, such as 1e-14cm2.",
    )
    @click.option("--flux", metavar="FLUX", help="For cross-sections, such as 2e3/cm2/s.")
    @click.option("--mission", metavar="TIME", help="Give the chance to last this long: 5years.")
    @wraps(command)
    def with_rates(*, rates: tuple[str, ...], **others: Any) -> None:
        by_class: dict[str, str] = {}
        for rate in rates:
            name, equals, value = map(str.strip, rate.partition("="))
            if not equals:
                raise bitmend.InputError(
                    f"--rate: '{rate}' names no class of bits",
                    hint="write it like --rate configuration=2e-7/bit/day",
                )
            if name in by_class:
                raise bitmend.InputError(f"--rate: {name} has two rates")
            by_class[name] = value
        command(rates=by_class, **others)

    return with_rates


@click.command()
@click.argument("run", type=options.FOLDER)
@rate_options
@scrub_options
@click.option(
    "--alarm-within",
    metavar="N",
    type=int,
    help="An alarm counts only up to N cycles after the wrong output.  [default: any]",
)
@click.option("--tmr", is_flag=True, help="List the single bits that defeat a triplicated design.")
@domain_option
@click.option("--against", metavar="RUN", type=options.FOLDER, help="An earlier run to compare.")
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
    against: str | None,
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
    earlier = None if against is None else bitmend.open_campaign(against)
    assessment = bitmend.assess_campaign(campaign, against=earlier, **questions)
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
