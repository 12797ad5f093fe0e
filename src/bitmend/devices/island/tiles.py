"""The island's tile types: logic, I/O on each of the four edges, and the clock tile.

What is written here is part of the bitstream format: a change in any mux needs a new version.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

from bitmend.devices.island.cells import PAD, logic_cell
from bitmend.devices.island.description import Description
from bitmend.devices.island.draft import Shared, TileDraft, TilePlan, Wire
from bitmend.devices.island.lut_test import add_lut_test, line_to
from bitmend.devices.island.routing_test import TEST_RESULT, add_track_tester, code_word_for
from bitmend.devices.island.tracks import Heading, Track, Turn, tracks_heading, wilton
from bitmend.fabric.cells import Resource
from bitmend.fabric.tiles import SWITCH_BOX

__all__ = [
    "CLOCK_NETWORK",
    "CLOCK_TAP",
    "CONNECTION_BOX",
    "CROSSBAR",
    "EDGE",
    "clock_tile",
    "io_tile",
    "logic_tile",
    "tap_of",
]

CROSSBAR, CONNECTION_BOX, EDGE, CLOCK_NETWORK = "crossbar", "connection box", "edge", "clock"
"""With the switch box, the groups of muxes. Those of the edge drive tracks into the array."""

CLOCK_TAP = "clock_tap"
"""The wire on which an I/O tile offers one signal to the clock tile."""

Source = TypeVar("Source", bound=Wire)


def logic_tile(description: Description) -> TilePlan:
    """Rows: each cell with its crossbar; the connection box; each side of the switch box."""
    tile, block = TileDraft("logic"), description.block
    inputs = [f"block_in{number}" for number in range(block.inputs)]
    cells = [f"lutff_{number}" for number in range(block.luts)]
    outputs = [f"{cell}/out" for cell in cells]
    for cell in cells:
        tile.add_cell(cell, logic_cell(block.lut_inputs), {"clk": "clk"})
        for pin in (f"{cell}/in_{index}" for index in range(block.lut_inputs)):
            sink = line_to(pin) if description.lut_test else pin
            tile.add_mux(sink, [*inputs, *outputs], CROSSBAR)
        tile.end_row()
    _add_connection_box(tile, description, inputs)
    tile.add_mux("clk", _clocks(description), CLOCK_NETWORK, Resource.CLOCK)
    tile.end_row()
    _add_switch_box(tile, description, outputs)
    if analysers := description.routing_test.analysers:
        tracks = tracks_heading(Heading, description.routing.starting)
        add_track_tester(tile, [track for track in tracks if track.ends], analysers)
    if description.lut_test:
        add_lut_test(tile, cells)
    return tile.finish()


def io_tile(description: Description, edge: Heading) -> TilePlan:
    """Rows: each pad; the tracks into the array; the clock tap.

    A track into the array comes from a pad, or is one that left the array and turns back.
    """
    tile = TileDraft(f"io_{edge}")
    leaving = [t for t in tracks_heading([edge], description.routing.starting) if not t.starts]
    pads = [f"io_{number}" for number in range(description.array.pads_per_tile)]
    received = [f"{pad}/from_pad" for pad in pads]
    tested = description.routing_test.analysers > 0
    for pad in pads:
        tile.add_cell(pad, PAD)
        tile.add_mux(f"{pad}/to_pad", [*leaving, *[TEST_RESULT] * tested], CONNECTION_BOX)
        tile.add_mux(f"{pad}/enable", leaving, CONNECTION_BOX)
        tile.end_row()
    for track in leaving:
        entering = track._replace(heading=edge.opposite, behind=track.behind % track.length)
        tile.add_mux(entering, [track, *received, *[code_word_for(entering)] * tested], EDGE)
    tile.end_row()
    tile.add_mux(CLOCK_TAP, [*received, *leaving], CONNECTION_BOX, Resource.CLOCK)
    tile.end_row()
    if tested:
        add_track_tester(tile, leaving, len(leaving))
    return tile.finish()


def clock_tile(description: Description, io_places: Sequence[tuple[int, int]]) -> TilePlan:
    """A row for each global clock."""
    tile, taps = TileDraft("clock"), [tap_of(x, y) for x, y in io_places]
    for clock in _clocks(description):
        tile.add_mux(clock, taps, CLOCK_NETWORK, Resource.CLOCK)
        tile.end_row()
    return tile.finish()


def tap_of(x: int, y: int) -> Shared:
    """The clock tap of an I/O tile, as the clock tile knows it."""
    return Shared(f"{CLOCK_TAP}_x{x}y{y}")


def _clocks(description: Description) -> list[Shared]:
    return [Shared(f"clock{number}") for number in range(description.array.clocks)]


def _add_connection_box(tile: TileDraft, description: Description, inputs: list[str]) -> None:
    """Even inputs read the horizontal channel, odd ones the vertical."""
    tracks = [t for t in tracks_heading(Heading, description.routing.starting) if not t.starts]
    dealer = _Dealer()
    for number, sink in enumerate(inputs):
        channel = [track for track in tracks if track.heading.horizontal == (number % 2 == 0)]
        sources = dealer.deal(sink, channel, description.tracks_of_an_input)
        tile.add_mux(sink, sources, CONNECTION_BOX)


def _add_switch_box(tile: TileDraft, description: Description, outputs: list[str]) -> None:
    """A mux has Wilton's three inputs, its shortcuts, outputs of the block, and a code word."""
    routing = description.routing
    tracks = tracks_heading(Heading, routing.starting)
    sources: dict[Track, list[Wire]] = {track: [] for track in tracks if track.starts}
    for turn in Turn:
        for track in filter(lambda track: track.ends, tracks):
            sources[wilton(track, turn, routing.starting)].append(track)

    dealer = _Dealer()
    for sink in sorted(sources, key=lambda track: track.length):
        other_length, passing = _shortcuts(sink, tracks)
        sources[sink] += dealer.deal(sink.name, other_length, (routing.shortcuts + 1) // 2)
        sources[sink] += dealer.deal(sink.name, passing, routing.shortcuts // 2)
        sources[sink] += dealer.deal(sink.name, outputs, description.outputs_of_a_mux)
        if description.routing_test.analysers:
            sources[sink].append(code_word_for(sink))
    for heading in Heading:
        for sink in filter(lambda track: track.heading is heading, sources):
            tile.add_mux(sink, sources[sink], SWITCH_BOX)
        tile.end_row()


def _shortcuts(sink: Track, tracks: list[Track]) -> tuple[list[Track], list[Track]]:
    """The wires of the other length that end here, and the quads that cross the sink's way.

    Wilton's rule alone keeps a signal on wires of one length, and lets a quad turn in every
    fourth tile only. Quads from a block would then miss 9 tiles of every 16.
    """
    onward = [t for t in tracks if t.heading is not sink.heading.opposite and not t.starts]
    return (
        [track for track in onward if track.ends and track.length != sink.length],
        [track for track in onward if not track.ends and track.heading is not sink.heading],
    )


class _Dealer:
    """Gives each mux the sources that have been dealt least often.

    A hash breaks the ties. Any regular rule would give many muxes the very same sources.
    """

    def __init__(self) -> None:
        self._dealt: Counter[Wire] = Counter()

    def deal(self, sink: str, pool: Sequence[Source], count: int) -> list[Source]:
        def rank(source: Wire) -> tuple[int, bytes]:
            name = source if isinstance(source, str) else source.name
            return self._dealt[source], hashlib.sha256(f"{name}->{sink}".encode()).digest()

        chosen = set(sorted(pool, key=rank)[:count])
        self._dealt.update(chosen)
        return [source for source in pool if source in chosen]
