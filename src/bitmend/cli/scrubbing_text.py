"""The sections of an assessment that concern scrubbing, as text."""

from typing import Any

import click

from bitmend.campaign.figures import as_count, as_duration, as_number, as_probability
from bitmend.cli.figures import print_figures

__all__ = ["print_accumulation", "print_availability", "print_persistence"]


def print_persistence(persistence: dict[str, Any]) -> None:
    names = {
        "transient": "recover by themselves",
        "persistent": "need a reset",
        "unscrubbed": "fail if never rewritten",
    }
    rows = [(phrase, persistence[name], as_count) for name, phrase in names.items()]
    print_figures(f"rewritten after {persistence['rewrite_after']:,} cycles", rows)
    click.echo(f"the outputs have {persistence['grace']:,} cycles to recover")


def print_availability(availability: dict[str, Any]) -> None:
    rows = [
        (_every(each), each["availability"], as_probability) for each in availability["periods"]
    ]
    print_figures("availability", rows)
    click.echo("left out: flip-flop and ram bits, which no scrubber rewrites")


def print_accumulation(accumulation: dict[str, Any]) -> None:
    rows = [(name, accumulation[f"{name}_upsets"], as_number) for name in ("mean", "median")]
    print_figures("upsets until failure", rows)
    if survivors := accumulation["survivors"]:
        click.echo(f"{survivors:,} of {accumulation['trials']:,} trials never failed for certain")
    if periods := accumulation.get("periods"):
        times = [(_every(each), each["mttf_hours"]) for each in periods]
        times.append(("never scrubbed", accumulation["unscrubbed_mttf_hours"]))
        print_figures("MTTF", [(*row, as_duration) for row in times])
        if "mission_hours" in accumulation:
            chances = [(_every(each), each["reliability"], as_probability) for each in periods]
            print_figures(f"reliability over {as_duration(accumulation['mission_hours'])}", chances)
        click.echo("left out: flip-flop and ram bits, which do not accumulate here")


def _every(point: dict[str, Any]) -> str:
    return f"scrubbed every {as_duration(point['period_hours'])}"
