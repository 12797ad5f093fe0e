import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bitmend
from bitmend import BitmendError, BitmendWarning, Board, InputError
from bitmend.devices.virtex4.packets import Register
from bitmend.jtag.cable import CableError
from bitmend.target.protocols import WritesBits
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
    is_frame_write,
)
from support.virtex import hex_words, made, plain_ecc, vendor

PAD_BIT = "Tb0r0c0f26w0b17"
PORT_SWITCH, PORT_BIT = "Bb0r1c14f19w40b13", "Bb0r1c14f19w40b20"


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize("way", ["jtag", "restart", "icap"])
def test_the_published_example_turns_and_into_xor_and_changes_nothing_else_but_ecc(way):
    with_and = bitmend.inject(vendor("xc4vlx25.kicker"), "SLICE_X54Y2/G=F000")
    bench = Bench(with_and)

    with Board.icap(bench.icap, "xc4vlx25") if way == "icap" else bench.board() as board:
        board.restart = way == "restart"
        board.modify_frame_word(0x4087D5, 37, 0x001FE000, 0x01FFFE00)
        changed, with_xor, words = (
            bench.changes(with_and),
            bench.configuration,
            board.read_frame(0x4087D5),
        )
        assert board.is_running()

    assert with_xor == bitmend.inject(with_and, "SLICE_X54Y2/G=A3^A4").configuration
    assert {name[:13] for name in changed} == {"Bb0r2c31f21w3", "Bb0r2c31f21w2"}
    assert (words[37] >> 9 & 0xFFFF, words[20] & 0xFFF) == (0x0FF0, plain_ecc(words))
    assert bench.changes(with_and) == []
    assert ("shutting down" in bench.events) == (way == "restart")
    assert not [event for event in bench.events if "rejected" in event or "ignored" in event]


@pytest.mark.parametrize(
    ("device", "chain"),
    [("xc4vlx15", "16:05059093,fpga"), ("xc4vlx15", "fpga,16"), ("xc4vfx40", "16,fpga,8:09608093")],
)
def test_a_chip_of_any_revision_is_found_loaded_and_changed_among_other_devices(device, chain):
    bench, bitstream = Bench(device, chain=chain), made(device, ["Bb0r0c1f0w0b0"])
    bench.logic.has_cclk = False
    bench.tap.idcode |= 0xA000_0000

    with bench.board() as board:
        board.load(bitstream.compressed())
    with bench.board(device, chain) as board:
        board.inject_fault(0, 0, 0, 1, 3, 0, 0, 1)
        board.keep()

    assert bench.changes(bitstream) == [PLAIN_BIT]
    assert bench.events == ["PROGRAM: the memory is cleared", "started"]


@settings(max_examples=15)
@given(st.sets(st.integers(0, PART.bit_count - 1), min_size=1, max_size=6), st.integers(0, 63))
def test_any_bits_are_written_and_read_and_restored(bits, levels):
    bench, bits = Bench(), sorted(bits)
    levels = [levels >> n & 1 for n in range(len(bits))]

    with bench.board() as board:
        board.restart = board.force = True
        board.write_bits(bits, levels)
        assert isinstance(board, WritesBits)
        assert board.read_bits(bits).tolist() == bench.configuration[bits].tolist() == levels
        assert set(bench.changes()) <= set(PART.bit_names(bits))

    assert bench.changes() == []


def test_bits_are_set_cleared_and_flipped_under_a_stale_ecc_but_a_function_brings_its_own(bench):
    with bench.board() as board:
        changed = board.inject(
            [f"{PLAIN_BIT} 1", "Tb0r0c1f3w7b7 0", "Tb0r0c1f3w9b9", "Tb0r0c1f3w1b1 0"]
        )
        assert changed == bench.changes() == [PLAIN_BIT, "Tb0r0c1f3w7b7", "Tb0r0c1f3w9b9"]
        board.restore()

        faults = [f"{NEIGHBOUR}=A1", PLAIN_BIT]
        board.inject(faults)
        with pytest.warns(BitmendWarning, match="read back as zeros while the design runs"):
            assert board.read_back().facts()["frames_with_wrong_ecc"] == [PLAIN_FRAME]
        board.restore()

        board.inject(faults, update_ecc=True)
        assert bench.changes(bitmend.inject(design(), faults)) == []


