"""``bitmend repair``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import plain, print_json, showing_progress
from bitmend.cli.tmr_options import domain_option
from bitmend.cli.tmr_text import print_hardening

if TYPE_CHECKING:
    from bitmend import Bitstream, Campaign, Design, Hardening, Repair


@click.command()
@options.design_options
@click.option("--avoid", type=options.INPUT, help="A file of defects, one to a line.")
@click.option(
    "--level",
    type=click.Choice(["mux", "sb", "tile"]),
    help="Shun the mux, switch box or tile of each defect.  [default: the least that works]",
)
@click.option(
    "--harden", metavar="RUN", type=options.FOLDER, help="Cut the critical bits of this campaign."
)
@domain_option
@click.option(
    "--run", metavar="RUN", type=options.FOLDER, help="Keep the campaign of the hardened design."
)
@click.option("--jobs", metavar="N", type=int, help="Threads for it.  [default: all cores]")
@click.option("--seed", metavar="S", type=click.IntRange(0), default=0, help="For another result.")
@click.option("--out", type=options.OUTPUT, required=True, help="The repaired bitstream.")
@options.as_json
def command(
    *,
    bitstream: Bitstream,
    design: Design,
    avoid: str | None,
    level: str | None,
    harden: str | None,
    domains: tuple[str, ...],
    run: str | None,
    jobs: int | None,
    seed: int,
    out: str,
    as_json: bool,
) -> None:
    """Move a design off the defects of its chip, or harden it. Its pins stay where they are.

    The new bits are checked against the old ones, with any defects present, before they are
    written. If no repair or no gain is found, nothing is written and the exit status is 1.

    \b
    Examples:
      bitmend repair design.bin --pcf design.pcf --avoid defects.txt --out repaired.bin
      bitmend repair design.bin --pcf design.pcf --harden run --out hardened.bin
    """
    if avoid is not None and harden is None:
        if domains or run is not None or jobs is not None:
            raise bitmend.InputError("--domain, --run and --jobs go with --harden")
        with showing_progress() as progress:
            repair = bitmend.repair_design(design, avoid, level=level, seed=seed, progress=progress)
        repair.write(bitstream, out)
        if as_json:
            print_json({"out": out, **repair.summary()})
        else:
            _print_repair(repair, out, "repaired")
    elif harden is not None and avoid is None:
        if level is not None:
            raise bitmend.InputError("--level goes with --avoid")
        campaign = _campaign_on(bitstream, harden)
        bitstream.encode(out)  # a wrong extension should not wait for a campaign
        with showing_progress() as progress:
            hardening = bitmend.harden_design(
                campaign, domains=domains, seed=seed, run=run, jobs=jobs, progress=progress
            )
        hardening.write(bitstream, out)
        _report_hardening(hardening, out, as_json)
    else:
        raise bitmend.InputError("give either --avoid FILE or --harden RUN")


def _campaign_on(bitstream: Bitstream, run: str) -> Campaign:
    campaign = bitmend.open_campaign(run)
    old = campaign.design.configuration
    if old.part.name != bitstream.part.name or len(old.differences(bitstream.configuration)):
        raise bitmend.InputError(f"{run}: it is a campaign on other bits than {bitstream.source}")
    return campaign


def _report_hardening(hardening: Hardening, out: str, as_json: bool) -> None:
    summary = hardening.summary()
    if as_json:
        print_json({"out": out, **summary})
    else:
        _print_repair(hardening.repair, out, "hardened")
        print_hardening(summary["before"], summary["after"])


def _print_repair(repair: Repair, out: str, done: str) -> None:
    if not repair.bits_changed:
        click.echo(f"{plain(out)}: unchanged, since the defects do not affect the design")
    else:
        nets, cells = len(repair.rerouted_nets), len(repair.moved_cells)
        changes = f"bits changed {repair.bits_changed}, nets re-routed {nets}, cells moved {cells}"
        click.echo(f"{plain(out)}: {done} and checked; {changes}")
    before, after = repair.critical_path_before, repair.critical_path_after
    click.echo(f"critical path: {before:.2f} ns before, {after:.2f} ns after")
