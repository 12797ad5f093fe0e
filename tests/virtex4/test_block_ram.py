"""The block RAM, as a RAM and with ECC, against plain models of what its manual says."""

import random

import pytest

from bitmend.devices.virtex4.cells.ram_port import WIDTHS, WriteMode
from bitmend.faults.outcomes import Verdict
from bitmend.faults.table import Edit
from bitmend.sim.judge import Judge
from bitmend.sim.stepper import Stepper
from support.hard_blocks import cascade_rig, ecc_fields, ecc_rig, ram_fields, ram_rig, ram_rows
from support.plain import compare_judges, gathered, table_of, upset
from support.shortcuts import shorten_segments

HIGH = 1 << 14


def levels(number, count):
    return list(f"{number:0{count}b}"[::-1])


def cells_at(address, width):
    """The cell behind each pin of a port. Parity cells come after the 16,384 of the data."""
    size = 1 << width
    first = address % HIGH // size * size
    parity = {32 + n: HIGH + first // 8 + n for n in range(size // 8)}
    return {n: first + n for n in range(size)} | parity


class PlainPort:
    def __init__(self, fields, side):
        self.side, self.mode = side, fields[f"WRITE_MODE_{side}"]
        self.read_width, self.write_width = (fields[f"{w}_WIDTH_{side}"] for w in ("READ", "WRITE"))
        self.registered, self.falling = fields[f"DO{side}_REG"], fields[f"INVERT_CLK_DO{side}_REG"]
        self.latch = self.register = levels(fields[f"INIT_{side}"], 36)
        self.preset = levels(fields[f"SRVAL_{side}"], 36)

    def sample(self, before, after):
        """Note what the step from one row to the next asks for."""
        self.pins = pins = {name[:-1]: n for name, n in before.items() if name[-1] == self.side}
        step = after.get(f"CLK{self.side}", 0) - pins.get("CLK", 0)
        if step == (-1 if self.falling else 1) and pins.get("REGCE"):
            self.register = self.latch
        self.active, self.written = step == 1 and pins.get("EN"), {}
        if self.active:
            data = levels(pins["DIP"] << 32 | pins["DI"], 36)
            for pin, cell in cells_at(pins["ADDR"], self.write_width).items():
                if pins["WE"] >> (pin // 8 if pin < 32 else pin - 32) & 1:
                    self.written[cell] = data[pin]

    def read(self, cells, other):
        if self.active and self.pins["SSR"]:
            self.latch = self.preset
        elif self.active and not (self.written and self.mode == WriteMode.NO_CHANGE):
            self.latch = ["x"] * 36
            for pin, cell in cells_at(self.pins["ADDR"], self.read_width).items():
                self.latch[pin] = self.level(cell, cells[cell], other)

    def level(self, cell, old, other):
        if cell in other.written and (other.mode != WriteMode.READ_FIRST or cell in self.written):
            return "x"
        if self.mode == WriteMode.READ_FIRST:
            return old
        partly = 0 < len(self.written) < WIDTHS[self.write_width]
        if partly and (self.read_width != self.write_width or cell not in self.written):
            return "x"
        return self.written.get(cell, old)

    def outputs(self):
        word, used = self.register if self.registered else self.latch, cells_at(0, self.read_width)
        text = "".join(level if pin in used else "x" for pin, level in enumerate(word))[::-1]
        return {f"DO{self.side}": text[4:], f"DOP{self.side}": text[:4]}


def plain_ram(fields, rows):
    cells = levels(fields["DATAP"] << HIGH | fields["DATA"], 18 * 1024)
    a, b = PlainPort(fields, "A"), PlainPort(fields, "B")
    for before, after in zip([{}, *rows], rows, strict=False):
        a.sample(before, after)
        b.sample(before, after)
        a.read(cells, b)
        b.read(cells, a)
        for cell, level in (a.written | b.written).items():
            cells[cell] = level if a.written.get(cell, level) == level else "x"
        yield a.outputs() | b.outputs()


def pulsed(*accesses):
    """Rows in which both clocks rise once for each access. Every second row has its result."""
    return [row for each in accesses for row in (each, each | {"CLKA": 1, "CLKB": 1})]


def wide_fields(**more):
    widths = {f"{way}_WIDTH_{side}": 5 for way in ("READ", "WRITE") for side in "AB"}
    return {**widths, "WRITE_MODE_A": 0, "WRITE_MODE_B": 0, **more}


@pytest.mark.parametrize("seed", range(24))
def test_random_widths_and_modes_with_collisions(seed):
    rng, rig = random.Random(seed), ram_rig()
    fields = ram_fields(rng, READ_WIDTH_A=seed % 6, WRITE_WIDTH_B=seed // 4)
    rows = ram_rows(rng, fields, 200)

    assert rig.run(rig.design(ram=fields), rows) == list(plain_ram(fields, rows))


@pytest.mark.parametrize(
    ("mode", "read"), [(WriteMode.READ_FIRST, "01"), (WriteMode.WRITE_FIRST, "xx")]
)
def test_word_that_the_other_port_writes_is_read_only_if_that_reads_first(mode, read):
    rig, both = ram_rig(), {"ENA": 1, "ENB": 1, "ADDRA": HIGH, "ADDRB": HIGH}
    design = rig.design(ram=wide_fields(DATA=0b01, WRITE_MODE_A=mode))

    outputs = rig.run(design, pulsed(both | {"WEA": 15, "DIA": 0b11}, both))

    assert [row["DOB"][-2:] for row in outputs[1::2]] == [read, "11"]


def test_inverters_act_on_the_write_enables():
    rig, access = ram_rig(), {"ENA": 1, "ADDRA": HIGH, "DIA": 0xFFFF_FFFF}

    outputs = rig.run(rig.design(ram=wide_fields(WEA_INV=0b0110)), pulsed(access, access))

    assert int(outputs[-1]["DOA"], 2) == 0x00FF_FF00


@pytest.mark.parametrize(
    ("fields", "pins"),
    [
        ({"READ_WIDTH_A": 6}, {}),
        ({"WRITE_WIDTH_A": 7}, {"WEA": 15}),
        ({"WRITE_MODE_A": 2}, {}),
        ({"WW_VALUE_B": 1}, {}),
        ({"EN_ECC_READ": 4}, {}),
        ({"EN_ECC_WRITE": 1}, {"WEA": 15}),
        ({"FIFO_ENABLE": 1}, {}),
        ({"DOA_REG": 1}, {"SSRA": 1}),
        ({"RAM_EXTENSION_A_LOWER": 1}, {}),
        ({"WRITE_WIDTH_A": 3}, {"WEA": 1, "DIA": 1}),
    ],
    ids=str,
)
def test_what_the_manual_leaves_open_is_unknown(fields, pins):
    rig, access = ram_rig(), {"ENA": 1, "ADDRA": HIGH} | pins

    outputs = rig.run(rig.design(ram=wide_fields(**fields)), pulsed(access, access))

    assert outputs[-1]["DOA"][-1] == "x"


@pytest.mark.parametrize("registered", [0, 1])
def test_cascade_is_one_ram_of_32k(registered):
    rng, rig = random.Random(registered), cascade_rig()
    narrow = {"DOB_REG": registered, "WRITE_MODE_A": WriteMode.READ_FIRST}
    lower = narrow | {"RAM_EXTENSION_A_LOWER": 1, "RAM_EXTENSION_B_LOWER": 1}
    places = [half | rng.getrandbits(14) & 0x2003 for half in (0, HIGH) * 20]
    bits, accesses, wanted = dict.fromkeys(places, 0), [], []
    for _ in range(200):
        source, target, level = rng.choice(places), rng.choice(places), rng.getrandbits(1)
        pins = {"ADDRA": target, "DIA": level, "ADDRB": source}
        accesses.append({"ENA": 1, "ENB": 1, "REGCEB": 1, "WEA": 15, **pins})
        wanted.append(str(bits[source]))
        bits[target] = level

    outputs = rig.run(rig.design(lower=lower, upper=narrow), pulsed(*accesses))

    assert [row["QB"] for row in outputs[1::2]][registered:] == wanted[: 200 - registered]


def test_ecc_corrects_one_error_and_reports_two():
    rng, rig = random.Random(1), ecc_rig()
    errors = [
        (),
        *((place,) for place in range(72)),
        *(rng.sample(range(72), 2) for _ in range(99)),
    ]
    words = [rng.getrandbits(64) for _ in errors]
    design = rig.design(clocks=["CLK"], lower=ecc_fields(), upper=ecc_fields())
    writes = [{"WREN": 1, "WRADDR": n, "DI": word} for n, word in enumerate(words)]
    reads = [{"RDEN": 1, "RDADDR": n} for n in range(len(words) + 1)]

    def cell(word, place):
        ram, pin = rig.cells["upper" if place >= 36 else "lower"], place % 36
        return (
            ram.bits("DATA")[32 * word + pin]
            if pin < 32
            else ram.bits("DATAP")[4 * word + pin - 32]
        )

    # A contents bit that changes is written, so two rewrites leave its opposite whatever it held.
    struck = design.configuration.flipped([cell(n, p) for n, e in enumerate(errors) for p in e])
    chip = Stepper(design, rig.stimulus(design, writes).ports)
    chip.run(rig.stimulus(design, writes))
    written = chip.save()
    results = []
    for history in [struck], [struck, design.configuration]:
        chip.reconfigure(design.configuration)
        chip.restore(written)
        for configuration in history:
            chip.reconfigure(configuration)
        results.append(rig.read(chip.run(rig.stimulus(design, reads)))[1:])

    for error, word, *both in zip(errors, words, *results, strict=True):
        statuses = sorted(row["STATUS"] for row in both)
        assert (
            statuses in [[["00", "00"]], [["00", "01"]], [["00", "10"], ["01", "01"]]][len(error)]
        )
        assert all(int(row["DO"], 2) == word for row in both if row["STATUS"] != "10")
    assert sum(row["STATUS"] == "10" for rows in results for row in rows) > 30


def test_settings_that_are_not_modelled_are_never_harmless():
    rig, rows = ram_rig(), pulsed({"ENA": 1, "ADDRA": HIGH})
    design = rig.design(ram=wide_fields())
    names = "SAVEDATA", "WW_VALUE_A", "WW_VALUE_B", "EN_ECC_READ"
    faults = [upset(bit) for name in names for bit in rig.cells["ram"].bits(name)]

    outcomes = gathered(Judge(design, rig.stimulus(design, rows), table_of(faults)))

    assert set(outcomes.verdict) == {Verdict.UNCERTAIN}


@pytest.mark.parametrize("seed", range(3))
def test_fast_judge_agrees_with_the_plain_one(seed, monkeypatch):
    shorten_segments(monkeypatch)
    rng, rig = random.Random(seed), ram_rig()
    fields = ram_fields(rng, READ_WIDTH_B=5, WRITE_WIDTH_A=(5, 4, 1)[seed], WRITE_MODE_A=seed // 2)
    rows = ram_rows(rng, fields, 16)
    design, ram = rig.design(ram=fields), rig.cells["ram"]
    settings = [name for name in fields if "WIDTH" in name or "MODE" in name or "REG" in name]
    words = sorted({row["ADDRA"] % HIGH >> 5 for row in rows[1:]})
    cells = [int(ram.bits("DATA")[32 * word + rng.randrange(32)]) for word in words * 2]
    wires = [
        ram.wire(pin) for pin in ("CLKA", "CLKB", "ENB", "WEA_0", "ADDRA_6", "ADDRB_9", "DIB_0")
    ]
    faults = [upset(rng.choice(ram.bits(name))) for name in rng.sample(settings, 4)]
    faults += [[(rng.choice(list(Edit)[:3]), cell, -1)] for cell in cells]
    faults += [[(Edit.WIRE_OPEN, wire, -1)] for wire in rng.sample(wires, 3)]
    faults += [[(Edit.BRIDGE_OR, rng.choice(wires[:2]), rng.choice(wires[2:]))]]

    fast, disagreements = compare_judges(design, rig.stimulus(design, rows), faults)

    assert disagreements == []
    assert Verdict.CRITICAL in fast.verdict
