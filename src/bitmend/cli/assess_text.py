"""An assessment as text: a printer for each section."""

from collections.abc import Callable
from typing import Any

import click

from bitmend.campaign.figures import (
    Figure,
    Style,
    as_count,
    as_duration,
    as_number,
    as_probability,
    span,
)
from bitmend.cli.campaign_text import print_scope
from bitmend.cli.figures import print_figures
from bitmend.cli.output import plain, print_table
from bitmend.cli.scrubbing_text import print_accumulation, print_availability, print_persistence
from bitmend.cli.tmr_text import print_audit, print_ranking

__all__ = ["print_assessment"]

_ROWS_OF_THE_CURVE = 5


def print_assessment(summary: dict[str, Any]) -> None:
    counts = summary["counts"]
    subject = f"{counts['population']:,} {counts['unit']} of the {summary['part']}"
    click.echo(f"{subject}, {summary['cycles']:,} cycles")
    click.echo(summary["injected"])
    print_scope(summary, counts["judged"])
    # No one bit is to blame for the end of a trial.
    hidden = ("counts", "curve", "ranking") if "accumulation" in summary else ()
    for name, printer in PRINTERS.items():
        if summary.get(name) and name not in hidden:
            printer(summary[name])


def _print_counts(counts: dict[str, Any]) -> None:
    by_resource = [(f"  {name}", each["critical"]) for name, each in counts["resources"].items()]
    others = [(name, counts[name]) for name in ("uncertain", "latent")]
    rows = [("critical", counts["critical"]), *by_resource, *others]
    print_figures(counts["unit"], [(*row, as_count) for row in rows])
    if assumed := counts["unused_by_assumption"]:
        click.echo(f"taken as unused by assumption, and in no bound: {assumed:,}")


def _print_curve(curve: dict[str, Any]) -> None:
    halvings: list[dict[str, Any]] = []
    for point in reversed(curve["points"]):
        if not halvings or 2 * point["cycles"] <= halvings[0]["cycles"] + 1:
            halvings.insert(0, point)
    so_far = [(f"{point['cycles']:,} cycles", point["bounds"], as_count) for point in halvings]
    print_figures("critical within", so_far[-_ROWS_OF_THE_CURVE:])
    if len(curve["workloads"]) > 1:
        rows = [
            (f"{number} {each['name']}", each["cycles"], span(each["critical"]), each["added"])
            for number, each in enumerate(curve["workloads"])
        ]
        click.echo()
        print_table([("workload", "cycles", "critical", "added"), *rows], flush_right=True)


def _print_rate(rate: dict[str, Any]) -> None:
    rows: list[tuple[str, Figure, Style]] = [
        ("FIT", rate["fit"], as_number),
        *((f"  {name}", each["fit"], as_number) for name, each in rate["classes"].items()),
        ("MTTF", rate["mttf_hours"], as_duration),
    ]
    if "reliability" in rate:
        mission = as_duration(rate["mission_hours"])
        rows.append((f"reliability over {mission}", rate["reliability"], as_probability))
    print_figures("failures", rows)
    for name, why in rate["left_out"].items():
        click.echo(f"left out: {name} bits, since {why}")


def _print_alarm(alarm: dict[str, Any]) -> None:
    names = "silent", "detected", "false_alarms"
    rows = [(name.replace("_", " "), alarm[name], as_count) for name in names]
    if "silent_fit" in alarm:
        rows.append(("silent FIT", alarm["silent_fit"], as_number))
    print_figures("alarm", rows)
    limit = "" if alarm["within"] is None else f"; after {alarm['within']:,} it is too late"
    click.echo(f"it comes up to {alarm['longest_delay']:,} cycles after a wrong output{limit}")


def _print_comparison(comparison: dict[str, Any]) -> None:
    pairs = [("critical", comparison["critical"], as_count)]
    pairs += [(f"  {name}", pair, as_count) for name, pair in comparison["resources"].items()]
    pairs += [("FIT", comparison["fit"], as_number)] if "fit" in comparison else []
    rows = [
        (name, span(pair["before"], how), span(pair["after"], how)) for name, pair, how in pairs
    ]
    click.echo()
    print_table([("against", "before", "now"), *rows], flush_right=True)
    proven = comparison["critical"]["proven"]
    click.echo(
        f"the count is {proven} now" if proven else "the bounds overlap: no change is proven"
    )
    if faults := comparison.get("faults"):
        click.echo(f"{len(faults['new']):,} faults got worse, and {len(faults['gone']):,} better")


def _print_gates(gates: list[dict[str, Any]]) -> None:
    click.echo()
    for gate in gates:
        worst, limit = (_quantity(gate[name], gate["unit"]) for name in ("worst", "limit"))
        outcome = "FAILED" if gate["tripped"] else "passed"
        click.echo(f"{outcome}: {plain(gate['rule'])} (at worst {worst}; limit {limit})")


def _quantity(value: float | None, unit: str) -> str:
    if value is None:
        return "unbounded"
    return as_duration(value) if unit == "hours" else f"{value:,.{12 if value < 1 else 8}g}"


PRINTERS: dict[str, Callable[[Any], None]] = {
    "tmr": print_audit,
    "counts": _print_counts,
    "curve": _print_curve,
    "ranking": print_ranking,
    "rate": _print_rate,
    "persistence": print_persistence,
    "availability": print_availability,
    "accumulation": print_accumulation,
    "alarm": _print_alarm,
    "comparison": _print_comparison,
    "gates": _print_gates,
}
