"""From a source file to a bitstream and its pins."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from bitmend.build.pins import (
    check_outputs_have_pins,
    check_port_names,
    format_pins,
    pinout_of,
    should_write,
)
from bitmend.build.sources import read_source
from bitmend.design.design import Design
from bitmend.design.family import Bitstream, family_of, find_part
from bitmend.errors import BitmendWarning, InputError
from bitmend.fabric.part import Part
from bitmend.faults.avoid import AvoidList, load_avoid_list, resolve_avoid_list
from bitmend.files import PathLike, replacing
from bitmend.formats.pins import read_pins
from bitmend.netlist.netlist import Netlist
from bitmend.pnr.bans import find_bans
from bitmend.pnr.check import find_mismatch
from bitmend.pnr.flow import Layout, implement
from bitmend.pnr.pack import Pinout
from bitmend.pnr.place import NoRoomError, usable_sites
from bitmend.pnr.route import UnroutableError
from bitmend.pnr.sites import sites_of
from bitmend.progress import Progress, silent
from bitmend.seeds import check_seed

__all__ = ["Build", "build_design", "check_file_name"]

MAX_CELLS = 200_000


@dataclass(frozen=True)
class Build:
    """What :func:`build_design` makes. Nothing is on disk before :meth:`write`."""

    bitstream: Bitstream
    resources: dict[str, tuple[int, int]]
    """For each kind of cell, how many are in use and how many the part has."""
    critical_path: float
    """In nanoseconds."""
    unused_inputs: tuple[str, ...]
    _pinout: Pinout = field(repr=False)
    _pcf: Path | None = field(repr=False)

    @property
    def package(self) -> str:
        return self._pinout.package or self.bitstream.part.default_package

    def design(self, clocks: str | Sequence[str] = ()) -> Design:
        """The result, ready to simulate."""
        return Design(
            self.bitstream.configuration,
            package=self.package,
            pads=self._pinout.pads,
            clocks=[clocks] if isinstance(clocks, str) else clocks,
            net_names=self.bitstream.net_names,
        )

    def write(self, path: PathLike) -> Path:
        """Write the bitstream, and its pins beside it. Gives the name of the pin file."""
        data, part = self.bitstream.encode(path), self.bitstream.part
        pcf = Path(path).with_suffix(family_of(part).rules(part).pin_file)
        is_stale = should_write(pcf, part, self._pinout, self._pcf)
        with replacing(path) as file:
            file.write(data)
            if is_stale:
                with replacing(pcf, revising=True) as pin_file:
                    pin_file.write(format_pins(part, self._pinout, pcf.suffix).encode())
        return pcf


def check_file_name(device: str, path: PathLike) -> None:
    """Refuse now a name that :meth:`Build.write` would refuse after all the work."""
    part = find_part(device)
    family_of(part).new_bitstream(family_of(part).rules(part).blank, {}).encode(path)


def build_design(
    source: PathLike | Sequence[PathLike],
    device: str,
    *,
    pcf: PathLike | None = None,
    avoid: PathLike | Iterable[str] = (),
    package: str | None = None,
    top: str | None = None,
    seed: int = 1,
    progress: Progress = silent,
) -> Build:
    """Place and route one BLIF or Yosys JSON file, or some Verilog files, on a device.

    ``avoid`` is an avoid list, as a file or as its lines. The result is checked on the twin with
    those defects present. Ports that ``pcf`` leaves out get free pins.
    """
    check_seed(seed)
    part = find_part(device)
    family = family_of(part)
    rules, pins = family.rules(part), read_pins(pcf) if pcf is not None else None
    pinout_of(part, pins, (), package)  # a slip in the pins should not wait for Yosys
    defects = (
        load_avoid_list(avoid, part)
        if isinstance(avoid, str | os.PathLike)
        else resolve_avoid_list(avoid, part)
    )
    paths = [Path(source)] if isinstance(source, str | os.PathLike) else list(map(Path, source))

    netlist = read_source(paths, rules, top, progress)
    ports = dict.fromkeys(port.name for port in netlist.ports)
    check_port_names(ports, netlist.source)
    pinout = pinout_of(part, pins, ports, package)
    if pins and rules.pad.drives_only_named_pins:
        check_outputs_have_pins(netlist, pinout, pins.source)
    layout = _implement(netlist, part, pinout, defects, seed, progress)

    if pins and (loose := [port for port in layout.pads if port not in pinout.pads]):
        named = ", ".join(f"'{port}'" for port in loose[:3]) + ", ..." * (len(loose) > 3)
        message = f"{pins.source} has no pin for {named}; free pins were chosen"
        warnings.warn(message, BitmendWarning, stacklevel=2)
    pads = {**pinout.pads, **layout.pads}
    return Build(
        family.new_bitstream(layout.configuration, layout.net_names()),
        _resources(layout, pinout),
        layout.critical_path,
        tuple(port for port in ports if port not in layout.pads),
        replace(pinout, pads={port: pads[port] for port in ports if port in pads}),
        None if pcf is None else Path(pcf),
    )


def _implement(
    netlist: Netlist, part: Part, pinout: Pinout, defects: AvoidList, seed: int, progress: Progress
) -> Layout:
    if not (netlist.ports or netlist.blocks):
        raise InputError(f"{netlist.source}: the design has no ports")
    if (cells := sum(1 for _ in netlist.cells())) > MAX_CELLS:
        raise InputError(f"{netlist.source}: it has {cells:,} cells; the limit is {MAX_CELLS:,}")
    bans = find_bans(defects, family_of(part).rules(part).blank)
    try:
        layout = implement(netlist, part, pinout, bans, seed=seed, progress=progress)
    except NoRoomError as error:
        raise NoRoomError(f"{netlist.source}: {error}", hint=error.hint) from None
    except UnroutableError as error:
        raise UnroutableError(f"{netlist.source}: {error}") from None
    if defects.edits or defects.cells or defects.tiles:
        progress("checking", 0, None)
        package = pinout.package or part.default_package
        design = Design(
            layout.configuration, package=package, pads=layout.pads, net_names=layout.net_names()
        )
        if mismatch := find_mismatch(design, layout.configuration, defects, progress):
            raise UnroutableError(f"{netlist.source}: a defect cannot be avoided: {mismatch}")
    return layout


def _resources(layout: Layout, pinout: Pinout) -> dict[str, tuple[int, int]]:
    part = layout.configuration.part
    sites, bonded = sites_of(part), usable_sites(part, package=pinout.package)
    used = Counter(instance.type.name for instance in layout.implementation.instances)
    return {kind: (n, int(bonded[sites.of_kind(kind)].sum())) for kind, n in used.most_common()}
