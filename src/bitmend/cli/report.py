"""``bitmend report``."""

from typing import Any

import click

from bitmend.cli import options
from bitmend.cli.output import compile_notice, plain, print_json, showing_progress
from bitmend.cli.question_options import question_options
from bitmend.report.pages import write_report


@click.command()
@click.argument("run", type=options.FOLDER)
@click.option("--out", metavar="PAGE.html", type=options.OUTPUT, required=True, help="The page.")
@question_options
@options.as_json
def command(*, run: str, out: str, as_json: bool, **questions: Any) -> None:
    """Write a finished run as one HTML file, which works offline and prints well.

    RUN is the --out of a campaign, or the --run of diagnose, heal, selftest or grade.

    \b
    Example:
      bitmend report run --rate configuration=2e-7/bit/day --out report.html
    """
    with compile_notice(), showing_progress() as progress:
        write_report(run, out, progress=progress, **questions)
    if as_json:
        print_json({"out": out})
    else:
        click.echo(f"wrote {plain(out)}")
