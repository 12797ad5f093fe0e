import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bitmend
from bitmend import BitmendError, InputError
from bitmend.design.family import port_of
from support.boards import (
    NEIGHBOUR,
    NEIGHBOUR_SWITCH,
    PART,
    PLAIN_BIT,
    PLAIN_FRAME,
    RAM,
    RAM_SWITCH,
    Bench,
    design,
)
from support.virtex import DESIGNS, made, vendor

either_way = pytest.mark.parametrize("golden", [design, lambda: None], ids=["golden", "ecc"])


@pytest.mark.parametrize("sample", DESIGNS[:2])
def test_a_real_design_has_no_upsets_until_it_is_given_some(sample):
    bench, upsets = Bench(vendor(sample)), ("Bb1r0c0f19w0b0", "Tb0r0c9f5w20b3", "Tb0r1c2f21w22b9")

    with bench.board() as board:
        clean = board.scrub(vendor(sample))
        bench.upset(*upsets)
        by_ecc = board.scrub()

    assert (clean.corrected, clean.is_mended, by_ecc.is_mended) == ((), True, True)
    assert (by_ecc.corrected, bench.changes(vendor(sample))) == (upsets, [])


@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_whatever_is_left_after_a_scrub_was_counted_as_unchecked(seed):
    bench, memory = Bench(), port_of(PART).memory
    bits = np.unique(np.random.default_rng(seed).integers(0, PART.bit_count, 60))
    frames = np.arange(memory.frame_count)
    volatile = memory.volatile(frames, design().configuration.packed.reshape(len(frames), -1))
    is_unseen = memory.levels(frames, volatile, bits) | memory.is_busy(bits // 1312)
    bench.upset(*PART.bit_names(bits))

    result = bench.board().scrub(design())

    assert list(result.corrected) == PART.bit_names(bits[is_unseen == 0])
    assert bench.changes() == PART.bit_names(bits[is_unseen == 1])
    assert result.bits_unchecked == 768 * 1312 + 16 + 3 * 16 * 72


@either_way
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("switch", [RAM_SWITCH, NEIGHBOUR_SWITCH])
def test_an_upset_that_makes_or_unmakes_a_ram_hides_none_and_feigns_none(golden, restart, switch):
    bench = Bench()
    board = bench.board()
    bench.upset(switch, f"{NEIGHBOUR}[3]", f"{RAM}[9]")
    board.restart = restart

    result = board.scrub(golden())

    assert result.corrected == (switch, *PART.bit_names(PART.find_lut(NEIGHBOUR)[3:4]))
    assert (bench.lut(NEIGHBOUR), bench.lut(RAM)) == (0xF000, 0xBEEF ^ 1 << 9)
    assert bench.events.count("shutting down") == restart


@either_way
def test_a_lut_that_an_upset_hides_is_not_wiped_by_the_correction_of_its_neighbour(golden):
    bench, upsets = Bench(), (NEIGHBOUR_SWITCH, "Tb0r0c1f21w2b31")
    bench.upset(*upsets)

    assert (bench.board().scrub(golden()).corrected, bench.changes()) == (upsets, [])


def test_the_ecc_reports_what_it_cannot_locate_and_leaves_it():
    bench = Bench()
    upsets = [PLAIN_BIT, "Tb0r0c1f3w5b5", "Bb0r1c14f19w40b13"]  # the last opens a DCM's register
    bench.upset(*upsets)

    by_ecc = bench.board().scrub()
    left = bench.changes()

    assert (by_ecc.corrected, by_ecc.unlocated) == ((), ("0x404393", PLAIN_FRAME))
    assert (by_ecc.is_mended, set(left)) == (False, set(upsets))
    assert set(bench.board().scrub(design()).corrected) == set(upsets)


@either_way
def test_a_stuck_bit_is_told_from_an_upset(golden):
    bench = Bench(defects=[f"{PLAIN_BIT} sa1", "Tb0r0c0f26w0b17"])

    result = bench.board().scrub(golden())

    assert (result.corrected, result.stuck) == (("Tb0r0c0f26w0b17",), (PLAIN_BIT,))
    assert (result.unlocated, result.is_mended) == ((), False)


def test_a_corrected_upset_does_not_come_back_with_a_restored_frame():
    bench = Bench(defects=["Tb0r0c1f3w5b5"])

    with bench.board() as board:
        board.inject(PLAIN_BIT)
        board.scrub(design())

    assert bench.changes() == []


def test_frames_of_zeros_from_a_blank_chip_or_a_dead_chain_are_not_called_clean():
    with pytest.raises(BitmendError, match="runs no design, so there is nothing to scrub"):
        Bench(PART).board().scrub()

    bench = Bench()
    board = bench.board()
    bench.tamper = lambda clock, tms, tdi: clock(tms, tdi) * (len(tms) < 10_000)
    with pytest.raises(BitmendError, match="does not answer: STAT reads 00000000"):
        board.scrub()


def test_frames_that_arrive_a_word_late_are_not_corrected_and_written_back():
    kicker = vendor("xc4vlx25.kicker")
    bench = Bench(kicker)
    read = bench.icap.read
    bench.icap.read = lambda count: np.roll(read(count), 1)

    with pytest.raises(BitmendError, match="so they were misread or are beyond what it can"):
        bitmend.Board.icap(bench.icap, kicker.part).scrub()
    assert bench.changes(kicker) == []


def test_another_design_is_not_written_over_the_running_one():
    kicker = vendor("xc4vlx25.kicker")

    with bitmend.Board.twin(kicker) as board, pytest.raises(InputError, match="another design"):
        board.scrub(made("xc4vlx25"))