def test_a_frame_is_written_as_given(bench):
    with bench.board() as board:
        board.write_frame(0x43, range(41))
        board.write_frame(0x55, [0] * 41)

        assert board.read_frame(0x43) == list(range(41))
        assert (bench.lut(RAM), bench.lut(NEIGHBOUR)) == (0xBEEF, 0)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("control", [0, 0x100])
def test_ram_in_the_same_frame_keeps_what_the_design_last_wrote(bench, restart, control):
    bench.logic.registers[Register.CTL] = control
    registers = dict(bench.logic.registers)

    def busy_design(clock, tms, tdi):
        if bench.logic.sequencer.has_started:
            bench.upset(f"{RAM}[{len(writes) % 16}]")
            writes.append(bench.lut(RAM))
        return clock(tms, tdi)

    writes, bench.tamper, expected = [], busy_design, 0xBEEF
    with bench.board() as board:
        board.restart = restart
        board.inject(f"{NEIGHBOUR}=0FF0")
        assert bench.lut(NEIGHBOUR) == 0x0FF0

    for number, contents in enumerate(writes):
        expected ^= 1 << number % 16
        assert contents == expected
    assert (bench.lut(RAM), bench.lut(NEIGHBOUR)) == (expected, 0xF000)
    assert all(bench.logic.registers[r] == registers[r] for r in (Register.CTL, Register.COR))


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    "steps",
    [
        [[f"{NEIGHBOUR}=1234"], [RAM_SWITCH, NEIGHBOUR_SWITCH]],
        [[f"{NEIGHBOUR}=1234", RAM_SWITCH]],
        [[NEIGHBOUR_SWITCH], ["SLICE_X0Y66/F[0]"]],
        [[RAM_SWITCH], ["SLICE_X0Y66/F[0]"], [RAM_SWITCH]],
    ],
)
def test_faults_that_make_or_unmake_a_ram_wipe_nothing_in_its_frame(bench, steps, restart):
    with bench.board() as board:
        board.restart = restart
        for faults in steps:
            before = bench.configuration
            changed = board.inject(faults)
            assert changed == PART.bit_names(before.differences(bench.configuration))

    assert bench.changes() == []


@pytest.mark.parametrize("restart", [False, True])
def test_a_lut_that_the_design_overwrote_while_a_fault_made_it_a_ram_is_restored(bench, restart):
    with bench.board() as board:
        board.restart = restart
        board.inject(NEIGHBOUR_SWITCH)
        bench.upset(f"{NEIGHBOUR}[0]")

    assert bench.changes() == []


def test_a_dynamic_port_is_closed_only_while_its_register_can_be_read():
    with_port = made(PART.name, [PORT_SWITCH, PORT_BIT])
    bench = Bench(with_port)

    with bench.board() as board:
        with pytest.raises(InputError, match="frame 0x404393: the write would lift the guard"):
            board.inject(PORT_SWITCH)
        board.restart = True
        assert board.inject(PORT_SWITCH) == bench.changes(with_port) == [PORT_SWITCH]


def test_ram_that_was_changed_in_a_shutdown_is_restored_in_one(bench):
    with bench.board() as board:
        board.restart = True
        board.inject(f"{RAM}[0]")
        board.restart = False

    assert (bench.changes(), board.restart) == ([], False)


def test_a_chip_that_bypasses_its_crc_is_written_too(bench):
    bench.logic.write(np.array(hex_words("AA995566 30012001 100431E5"), np.uint32))

    with bench.board() as board:
        assert board.inject(PLAIN_BIT) == bench.changes() == [PLAIN_BIT]


@pytest.mark.parametrize(
    ("fault", "message", "setting"),
    [
        (PAD_BIT, "may set the direction or the I/O standard of a pin", "force"),
        (f"{RAM}[0] 0", "is RAM, a shift register or other state of the running design", "restart"),
        ("RAMB16_X0Y0/DATA[5]", "frame 0x504000: block RAM is out of reach", "restart"),
    ],
)
def test_some_bits_are_refused_unless_it_is_told_otherwise(bench, fault, message, setting):
    with bench.board() as board:
        with pytest.raises(InputError, match=message) as caught:
            board.inject([PLAIN_BIT, fault])
        assert (bench.changes(), f"--{setting}" in caught.value.hint) == ([], True)

        setattr(board, setting, True)
        assert len(board.inject(fault)) == len(bench.changes()) == 1
    assert bench.changes() == []


