"""``bitmend demo``."""

import shlex
from pathlib import Path

import click

import bitmend
from bitmend.cli import campaign, explain, options
from bitmend.cli.output import compile_notice, print_json
from bitmend.files import write_bytes

_FILES = "design.v", "design.pcf", "design.asc", "stimulus.csv"


@click.command()
@click.option("--out", metavar="DIR", default="bitmend-demo", show_default=True, help="Work here.")
@options.as_json
def command(*, out: str, as_json: bool) -> None:
    """Upset every bit of an iCE40 HX1K that holds a telemetry relay, and explain one.

    The design's files, the run and a CSV of all verdicts are left in DIR.
    """
    folder = Path(out)
    _, pcf, asc, stimulus = _copy_example(folder)
    run, csv = folder / "run", folder / "verdicts.csv"

    def show(*words: object) -> None:
        if not as_json:
            click.secho(f"$ bitmend {shlex.join(map(str, words))}", bold=True)

    show(
        "campaign",
        asc,
        "--pcf",
        pcf,
        "--clock",
        "clk",
        "--stimulus",
        stimulus,
        "--out",
        run,
        "--csv",
        csv,
    )
    with compile_notice():
        design = bitmend.open_design(asc, pcf=pcf, clocks="clk")
        result = campaign.run(design, bitmend.read_stimulus(stimulus), out=run)
        result.write_csv(csv)
        explanation = _clear_example(result)
    explanation.write_vcd(vcd := explain.waveform_path(run, explanation))

    if as_json:
        print_json(result.summary())
        return
    campaign.print_summary(result.summary())
    click.echo()
    show("explain", run, explanation.outcome.fault)
    explain.print_explanation(explanation, vcd)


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
