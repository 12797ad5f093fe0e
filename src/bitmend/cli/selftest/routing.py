"""``bitmend selftest routing``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import click

from bitmend.cli import options
from bitmend.errors import InputError
from bitmend.files import check_folder, write_bytes

if TYPE_CHECKING:
    from bitmend.selftest.chip import Chip
    from bitmend.selftest.suite import Suite

__all__ = ["suite"]


@click.option(
    "--plan",
    type=click.Choice(["five", "fine", "generated"]),
    help="By default fine on a chip with track testers, else generated.",
)
@click.option("--fixed", is_flag=True, help="Add no tests to narrow a fault down.")
@click.option("--shared-flags", is_flag=True, help="five, fine: one flag for a tile, not a path.")
@click.option("--most", type=click.IntRange(min=1), metavar="N", help="generated: stop at N tests.")
@click.option("--seed", type=click.IntRange(min=0), help="generated: another seed, other tests.")
@click.option("--untested", type=options.OUTPUT, help="generated: list the faults that it leaves.")
def suite(
    chip: Chip,
    *,
    plan: Literal["five", "fine", "generated"] | None,
    fixed: bool,
    shared_flags: bool,
    most: int | None,
    seed: int | None,
    untested: str | None,
) -> Suite:
    """Test the wires and switches, and narrow a fault down for repair --avoid.

    The plans five and fine are the published ones, for an island's track testers. The plan
    generated needs only logic cells, and takes in the connection boxes.

    \b
    Examples:
      bitmend selftest routing --device island16 --twin --defect 'X5Y7/east_quad2 sa1'
      bitmend selftest routing --device hx1k --pcf board.pcf --input button --tester ./rig.py
    """
    from bitmend.cli.output import showing_progress
    from bitmend.selftest.routing.generated import GeneratedSuite
    from bitmend.selftest.routing.published import TrackSuite
    from bitmend.selftest.routing.tracks import has_track_testers

    plan = plan or ("fine" if has_track_testers(chip.part) else "generated")
    if plan != "generated":
        if (most, seed, untested) != (None, None, None):
            raise InputError("--most, --seed and --untested go with --plan generated")
        return TrackSuite(chip, plan, adaptive=not fixed, shared_flags=shared_flags)
    if shared_flags:
        raise InputError("--shared-flags goes with --plan five or fine")
    generated = GeneratedSuite(
        chip, most=most, adaptive=not fixed, seed=1 if seed is None else seed
    )
    if untested:
        check_folder(untested)
        with showing_progress() as progress:
            generated.tests(progress)
        write_bytes(untested, "".join(f"{line}\n" for line in generated.untested()).encode())
    return generated
