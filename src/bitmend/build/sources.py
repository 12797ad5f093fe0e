"""Read a design's source as a netlist that suits a part, through Yosys only if it must."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bitmend.design.rules import Rules
from bitmend.errors import InputError
from bitmend.netlist.blif import read_blif, write_blif
from bitmend.netlist.netlist import Netlist
from bitmend.netlist.synthesis import synthesise
from bitmend.netlist.yosys import NotFlatError, read_yosys_json
from bitmend.progress import Progress

__all__ = ["read_source"]

_VERILOG = ".v", ".sv"
# This comes last, so that the copies of a module that is kept apart, as in TMR, are not merged.
_FLATTEN = "setattr -mod -unset keep_hierarchy", "setattr -unset keep_hierarchy", "flatten"


def read_source(
    paths: Sequence[Path], rules: Rules, top: str | None, progress: Progress
) -> Netlist:
    if not paths:
        raise InputError("there is no source file to build")
    suffixes = [path.suffix.lower() for path in paths]
    if suffixes == [".json"]:
        return _from_json(paths[0], rules, top, progress)
    if suffixes == [".blif"]:
        return _from_blif(paths[0], rules, top, progress)
    for path, suffix in zip(paths, suffixes, strict=True):
        if suffix not in _VERILOG:
            raise InputError(f"{path}: a source is one .blif file, one .json, or .v and .sv files")
    return _through_yosys(paths, rules.synthesis, top, progress, rules.library)


def _from_json(path: Path, rules: Rules, top: str | None, progress: Progress) -> Netlist:
    try:
        netlist = read_yosys_json(path, top)
    except NotFlatError:
        netlist = _through_yosys([path], (), top, progress)
    if _is_mapped(netlist, rules):
        return netlist
    return _through_yosys([path], rules.synthesis, top, progress)


def _from_blif(path: Path, rules: Rules, top: str | None, progress: Progress) -> Netlist:
    netlist = read_blif(path)
    if top not in (None, netlist.name):
        raise InputError(f"{path}: its model is '{netlist.name}', not '{top}'")
    if _is_mapped(netlist, rules):
        return netlist
    with tempfile.TemporaryDirectory() as folder:
        write_blif(_for_yosys(netlist), copy := Path(folder, "design.blif"))
        mapped = _through_yosys([copy], rules.synthesis, None, progress)
    return replace(mapped, source=netlist.source)


def _through_yosys(
    paths: Sequence[Path],
    script: Sequence[str],
    top: str | None,
    progress: Progress,
    library: str = "",
) -> Netlist:
    progress("synthesising", 0, None)
    return synthesise(paths, "\n".join([*script, *_FLATTEN]), top, prelude=library)


def _is_mapped(netlist: Netlist, rules: Rules) -> bool:
    """Yosys's own cells, such as ``$add``, begin with a dollar sign."""
    widest = max((len(lut.inputs) for lut in netlist.luts), default=0)
    unmapped = any(block.type.startswith("$") for block in netlist.blocks)
    return widest <= len(rules.logic.inputs) and not unmapped


def _for_yosys(netlist: Netlist) -> Netlist:
    """Registers start as they would without Yosys, which may take an open value as it likes."""
    flip_flops = [replace(flop, initial=flop.initial or 0) for flop in netlist.flip_flops]
    return replace(netlist, name="top", flip_flops=flip_flops)
