"""What the commands of all suites share: the chip, the target, and the printing."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import astuple
from types import ModuleType
from typing import TYPE_CHECKING, Any

import click

from bitmend.cli import options
from bitmend.cli.chip_options import chip_options
from bitmend.cli.output import plain, print_json, print_table, showing_progress
from bitmend.cli.target_options import TargetChoice, target_options
from bitmend.errors import InputError
from bitmend.files import check_folder

if TYPE_CHECKING:
    from bitmend.selftest.chip import Chip
    from bitmend.selftest.run import SuiteResult
    from bitmend.selftest.suite import Suite

__all__ = ["call", "command_for", "own_options"]

_CHIP_FAILED = 1
_LINES_SHOWN, _FLAGS_SHOWN = 12, 4


def own_options(function: Callable[..., object] | None) -> list[click.Parameter]:
    return list(getattr(function, "__click_params__", ()))[::-1]


def call(function: Callable[..., Any], first: object, given: dict[str, Any]) -> Any:
    """With the values of its own options."""
    return function(first, **{each.name: given[str(each.name)] for each in own_options(function)})


def command_for(name: str, module: ModuleType) -> click.Command:
    report, instead = getattr(module, "report", None), getattr(module, "instead", None)
    own = [*own_options(module.suite), *own_options(report), *own_options(instead)]

    @click.command(name, help=module.suite.__doc__, params=own)
    @chip_options
    @target_options
    @click.option("--pass-fail", is_flag=True, help="Let the twin tell no more than a tester.")
    @click.option("--detect-only", is_flag=True, help="Stop at the first test that fails.")
    @click.option("--suspects", type=options.OUTPUT, help="As repair --avoid reads them.")
    @click.option("--out", metavar="DIR", type=options.FOLDER, help="Only write the tests there.")
    @options.as_json
    def command(
        *,
        chip: Chip,
        target: TargetChoice,
        pass_fail: bool,
        detect_only: bool,
        suspects: str | None,
        out: str | None,
        as_json: bool,
        **given: Any,
    ) -> None:
        from bitmend.flows.selftest import run_selftest, warn_of_free_pins

        if asked := [o.opts[0] for o in own_options(instead) if given[str(o.name)] is not None]:
            if target.given or out or pass_fail or detect_only or suspects:
                raise InputError(f"{asked[0]} goes with no target, no option of one, and no --out")
            target.refuse_options(asked[0])
            call(module.suite, chip, given)  # which refuses a chip that it is not for
            call(module.instead, as_json, given)
            return
        if target.given == (out is not None):
            raise InputError("give either a target, such as --twin or --tester, or --out DIR")
        if out:
            target.refuse_options("--out")
            if pass_fail or detect_only or suspects:
                raise InputError("--out takes none of --pass-fail, --detect-only, --suspects")
        if suspects:
            check_folder(suspects)
        suite = call(module.suite, chip, given)
        if out:
            warn_of_free_pins(chip)
            _write(suite, out, as_json)
            return
        with showing_progress() as progress:
            result = run_selftest(
                suite, target, pass_fail=pass_fail, detect_only=detect_only, progress=progress
            )
        if suspects:
            result.write_suspects(suspects)
        if report:
            call(report, result, given)
        if as_json:
            print_json(result.summary())
        else:
            _print(result)
        if not result.passed:
            sys.exit(_CHIP_FAILED)

    return command


def _write(suite: Suite, folder: str, as_json: bool) -> None:
    from bitmend.selftest.folder import write_suite

    with showing_progress() as progress:
        path = write_suite(suite, folder, progress)
    tests = [
        {
            "name": test.name,
            "download": str(test.download),
            "download_cycles": test.download_cycles(),
            "test_cycles": len(test.stimulus),
            "flags": len(test.flags),
        }
        for test in suite.tests()
    ]
    if as_json:
        print_json({"suite": suite.name, "file": str(path), **suite.facts(), "tests": tests})
    else:
        click.echo(f"{plain(path)}: {len(tests):,} tests\n")
        heading = "test", "download", "download cycles", "test cycles", "flags"
        print_table([heading, *(tuple(test.values()) for test in tests)])


def _print(result: SuiteResult) -> None:
    from bitmend.selftest.test import Download

    failed = [reading for reading in result.readings[: result.fixed] if not reading.passed]
    if result.passed:
        click.echo(f"the chip passed all {result.fixed:,} tests of '{result.suite.name}'")
    else:
        click.echo(f"faulty: the chip failed {len(failed):,} of {result.fixed:,} tests")
    lines = []
    for reading in failed:
        names = [reading.flag_names[flag] for flag in reading.failing[:_FLAGS_SHOWN].tolist()]
        more = len(reading.failing) - len(names)
        flags = ", ".join(names) + f" and {more:,} more" * bool(more)
        lines.append(f"{reading.name}: {flags or 'which flags failed is not known'}")
    _print_some(lines)
    if result.finding.suspects:
        click.echo(f"\nsuspects: {len(result.finding.suspects):,}")
        _print_some(list(result.finding.suspects))
    if result.finding.notes:
        click.echo("\n" + "\n".join(map(plain, result.finding.notes)))
    click.echo()
    costs = {str(kind): result.cost(kind) for kind in Download} | {"in all": result.cost()}
    rows = [(name, *astuple(cost)) for name, cost in costs.items() if cost.downloads]
    print_table([("download", "downloads", "download cycles", "test cycles"), *rows])


def _print_some(lines: list[str]) -> None:
    for line in lines[:_LINES_SHOWN]:
        click.echo(f"  {plain(line)}")
    if len(lines) > _LINES_SHOWN:
        click.echo(f"  ... {len(lines) - _LINES_SHOWN:,} more lines; --json lists all")
