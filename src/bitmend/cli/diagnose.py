"""``bitmend diagnose``."""

from __future__ import annotations

import sys
import warnings
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.diagnose_text import print_diagnosis, print_logic_diagnosis
from bitmend.cli.output import plain, print_json, showing_progress
from bitmend.cli.stimulus_options import Reader, reading_options
from bitmend.cli.target_options import TargetChoice, target_options
from bitmend.errors import BitmendWarning, InputError
from bitmend.files import check_folder, write_bytes

if TYPE_CHECKING:
    from bitmend import Bitstream, Design, Diagnosis, LogicDiagnosis

_CHIP_FAILED = 1


@click.command()
@options.design_options
@target_options
@click.option("--stimulus", "workload", type=options.INPUT, help="A workload, as one more test.")
@reading_options
@click.option("--pins", type=options.INPUT, help="Ports to hold at 0 or 1, or to leave alone.")
@click.option("--detect-only", is_flag=True, help="Stop at the first test that fails.")
@click.option(
    "--write-tests",
    "folder",
    metavar="DIR",
    type=options.FOLDER,
    help="Write the fixed tests there.",
)
@click.option("--answers", type=options.INPUT, help="Read the answers to those from a CSV file.")
@click.option("--logic", is_flag=True, help="Test the logic cells from spare ones instead.")
@click.option("--emit-verilog", "verilog", type=options.OUTPUT, help="Write that test logic.")
@click.option("--code", metavar="NAME", help="Its compactor, such as odd-weight or bch.")
@click.option("--locates", metavar="N", type=int, help="The cells that one syndrome locates.")
@click.option("--compactors", metavar="N", type=int, help="Compactors side by side.")
@click.option("--generator", metavar="NAME", help="Its patterns: counter or lfsr.")
@click.option("--transitions", is_flag=True, default=None, help="Let each pattern follow each.")
@click.option("--seed", metavar="S", type=click.IntRange(0), default=0, help="For other tests.")
@click.option("--out", type=options.OUTPUT, help="The suspects, as repair --avoid reads them.")
@options.as_json
def command(
    *,
    bitstream: Bitstream,
    design: Design,
    target: TargetChoice,
    workload: str | None,
    read_stimulus: Reader,
    pins: str | None,
    detect_only: bool,
    folder: str | None,
    answers: str | None,
    logic: bool,
    verilog: str | None,
    seed: int,
    out: str | None,
    as_json: bool,
    **scheme: Any,
) -> None:
    """Test a chip in all that a design uses, and find its defects from pass and fail alone.

    The exit status is 1 if the chip fails a test.

    \b
    Example:
      bitmend diagnose design.bin --pcf design.pcf --clock clk --tester ./rig.py --out suspects.txt
    """
    from bitmend.diagnose.pins import read_held_pins
    from bitmend.diagnose.remote import RemoteTests

    scheme = {name: value for name, value in scheme.items() if value is not None}
    if target.given + sum(map(bool, (folder, answers, verilog))) != 1:
        raise InputError(
            "give a target, such as --twin, or one of --write-tests, --answers, --emit-verilog"
        )
    if not target.given:
        target.refuse_options(
            "--write-tests" if folder else "--answers" if answers else "--emit-verilog"
        )
    if detect_only and (folder or answers):
        raise InputError("--detect-only goes with a target")
    if scheme.get("code") == "readback":
        raise InputError("--code readback needs a target that reads flip-flops; these do not")
    if out:
        check_folder(out)
    if logic or verilog:
        if workload or detect_only or folder or answers:
            raise InputError(
                "--logic and --emit-verilog take none of "
                "--stimulus, --detect-only, --write-tests, --answers"
            )
    elif scheme:
        raise InputError(f"--{next(iter(scheme))} goes with --logic or --emit-verilog")
    if (target.tester or target.is_board or folder) and pins is None:
        message = "the tests toggle every output; --pins FILE holds those that must not"
        warnings.warn(message, BitmendWarning, stacklevel=1)
    given: dict[str, Any] = {
        "stimulus": read_stimulus(workload) if workload else None,
        "pins": read_held_pins(pins, design) if pins else None,
        "seed": seed,
    }
    if verilog:
        _emit_verilog(design, scheme, verilog, as_json)
    elif logic:
        _report_logic(
            _diagnose_logic(design, target, scheme | {"pins": given["pins"], "seed": seed}),
            out,
            as_json,
        )
    elif folder:
        _write_tests(design, given, folder, as_json)
    elif answers:
        with showing_progress() as progress:
            diagnosis = RemoteTests(design, progress=progress, **given).diagnose(answers)
        _report(diagnosis, out, as_json)
    else:
        _report(_diagnose(design, target, detect_only, given), out, as_json)


def _write_tests(design: Design, given: dict[str, Any], folder: str, as_json: bool) -> None:
    from bitmend.diagnose.remote import ANSWERS, RemoteTests

    with showing_progress() as progress:
        remote = RemoteTests(design, progress=progress, **given)
    remote.write(folder)
    if as_json:
        print_json({"folder": folder, "tests": list(remote.tests)})
    else:
        click.echo(f"{plain(folder)}: {len(remote.tests)} tests; put pass or fail in {ANSWERS}")


def _diagnose(
    design: Design, target: TargetChoice, detect_only: bool, given: dict[str, Any]
) -> Diagnosis:
    from bitmend.runs.inputs import as_json, inputs_of_stimulus

    inputs = {"held pins": as_json(given["pins"]), "seed": as_json(given["seed"])}
    if given["stimulus"] is not None:
        inputs |= inputs_of_stimulus(given["stimulus"])
    with target.connect(design, "diagnose", inputs) as (chip, store), showing_progress() as shown:
        found = bitmend.diagnose_chip(
            design, chip, detect_only=detect_only, progress=shown, **given
        )
        with store.transaction():
            store.note(result=found.summary())
    return found


def _report(diagnosis: Diagnosis, out: str | None, as_json: bool) -> None:
    if out:
        diagnosis.write_suspects(out)
    if as_json:
        print_json(diagnosis.summary())
    else:
        print_diagnosis(diagnosis)
    if diagnosis.finding != "healthy":
        sys.exit(_CHIP_FAILED)


def _emit_verilog(design: Design, scheme: dict[str, Any], path: str, as_json: bool) -> None:
    from bitmend.diagnose.logic_verilog import emit_verilog

    write_bytes(path, emit_verilog(design, **scheme).encode())
    if as_json:
        print_json({"out": path})
    else:
        click.echo(f"{plain(path)}: the modules bisd and bisd_cells")


def _diagnose_logic(design: Design, target: TargetChoice, scheme: dict[str, Any]) -> LogicDiagnosis:
    from bitmend.runs.inputs import as_json

    inputs = {"scheme": as_json(scheme)}
    with (
        target.connect(design, "diagnose logic", inputs) as (chip, store),
        showing_progress() as shown,
    ):
        found = bitmend.diagnose_logic(design, chip, progress=shown, **scheme)
        with store.transaction():
            store.note(result=asdict(found))
    return found


def _report_logic(found: LogicDiagnosis, out: str | None, as_json: bool) -> None:
    if out:
        cells = [each.cell for each in found.suspects if not each.faults]
        write_bytes(out, "\n".join(["# logic diagnosis", *found.faults, *cells, ""]).encode())
    if as_json:
        print_json({**asdict(found), "overhead": found.overhead})
    else:
        print_logic_diagnosis(found)
    if not found.passed:
        sys.exit(_CHIP_FAILED)
