"""The options that ask questions of a campaign, for ``assess`` and ``report`` alike."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.model_options import scrub_options
from bitmend.cli.tmr_options import domain_option

__all__ = ["question_options"]


def question_options(command: Callable[..., None]) -> Callable[..., None]:
    """Passes the keywords of :func:`bitmend.assess_campaign`."""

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
    @scrub_options
    @click.option(
        "--alarm-within",
        metavar="N",
        type=int,
        help="An alarm counts only up to N cycles after the wrong output.  [default: any]",
    )
    @click.option(
        "--tmr", is_flag=True, help="List the single bits that defeat a triplicated design."
    )
    @domain_option
    @click.option(
        "--against", metavar="RUN", type=options.FOLDER, help="An earlier run to compare."
    )
    @wraps(command)
    def with_questions(*, rates: tuple[str, ...], against: str | None, **others: Any) -> None:
        earlier = None if against is None else bitmend.open_campaign(against)
        command(rates=_by_class(rates), against=earlier, **others)

    return with_questions


def _by_class(rates: tuple[str, ...]) -> dict[str, str]:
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
    return by_class
