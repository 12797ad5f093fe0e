"""The parameters of an island, and the TOML file that gives them.

Every default is that of ``island16``, so a file names only what differs. Its array, block and
tracks are those of M. Iida and others, "Fault detection and avoidance of FPGA in various
granularities". The paper gives no clocks, shortcuts or delays: those are ours.
"""

from collections.abc import Iterable
from dataclasses import Field, asdict, dataclass, field, fields
from difflib import get_close_matches
from typing import Any, get_args

from bitmend.errors import InputError
from bitmend.formats.toml import parse_toml

__all__ = [
    "PRESETS",
    "QUAD",
    "SINGLE",
    "Array",
    "Block",
    "Delays",
    "Description",
    "LutTest",
    "Routing",
    "RoutingTest",
    "description_of",
    "parse_description",
    "preset",
]

VERSION = 1
SINGLE, QUAD = 1, 4

PRESETS: dict[str, dict[str, Any]] = {
    "": {},
    "-lut": {
        "block": {"lut_inputs": 4, "inputs": 8},
        "routing_test": {"analysers": 0},
        "lut_test": {},
    },
}
"""By what follows the size in a name such as ``island16-lut``."""


def _key(default: float, least: float, most: float, *, step: int | None = None) -> Any:
    return field(default=default, metadata={"least": least, "most": most, "step": step})


@dataclass(frozen=True, kw_only=True)
class Array:
    columns: int = _key(16, 1, 128)
    rows: int = _key(16, 1, 128)
    pads_per_tile: int = _key(2, 1, 16)
    clocks: int = _key(4, 1, 16)


@dataclass(frozen=True, kw_only=True)
class Block:
    luts: int = _key(4, 1, 16)
    lut_inputs: int = _key(6, 2, 6)
    inputs: int = _key(12, 2, 64)


