"""The pattern generator and the response analysers that every tile has on its tracks.

Source: Iida and others say only that both are built into the blocks and the pads, and that the
generator is a flip-flop that toggles. The circuit is ours; :mod:`bitmend.design.track_tester` says
what it does. Its code words are the four phases of a Johnson counter: none covers another, so two
paths that are swapped, shorted or joined show as well as one that is stuck.
"""

from collections.abc import Sequence
from functools import cache, partial
from operator import and_

from bitmend.design.track_tester import CODE_WORDS, TRACK_TESTER, TesterField, TesterPin
from bitmend.devices.island.draft import Link, Shared, TileDraft, Wire
from bitmend.devices.island.tracks import Track
from bitmend.fabric.cells import CellType, Field, Resource
from bitmend.fabric.lowering import Lowering, Setting, Signal

__all__ = ["TEST_RESULT", "add_track_tester", "code_word_for"]

TEST_RESULT = Link("test_result", None)
"""The end of the chain, which any pad can drive out."""

_SITE = "tester"
_PHRASE = "the track tester of {net}"


def code_word_for(track: Track) -> str:
    """The generator's output that this track can take. Its neighbours have others."""
    word = (track.number + track.heading + track.behind) % CODE_WORDS
    return f"{_SITE}/{TesterPin.CODE.format(word)}"


def add_track_tester(tile: TileDraft, ending: Sequence[Track], analysers: int) -> None:
    """In a row of its own. It has no mux for its clock, and takes the first."""
    pins: dict[str, Wire] = {
        TesterPin.CLOCK.value: Shared("clock0"),
        TesterPin.CHAIN_IN.value: Link(f"{_SITE}/{TesterPin.CHAIN_IN}", -1),
        TesterPin.CHAIN_OUT.value: Link(f"{_SITE}/{TesterPin.CHAIN_OUT}", 0),
    }
    tracks = {TesterPin.TRACK.format(number): track for number, track in enumerate(ending)}
    cell = _track_tester(len(ending), min(analysers, len(ending)))
    tile.add_cell(_SITE, cell, {**pins, **tracks})
    tile.end_row()


@cache
def _track_tester(tracks: int, analysers: int) -> CellType:
    widths = {
        TesterField.ENABLE: 1,
        TesterField.HEAD: 1,
        TesterField.CHECK: 2 * analysers,
        TesterField.CODE: 2 * analysers,
        TesterField.TRACK: (tracks - 1).bit_length() * analysers * (analysers < tracks),
    }
    inputs = TesterPin.CLOCK, TesterPin.CHAIN_IN, *map(TesterPin.TRACK.format, range(tracks))
    return CellType(
        name=TRACK_TESTER,
        inputs={str(pin): f"the input {pin} of {_PHRASE}" for pin in inputs},
        outputs=(*map(TesterPin.CODE.format, range(CODE_WORDS)), TesterPin.CHAIN_OUT.value),
        fields={
            name.value: Field(width, Resource.HARD_BLOCK, f"{name} bit {{index}} of {_PHRASE}")
            for name, width in widths.items()
        },
        lower=partial(_lower, tracks, analysers),
    )


def _lower(tracks: int, analysers: int, cell: Lowering) -> None:
    clock, enable = cell.pin(TesterPin.CLOCK.value), cell.setting(TesterField.ENABLE.value)
    late, checked = cell.placeholder(), cell.placeholder()
    early = cell.flip_flop(clock=clock, data=cell.gate(lambda late: not late, late))
    cell.connect(late, cell.flip_flop(clock=clock, data=early))
    last = cell.gate(lambda done, early, late: done or late > early, checked, early, late)
    cell.connect(checked, cell.flip_flop(clock=clock, data=last))
    shifting = cell.flip_flop(clock=clock, data=checked)
    for word in range(CODE_WORDS):
        sent = cell.gate(partial(_level_of, word), early, late)
        cell.drive(TesterPin.CODE.format(word), cell.gate(and_, enable, sent))

    def share(name: TesterField, analyser: int) -> Setting:
        width = cell.field_widths[name] // analysers
        return cell.setting(name.value)[analyser * width : (analyser + 1) * width]

    pins = [cell.pin(TesterPin.TRACK.format(number)) for number in range(tracks)]
    head = cell.setting(TesterField.HEAD.value)
    chain = cell.choose(head, cell.pin(TesterPin.CHAIN_IN.value), shifting)
    for analyser in range(analysers):
        check, select = share(TesterField.CHECK, analyser), share(TesterField.TRACK, analyser)
        seen = _selected(cell, select, pins) if select.bits else pins[analyser]
        wrong = cell.gate(_is_wrong, check, share(TesterField.CODE, analyser), early, late, seen)
        flag = cell.placeholder()
        data = cell.choose(shifting, cell.gate(max, flag, wrong), chain)
        cell.connect(flag, cell.flip_flop(clock=clock, data=data))
        chain = cell.gate(_onward, check, shifting, flag, chain)
    cell.drive(TesterPin.CHAIN_OUT.value, cell.gate(and_, enable, chain))


def _level_of(word: int, early: int, late: int) -> int:
    return (early, late)[word & 1] ^ word >> 1


def _is_wrong(check: int, word: int, early: int, late: int, seen: int) -> bool:
    expected = _level_of(word, early, late)
    return bool(check >> expected & 1) and seen != expected


def _onward(check: int, shifting: int, flag: int, before: int) -> int:
    if not check:
        return before
    return flag if shifting else flag or before


def _selected(cell: Lowering, select: Setting, pins: list[Signal]) -> Signal:
    """A tree of muxes of four. A number past the last pin reads 0."""
    if len(pins) == 1:
        return pins[0]
    fours = [(*pins[first : first + 4], *[cell.zero] * 3)[:4] for first in range(0, len(pins), 4)]
    return _selected(cell, select[2:], [cell.choose(select[:2], *four) for four in fours])
