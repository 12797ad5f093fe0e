"""``bitmend campaign``."""

import os
from pathlib import Path
from typing import Any

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.campaign_text import print_summary
from bitmend.cli.model_options import fault_model_options
from bitmend.cli.output import print_json, showing_progress
from bitmend.cli.stimulus_options import workload_options
from bitmend.cli.target_options import TargetChoice, board_options


@click.command()
@options.design_options
@workload_options
@fault_model_options
@click.option("--sample", metavar="N", type=int, help="Judge only N faults, drawn at random.")
@click.option("--margin", metavar="E", help="Draw enough to know a share to within E, such as 1%.")
@click.option(
    "--ignore",
    metavar="OUTPUT",
    multiple=True,
    help="A wrong level here is no failure. Takes a bus, or a pattern with *.",
)
@click.option(
    "--ignore-cycles", metavar="N", type=int, default=0, help="Nor is one in the first N cycles."
)
@click.option(
    "--alarm",
    "alarms",
    metavar="OUTPUT",
    multiple=True,
    help="By this output the design reports an error.",
)
@click.option("--jobs", metavar="N", type=int, help="Threads to use.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Simulate on this Dask cluster.")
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
    bitstream: bitmend.Bitstream,
    workloads: list[bitmend.Waveform],
    margin: str | None,
    target: TargetChoice,
    out: str,
    csv: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find out, for each fault by itself, whether it breaks the design.

    Each stimulus is a workload that starts from power-up, and a fault's verdict is its worst.
    'bitmend assess' turns the run into failure rates.

    An interrupted campaign goes on where it stopped when it is run again. On a board, each fault
    is planted in the chip's frames, and the stimulus goes through boundary scan.

    \b
    Example:
      bitmend campaign design.bin --pcf design.pcf --clock clk --random 1000 --reset rst --out run
    """
    from bitmend.campaign.units import parse_share

    if csv:
        _check_place(csv, out)
    share = None if margin is None else parse_share(margin, "--margin")
    with target.planting(design.part, design) as board, showing_progress() as progress:
        campaign = bitmend.run_campaign(
            design,
            workloads,
            margin=share,
            out=out,
            target=board,
            progress=progress,
            **settings,
        )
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
