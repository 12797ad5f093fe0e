"""What several cell types have in common."""

from collections.abc import Iterable
from operator import xor

from bitmend.devices.virtex4.database import Bel
from bitmend.fabric.cells import Field, Resource
from bitmend.fabric.lowering import Lowering, Setting, Signal
from bitmend.fabric.primitives import Undefined

__all__ = [
    "SWITCHED_OFF",
    "UNLISTED",
    "everything",
    "fields_of",
    "inverted",
    "numbered",
    "phrases",
    "register",
]

UNLISTED = Undefined("mux pattern not in the database")
SWITCHED_OFF = Undefined("block that is switched off")

_NEVER = Setting(())


def inverted(cell: Lowering, pin: str) -> Signal:
    """A pin behind its inverter, which is the field ``<pin>_INV``."""
    return cell.gate(xor, cell.setting(f"{pin}_INV"), cell.pin(pin))


def everything(cell: Lowering, pins: Iterable[str]) -> list[Signal | Setting]:
    """These pins and all fields, to be watched."""
    return [*map(cell.pin, pins), *map(cell.setting, cell.field_widths)]


def register(
    cell: Lowering,
    *,
    clock: Signal,
    enable: Signal,
    data: Signal,
    set_reset: Signal,
    reverse: Signal,
    value: Setting,
    synchronous: Setting,
    initial: Signal,
    reversible: Setting = _NEVER,
    latch: Setting = _NEVER,
) -> Signal:
    """``set_reset`` loads ``value`` and ``reverse`` its opposite, whatever ``enable`` is.

    Together they load 0. As a ``latch`` it is transparent while the clock is low. ``reversible``
    says that ``reverse`` is in use.
    """
    forced = cell.gate(
        lambda value, sr, rev: not rev if value else rev and not sr, value, set_reset, reverse
    )
    on_edge = cell.gate(lambda sync, *pins: sync and any(pins), synchronous, set_reset, reverse)
    at_once = cell.gate(lambda sync, *pins: not sync and any(pins), synchronous, set_reset, reverse)
    data, enable = cell.choose(on_edge, data, forced), cell.gate(max, enable, on_edge)
    is_open = cell.gate(lambda latch, on, clock: latch and on and not clock, latch, enable, clock)

    # Where several things can force it, the release of one must not look like a pulse of another.
    stored = cell.placeholder()
    unforced = cell.choose(is_open, stored, data)
    kept = cell.gate(_forced_or, value, synchronous, set_reset, reverse, unforced)
    output = cell.flip_flop(
        clock=cell.gate(lambda latch, clock: clock and not latch, latch, clock),
        enable=enable,
        data=data,
        force=cell.gate(max, at_once, is_open),
        value=cell.gate(
            lambda latch, both, sync, one, several: several if latch or both > sync else one,
            *(latch, reversible, synchronous, forced, kept),
        ),
        initial=initial,
    )
    cell.connect(stored, output)
    return output


def _forced_or(value: int, synchronous: int, set_reset: int, reverse: int, otherwise: int) -> int:
    resets, sets = (reverse, set_reset) if value else (set_reset, reverse)
    return otherwise if synchronous else not resets and (sets or otherwise)


def numbered(name: str, width: int) -> list[str]:
    """The pins of a bus. One that is a single pin has no number."""
    return [f"{name}_{index}" for index in range(width)] if width > 1 else [name]


def phrases(pins: Iterable[str], block: str) -> dict[str, str]:
    return {pin: f"the input {pin} of {block}" for pin in pins}


def fields_of(bel: Bel, block: str, resource: Resource) -> dict[str, Field]:
    """A field for each attribute, under the name that the database gives it."""
    widths = {name: len(attribute.bits) for name, attribute in bel.attributes.items()}
    return {
        name: Field(width, resource, f"{'bit {index} of ' * (width > 1)}{name} of {block}")
        for name, width in widths.items()
    }
