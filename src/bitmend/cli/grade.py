"""``bitmend grade``."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.chip_options import chip_options
from bitmend.cli.output import plain, print_json, print_table, showing_progress
from bitmend.cli.selftest import Suites
from bitmend.cli.selftest.running import call, own_options
from bitmend.cli.target_options import TargetChoice, board_options
from bitmend.errors import InputError
from bitmend.fabric.cells import Resource
from bitmend.files import check_folder
from bitmend.selftest.registry import SUITES

if TYPE_CHECKING:
    from bitmend.faults.fault_list import FaultList
    from bitmend.selftest.chip import Chip
    from bitmend.selftest.suite import Suite

_RESOURCES = {str(each): each for each in Resource if each is not Resource.UNASSIGNED}
_HELP = """Inject each fault into each test of a suite, and measure what the suite detects.

SUITE is a built-in one, or a TOML file. With no board, the faults run on the twin.

\b
Examples:
  bitmend grade lut --device island16-lut --csv lut.csv
  bitmend grade mine.toml --device xc4vfx12 --faults faults.txt --openocd cable.cfg
"""


def _command_for(name: str, make: Callable[..., Suite]) -> click.Command:
    own = own_options(make)
    seeds = ["--sample-seed"] + ["--seed"] * all("--seed" not in each.opts for each in own)

    @click.command(name, help=_HELP, params=own)
    @chip_options
    @click.option("--faults", type=options.INPUT, help="A list.  [default: the suite's own]")
    @click.option(
        "--resource", type=click.Choice(list(_RESOURCES)), help="Its bits, stuck at 0 and at 1."
    )
    @click.option("--sample", metavar="N", type=click.IntRange(1), help="Only N, drawn at random.")
    @click.option(*seeds, metavar="S", type=click.IntRange(0), default=0, help="For --sample.")
    @click.option("--fresh", is_flag=True, help="Download every test in full.")
    @click.option("--drop", is_flag=True, help="Try a fault only until a test detects it.")
    @click.option(
        "--diagnoses",
        metavar="N",
        type=click.IntRange(0),
        help="Try the suite's diagnosis on N classes.  [default: 1000]",
    )
    @board_options
    @click.option("--run", metavar="RUN", type=options.FOLDER, help="A folder to resume from.")
    @click.option("--csv", type=options.OUTPUT, help="Write a row for each fault.")
    @click.option("--fltres", type=options.OUTPUT, help="Write the published fltres.txt.")
    @options.as_json
    def command(*, chip: Chip, target: TargetChoice, as_json: bool, **given: Any) -> None:
        from bitmend.flows.selftest import check_has_bsdl, refuse_unnamed_pins

        for path in filter(None, (given["csv"], given["fltres"])):
            check_folder(path)
        if not target.given:
            target.refuse_options("grading on the twin")
        suite = call(make, chip, given)
        keys = "sample", "fresh", "drop", "run", "diagnoses"
        settings = {key: given[key] for key in keys if given[key] is not None}
        settings["seed"] = given["sample_seed"]
        with showing_progress() as progress:
            suite.tests(progress)
            if name in SUITES:
                refuse_unnamed_pins(suite, target)
            check_has_bsdl(suite, target)
            faults = _faults(suite, given["faults"], given["resource"])
            with target.planting(chip.part) as board:
                grade = bitmend.grade_suite(
                    suite, faults=faults, target=board, progress=progress, **settings
                )
        if given["csv"]:
            grade.write_csv(given["csv"])
        if given["fltres"]:
            grade.write_fltres(given["fltres"])
        (print_json if as_json else _print)(grade.summary())

    return command


def _faults(suite: Suite, faults: str | None, resource: str | None) -> FaultList:
    from bitmend.faults.fault_list import load_faults
    from bitmend.selftest.fault_lists import of_resource

    if faults and resource:
        raise InputError("give either --faults or --resource")
    if resource:
        return of_resource(suite.chip.part, _RESOURCES[resource])
    return load_faults(faults, suite.chip.part) if faults else suite.faults()


def _print(summary: dict[str, Any]) -> None:
    total, verdicts, tests = summary["faults"], summary["verdicts"], summary["tests"]
    detected, testable = verdicts["detected"], total - verdicts["untestable"]
    click.echo(
        f"'{plain(summary['suite'])}' on the {summary['part']} detects {detected:,} of {total:,} "
        f"faults: {_share(detected, total)}"
        + f", and {_share(detected, testable)} of the testable"
        * (0 < testable < total)
    )
    if either_way := summary["failing_either_way"]:
        click.echo(
            f"with the {either_way:,} that fail a test whether undefined nodes are low or high: "
            f"{_share(detected + either_way, testable)} of the testable"
        )
    click.echo()
    if summary["reasons"]:
        rows = [(each["verdict"], each["faults"], each["reason"]) for each in summary["reasons"]]
        print_table([("verdict", "faults", "reason"), *rows])
        click.echo()
    print_table(
        [("test", "download", "detects", "coverage", "new", "cumulative", "only it")]
        + [
            (
                *(test["name"], test["download"], test["detected"]),
                *(_share(test["detected"], total), test["new"]),
                *(_share(test["cumulative"], total), test["alone"]),
            )
            for test in tests
        ]
    )
    if summary["inherited_state"]:
        click.echo("a partial test may fail by a comparator that an earlier one set; see --fresh")
    if summary["dropped"]:
        click.echo("under --drop, a fault counts only for the first test that detects it")
    if not detected or summary["dropped"]:
        return
    subset, kind = (
        summary["smallest_subset"],
        ("best found", "smallest")[summary["subset_is_exact"]],
    )
    click.echo(f"\n{kind} subset, {len(subset)} of {len(tests)}: {plain(' '.join(subset))}")
    click.echo(
        f"classes of equal signatures: {summary['classes']:,}; the largest has "
        f"{summary['largest_class']:,} faults, and {summary['alone_in_class']:,} have one"
    )
    if found := summary["diagnosis"]:
        click.echo(
            f"the diagnosis names the site of {found['named']:,} of the {found['tried']:,} faults "
            f"tried, among {found['mean_suspects']:.1f} suspects on average and "
            f"{found['most_suspects']:,} at most"
        )


def _share(part: int, whole: int) -> str:
    """Rounded down, so that 100% means all."""
    return f"{part * 10_000 // max(whole, 1) / 100:.2f}%"


class _SuitesAndFiles(Suites):
    summaries: ClassVar = {name: entry.summary for name, entry in SUITES.items() if entry.maker}

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUITES and (cmd_name.endswith(".toml") or Path(cmd_name).is_file()):
            path = options.INPUT.convert(cmd_name, None, ctx)
            return _command_for(cmd_name, lambda chip: bitmend.read_suite(path, chip))
        return super().get_command(ctx, cmd_name)


def _built_in(name: str, module: ModuleType) -> click.Command:
    if SUITES[name].maker is None:
        raise InputError(
            f"'{name}' is a dialogue with the chip, and has no configurations to grade"
        )
    return _command_for(name, module.suite)


command = _SuitesAndFiles("grade", _HELP, _built_in)
