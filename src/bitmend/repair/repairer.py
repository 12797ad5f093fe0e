"""From a design and an avoid list to new bits that have been checked."""

import os
from collections.abc import Iterable
from contextlib import suppress

from bitmend.design.design import Design
from bitmend.errors import InputError
from bitmend.faults.avoid import AvoidList, load_avoid_list, resolve_avoid_list
from bitmend.files import PathLike
from bitmend.pnr.bans import Bans, Level, find_bans
from bitmend.pnr.bits import generate_bits
from bitmend.pnr.check import find_mismatch
from bitmend.pnr.route import Routed, UnroutableError
from bitmend.progress import Progress, silent
from bitmend.repair.evasion import Evasion
from bitmend.repair.loaded import Loaded
from bitmend.repair.result import NoRepairError, Repair
from bitmend.repair.tuning import tuned

__all__ = ["Repairer", "repair_design"]


def repair_design(
    design: Design,
    avoid: PathLike | Iterable[str],
    level: str | None = None,
    *,
    seed: int = 0,
    progress: Progress = silent,
) -> Repair:
    """Repair a design once; see :meth:`Repairer.repair`."""
    return Repairer(design).repair(avoid, level, seed=seed, progress=progress)


class Repairer:
    """A design that is loaded once, to be repaired for any number of chips."""

    def __init__(self, design: Design) -> None:
        self._loaded = Loaded(design)

    def repair(
        self,
        avoid: PathLike | Iterable[str],
        level: str | None = None,
        *,
        seed: int = 0,
        progress: Progress = silent,
    ) -> Repair:
        """A checked repair of the original design, or a :class:`NoRepairError`.

        ``avoid`` is an avoid list, as a file or as its lines. ``level`` is ``mux``, ``sb`` or
        ``tile``. With none it is ``mux``, but cells whose defects do no harm are left alone.
        """
        if level is not None and level not in tuple(Level):
            raise InputError(f"no such level: '{level}'; there are {', '.join(Level)}")
        if seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        loaded, part = self._loaded, self._loaded.design.part
        if isinstance(avoid, str | os.PathLike):
            avoided = load_avoid_list(avoid, part)
        else:
            avoided = resolve_avoid_list(avoid, part)
        if loaded.hidden_link:
            raise NoRepairError(
                f"the design uses a {loaded.hidden_link}, which the twin cannot follow, so no "
                "repair could be checked"
            )
        bans = find_bans(avoided, loaded.design.configuration, Level(level or Level.MUX))

        if level is None and not loaded.uses_any(bans):
            with suppress(NoRepairError):
                unchanged = Routed(loaded.implementation, loaded.critical_path)
                return self._checked(unchanged, avoided, progress)

        def attempt(bans: Bans) -> Repair:
            routed = Evasion(loaded, bans, seed, progress).run()
            if level in (Level.SB, Level.TILE):
                routed = tuned(loaded, routed, bans, seed, progress)
            return self._checked(routed, avoided, progress)

        if bans.shunned:
            with suppress(NoRepairError):
                return attempt(bans)
        return attempt(bans.relaxed())

    def _checked(self, routed: Routed, avoid: AvoidList, progress: Progress) -> Repair:
        design, old, new = self._loaded.design, self._loaded.implementation, routed.implementation
        try:
            configuration = old.base if new is old else generate_bits(new, old)
        except UnroutableError as error:
            raise NoRepairError(str(error)) from None
        if mismatch := find_mismatch(design, configuration, avoid, progress):
            raise NoRepairError(f"with all that can be avoided out of use, {mismatch}")
        rerouted = (net for net, own in new.routes.items() if own is not old.routes.get(net))
        pairs = zip(old.instances, new.instances, strict=True)
        sites = ((was.placed.name, now.placed.name) for was, now in pairs if was is not now)
        return Repair(
            configuration=configuration,
            bits_changed=len(configuration.differences(old.base)),
            critical_path_before=self._loaded.critical_path,
            critical_path_after=routed.critical_path,
            rerouted_nets=tuple(sorted(net.name for net in rerouted)),
            moved_cells={before: after for before, after in sites if before != after},
            _original=design,
            _implementation=new,
        )
