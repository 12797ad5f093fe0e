"""``bitmend campaign``."""

import os
from pathlib import Path
from typing import Any

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import print_json, print_table, showing_progress
from bitmend.cli.target_options import TargetChoice, board_options

_NETS_SHOWN, _REASONS_SHOWN = 10, 5
_WORST_FIRST = "critical", "uncertain", "latent", "masked", "unused"


@click.command()
@options.design_options
@options.stimulus_options
@click.option("--faults", type=options.INPUT, help="A list of faults.  [default: every bit]")
@click.option("--jobs", metavar="N", type=int, help="Threads to use.  [default: all cores]")
@board_options
@click.option(
    "--out",
    metavar="RUN",
    type=options.FOLDER,
    required=True,
    help="The folder that keeps the run.",
)
@click.option("--csv", type=options.OUTPUT, help="Also write a row for each fault.")
@options.as_json
def command(
    *,
    design: bitmend.Design,
    stimulus: bitmend.Waveform,
    faults: str | None,
    jobs: int | None,
    target: TargetChoice,
    out: str,
    csv: str | None,
    as_json: bool,
    **_: object,
) -> None:
    """Find out, for each fault by itself, whether it breaks the design.

    An interrupted campaign goes on where it stopped when it is run again. On a board, each fault
    is planted in the chip's frames, and the stimulus goes through boundary scan.

    \b
    Example:
      bitmend campaign design.bin --pcf design.pcf --clock clk --random 1000 --reset rst --out run
    """
    from bitmend.faults.fault_list import load_faults

    listed = load_faults(faults, design.part) if faults else None
    if csv:
        _check_place(csv, out)
    with target.planting(design.part, design) as board:
        campaign = run(design, stimulus, faults=listed, jobs=jobs, out=out, target=board)
    if csv:
        campaign.write_csv(csv)
    (print_json if as_json else print_summary)(campaign.summary())


def _check_place(csv: str, out: str) -> None:
    """Refuse before the work what could not be written after it."""
    place, run_folder = Path(os.path.abspath(csv)), Path(os.path.abspath(out))
    to_be_made = run_folder, *run_folder.parents
    if os.path.isdir(place) or place in to_be_made:
        raise bitmend.InputError(f"{csv}: cannot write: it is a folder")
    if not (os.path.isdir(place.parent) or place.parent in to_be_made):
        raise bitmend.InputError(f"{csv}: cannot write: there is no folder {Path(csv).parent}")


def run(design: bitmend.Design, stimulus: bitmend.Waveform, **settings: Any) -> bitmend.Campaign:
    try:
        with showing_progress() as progress:
            return bitmend.run_campaign(design, stimulus, progress=progress, **settings)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("the same command goes on where this one stopped")
        raise


def print_summary(summary: dict[str, Any]) -> None:
    total, verdicts = summary["faults"], summary["verdicts"]
    click.echo(f"{total:,} faults on the {summary['part']}, {summary['cycles']:,} cycles\n")
    shares = ((name, verdicts[name], f"{verdicts[name] / total:.2%}") for name in _WORST_FIRST)
    print_table([("verdict", "faults", "share"), *shares])
    _print_some("unused by assumption", summary["unused_by_assumption"], _REASONS_SHOWN)
    _print_some("uncertain because of", summary["uncertain_by_reason"], _REASONS_SHOWN)
    _print_counts("resource", summary["resources"], _WORST_FIRST, len(summary["resources"]))
    _print_counts("net", summary["nets"], _WORST_FIRST[:-1], _NETS_SHOWN)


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
