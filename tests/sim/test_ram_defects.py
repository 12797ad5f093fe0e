"""Transition, coupling and address faults: by hand, and against the plain judge."""

import random
from functools import cache

import pytest

from bitmend.design.family import family_of, find_part
from bitmend.design.inject import inject
from bitmend.errors import InputError
from bitmend.faults.edits import RAM_EDITS
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.faults.ram import RamArray, ram_holding, spell_ram_defect
from bitmend.faults.table import Edit
from bitmend.sim.stepper import Stepper
from support.breadboard import Breadboard, waveform
from support.hard_blocks import ram_fields, ram_rig, ram_rows
from support.plain import compare_judges
from support.plain_cases import opened, surroundings_of
from support.shortcuts import shorten_segments

RAM = "X3Y7/ram"
A, B = f"{RAM}[0][0]", f"{RAM}[1][0]"


@cache
def two_cells():
    """Bit 0 of the words 0 and 1, with an address to write and one to read."""
    board = Breadboard()
    board.wires_searched = 30_000
    names = "clk", "we", "to", "d", "of", "q"
    pads = {n: board.cell(f"X0Y{8 + k // 2}/io_{k % 2}") for k, n in enumerate(names)}
    clk, we, to, d, of = (board.input(pads[name]) for name in names[:-1])
    ram, high = board.cell(RAM), board.lut(board.cell("X2Y7/lutff_0"), lambda: 1)
    board.set(ram, power_up=1)
    board.connect(ram, WCLK=clk, RCLK=clk, WE=we, RE=high, WADDR_0=to, WDATA_0=d, RADDR_0=of)
    board.output(pads["q"], ram.wire("RDATA_0"))
    return board.design(["clk"], **pads)


def contents_after(fault, writes):
    """``writes`` are pairs of a word and a level. The result is what the two addresses read."""
    to, d = ("".join(each) + "00" for each in zip(*writes.split(), strict=True))
    stimulus = waveform(we="1" * (len(d) - 2) + "00", to=to, d=d, of="0" * (len(d) - 1) + "1")
    table = resolve(fault, two_cells().part).table
    trace = Stepper(two_cells(), stimulus.ports, table).run(stimulus)
    return "".join("01zx"[level] for level in trace.column("q")[-2:])


@pytest.mark.parametrize(
    ("fault", "writes", "read"),
    [
        (f"{A} no-rise", "01 11", "01"),
        (f"{A} no-fall", "00", "00"),
        (f"{A} no-fall", "01 00", "10"),
        (f"couple {A} {B} rise sets", "01", "11"),
        (f"couple {A} {B} rise sets", "01 10 01", "10"),
        (f"couple {A} {B} rise clears", "11 01", "10"),
        (f"couple {A} {B} fall sets", "01", "10"),
        (f"couple {A} {B} fall clears", "01 11 00", "00"),
        (f"couple {A} {B} fall flips", "01 00", "01"),
        (f"couple {A} {B} rise flips", "01 00 01", "10"),
        (f"couple {A} {B} rise sets + {A} no-rise", "01", "00"),
        (f"couple {A} {B} rise sets + couple {B} {A} rise clears", "01", "11"),
        (f"address {RAM}[0] open", "01", "x0"),
        (f"address {RAM}[0] {RAM}[1] instead", "01", "11"),
        (f"address {RAM}[0] {RAM}[1] instead", "01 10", "00"),
        (f"address {RAM}[0] {RAM}[1] also", "01", "11"),
        (f"address {RAM}[0] {RAM}[1] also", "01 10", "x0"),
        (f"address {RAM}[0] {RAM}[1] instead + address {RAM}[1] {RAM}[0] instead", "01", "10"),
        (f"{RAM}[0..1][0..3] sa1", "00 10", "11"),
    ],
)
def test_what_each_defect_does(fault, writes, read):
    assert contents_after(fault, writes) == read


