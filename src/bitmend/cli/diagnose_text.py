"""A diagnosis as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bitmend.cli.output import plain, print_table

if TYPE_CHECKING:
    from bitmend import Diagnosis, LogicDiagnosis

__all__ = ["print_diagnosis", "print_logic_diagnosis"]

_LINES_SHOWN = 12

_HEADLINES = {
    "healthy": "healthy: the chip passed every test\n"
    "none aims at a switch that is stuck on, or at a bridge between wires that no switch joins",
    "faulty": "faulty: the chip failed a test of what this design uses",
    "located": "faulty",
    "unexplained": "faulty, but the answers fit no modelled fault; "
    "if the tester is sometimes wrong, try --repeat 3",
}


def print_diagnosis(diagnosis: Diagnosis) -> None:
    from bitmend.diagnose.result import Phase

    click.echo(_HEADLINES[diagnosis.finding])
    for number, defect in enumerate(diagnosis.defects, 1):
        state = "confirmed" if defect.confirmed else "not confirmed"
        click.echo(f"\ndefect {number}, {state}, on {plain(', '.join(defect.nets[:_LINES_SHOWN]))}")
        for each in defect.classes[:_LINES_SHOWN]:
            click.echo("  no test told these apart:" if len(each) > 1 else "  suspect:")
            _print_some([f"    {suspect}" for suspect in each])
        if more := defect.classes[_LINES_SHOWN:]:
            click.echo(f"  and {len(more):,} more classes; --json lists all")
    if diagnosis.defects:
        click.echo("\nother defects may hide behind these; diagnose again after the repair")
    if not all(defect.confirmed for defect in diagnosis.defects):
        click.echo("unconfirmed suspects hold only for a single defect, and no wrong answer")
    if diagnosis.untested:
        click.echo("\nno test was sure to show these:")
        _print_some(
            [
                f"  {plain(net)}: {faults[0]}"
                + f" and {len(faults) - 1:,} more" * (len(faults) > 1)
                for net, faults in diagnosis.untested.items()
            ]
        )
    click.echo()
    costs = {str(phase): diagnosis.cost(phase) for phase in Phase} | {"in all": diagnosis.cost()}
    rows = [(name, cost.downloads, cost.cycles) for name, cost in costs.items()]
    print_table([("phase", "downloads", "cycles"), *(row for row in rows if row[1])])


def print_logic_diagnosis(found: LogicDiagnosis) -> None:
    if found.passed:
        click.echo("the logic cells passed every test; the design's routing was not tested")
    elif not found.suspects:
        click.echo("faulty, but no test points to a logic cell; try again without --logic")
    for each in found.suspects:
        click.echo(f"{each.cell} is faulty, {'confirmed' if each.confirmed else 'not confirmed'}")
        lines = [f"  {fault}: {plain(words)}" for fault, words in each.faults.items()]
        _print_some(lines or ["  its answers fit no modelled fault"])
    if found.untested:
        click.echo("\nno test was sure to show these:")
        _print_some([f"  {name}: {plain(words)}" for name, words in found.untested.items()])
    click.echo(
        f"\n{found.downloads:,} downloads, {found.cycles:,} cycles; "
        f"{found.test_cells:,} cells of test logic for {found.cells:,} ({found.overhead:.0%})"
    )


def _print_some(lines: list[str]) -> None:
    click.echo("\n".join(lines[:_LINES_SHOWN]))
    if len(lines) > _LINES_SHOWN:
        click.echo(f"  ... {len(lines) - _LINES_SHOWN:,} more lines; --json lists all")
