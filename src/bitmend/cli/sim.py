"""``bitmend sim``."""

from pathlib import PurePath

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import print_json, showing_progress
from bitmend.cli.stimulus_options import stimulus_options


@click.command()
@options.design_options
@stimulus_options
@options.fault_option(required=False)
@click.option("--out", type=options.OUTPUT, required=True, help="The trace, as .csv or .vcd.")
@options.as_json
def command(
    *,
    design: bitmend.Design,
    stimulus: bitmend.Waveform,
    faults: tuple[str, ...],
    out: str,
    as_json: bool,
    **_: object,
) -> None:
    """Run a design on the twin, and write its outputs after each cycle.

    \b
    Example:
      bitmend sim design.bin --pcf design.pcf --clock clk --stimulus stimulus.csv --out trace.csv
    """
    extension = PurePath(out).suffix.lower()
    if extension not in (".csv", ".vcd", ""):
        raise bitmend.InputError(f"{out}: the name of a trace must end in .csv or .vcd")
    with showing_progress() as progress:
        trace = bitmend.simulate(design, stimulus, faults=faults, progress=progress)
    if extension == ".vcd":
        bitmend.write_vcd({"inputs": stimulus, "outputs": trace}, out, clocks=design.clocks)
    else:
        bitmend.write_csv(trace, out)
    if as_json:
        print_json({"out": out, "cycles": len(trace), "outputs": trace.ports})