@dataclass(frozen=True, kw_only=True)
class Routing:
    """Tracks are counted for a channel, both ways together."""

    single_tracks: int = _key(8, 2, 64, step=2 * SINGLE)
    quad_tracks: int = _key(40, 0, 256, step=2 * QUAD)
    fc_in: float = _key(0.5, 0.05, 1.0)
    """The share of a channel's tracks from which a block input can choose."""
    fc_out: float = _key(0.5, 0.05, 1.0)
    """The share of a block's outputs from which a mux of its switch box can choose."""
    shortcuts: int = _key(0, 0, 8)
    """The track inputs of such a mux beyond Wilton's three."""

    @property
    def starting(self) -> dict[int, int]:
        """For each length, the number of wires that start on one side of a switch box."""
        counts = {SINGLE: self.single_tracks // 2, QUAD: self.quad_tracks // (2 * QUAD)}
        return {length: count for length, count in counts.items() if count}


@dataclass(frozen=True, kw_only=True)
class RoutingTest:
    analysers: int = _key(3, 0, 64)
    """In each block. With none, the chip has no hardware on its tracks at all."""


@dataclass(frozen=True, kw_only=True)
class Delays:
    """In nanoseconds. A wire's delay includes that of the mux that drives it."""

    lut: float = _key(0.30, 0.0, 1000.0)
    clock_to_output: float = _key(0.15, 0.0, 1000.0)
    setup: float = _key(0.10, 0.0, 1000.0)
    crossbar: float = _key(0.15, 0.0, 1000.0)
    connection_box: float = _key(0.20, 0.0, 1000.0)
    single: float = _key(0.15, 0.0, 1000.0)
    quad: float = _key(0.25, 0.0, 1000.0)
    clock: float = _key(0.50, 0.0, 1000.0)
    pad_input: float = _key(0.50, 0.0, 1000.0)
    pad_output: float = _key(1.00, 0.0, 1000.0)


@dataclass(frozen=True)
class LutTest:
    """With this table, which has no keys, every block can test its own LUTs."""


@dataclass(frozen=True, kw_only=True)
class Description:
    """A table that is ``None`` is left out of files, so that older parts keep their names."""

    array: Array = Array()
    block: Block = Block()
    routing: Routing = Routing()
    routing_test: RoutingTest = RoutingTest()
    delays: Delays = Delays()
    lut_test: LutTest | None = None

    @property
    def tracks_of_an_input(self) -> int:
        channel = self.routing.single_tracks + self.routing.quad_tracks
        return _share(self.routing.fc_in, channel)

    @property
    def outputs_of_a_mux(self) -> int:
        return _share(self.routing.fc_out, self.block.luts)

    def tables(self) -> dict[str, Any]:
        """Every key, in the form that :func:`description_of` reads."""
        return {"version": VERSION, **self._present()}

    def as_toml(self) -> str:
        lines = [f"version = {VERSION}"]
        for name, table in self._present().items():
            lines += "", f"[{name}]", *(f"{key} = {value}" for key, value in table.items())
        return "\n".join(lines) + "\n"

    def _present(self) -> dict[str, Any]:
        return {name: table for name, table in asdict(self).items() if table is not None}


def preset(size: int, ending: str, source: str = "preset") -> Description:
    return description_of({**PRESETS[ending], "array": {"columns": size, "rows": size}}, source)


def parse_description(text: str, source: str) -> Description:
    return description_of(parse_toml(text, source), source)


def description_of(tables: dict[str, Any], source: str) -> Description:
    tables = dict(tables)
    if (version := tables.pop("version", VERSION)) != VERSION:
        raise InputError(
            f"{source}: the description has version {version!r}; this bitmend reads {VERSION}"
        )
    kinds = _kinds()
    for name, table in tables.items():
        if name not in kinds or not isinstance(table, dict):
            raise InputError(
                f"{source}: '{name}' is no table of an island", hint=_hint(name, kinds)
            )
        keys = {key.name: key for key in fields(kinds[name])}
        for key in table.keys() - keys.keys():
            raise InputError(f"{source}: [{name}] has no key '{key}'", hint=_hint(key, keys))
        place = f"{source}: [{name}]"
        tables[name] = kinds[name](**{key: _checked(table[key], keys[key], place) for key in table})
    description = Description(**tables)
    if cause := _misfit(description):
        raise InputError(f"{source}: {cause}")
    return description


def _kinds() -> dict[str, Any]:
    """The class of each table, be it optional or not."""
    return {table.name: (*get_args(table.type), table.type)[0] for table in fields(Description)}


def _checked(value: Any, key: Field[Any], place: str) -> Any:
    least, most, step = (key.metadata[limit] for limit in ("least", "most", "step"))
    whole = key.type is int
    is_number = type(value) in ((int,) if whole else (int, float))
    if is_number and least <= value <= most and not (step and value % step):
        return value if whole else value + 0.0  # so that 1 and 1.0 describe the same part
    wanted = f"a multiple of {step}" if step else "a whole number" if whole else "a number"
    raise InputError(
        f"{place} {key.name} must be {wanted} from {least:g} to {most:g}, not {value!r:.40}"
    )


def _misfit(description: Description) -> str | None:
    """What is wrong between keys that are each within their limits."""
    block, routing = description.block, description.routing
    if block.inputs < block.lut_inputs:
        return f"a block of {block.inputs} inputs cannot feed a LUT of {block.lut_inputs}"
    if description.lut_test and (block.luts, block.lut_inputs) != (4, 4):
        return f"[lut_test] needs 4 LUTs of 4 inputs, not {block.luts} of {block.lut_inputs}"
    channel = routing.single_tracks + routing.quad_tracks
    if block.inputs // 2 * description.tracks_of_an_input < channel:
        return (
            f"with fc_in = {routing.fc_in:g}, the {block.inputs // 2} block inputs on a channel "
            f"cannot reach all of its {channel} tracks"
        )
    singles = 4 * routing.starting[SINGLE]
    if singles * description.outputs_of_a_mux < block.luts:
        return (
            f"with fc_out = {routing.fc_out:g}, the {singles} single wires that start in a tile "
            f"cannot serve all of its {block.luts} LUTs"
        )
    return None


def _share(fraction: float, whole: int) -> int:
    return max(1, int(fraction * whole + 0.5))


def _hint(name: str, known: Iterable[str]) -> str:
    for table, kind in _kinds().items():
        if name in vars(kind()):
            return f"'{name}' belongs under [{table}]"
    near = get_close_matches(name, known, 1)
    return f"did you mean '{near[0]}'?" if near else f"there are {', '.join(known) or 'none'}"