def random_faults(rng, ram, words, count):
    """One to three defects each, in the first few columns of ``words``."""

    def defect():
        kind, width = rng.choice([*RAM_EDITS, Edit.BIT_STUCK_1]), ram.bits.shape[1]
        own, other = (ram.bits[word].tolist() for word in rng.sample(words, 2))
        if kind <= Edit.ADDRESS_ALSO:
            others = [-1] * width if kind == Edit.ADDRESS_OPEN else other
            return [(kind, *pair) for pair in zip(own, others, strict=True)]
        bit, second = rng.sample(range(8), 2)
        couples = Edit.RISE_CLEARS <= kind <= Edit.FALL_FLIPS
        return [(kind, own[bit], rng.choice((own, other))[second] if couples else -1)]

    def several():
        edits = [edit for _ in range(rng.choice((1, 1, 3))) for edit in defect()]
        return list({edit[1]: edit for edit in edits}.values())

    return [several() for _ in range(count)]


def test_fast_judge_agrees_with_the_plain_one_on_a_fifo(monkeypatch):
    shorten_segments(monkeypatch)
    design, stimulus = opened("fifo")
    ram = ram_holding(surroundings_of("fifo").cells[0][0], design.part)
    faults = random_faults(random.Random(1), ram, range(12), 50)

    fast, disagreements = compare_judges(design, stimulus[:40], faults)

    assert disagreements == []
    assert set(fast.verdict) >= {Verdict.MASKED, Verdict.LATENT, Verdict.CRITICAL}


def test_fast_judge_agrees_with_the_plain_one_on_two_ports(monkeypatch):
    shorten_segments(monkeypatch)
    rng, rig = random.Random(1), ram_rig()
    widths = {f"{way}_WIDTH_{side}": 5 for way in ("READ", "WRITE") for side in "AB"}
    fields = ram_fields(rng, **widths, WRITE_MODE_A=0, WRITE_MODE_B=0, DOA_REG=0, DOB_REG=0)
    rows, design = ram_rows(rng, fields, 16), rig.design(ram=fields)
    words = sorted({row[f"ADDR{side}"] >> 5 & 511 for row in rows[1:] for side in "AB"})
    faults = random_faults(rng, RamArray(design.part, rig.cells["ram"]), words, 16)

    fast, disagreements = compare_judges(design, rig.stimulus(design, rows), faults)

    assert disagreements == []
    assert len(set(fast.verdict)) > 1


@pytest.mark.parametrize(("device", "name"), [("hx1k", RAM), ("xc4vfx12", "X10Y4/ram")])
def test_each_kind_reads_back_from_its_spelling(device, name):
    part = find_part(device)
    ram = ram_holding(part.find_bit(f"{name}[0][0]"), part)
    for kind in RAM_EDITS:
        alone = kind in (Edit.ADDRESS_OPEN, Edit.NO_RISE, Edit.NO_FALL)
        edit = kind, ram.bits[200, 3], -1 if alone else ram.bits[17, 3]

        table = resolve(spell_ram_defect(kind, ram, *edit[1:]).upper(), part).table

        assert edit in zip(*table[1:], strict=True)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("X1Y1B0[0] no-rise", "'X1Y1B0[0]' is not a cell of a block RAM"),
        (f"couple {A} {A} rise sets", "must be two cells of one RAM"),
        (f"couple {A} X3Y9/ram[0][0] rise sets", "must be two cells of one RAM"),
        (f"couple {A} {B} rise", "a coupling is 'couple AGGRESSOR VICTIM', then rise or fall"),
        (f"address {A} open", f"'{A}' is not a word of a block RAM"),
        (f"address {RAM}[1] {RAM}[1] also", "must be two words of one RAM"),
        ("address", "an address fault is 'address WORD open'"),
        (f"{RAM}[5..2][0] sa0", "a range begins with its lower end"),
        (f"{RAM}[0..999999][0] sa0", "a block RAM has ram[0][0] to ram[255][15]"),
        (f"{A} no-rise + {A} sa0", "they act on the same bit"),
    ],
)
def test_bad_spelling_is_refused(fault, message):
    with pytest.raises(InputError) as caught:
        resolve(fault, find_part("hx1k"))

    assert message in str(caught.value)


def test_no_bitstream_holds_such_a_defect():
    configuration = two_cells().configuration
    bitstream = family_of(configuration.part).new_bitstream(configuration, {})

    with pytest.raises(InputError, match="is a defect of the workings of a RAM"):
        inject(bitstream, f"{A} no-rise")
