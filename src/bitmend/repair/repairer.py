"""From a design and an avoid list to new bits that have been checked."""

import os
from collections.abc import Iterable
from contextlib import suppress

from bitmend.design.design import Design
from bitmend.errors import InputError
from bitmend.faults.avoid import load_avoid_list, resolve_avoid_list
from bitmend.files import PathLike
from bitmend.pnr.bans import Bans, Level, find_bans
from bitmend.pnr.route import Routed
from bitmend.progress import Progress, silent
from bitmend.repair.evasion import Evasion
from bitmend.repair.loaded import Loaded
from bitmend.repair.result import NoRepairError, Repair
from bitmend.repair.tuning import tuned
from bitmend.seeds import check_seed

__all__ = ["Repairer", "repair_design"]


def repair_design(
    design: Design,
    avoid: PathLike | Iterable[str],
    *,
    level: str | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Repair:
    """Repair a design once; see :meth:`Repairer.repair`."""
    return Repairer(design).repair(avoid, level=level, seed=seed, progress=progress)


class Repairer:
    """A design that is loaded once, to be repaired for any number of chips."""

    def __init__(self, design: Design) -> None:
        self._loaded = Loaded(design)

    def repair(
        self,
        avoid: PathLike | Iterable[str],
        *,
        level: str | None = None,
        seed: int = 0,
        progress: Progress = silent,
    ) -> Repair:
        """A checked repair of the original design, or a :class:`NoRepairError`.

        ``avoid`` is an avoid list, as a file or as its lines. ``level`` is ``mux``, ``sb`` or
        ``tile``. With none it is ``mux``, but cells whose defects do no harm are left alone.
        """
        if level is not None and level not in tuple(Level):
            raise InputError(f"no such level: '{level}'; there are {', '.join(Level)}")
        check_seed(seed)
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
                return loaded.checked(unchanged, avoided, progress)

        def attempt(bans: Bans) -> Repair:
            routed = Evasion(loaded, bans, seed, progress).run()
            if level in (Level.SB, Level.TILE):
                routed = tuned(loaded, routed, bans, seed, progress)
            return loaded.checked(routed, avoided, progress)

        if bans.shunned:
            with suppress(NoRepairError):
                return attempt(bans)
        return attempt(bans.relaxed())
