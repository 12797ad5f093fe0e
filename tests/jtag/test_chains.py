import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend import BitmendError, InputError
from bitmend.jtag.bits import from_int, to_int
from bitmend.jtag.cable import DataScan, Idle, Reset
from bitmend.jtag.chain import Chain, Tap, survey
from bitmend.jtag.model import ChainModel, ModelCable, ShiftRegister, TapModel
from bitmend.jtag.svf import SvfRecorder

# The standard's diagram, in its own hexadecimal state codes: the next state for TMS low and high.
STATES = "F:CF C:C7 7:64 6:21 2:21 1:35 3:30 0:25 5:C7 4:EF E:A9 A:A9 9:BD B:B8 8:AD D:C7"
DIAGRAM = dict(entry.split(":") for entry in STATES.split())

devices = st.tuples(
    st.integers(2, 20), st.none() | st.integers(0, 2**31 - 2).map(lambda n: 2 * n + 1)
)


class Probe(TapModel):
    """Instruction 2 selects a register of 12 bits."""

    def __init__(self, ir_length, idcode=None, capture=1):
        super().__init__(ir_length, idcode)
        self.capture, self.codes, self.idled = capture, [], 0

    def capture_ir(self):
        return self.capture

    def update_ir(self, code):
        super().update_ir(code)
        self.codes.append(code)

    def capture_dr(self):
        if not self._was_reset and self.codes[-1] == 2:
            self.register = ShiftRegister(0xABC, 12)
            return self.register
        return super().capture_dr()

    def idle(self, clocks):
        self.idled += clocks


def plain_chain(chain, tms, tdi):
    """One clock at a time, on lists."""
    state, tdo, path = "F", [], []
    for select, bit in zip(tms, tdi, strict=True):
        tdo.append(path[-1] if state in "2A" else 1)
        if state in "2A":
            path = [bit, *path[:-1]]
        for device in chain:
            if state == "C":
                device.idle(1)
        state = DIAGRAM[state][select]
        if state == "6":
            path = [bit for device in chain for bit in device.capture_dr().bits.tolist()[::-1]]
        elif state == "E":
            path = [int(bit) for d in chain for bit in f"{d.capture_ir():0{d.ir_length}b}"]
        digits = "".join(map(str, path))
        for device in chain:
            if state == "F":
                device.reset()
            elif state == "D":
                device.update_ir(int(digits[: device.ir_length], 2))
                digits = digits[device.ir_length :]
    return tdo


@given(st.lists(devices, min_size=1, max_size=3), st.integers(0, 2**32), st.floats(0.05, 0.6))
def test_stretches_taken_at_once_give_what_single_clocks_give(listed, seed, share):
    random = np.random.default_rng(seed)
    tms, tdi = (random.random((2, 600)) < [[share], [0.5]]).astype(np.uint8)
    ours, theirs = ([Probe(*device) for device in listed] for _ in range(2))
    chain, cuts = ChainModel(ours), np.sort(random.integers(0, 600, 5))

    tdo = np.concatenate(list(map(chain.clock, np.split(tms, cuts), np.split(tdi, cuts))))

    assert tdo.tolist() == plain_chain(theirs, tms.tolist(), tdi.tolist())
    assert [(d.codes, d.idled) for d in ours] == [(d.codes, d.idled) for d in theirs]


@given(st.lists(devices, min_size=1, max_size=6), st.data())
def test_one_device_is_found_and_reached_while_the_others_only_ever_bypass(listed, data):
    probes = [Probe(*device) for device in listed]
    position, cable = data.draw(st.integers(0, len(probes) - 1)), ModelCable(ChainModel(probes))
    probe = probes[position]

    found = survey(cable)
    known = [probe.ir_length if each is probe else None for each in probes]
    tap = Tap(cable, probe.ir_length, found.padding(position, known))
    captured, read = tap.run(
        [tap.instruction(2, mask=0), DataScan(from_int(0x123, 12), from_int(0, 12))]
    )

    assert found.idcodes == tuple(idcode for _, idcode in listed)
    assert (to_int(captured), to_int(read), to_int(probe.register.bits)) == (1, 0xABC, 0x123)
    assert all(set(p.codes) == {2**p.ir_length - 1} for p in probes if p is not probe)


def test_a_chain_that_can_be_read_in_two_ways_is_refused():
    found = survey(
        ModelCable(ChainModel([Probe(6, 3, 0b010101), Probe(4, 5, 0b0101), Probe(4, 7, 5)]))
    )

    with pytest.raises(InputError, match="14 instruction bits, which its devices could share in"):
        found.padding(1, [None, 4, None])
    with pytest.raises(InputError, match=r"that does not fit the lengths 5, 4, 5$"):
        found.padding(1, [5, 4, 5])
    assert found.padding(1, [6, 4, 4]) == (4, 6, 1, 1)


@pytest.mark.parametrize(
    ("tdo", "message"),
    [
        (lambda count: np.ones(count), "the chain is dead: TDO gives all ones"),
        (lambda count: np.zeros(count), "the chain is dead: TDO gives all zeros"),
        (lambda count: np.random.default_rng(0).integers(0, 2, count), "is no chain of up to 32"),
    ],
)
def test_a_chain_that_makes_no_sense_is_named(tdo, message):
    chain = ChainModel([])
    chain.clock = lambda tms, tdi: tdo(len(tms))

    with pytest.raises(BitmendError, match=message):
        survey(ModelCable(chain))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8,10", "must have 'fpga' once"),
        ("fpga,fpga", "must have 'fpga' once"),
        ("1,fpga", "'1' is not a length of 2 or more"),
        ("fpga,", "'' is not a length of 2 or more"),
        ("fpga,8:12345678", "an IDCODE is odd"),
        ("fpga,2000", "beyond the limit of 32 devices and 1,024 instruction bits"),
    ],
)
def test_a_badly_given_chain_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Chain.parse(text)


def test_a_recording_expects_what_the_model_answered_under_the_mask():
    recorder = SvfRecorder(ModelCable(ChainModel([TapModel(3), Probe(4), TapModel(2)])))
    tap = Tap(recorder, 4, Chain.parse(" 3, FPGA ,2").padding)

    tap.run([Reset(), tap.instruction(2), DataScan(from_int(1, 12), from_int(0xFF, 12)), Idle(5)])

    assert recorder.text.splitlines()[-5:] == [
        "STATE RESET;",
        "STATE IDLE;",
        "SIR 9 TDI (1cb);",
        "SDR 14 TDI (0002) TDO (0178) MASK (01fe);",
        "RUNTEST 5 TCK;",
    ]
    assert recorder.clocks == 6 + 15 + 19 + 5
