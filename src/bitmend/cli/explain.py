"""``bitmend explain``."""

import re
from dataclasses import asdict
from pathlib import Path

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import compile_notice, plain, print_json

_LONGEST_NAME = 100


@click.command()
@click.argument("run", type=options.FOLDER)
@click.argument("fault", nargs=-1, required=True)
@click.option("--out", "vcd", type=options.OUTPUT, help="The VCD file.  [default: in RUN]")
@options.as_json
def command(*, run: str, fault: tuple[str, ...], vcd: str | None, as_json: bool) -> None:
    """Say what a fault changes and which output it breaks, and write both waveforms.

    The fault is run on the design and workloads of the campaign in RUN. It need not be one of
    that campaign's.

    \b
    Example:
      bitmend explain run 'X12Y7B3[45]' --out upset.vcd
    """
    with compile_notice():
        campaign = bitmend.open_campaign(run)
        explanation = campaign.explain(" ".join(fault))
    vcd = vcd or waveform_path(run, explanation)
    explanation.write_vcd(vcd)
    if as_json:
        symptoms = [asdict(symptom) for symptom in explanation.symptoms]
        outcome = {
            key: value for key, value in vars(explanation.outcome).items() if key != "details"
        }
        details = {"sentence": explanation.sentence, "symptoms": symptoms, "vcd": vcd}
        print_json({**outcome, "workload": explanation.workload, **details})
    else:
        print_explanation(explanation, vcd)
        if len(campaign.workloads) > 1:
            click.echo(f"  under:  {plain(campaign.workloads[explanation.workload].source)}")


def waveform_path(run: str | Path, explanation: bitmend.Explanation) -> str:
    name = re.sub(r"\W+", "_", explanation.outcome.fault).strip("_")
    return str(Path(run) / f"{name[:_LONGEST_NAME]}.vcd")


def print_explanation(explanation: bitmend.Explanation, vcd: str) -> None:
    outcome = explanation.outcome
    when = "" if outcome.first_cycle is None else f" by cycle {outcome.first_cycle}"
    why = f" ({outcome.reason})" if outcome.reason else ""
    click.echo(plain(f"{outcome.fault} is {outcome.verdict}{when}{why}"))
    for label, text in (
        ("change", explanation.sentence),
        *(("output", symptom) for symptom in explanation.symptoms),
        ("waves", vcd),
    ):
        click.echo(f"  {label + ':':7} {plain(text)}")
