"""What a repair comes to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from bitmend.design.design import Design
from bitmend.design.family import Bitstream, family_of
from bitmend.errors import BitmendError
from bitmend.fabric.part import Configuration
from bitmend.files import PathLike
from bitmend.pnr.implementation import Implementation
from bitmend.pnr.lift import wire_names

__all__ = ["NoRepairError", "Repair"]


class NoRepairError(BitmendError):
    """No way around the defects was found. The message names what stands in the way."""

    exit_code = 1

    def __str__(self) -> str:
        return f"no repair found: {super().__str__()}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Repair:
    """New bits that were checked against the old ones. Delays are in nanoseconds."""

    configuration: Configuration = field(repr=False)
    bits_changed: int
    critical_path_before: float
    critical_path_after: float
    rerouted_nets: tuple[str, ...]
    moved_cells: Mapping[str, str]
    """From the name of the cell that was left, to that of the one that took its place."""
    _original: Design = field(repr=False)
    _implementation: Implementation = field(repr=False)

    @cached_property
    def design(self) -> Design:
        """The repaired design, with the ports, clocks and net names of the original."""
        old = self._original
        return Design(
            self.configuration,
            package=old.package,
            pads=old.pads,
            clocks=old.clocks,
            net_names=self._net_names(old.net_names),
        )

    def write(self, original: Bitstream, path: PathLike) -> None:
        """Write a copy of the file that the design came from, with the new bits."""
        repaired = original.with_configuration(self.configuration)
        if original.net_names and self.bits_changed:
            # A file that holds nothing but bits and names can be made anew, with the new names.
            new_file = family_of(original.part).new_bitstream
            remade = new_file(original.configuration, original.net_names)
            if remade.encode(path) == original.encode(path):
                repaired = new_file(self.configuration, self._net_names(original.net_names))
        repaired.write(path)

    def summary(self) -> dict[str, object]:
        """Ready for JSON."""
        return {
            "bits_changed": self.bits_changed,
            "critical_path_before_ns": round(self.critical_path_before, 3),
            "critical_path_after_ns": round(self.critical_path_after, 3),
            "rerouted_nets": list(self.rerouted_nets),
            "moved_cells": dict(self.moved_cells),
        }

    def _net_names(self, old: Mapping[int, str]) -> dict[int, str]:
        """Only nets that had a name have one now. Wires that were let go lose theirs."""
        given, now = set(old.values()), wire_names(self._implementation)
        moved = {net.name for net in self._implementation.routes} & set(self.rerouted_nets)
        kept = {wire: name for wire, name in old.items() if name not in moved and wire not in now}
        return kept | {wire: name for wire, name in now.items() if name in given}
