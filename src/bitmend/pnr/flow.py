"""From a netlist to bits: pack, place and route, spreading the logic out until it routes."""

from dataclasses import dataclass, replace

from bitmend.fabric.part import Configuration, Part
from bitmend.netlist.netlist import Netlist
from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.bits import generate_bits
from bitmend.pnr.implementation import Implementation
from bitmend.pnr.pack import ANY_PINS, Pinout, pack
from bitmend.pnr.place import NoRoomError, place
from bitmend.pnr.route import UnroutableError, route
from bitmend.pnr.switches import switches_of
from bitmend.pnr.timing import analyse_timing
from bitmend.progress import Progress, silent

__all__ = ["Layout", "implement", "place_and_route"]

_SPREADS = 0, 1, 2, 3


@dataclass(frozen=True)
class Layout:
    """A design that is placed and routed. ``pads`` names the pad cell of each port."""

    implementation: Implementation
    configuration: Configuration
    pads: dict[str, str]

    @property
    def critical_path(self) -> float:
        """In nanoseconds."""
        return analyse_timing(self.implementation).critical_path

    def net_names(self) -> dict[int, str]:
        """The name of the net on each wire in use."""
        switches, names = switches_of(self.configuration.part.fabric), {}
        for net, own in self.implementation.routes.items():
            rows = switches.describe(own)
            names.update(dict.fromkeys([*rows.source.tolist(), *rows.sink.tolist()], net.name))
        return names


def implement(
    netlist: Netlist,
    part: Part,
    pinout: Pinout = ANY_PINS,
    bans: Bans = NO_BANS,
    *,
    beside: Implementation | None = None,
    seed: int = 1,
    effort: float = 1.0,
    progress: Progress = silent,
) -> Layout:
    """Build a netlist on a blank part, or in the room that ``beside`` leaves.

    Every cell and route of ``beside`` stays where it is, and its instances come first.
    """
    progress("packing", 0, None)
    packed = pack(netlist, part, pinout, bans)
    implementation, offset = packed.implementation, 0
    if beside is not None:
        kept = [replace(instance, fixed=True) for instance in beside.instances]
        instances, offset = kept + implementation.instances, len(kept)
        implementation = replace(
            beside,
            instances=instances,
            fixed_nets=frozenset(beside.routes),
            taken_sites=beside.taken_sites | implementation.taken_sites,
        )
    routed = place_and_route(
        implementation, bans, package=pinout.package, seed=seed, effort=effort, progress=progress
    )
    placed = {port: routed.instances[offset + n].placed.name for port, n in packed.ports.items()}
    return Layout(routed, generate_bits(routed), placed)


def place_and_route(
    implementation: Implementation,
    bans: Bans = NO_BANS,
    *,
    package: str | None = None,
    seed: int = 1,
    effort: float = 1.0,
    progress: Progress = silent,
) -> Implementation:
    """Place all that is not fixed, and route. Raises ``NoRoomError`` or ``UnroutableError``."""

    def placed(attempt: int, spread: int) -> Implementation:
        return place(
            implementation,
            bans,
            package=package,
            seed=seed * len(_SPREADS) + attempt,
            effort=effort,
            spread=spread,
            progress=progress,
        )

    failures, widest = list[UnroutableError](), 0
    for attempt, spread in enumerate(_SPREADS):
        try:
            placement, widest = placed(attempt, spread), spread
        except NoRoomError:
            if not failures:
                raise
            placement = placed(attempt, widest)
        try:
            return route(placement, bans, seed=seed, progress=progress)
        except UnroutableError as error:
            failures.append(error)
    raise failures[-1]
