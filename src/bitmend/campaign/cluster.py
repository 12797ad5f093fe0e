"""Hand the faults of a campaign to the workers of a Dask cluster. Only the client keeps results."""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.cluster_task import (
    other_release,
    packed_faults,
    packed_work,
    release,
    run_task,
)
from bitmend.campaign.judging import Judging
from bitmend.errors import BitmendError, InputError
from bitmend.faults.fault_list import FaultList
from bitmend.faults.outcomes import Outcomes
from bitmend.faults.selection import take
from bitmend.runs.store import RESUME_HINT
from bitmend.sim.judge import Judge
from bitmend.sim.lanes import LANES
from bitmend.sim.plan import Plan

__all__ = ["Cluster", "tasks_of"]

# Each task runs the fault-free design again, which sets the smallest. An interruption loses the
# tasks under way, which sets the largest.
_SMALLEST_TASK, _LARGEST_TASK = 2 * LANES, 32 * LANES
_TASKS_PER_THREAD = 3
_SECONDS_TO_CONNECT, _SECONDS_BETWEEN_LOOKS = 10, 0.1


@dataclass(frozen=True)
class Cluster:
    """``address`` is that of its scheduler."""

    address: str

    def check(self) -> None:
        """Refuse now what would fail later. Workers that join later are checked by each task."""
        with self._connected() as client:
            for worker, found in client.run(release, on_error="return").items():
                if found != release():
                    name = found if isinstance(found, str) else "in another version, or not at all"
                    raise other_release(f"the worker {worker}", name, release())

    def outcomes(
        self, judging: Judging, judge: Judge, faults: FaultList, wanted: NDArray[np.bool_]
    ) -> Generator[Outcomes, None, None]:
        yield from judge.outcomes(wanted & judge.plan.unused, jobs=1)
        simulated = wanted & ~judge.plan.unused
        if not simulated.any():
            return
        with self._connected() as client:
            while not (threads := sum(client.nthreads().values())):
                judging.progress("waiting for a worker", 0, None)
                time.sleep(_SECONDS_BETWEEN_LOOKS)
            # As the result of a task, it reaches each worker once, and outlives any of them.
            work = client.submit(bytes, packed_work(judging), pure=False)
            pending = {}
            for task in tasks_of(judge.plan, simulated, threads):
                listed = packed_faults(take(faults, task))
                pending[client.submit(run_task, release(), work, listed, pure=False)] = task
            done, total = 0, int(simulated.sum())
            while pending:
                judging.progress("simulating on the cluster", done, total)
                if (future := next((each for each in pending if each.done()), None)) is None:
                    time.sleep(_SECONDS_BETWEEN_LOOKS)
                    continue
                task, outcomes = pending.pop(future), self._result(future)
                done += len(task)
                yield outcomes._replace(fault=task[outcomes.fault])

    def _result(self, future: Any) -> Outcomes:
        try:
            outcomes: Outcomes = future.result()
        except (CancelledError, OSError):
            raise BitmendError(
                f"{self.address}: the scheduler has gone", hint=RESUME_HINT
            ) from None
        except BitmendError:
            raise
        except Exception as error:  # a worker that dies again and again, or lacks a library
            cause = f"{type(error).__name__}: {error}"
            raise BitmendError(
                f"{self.address}: a task failed: {cause}", hint=RESUME_HINT
            ) from None
        return outcomes

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        try:
            distributed = import_module("distributed")
        except ImportError:
            raise InputError(
                "a campaign on a cluster needs Dask", hint="pip install 'dask[distributed]'"
            ) from None
        no_address = InputError(
            f"{self.address!r:.80} is not the address of a scheduler, such as tcp://HOST:8786"
        )
        if not self.address.rpartition(":")[2].isdecimal():
            raise no_address
        try:
            client = distributed.Client(
                self.address, timeout=_SECONDS_TO_CONNECT, set_as_default=False
            )
        except (ValueError, TypeError, OverflowError):
            raise no_address from None
        except OSError:
            raise BitmendError(f"{self.address}: no Dask scheduler answers there") from None
        try:
            yield client
        except OSError:
            raise BitmendError(
                f"{self.address}: the scheduler has gone", hint=RESUME_HINT
            ) from None
        finally:
            client.close()


def tasks_of(plan: Plan, wanted: NDArray[np.bool_], threads: int) -> list[NDArray[np.intp]]:
    """The faults of each task, the slow kinds first. Those that share a lane stay together."""
    faults = np.flatnonzero(wanted)
    leaders = plan.leader[faults]
    order = np.lexsort((leaders, plan.place[leaders], -plan.tier[leaders]))
    starts = np.flatnonzero(np.diff(leaders[order], prepend=-1))
    size = np.clip(-(-len(starts) // (_TASKS_PER_THREAD * threads)), _SMALLEST_TASK, _LARGEST_TASK)
    return np.split(faults[order], starts[size::size])
