"""Rankings, the TMR audit and a hardening, as text."""

from typing import Any

import click

from bitmend.campaign.figures import span
from bitmend.cli.output import print_table

__all__ = ["print_audit", "print_hardening", "print_ranking"]

_ROWS = 10


def print_ranking(ranking: dict[str, list[dict[str, Any]]]) -> None:
    for title, entries in ("module", ranking["modules"]), ("net", ranking["nets"]):
        rows = [(each["name"], each["critical"], each["uncertain"]) for each in entries]
        if rest := rows[_ROWS:]:
            _, critical, uncertain = zip(*rest, strict=True)
            rows[_ROWS:] = [(f"({len(rest):,} others)", sum(critical), sum(uncertain))]
        if rows:
            click.echo()
            print_table([(title, "critical", "uncertain"), *rows])


def print_audit(audit: dict[str, Any]) -> None:
    """The single points of failure are all listed: they are what the user came for."""
    singles = audit["single_registers"]
    click.echo(
        f"\nregisters: {audit['triplicated_registers']:,} triplicated, {len(singles):,} not; "
        f"domains are from {audit['domains_from']}"
    )
    if not audit["triplicated_registers"] and not any(each["merged"] for each in singles):
        return
    if singles:
        why = {True: "merged by synthesis", False: "merged, or never triplicated"}
        rows = [(each["name"], why[each["merged"]], each["copies"]) for each in singles]
        print_table([("register", "why", "copies"), *rows])
    if points := audit["points"]:
        columns = "fault", "verdict", "cause", "net"
        click.echo()
        print_table([columns, *([point[column] for column in columns] for point in points)])
        counts = [(name, n["critical"], n["uncertain"]) for name, n in audit["causes"].items()]
        click.echo()
        print_table([("single points of failure", "critical", "uncertain"), *counts])
    click.echo(
        f"outside any one domain, yet harmless under this workload: {len(audit['untried']):,}"
    )
    click.echo(
        f"shorts between domains, outvoted if switches are one-way: {len(audit['shorts']):,}"
    )


def print_hardening(before: dict[str, Any], after: dict[str, Any]) -> None:
    def count(figures: dict[str, Any], cause: str) -> str:
        own = figures["causes"].get(cause, {"critical": 0, "uncertain": 0})
        return f"{own['critical'] + own['uncertain']:,}"

    names = "critical", "uncertain", "critical_or_uncertain"
    rows = [(name.replace("_", " "), span(before[name]), span(after[name])) for name in names]
    if "causes" in before and "causes" in after:
        causes = before["causes"] | after["causes"]
        rows += [(f"  {cause}", count(before, cause), count(after, cause)) for cause in causes]
        rows.append(("shorts between domains", f"{before['shorts']:,}", f"{after['shorts']:,}"))
    click.echo()
    print_table([("bits", "before", "after"), *rows], flush_right=True)
    if after["critical_or_uncertain"]["high"] >= before["critical_or_uncertain"]["low"]:
        click.echo("the bounds of the two samples overlap: no gain is proven")
