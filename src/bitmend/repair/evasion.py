"""Find the least change that takes an implementation off what is banned.

Each step is tried only if the one before it fails: adapt a LUT to its defect, or else move the
cell; route the broken branches over free wires; rip up their neighbours; move the cells that
cannot be reached to another tile, and route again.
"""

from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from functools import partial

from bitmend.fabric.fabric import Cell
from bitmend.pnr.bans import Bans
from bitmend.pnr.place import Legality, NoRoomError
from bitmend.pnr.problem import Problem
from bitmend.pnr.route import Routed, UnroutableError, solve
from bitmend.progress import Progress
from bitmend.repair.cells import CellJudge
from bitmend.repair.loaded import Loaded
from bitmend.repair.result import NoRepairError

__all__ = ["Evasion"]

_BEARABLE_SLOWDOWN = 1.02
"""Beyond it, neighbours are ripped up for speed, although free wires would do."""
_MOVES_OF_ONE_CELL = 10
_SPARE_MOVES = 30
"""The moves that the router may ask for in all, beyond one for each flawed cell."""


class Evasion:
    def __init__(self, loaded: Loaded, bans: Bans, seed: int, progress: Progress) -> None:
        self._loaded, self._bans, self._seed, self._progress = loaded, bans, seed, progress
        self._current = loaded.implementation
        self._barred: set[str] = set()
        """The cells of the tiles that the router could not serve."""

    def run(self) -> Routed:
        if homeless := self._adapt_cells():
            self._move_within_tiles(homeless)
        if homeless:
            self._move(homeless, next(iter(homeless.values())))

        moves, spots = Counter[int](), 0
        while True:
            try:
                return self._route()
            except UnroutableError as error:
                cause, movers = str(error), self._movers(error, moves)
                spots += len(error.spots)
            if not movers:
                raise NoRepairError(cause)
            moves.update(movers)
            is_restless = max(moves.values()) > _MOVES_OF_ONE_CELL
            if is_restless or spots > _SPARE_MOVES + len(self._bans.flawed):
                raise NoRepairError(f"{cause}, and moving cells has not helped")
            self._progress("moving cells", spots, None)
            self._barred |= {cell.name for n in movers for cell in self._tile_mates(n)}
            self._move(movers, cause)

    def _movers(self, error: UnroutableError, moves: Counter[int]) -> list[int]:
        """From each spot, the likeliest group of those that have moved least."""
        instances, movers = self._current.instances, list[int]()
        for spot in error.spots:
            groups = [group for group in spot if not any(instances[n].fixed for n in group)]
            movers += min(groups, key=lambda group: moves[group[0]], default=())
        return list(dict.fromkeys(movers))

    def _adapt_cells(self) -> dict[int, str]:
        """Adapt LUTs to their defects. Gives the instances that must move, and why."""
        loaded, bans = self._loaded, self._bans
        logic = loaded.problem.rules.logic
        judge = CellJudge(bans, loaded.problem.graph.switches, logic, loaded.anchored_nets)
        adapted, homeless = {}, {}
        for number in sorted(
            loaded.occupants[name] for name in bans.flawed & loaded.occupants.keys()
        ):
            instance = self._current.instances[number]
            if (variant := judge.adapted(instance)) is None:
                homeless[number] = f"{instance.placed.name} is hit by '{judge.objection(instance)}'"
                if instance.fixed:
                    raise NoRepairError(f"{homeless[number]}, and cannot move")
            elif variant is not instance or bans.has_stuck(instance.placed, logic.table):
                # Even if it is unchanged, the loaded problem would let the router permute it.
                adapted[number] = variant
        if adapted:
            self._current = self._current.with_instances(adapted)
        return homeless

    def _move_within_tiles(self, homeless: dict[int, str]) -> None:
        """The next cell has the same tracks before it, so most of the routing can stay."""
        legality = Legality(self._current, self._bans, package=self._loaded.design.package)
        moved, claimed = {}, set[str]()
        for number in list(homeless):
            free = (cell for cell in self._tile_mates(number) if cell.name not in claimed)
            if cell := next((cell for cell in free if legality.fits(number, cell)), None):
                moved[number] = legality.on_site(number, cell)
                claimed.add(cell.name)
                del homeless[number]
        self._current = self._current.with_instances(moved)

    def _move(self, numbers: Collection[int], cause: str) -> None:
        try:
            self._current = self._loaded.with_moved(
                self._current, numbers, self._bans, self._seed, self._barred
            )
        except NoRoomError:
            raise NoRepairError(f"{cause}, and there is no room to move to") from None

    def _route(self) -> Routed:
        is_loaded = self._current is self._loaded.implementation
        problem = self._loaded.problem if is_loaded else Problem(self._current, self._bans)
        attempt = partial(solve, problem, self._bans, seed=self._seed, progress=self._progress)
        try:
            routed = attempt(rip_up=False)
        except UnroutableError:
            routed = attempt()
        if routed.critical_path > _BEARABLE_SLOWDOWN * self._loaded.critical_path:
            with suppress(UnroutableError):
                faster = attempt(goal=self._loaded.goal)
                routed = min(routed, faster, key=lambda each: each.critical_path)
        return routed

    def _tile_mates(self, number: int) -> list[Cell]:
        fabric, tile = self._current.part.fabric, self._current.instances[number].placed.tile
        return [
            cell for index in fabric.tiles_at(tile.x, tile.y) for cell in fabric.cells_in(index)
        ]
