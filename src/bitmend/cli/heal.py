"""``bitmend heal``."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import plain, print_json, showing_progress
from bitmend.cli.stimulus_options import Reader, reading_options
from bitmend.cli.target_options import TargetChoice, target_options

if TYPE_CHECKING:
    from bitmend import Bitstream, Design, Healing

_SUSPECTS_SHOWN = 4
_OUTCOMES = {
    "healthy": "healthy: the chip passes {}",
    "upset": "upset: the chip failed once, and after a new download it passes {}",
    "healed": "healed: with the new bits the chip passes {}",
    "failed": "not healed: the chip does not pass {}",
}


@click.command()
@options.design_options
@click.option("--stimulus", "workload", type=options.INPUT, help="What the chip must pass.")
@reading_options
@target_options
@click.option("--pins", type=options.INPUT, help="Pins to hold at a level, or to leave alone.")
@click.option("--thorough", is_flag=True, help="Run bitmend's own tests beside the stimulus.")
@click.option("--map", "chip_map", type=options.OUTPUT, help="This chip's defects: read, added to.")
@click.option("--seed", metavar="S", type=click.IntRange(0), default=0, help="For other tests.")
@click.option("--out", type=options.OUTPUT, required=True, help="The bitstream that passes.")
@options.as_json
def command(
    *,
    bitstream: Bitstream,
    design: Design,
    workload: str | None,
    read_stimulus: Reader,
    target: TargetChoice,
    pins: str | None,
    thorough: bool,
    chip_map: str | None,
    seed: int,
    out: str,
    as_json: bool,
) -> None:
    """Test a chip; if it fails, find the defect, repair around it, and test again.

    Without --stimulus, the chip is judged by bitmend's own tests and a random run. Defects are
    written to --map, or else beside the bitstream. If the chip cannot be healed, no bitstream is
    written and the exit status is 1.

    \b
    Example:
      bitmend heal design.bin --pcf design.pcf --clock clk --tester ./rig --out healed.bin
    """
    stimulus = read_stimulus(workload) if workload else None
    with showing_progress() as progress:
        healing, written = bitmend.heal_chip(
            design,
            target,
            original=bitstream,
            out=out,
            stimulus=stimulus,
            pins=pins,
            thorough=thorough,
            defect_map=chip_map,
            seed=seed,
            progress=progress,
        )
    if as_json:
        print_json({**written, **healing.summary()})
    else:
        print_healing(healing, *written.values())
    sys.exit(int(healing.outcome == "failed"))


def _some(suspects: Sequence[str]) -> str:
    rest = len(suspects) - _SUSPECTS_SHOWN
    return ", ".join(suspects[:_SUSPECTS_SHOWN]) + f", or {rest} more" * (rest > 0)


def print_healing(healing: Healing, *files: object) -> None:
    lines = []
    for defect in (defect for diagnosis in healing.diagnoses for defect in diagnosis.defects):
        suspects = [suspect for group in defect.classes for suspect in group]
        shown = _some(suspects)
        lines.append(("defect", f"on {', '.join(f'`{net}`' for net in defect.nets)}: {shown}"))
    if repair := healing.repair:
        path = f"{repair.critical_path_before:.2f} to {repair.critical_path_after:.2f} ns"
        lines.append(("repair", f"{repair.bits_changed} bits changed; critical path {path}"))
    if healing.unavoided and healing.repair:
        lines.append(("left", f"the new bits do not avoid {_some(healing.unavoided)}"))
    if untested := healing.untested:
        count = sum(map(len, untested.values()))
        lines.append(
            ("limit", f"{count:,} defects on {len(untested):,} nets would pass these tests too")
        )
    lines += [("cause", healing.reason)] * bool(healing.reason)
    lines.append(("cost", f"{healing.downloads:,} downloads, {healing.cycles:,} cycles"))
    lines += [("wrote", str(file)) for file in files]

    click.echo(plain(_OUTCOMES[healing.outcome].format(healing.judged_by)))
    for label, text in lines:
        click.echo(f"  {label + ':':7} {plain(text)}")