def test_the_wrong_part_is_refused_before_anything_is_erased(bench):
    with pytest.raises(InputError, match=r"is an xc4vlx15, not an xc4vlx25; nothing was written$"):
        bench.board("xc4vlx25")
    with bench.board() as board:
        with pytest.raises(InputError, match=r"it is for the xc4vfx12, not the xc4vlx15$"):
            board.load(made("xc4vfx12"))
        bench.tap.idcode = 0x0167C093
        with pytest.raises(InputError, match="has the IDCODE 0167C093 of the xc4vlx25, not that"):
            board.load(design())
    with pytest.raises(InputError, match=r"^ICAP: the chip has the IDCODE 01658093"):
        Board.icap(bench.icap, "xc4vfx12")

    assert (bench.changes(), bench.events) == ([], ["started"])


def test_of_two_fpgas_one_must_be_named():
    bench = Bench(chain="fpga,10:01658093")

    with pytest.raises(InputError, match="has 2 FPGAs that could be meant: 01658093, 01658093"):
        bench.board()
    with pytest.raises(InputError, match="was given with 1 devices, but has 2"):
        bench.board(chain="fpga")
    with bench.board(chain="fpga,10") as board:
        assert board.inject(PLAIN_BIT) == bench.changes()


def test_a_failed_verify_names_the_bit_and_restores_all_frames():
    bench = Bench(defects=[f"{PLAIN_BIT} sa0"])
    board = bench.board()
    board.inject("Bb0r0c1f0w0b0")

    with pytest.raises(BitmendError) as caught:
        board.inject([PLAIN_BIT, "Tb0r0c1f3w1b1"])

    assert str(caught.value) == (
        f"frame 0x000043: the verify failed: {PLAIN_BIT} reads 0 after it was written as 1"
    )
    assert (caught.value.hint, bench.changes()) == ("frames 0x400040, 0x000043: restored", [])


@pytest.mark.parametrize("restart", [False, True])
def test_ctrl_c_at_any_moment_leaves_the_chip_as_it_was(restart):
    for moment in range(1, 99):
        bench, calls = Bench(), iter(range(-moment, 99))

        def interrupt(clock, tms, tdi, calls=calls):
            half = clock(tms[:50], tdi[:50])
            if next(calls) == -1:
                signal.raise_signal(signal.SIGINT)
            return np.concatenate([half, clock(tms[50:], tdi[50:])])

        try:
            with bench.board() as board:
                bench.tamper, board.restart = interrupt, restart
                board.inject(PLAIN_BIT)
        except KeyboardInterrupt:
            assert (bench.changes(), bench.logic.sequencer.has_started) == ([], True)
        else:
            break
    assert 6 < moment < 98


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("failure", ["dropped", "ones", "zeros"])
def test_a_cable_that_fails_after_the_write_says_how_to_restore(bench, failure, restart):
    def fail(clock, tms, tdi):
        if failure == "dropped":
            raise CableError("the connection is lost")
        return np.full(len(tms), failure == "ones")

    def fail_after_write(clock, tms, tdi):
        bench.tamper = fail if is_frame_write(tdi) else bench.tamper
        return clock(tms, tdi)

    bench.tamper, board = fail_after_write, bench.board()
    board.restart = restart
    with (
        pytest.raises(BitmendError, match=f"is lost|dead: TDO gives all {failure}") as caught,
        board,
    ):
        board.inject(PLAIN_BIT)

    assert caught.value.hint.count("frame 0x000043 may be left changed") == 1
    assert f"or inject '{PLAIN_BIT} 0'" in caught.value.hint
    assert ("may be left shut down" in caught.value.hint) == restart
    bench.tamper = None
    with bench.board() as board:
        board.restart = restart
        assert board.inject(f"{PLAIN_BIT} 0") == [PLAIN_BIT]
        assert (bench.changes(), board.is_running()) == ([], not restart)


def test_a_restart_does_not_start_half_a_design():
    bench = Bench(PART)
    bench.logic.write(np.append(design().contents.words[:50_000], np.zeros(100_000, np.uint32)))

    with bench.board() as board:
        board.restart = True
        board.inject(PLAIN_BIT)
        assert "started" not in bench.events
        bench.board().load(design())
        board.inject(PLAIN_BIT)

    assert bench.events[-4:] == ["shutting down", "started"] * 2


def test_a_whole_readback_can_be_loaded_again(bench):
    with bench.board() as board:
        board.restart = True
        board.load(board.read_back())

        assert (bench.changes(), board.is_running()) == ([], True)


