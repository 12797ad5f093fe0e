"""The CAPTURE and ICAP sites, through which a design drives its own configuration logic.

Source: Xilinx UG071, chapters 5 and 8. Each takes its pins as they were before its clock rose. ICAP
is enabled while CE is low, and reads while WRITE is high; at 8 bits, the highest byte is first.
"""

import numpy as np

from bitmend.design.core import Core, Levels
from bitmend.devices.virtex4.packets import Control, Register
from bitmend.devices.virtex4.twin.logic import ConfigurationLogic
from bitmend.devices.virtex4.twin.words import WordsIn, WordsOut
from bitmend.fabric.cells import Role
from bitmend.fabric.fabric import Cell

__all__ = ["Sites"]

_CLK, _CAP = range(2)
_CE, _WRITE, _DATA = range(1, 4)


class Sites:
    def __init__(self, logic: ConfigurationLogic) -> None:
        self._logic, self._running = logic, logic.running
        self._words_in, self._words_out = WordsIn(logic), WordsOut(logic)
        self._before: list[Levels] = []

    def attend(self, core: Core) -> bool:
        leads = self._running.leads
        if self._setting(leads.sites["STARTUP"], "USER_GTS_GSR_ENABLE"):
            self._running.report("not modelled: GSR and GTS from the design's STARTUP site")
        self._before = self._pins(core)
        return any(core.varies(pins[_CLK]) for pins in (leads.capture, *leads.icap_requests))

    def react(self, core: Core) -> None:
        before, self._before = self._before, self._pins(core)
        captures, *requests = (
            self._running.known(old) if (old[_CLK], new[_CLK]) == (0, 1) else None
            for old, new in zip(before, self._before, strict=True)
        )
        if captures is not None and captures[_CAP]:
            self._logic.capture()
        number = 0 if self._logic.registers[Register.CTL] & Control.LOWER_ICAP else 1
        site, request = self._running.leads.sites[f"ICAP_{number}"], requests[number]
        if request is not None and not request[_CE] and self._setting(site, "ENABLE"):
            self._serve(number, request)

    def _serve(self, number: int, request: Levels) -> None:
        cells = self._running.part.fabric.cells(Role.INTERNAL)
        settings = next(cell for cell in cells if "ICAP_WIDTH" in cell.site.fields)
        data = request[-8:] if self._setting(settings, "ICAP_WIDTH") else request[_DATA:]
        if request[_WRITE]:
            self._logic.delay_frames()
            answer = self._running.leads.icap_answers[number]
            self._running.drive(answer[-len(data) :], self._words_out.shift(data))
        else:
            self._words_out = WordsOut(self._logic)
            self._words_in.shift(data)

    def _pins(self, core: Core) -> list[Levels]:
        leads = self._running.leads
        groups = leads.capture, *leads.icap_requests
        levels = core.step(self._running.inputs[None, :0], np.concatenate(groups))[0]
        return np.split(levels, np.cumsum([len(group) for group in groups[:-1]]))

    def _setting(self, cell: Cell, field: str) -> bool:
        stored = self._running.configuration[cell.bits(field)].item()
        return bool(stored ^ cell.site.fields[field].inverted)
