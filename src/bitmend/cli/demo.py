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
from bitmend.files import write_bytes

_FILES = "design.v", "design.pcf", "design.asc", "stimulus.csv"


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
    """
    folder = Path(out)
    _, pcf, asc, rows = _copy_example(folder)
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


def _copy_example(folder: Path) -> list[Path]:
    package = Path(bitmend.__file__).parent
    installed, in_checkout = package / "example", package.parents[1] / "examples" / "telemetry"
    example = installed if installed.is_dir() else in_checkout
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise bitmend.InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    copies = {folder / name: (example / name).read_bytes() for name in _FILES}
    for path, contents in copies.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != contents):
            raise bitmend.InputError(
                f"{path}: the demo would replace this file", hint="give another folder to --out"
            )
    for path, contents in copies.items():
        write_bytes(path, contents)
    return list(copies)
