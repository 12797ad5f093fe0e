"""Healing from end to end: open the chip, keep its answers in a run, and write what comes of it."""

from __future__ import annotations

import os
import warnings

from bitmend.design.design import Design
from bitmend.design.family import Bitstream
from bitmend.design.overview import overview
from bitmend.diagnose.pins import read_held_pins
from bitmend.errors import BitmendWarning
from bitmend.faults.defect_map import read_defect_map, write_defect_map
from bitmend.files import PathLike, check_folder
from bitmend.flows.heal import Healing, heal_design
from bitmend.flows.target_choice import TargetChoice
from bitmend.formats.waveform import Waveform
from bitmend.progress import Progress, silent
from bitmend.runs.inputs import as_json, inputs_of_stimulus
from bitmend.runs.repaired import changes_of

__all__ = ["heal_chip"]


def heal_chip(
    design: Design,
    choice: TargetChoice,
    *,
    original: Bitstream,
    out: PathLike,
    stimulus: Waveform | None = None,
    pins: PathLike | None = None,
    thorough: bool = False,
    defect_map: PathLike | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> tuple[Healing, dict[str, str]]:
    """As ``bitmend heal``. Beside the healing, it gives the files written: ``out`` and ``map``."""
    out, given_map = os.fspath(out), defect_map and os.fspath(defect_map)
    map_path = given_map or f"{out}.defects"
    _check_writable(original, out, map_path)
    if stimulus is None and not design.clocks:
        design = _with_found_clocks(design)
    held = read_held_pins(pins, design) if pins else None
    has_map = os.path.exists(map_path)
    known = read_defect_map(map_path, design.part) if has_map else []
    if (choice.tester or choice.is_board) and not pins:
        message = "tests will toggle every output; if the board cannot bear that, give --pins"
        warnings.warn(message, BitmendWarning, stacklevel=2)

    settings = {"held pins": held, "thorough": thorough, "seed": seed, "defect map": given_map}
    inputs = {name: as_json(value) for name, value in settings.items()}
    inputs |= inputs_of_stimulus(stimulus) if stimulus else {}
    with choice.connect(design, "heal", inputs) as (chip, store):
        healing = heal_design(
            design,
            chip,
            stimulus=stimulus,
            known=known if given_map else (),
            pins=held,
            thorough=thorough,
            seed=seed,
            progress=progress,
        )
        with store.transaction():
            changes = healing.repair and changes_of(design, healing.repair.design)
            store.note(result=healing.summary(), repaired=changes)

    written = {}
    if healing.outcome != "failed":
        written["out"] = out
        if healing.repair:
            healing.repair.write(original, out)
        else:
            original.write(out)
    if healing.defects or given_map:
        written["map"] = map_path
        write_defect_map(map_path, design.part, healing.defects, adding=has_map)
    return healing, written


def _check_writable(original: Bitstream, out: str, defect_map: str) -> None:
    with warnings.catch_warnings(action="ignore"):
        original.encode(out)
    check_folder(out)
    check_folder(defect_map)


def _with_found_clocks(design: Design) -> Design:
    if clocks := overview(design)["clocks"]:
        message = f"with no --clock, the tests pulse {' and '.join(clocks)} in each cycle"
        warnings.warn(message, BitmendWarning, stacklevel=3)
    return design.with_clocks(clocks)
