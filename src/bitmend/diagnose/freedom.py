"""What a test may do with a design: the tester's contract, and the pins that the user holds."""

import numpy as np

from bitmend.design.harness import UNKNOWN
from bitmend.diagnose.pins import drive_of
from bitmend.diagnose.wiring import CLOCK, CONTROLS, NONE, Flags, Wiring
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.locate.dictionary import Numbers
from bitmend.pnr.bits import read_field, with_fields
from bitmend.pnr.implementation import Instance
from bitmend.pnr.switches import OFF, switches_of
from bitmend.sim.probe import levels_before_edges

__all__ = ["Freedom"]


class Freedom:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self._held = {0: 0, 1: 1}
        self.deaf = np.zeros(len(wiring.luts), np.bool_)
        """The LUTs that are constants in every test."""
        self.released: set[str] = set()
        """The ports that the rig does not drive."""
        self._pads: list[Instance] = []
        self._cut: list[int] = []
        at_power_up = self._levels_at_power_up()
        for net in wiring.touchy_nets():
            for lut in wiring.luts_behind[net]:
                self._hold_lut(lut, int(at_power_up[wiring.lut_net[lut]] == 1))
        for port, level in wiring.pins.items():
            self._hold_port(port, level)
        self._choose_directions()

        part = wiring.design.part
        packed = with_fields(wiring.design.configuration, self._pads).packed.copy()
        switches_of(part.fabric).drive(packed, self._cut, [OFF] * len(self._cut))
        self.base = Configuration(part, packed)
        self.closed = self._closed_taps()
        """The taps to which no test may listen."""
        self.read_enables = {
            memory: wiring.nets_behind(memory, memory.read_enable) for memory in wiring.memories
        }
        self.free_inputs = [
            net
            for port, nets in zip(wiring.columns, wiring.column_nets, strict=True)
            if port not in self.released and port not in wiring.pins
            for net in nets
        ]
        """The nets of the ports that a stimulus may toggle."""

    @property
    def open_pins(self) -> Flags:
        return ~self.closed[: self.wiring.first_output].reshape(self.wiring.pin_net.shape)

    def random_levels(self, count: int, random: np.random.Generator) -> Numbers:
        """A row for each test. Memories mostly read, and carries often ripple far."""
        levels = random.integers(2, size=(count, len(self.wiring.nets)))
        levels[:, :2] = 0, 1
        rippling = random.choice([0, 0.8, 0.97])
        for first, second in self.wiring.addends.tolist():
            if random.random() < rippling:
                levels[:, second] = 1 - levels[:, first]
        for nets in self.read_enables.values():
            levels[:, nets] |= random.random() < 0.9
        return self.obeying(levels)

    def obeying(self, levels: Numbers) -> Numbers:
        """The nearest levels that the nets may have."""
        levels = levels.copy()
        for nets in self.wiring.column_nets:
            levels[..., nets] = levels[..., nets[:1]]
        levels[..., list(self._held)] = list(self._held.values())
        return levels

    def stimulus(self, levels: Numbers | Flags) -> Waveform:
        """From the levels of all nets in each cycle."""
        wiring = self.wiring
        rows = levels[:, [nets[0] if nets else 0 for nets in wiring.column_nets]].astype(np.uint8)
        for column, port in enumerate(wiring.columns):
            if port in self.released or port in wiring.pins:
                rows[:, column] = PinLevel.RELEASED if port in self.released else wiring.pins[port]
        return Waveform(wiring.columns, rows, "a test")

    def _levels_at_power_up(self) -> Numbers:
        """In the design itself, with all inputs low."""
        wiring = self.wiring
        some_wire = np.zeros(len(wiring.nets), np.intp)
        some_wire[wiring.net_of] = wiring.wires
        quiet = Waveform(wiring.columns, np.zeros((1, len(wiring.columns)), np.uint8))
        levels = levels_before_edges(wiring.design, quiet, some_wire.tolist())[0]
        return np.where(levels == UNKNOWN, 0, levels).astype(np.intp)

    def _hold_lut(self, lut: int, level: int) -> None:
        self.deaf[lut] = True
        self._held[self.wiring.lut_net[lut]] = level

    def _hold_port(self, port: str, level: PinLevel) -> None:
        wiring, rule = self.wiring, self.wiring.rules.pad
        pad = wiring.pad(port)
        if level is PinLevel.RELEASED:
            self.released.add(port)
        elif port in wiring.columns:
            self._held |= dict.fromkeys(wiring.nets_from(pad), int(level))
        if pad is None or port not in wiring.design.outputs:
            return
        if level is PinLevel.RELEASED or port in wiring.columns:
            idle = {name: read_field(wiring.rules.blank, pad.placed, name) for name in rule.driving}
            self._pads.append(Instance(pad.name, pad.type, idle, site=pad.placed))
            return
        net = wiring.number[pad.inputs[rule.to_pad]]
        on_net = level ^ wiring.inversion(pad, rule.to_pad)
        if self._held.get(net, on_net) != on_net or not (
            wiring.is_direct[net] or net in self._held
        ):
            raise InputError(
                f"the output '{port}' cannot be held at {level:d}: it has no LUT to itself",
                hint="mark it z, and the tests leave it undriven",
            )
        for lut in wiring.luts_behind[net]:
            self._hold_lut(lut, on_net)
        if rule.enable_is_low and rule.enable in pad.inputs:  # only its idle level makes it drive
            self._cut.append(pad.wire(str(rule.enable)))
        driving = {**rule.driving, **drive_of(wiring.design, pad.placed)}
        self._pads.append(Instance(pad.name, pad.type, driving, site=pad.placed))

    def _choose_directions(self) -> None:
        """An inout keeps one direction, and the rig drives it only if the chip surely does not."""
        wiring = self.wiring
        for port in wiring.columns:
            pad = wiring.pad(port)
            if pad and port in wiring.design.outputs and port not in wiring.pins:
                rule = wiring.rules.pad
                enable = pad.inputs.get(rule.enable or "")
                idle = wiring.inversion(pad, rule.enable) ^ rule.enable_is_low
                if enable is None or self._held.get(wiring.number[enable]) != idle:
                    self.released.add(port)

    def _closed_taps(self) -> Flags:
        wiring = self.wiring
        unheard = [net for port in self.released for net in wiring.nets_from(wiring.pad(port))]
        is_clock = np.isin(wiring.pin_net, list(wiring.clock_nets))
        closed = (wiring.pin_net == NONE) | np.isin(wiring.pin_net, unheard) | is_clock
        closed |= wiring.looping_pins()
        closed[:, CLOCK] = ~is_clock[:, CLOCK]
        unusable = (closed & (wiring.pin_net != NONE))[:, CONTROLS].any(axis=1)
        closed[unusable, CONTROLS] = closed[self.deaf] = True
        # Bypassing a flip-flop that may not be clocked could close a loop.
        closed[unusable] = True
        ignored = [wiring.pins.get(port) is PinLevel.RELEASED for port in wiring.design.outputs]
        return np.concatenate((closed.ravel(), ignored))
