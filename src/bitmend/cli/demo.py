"""``bitmend demo``."""

import io
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path

import click

import bitmend
from bitmend.cli import explain, heal, options
from bitmend.cli.campaign_text import print_summary
from bitmend.cli.output import compile_notice, print_json, showing_progress
from bitmend.flows.example import copy_example


@click.command()
@click.option(
    "--out",
    metavar="DIR",
    type=options.FOLDER,
    default="bitmend-demo",
    show_default=True,
    help="Work here.",
)
@options.as_json
def command(*, out: str, as_json: bool) -> None:
    """Upset every bit of an HX1K that holds a telemetry relay; then break one for good, and heal.

    The design's files, the run, a CSV of all verdicts and the healed bitstream are left in DIR.

    \b
    Example:
      bitmend demo --out tour
    """
    folder = Path(out)
    _, pcf, asc, rows = copy_example(folder)
    run, csv, healed = folder / "run", folder / "verdicts.csv", folder / "healed.asc"
    inputs = asc, "--pcf", pcf, "--clock", "clk", "--stimulus", rows

    with compile_notice(), redirect_stdout(io.StringIO() if as_json else sys.stdout):
        _show("What does an upset of each bit do?", "campaign", *inputs, "--out", run, "--csv", csv)
        bitstream, stimulus = bitmend.read_bitstream(asc), bitmend.read_stimulus(rows)
        design = bitmend.open_design(bitstream, pcf=pcf, clocks="clk")
        with showing_progress() as progress:
            result = bitmend.run_campaign(design, stimulus, out=run, progress=progress)
        result.write_csv(csv)
        print_summary(result.summary())

        explanation = _clear_example(result)
        bit = explanation.outcome.fault
        _show("\nWhy is this one critical?", "explain", run, bit)
        explanation.write_vcd(vcd := explain.waveform_path(run, explanation))
        explain.print_explanation(explanation, vcd)

        defect = f"{bit} sa{1 - design.configuration[design.part.find_bit(bit) or 0]}"
        story = "\nNow it is stuck for good, in a chip that answers only pass or fail."
        _show(story, "heal", *inputs, "--twin", "--defect", defect, "--out", healed)
        with showing_progress() as progress:
            chip = bitmend.Twin(design.part, defect)
            healing = bitmend.heal_design(design, chip, stimulus=stimulus, progress=progress)
        if healing.repair:
            healing.repair.write(bitstream, healed)
        heal.print_healing(healing, *[healed] * bool(healing.repair))
    if as_json:
        print_json({**result.summary(), "heal": healing.summary()})


def _show(story: str, *words: object) -> None:
    click.echo(story)
    click.secho(f"$ bitmend {shlex.join(map(str, words))}", bold=True)


def _clear_example(result: bitmend.Campaign) -> bitmend.Explanation:
    """A critical routing bit that puts another net on a pin."""
    outcomes = (each for each in result.outcomes("critical") if each.resource == "routing")
    explanations = (result.explain(each.fault) for each in outcomes if each.net == "rx_level")
    return next(each for each in explanations if "` instead of `" in each.sentence)
