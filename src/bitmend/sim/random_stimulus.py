"""A seeded random stimulus, for a design that comes without one."""

import warnings
from collections.abc import Iterable

import numpy as np

from bitmend.design.design import Design
from bitmend.design.harness import check_driven
from bitmend.design.survey import Direction
from bitmend.errors import BitmendWarning, InputError
from bitmend.fabric.cells import Role
from bitmend.formats.tables import MAX_CYCLES
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.seeds import check_seed
from bitmend.sim.stepper import Stepper

__all__ = ["random_stimulus", "release_inouts"]

RESET_CYCLES = 4

_SOURCE = "the random stimulus"
_PROBE_CYCLES = 4096


def random_stimulus(
    design: Design, cycles: int, *, seed: int = 0, resets: str | Iterable[str] = ()
) -> Waveform:
    """Each input is 0 or 1 with equal chance, and an inout is driven only while the chip is not.

    Each of ``resets`` is active in the first four cycles only. Write ``rst=1`` or ``rst_n=0`` for
    its active level, or give the bare name: then it is the level that keeps the outputs stiller.
    """
    if not 1 <= cycles <= MAX_CYCLES:
        raise InputError(f"a stimulus has 1 to {MAX_CYCLES:,} cycles, not {cycles:,}")
    check_seed(seed)
    active = dict(
        _parse_reset(design, text) for text in ([resets] if isinstance(resets, str) else resets)
    )
    ports = tuple(
        port.name
        for port in design.ports.values()
        if port.name in active
        or (port.usage.read and port.usage.cell.type.role is Role.PAD and not port.usage.is_clock)
    )
    ports = tuple(name for name in ports if name not in design.clocks)
    check_driven(design, ports, _SOURCE)
    # Unlike Generator's methods, the raw stream is the same in every version of NumPy.
    words = np.random.PCG64(seed).random_raw(-(-cycles * len(ports) // 64))
    bits = np.unpackbits(np.asarray(words, "<u8").view(np.uint8), count=cycles * len(ports))
    stimulus = Waveform(ports, bits.reshape(cycles, len(ports)), _SOURCE)

    for name, level in sorted(active.items(), key=lambda reset: reset[1] is None):
        asserted = _stiller_level(design, stimulus, name) if level is None else level
        stimulus.column(name)[:] = np.where(
            np.arange(cycles) < RESET_CYCLES, asserted, 1 - asserted
        )
    release_inouts(design, stimulus)
    return stimulus


def _parse_reset(design: Design, text: str) -> tuple[str, int | None]:
    name, level = (text[:-2], int(text[-1])) if text.endswith(("=0", "=1")) else (text, None)
    if design.port(name, "--reset").direction is Direction.OUTPUT or name in design.clocks:
        raise InputError(
            f"--reset: '{name}' is {'a clock' if name in design.clocks else 'an output'}"
        )
    return name, level


def _stiller_level(design: Design, stimulus: Waveform, reset: str) -> int:
    changes = []
    for level in 0, 1:
        held = Waveform(stimulus.ports, stimulus.levels[:_PROBE_CYCLES].copy(), _SOURCE)
        held.column(reset)[:] = level
        outputs = Stepper(design, held.ports, whole_chip=False).run(held).levels
        changes.append(np.count_nonzero(outputs[1:] != outputs[:-1]))
    if changes[0] == changes[1]:
        message = f"the outputs do not show which level of '{reset}' resets; it is taken to be 1"
        warnings.warn(f"{message} (write {reset}=0 if it is not)", BitmendWarning, stacklevel=3)
    return int(changes[1] <= changes[0])


def release_inouts(design: Design, stimulus: Waveform) -> None:
    """Let go of an inout in each cycle that begins or ends with the chip driving it."""
    inouts = [name for name in stimulus.ports if name in design.outputs]
    if not inouts:
        return
    columns = np.array([stimulus.ports.index(name) for name in inouts])
    watched = [design.outputs.index(name) for name in inouts]
    chip = Stepper(design, stimulus.ports, whole_chip=False)
    driving = np.zeros(len(inouts), np.bool_)
    for cycle, row in enumerate(stimulus.levels):
        before = chip.save()
        while True:
            row[columns[driving]] = PinLevel.RELEASED
            driving = chip.run(stimulus[cycle : cycle + 1]).levels[0, watched] != PinLevel.RELEASED
            if (row[columns[driving]] == PinLevel.RELEASED).all():
                break
            chip.restore(before)
