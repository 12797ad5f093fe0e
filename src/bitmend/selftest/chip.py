"""The chip that a suite is made for: its part, and the pins that the board lets a test use."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import find_part
from bitmend.design.packages import place_ports
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration, Part
from bitmend.files import PathLike
from bitmend.formats.pins import read_pins
from bitmend.formats.waveform import Waveform
from bitmend.pnr.pack import Pinout

__all__ = ["Chip", "UnsuitableChipError", "open_chip"]

DEFAULT_CLOCK = "clk"


class UnsuitableChipError(InputError):
    """The chip lacks the hardware, or the pins, that a suite needs."""


@dataclass(frozen=True, eq=False)
class Chip:
    """A test names its ports as ``pads`` does, so that one pin file serves a whole suite."""

    part: Part
    package: str
    pads: Mapping[str, str]
    """The pad cell of each port that a test may use, the clock included."""
    inputs: tuple[str, ...]
    """The ports that the rig may drive. One that is also among ``outputs`` may go either way."""
    outputs: tuple[str, ...]
    """The ports that the chip may drive."""
    clock_port: str | None
    pinned: bool
    """Whether a pin file chose the pins. Otherwise they are all that the package has."""

    @property
    def clock(self) -> str:
        if self.clock_port is None:
            raise InputError("the suite needs a clock", hint="name its port with --clock")
        return self.clock_port

    @property
    def pinout(self) -> Pinout:
        """For ``pnr.flow.implement``, of a netlist whose ports have this chip's names."""
        return Pinout(package=self.package, pads=self.pads)

    def ports(self, inputs: int, outputs: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """So many inputs and outputs, all different. Those that go one way are taken first."""
        reading = sorted(self.inputs, key=set(self.outputs).__contains__)[:inputs]
        free = [port for port in self.outputs if port not in reading]
        driving = sorted(free, key=set(self.inputs).__contains__)[:outputs]
        if len(reading) < inputs or len(driving) < outputs:
            raise UnsuitableChipError(
                f"beside the clock, the suite needs pins for {inputs} in and {outputs} out, "
                f"but gets {len(reading)} and {len(driving)}",
                hint="add pins to the file of --pcf",
            )
        return tuple(reading), tuple(driving)

    def design(
        self, configuration: Configuration, net_names: Mapping[int, str] | None = None
    ) -> Design:
        """These bits behind the chip's ports, with its clock pulsed in each cycle."""
        clocks = () if self.clock_port is None else (self.clock_port,)
        return Design(
            configuration, package=self.package, pads=self.pads, clocks=clocks, net_names=net_names
        )

    def idle(self, design: Design, cycles: int) -> Waveform:
        """The stimulus of a design that needs only its clock.

        It holds one input low, if there is one to spare, since rigs want a column.
        """
        driven = set(design.outputs)
        spare = tuple(port for port in self.inputs if port not in driven)[:1]
        return Waveform(spare, np.zeros((cycles, len(spare)), np.uint8))

    def check(self, name: str, design: Design, stimulus: Waveform) -> None:
        """Refuse a test that would drive a pin from the wrong side."""
        if not self.pinned and self.inputs == self.outputs:
            return
        named = {pad for port, pad in self.pads.items() if port != self.clock_port}
        for ports, allowed, verb in (
            (design.outputs, self.outputs, "drive"),
            (stimulus.ports, (*self.inputs, self.clock_port), "have the rig drive"),
        ):
            pads = {self.pads[port] for port in allowed if port is not None}
            for port in ports:
                pad = design.ports[port].usage.cell.name
                if design.ports[port].pin and pad not in pads and (self.pinned or pad in named):
                    raise UnsuitableChipError(f"{name} would {verb} '{port}', which it may not")


def open_chip(
    device: str | Part,
    *,
    pcf: PathLike | None = None,
    clock: str | None = None,
    package: str | None = None,
    inputs: Collection[str] = (),
    outputs: Collection[str] = (),
) -> Chip:
    """A test may use the pins of ``pcf``, or else every pin, as ``pin_NAME``.

    ``inputs`` are ports that the chip must never drive, and ``outputs`` those that the rig must
    never drive. The others may go either way. ``clock`` is by default the port ``clk``.
    """
    part = find_part(device) if isinstance(device, str) else device
    pins = None if pcf is None else read_pins(pcf)
    package, pads = place_ports(part, pins, set(), package or part.default_package)
    if pins is None:
        pads = {f"pin_{pin}": pad for pin, pad in part.packages[package].items()}
        if (clock := clock or DEFAULT_CLOCK) not in pads:
            pads = {clock: pads.pop(next(iter(pads))), **pads}
    elif clock is None and DEFAULT_CLOCK in pads:
        clock = DEFAULT_CLOCK

    named = {"--clock": [clock] if clock else [], "--input": inputs, "--output": outputs}
    for option, ports in named.items():
        for port in ports:
            if port not in pads:
                owner = f"the {part.name}" if pcf is None else pcf
                raise InputError(f"{option}: {owner} has no port '{port}'")
    for port in outputs:
        if port in inputs or port == clock:
            raise InputError(f"--output: '{port}' is also given as an input")
    others = [port for port in pads if port != clock]
    return Chip(
        part,
        package,
        pads,
        inputs=tuple(port for port in others if port not in outputs),
        outputs=tuple(port for port in others if port not in inputs),
        clock_port=clock,
        pinned=pins is not None,
    )
