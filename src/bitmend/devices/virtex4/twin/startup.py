"""The sequencer that starts a design in seven clocks, and shuts it down in as many."""

from bitmend.devices.virtex4.packets import Options, Status

__all__ = ["Sequencer"]

_LAST_PHASE = 7
_WITH_DONE, _KEEP = 6, 7
"""In place of a phase in COR."""


class Sequencer:
    def __init__(self) -> None:
        self._phase = self._goal = 0
        self._has_run = False

    @property
    def is_starting(self) -> bool:
        return self._phase < self._goal

    @property
    def has_started(self) -> bool:
        return self._phase == _LAST_PHASE

    def start(self) -> None:
        self._goal = _LAST_PHASE

    def shut_down(self) -> None:
        self._goal = 0

    def clock(self, count: int) -> None:
        self._phase += max(-count, min(count, self._goal - self._phase))
        self._has_run |= self.has_started

    def status(self, options: int) -> Status:
        status = Status.EOS if self.has_started else Status(0)
        for flags, field in (
            (Status.DONE | Status.RELEASE_DONE, Options.DONE_CYCLE),
            (Status.GTS_CFG_B, Options.GTS_CYCLE),
            (Status.GWE, Options.GWE_CYCLE),
        ):
            if self._is_released(options, field):
                status |= flags
        return status

    def _is_released(self, options: int, field: int) -> bool:
        setting = options >> field & 7
        if setting == _KEEP:
            return self._has_run
        if setting == _WITH_DONE and field != Options.DONE_CYCLE:
            return self._is_released(options, Options.DONE_CYCLE)
        return self._phase > setting
