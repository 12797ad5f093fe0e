"""Run the outputs of PLLs and oscillators beside a recording, at the rates that their bits give."""

from fractions import Fraction
from functools import partial

import numpy as np

from bitmend.design.circuit import ZERO
from bitmend.design.clock_rates import Derived, FreeRunning
from bitmend.design.design import Design, Port
from bitmend.design.family import family_of
from bitmend.design.fold import fold
from bitmend.design.trace import trace
from bitmend.errors import InputError
from bitmend.fabric.cells import Role
from bitmend.fabric.primitives import Op
from bitmend.formats.dumps.dump import Dump, History, Times
from bitmend.formats.tables import check_size
from bitmend.pnr.bits import read_field

__all__ = ["MadeClocks"]

_LOW_THEN_HIGH = np.array([0, 1], np.uint8)


class MadeClocks:
    """An oscillator starts low at time 0. A PLL starts with the first rise of its reference."""

    def __init__(self, design: Design, dump: Dump, known: dict[str, History], end: float) -> None:
        self._design, self._dump, self._known, self._end = design, dump, dict(known), end
        self._begun: set[str] = set()

    def history(self, port: Port) -> History:
        if port.name not in self._known:
            edges = self._edges(port)
            edges = np.append(0, edges[edges <= self._end])
            self._known[port.name] = History.of(edges, np.resize(_LOW_THEN_HIGH, len(edges)))
        return self._known[port.name]

    def _edges(self, port: Port) -> Times:
        """A rise first."""
        cell, configuration = port.usage.cell, self._design.configuration
        settings = partial(read_field, configuration, cell)
        rate = family_of(configuration.part).clock_rate(
            cell.type.name, port.usage.terminal, settings
        )
        if rate is None or port.name in self._begun:
            raise self._error(port, "its rate is not known")
        self._begun.add(port.name)
        if isinstance(rate, FreeRunning):
            return self._free(port, rate)
        return self._following(self._reference(port, rate).rises(), rate)

    def _free(self, port: Port, rate: FreeRunning) -> Times:
        if self._dump.tick is None:
            raise self._error(port, "the file has no $timescale")
        half = 1 / (2 * rate.hertz * Fraction(f"{self._dump.tick:.9g}"))
        check_size(self._end / half, 1, self._dump.source)
        steps = np.arange(1, self._end // half + 1, dtype=np.float64)
        return steps * half.numerator / half.denominator

    def _following(self, rises: Times, rate: Derived) -> Times:
        """Each period of the reference is divided exactly, so that edges that meet stay equal."""
        check_size(2 * len(rises) * float(rate.ratio), 1, self._dump.source)
        parts, step = 4 * rate.ratio.numerator, rate.ratio.denominator
        places = np.arange(int(4 * rate.lag) * step, len(rises) * parts, 2 * step)
        cycle, part = np.divmod(places, parts)
        periods = np.pad(np.diff(rises), (0, 1), mode="edge")
        edges: Times = rises[cycle] + periods[cycle] * part / parts
        return edges

    def _reference(self, port: Port, rate: Derived) -> History:
        reference, *low = self._drivers(port, rate.reference, *rate.low_pins)
        if not isinstance(reference, Port):
            raise self._error(port, "its reference does not come straight from a pin")
        if any(driver != ZERO for driver in low):
            raise self._error(port, f"{' or '.join(rate.low_pins)} is in use")
        if reference.usage.cell.type.role is Role.PAD and reference.name not in self._known:
            raise self._error(port, f"the file has no signal for its reference, '{reference.name}'")
        history = self.history(reference)
        if len(history.rises()) < 2:
            raise self._error(port, f"its reference, '{reference.name}', does not run")
        return history

    def _drivers(self, port: Port, *pins: str) -> list[Port | int]:
        """What is on each of these pins of the port's cell: another port, or else a node."""
        ports = list(self._design.ports.values())
        terminals: dict[int, int] = {
            each.usage.cell.terminal(each.usage.terminal): n for n, each in enumerate(ports)
        }
        wires = [port.usage.cell.wire(pin) or 0 for pin in pins]
        traced = trace(self._design.configuration, terminals, wires)
        same_as, circuit, _ = fold(traced.circuit, traced.order)
        nodes = same_as[traced.roots].tolist()
        return [ports[circuit.value[n]] if circuit.op[n] == Op.INPUT else n for n in nodes]

    def _error(self, port: Port, cause: str) -> InputError:
        return InputError(
            f"{self._dump.source}: '{port.name}' cannot be run: {cause}",
            hint=f"if the file has that clock, name it: --signal {port.name}=SIGNAL",
        )