def test_a_transfer_that_is_cut_inside_a_frame_needs_a_new_download(bench):
    def cut(clock, tms, tdi):
        if is_frame_write(tdi):
            clock(tms[:900], tdi[:900])
            raise CableError("the connection is lost")
        return clock(tms, tdi)

    bench.tamper = cut
    with pytest.raises(CableError), bench.board() as board:
        board.inject(PLAIN_BIT)
    bench.tamper = None

    with bench.board() as board:
        with pytest.raises(BitmendError, match="the configuration logic does not answer"):
            board.scrub(design())
        board.load(design())
    assert bench.changes() == []


def test_a_bit_that_is_garbled_on_its_way_out_is_not_written_back(bench):
    def garble_once(clock, tms, tdi):
        tdo = clock(tms, tdi)
        if len(tdo) > 3000:
            tdo[2000] ^= 1
            bench.tamper = None
        return tdo

    with bench.board() as board:
        bench.tamper = garble_once
        with pytest.raises(BitmendError, match="0x000043: two reads disagree, so nothing was"):
            board.inject(PLAIN_BIT)
        assert bench.changes() == []


def test_a_bit_that_is_garbled_on_its_way_in_is_a_crc_error(bench):
    def garble_once(clock, tms, tdi):
        if is_frame_write(tdi):
            tdi[1000] ^= 1
            bench.tamper = None
        return clock(tms, tdi)

    bench.tamper = garble_once
    with pytest.raises(BitmendError, match="the chip reports a CRC error"):
        bench.board().inject(PLAIN_BIT)
    assert bench.changes() == []


def test_a_secured_chip_is_not_taken_for_an_empty_one(bench):
    bench.logic.registers[Register.CTL] = 0x10

    with pytest.raises(BitmendError, match="security bits forbid readback"):
        bench.board().scrub()


@pytest.mark.parametrize("layout", ["expanded", "compressed"])
def test_icap_takes_partial_bitstreams_and_never_stops_its_design(bench, layout):
    faulty = bitmend.inject(design(), PLAIN_BIT)

    with Board.icap(bench.icap, PART) as board:
        board.load(getattr(faulty.changes_from(design()), layout)())
        with pytest.raises(InputError, match="only a partial bitstream can go through ICAP"):
            board.load(faulty)
        board.restart = True
        with pytest.raises(InputError, match="cannot be restarted through its own ICAP") as caught:
            board.inject(PLAIN_BIT)

    assert (bench.changes(faulty), bench.events, caught.value.hint) == ([], ["started"], None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda board: board.read_frame(0x56), "the xc4vlx15 has no frame at 0x000056"),
        (lambda board: board.write_frame(0x43, [0] * 40), "a frame is 41 words"),
        (lambda board: board.modify_frame_word(0x43, 41, 0, 1), "and no word 41"),
        (lambda board: board.modify_frame_word(0x43, 0, -1, 1), "each from 0 to 0xFFFFFFFF"),
        (lambda board: board.inject_fault(0, 0, 0, 1, 67, 0, 0, 1), "major 1, minor 67"),
        (lambda board: board.inject_fault(0, 0, 0, 1, 3, 0, 32, 1), "the bits 0 to 31"),
        (lambda board: board.write_bits([PLAIN_BIT], [2]), "a level of 0 or 1"),
        (lambda board: board.write_bits([5, 5], [0, 1]), "a bit is given twice"),
        (lambda board: board.read_bits([-1]), "has the bits 0 to 4,691,711"),
        (lambda board: board.read_bits(["X1Y1"]), "is not the name of a bit"),
        (lambda board: board.read_bits([f"{RAM}[0]"]), "is RAM, a shift register"),
        (lambda board: Board.twin("hx1k"), "the hx1k has no configuration port"),
        (lambda board: Board.twin("xc5vlx20t"), "the xc5vlx20t has no configuration port"),
    ],
)
def test_bad_arguments_are_refused_and_never_cut_to_fit(bench, call, message):
    with bench.board() as board, pytest.raises(InputError, match=message):
        call(board)


def test_an_injection_takes_a_thousandth_of_the_clocks_of_a_download_on_an_lx60():
    bench, counted = Bench("xc4vlx60"), []
    bench.tamper = lambda clock, tms, tdi: (counted.append(len(tms)), clock(tms, tdi))[1]

    with bench.board() as board:
        board.load(made("xc4vlx60"))
        download = board.tck_cycles
        board.inject("SLICE_X54Y2/G=0FF0")

        assert board.tck_cycles == sum(counted)
        assert 1000 * (board.tck_cycles - download) < download
