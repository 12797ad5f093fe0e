"""The hard blocks of the Virtex-4 on rigs, and random settings and stimuli for them."""

from functools import cache

from bitmend.devices.virtex4.cells.bram import RAMB16, word_pins
from bitmend.devices.virtex4.cells.dsp import DSP48, STAGE_CODES
from bitmend.devices.virtex4.cells.ecc import DATA_PLACES, ECC, STATUS_PLACES
from bitmend.devices.virtex4.cells.fifo import STATUS_PINS
from bitmend.devices.virtex4.cells.ram_port import WIDTHS, WriteMode
from support.rig import Rig, bits_of

RAM_CLOCKS = "CLKA", "CLKB"
RAM_PORT = {"CLK": 1, "EN": 1, "SSR": 1, "REGCE": 1, "WE": 4, "ADDR": 15, "DI": 32, "DIP": 4}
RAM_INPUTS = {name + side: size for side in "AB" for name, size in RAM_PORT.items()}
DSP_ENABLES = "CEA", "CEB", "CEC", "CEM", "CEP", "CECTRL", "CECARRYIN", "CECINSUB"
DSP_RESETS = "RSTA", "RSTB", "RSTC", "RSTM", "RSTP", "RSTCTRL", "RSTCARRYIN"
DSP_DATA = {"A": 18, "B": 18, "C": 48, "BCIN": 18, "PCIN": 48, "CARRYIN": 1, "SUBTRACT": 1}
DSP_FLAGS = "CREG", "MREG", "PREG", "OPMODEREG", "CARRYINREG", "CARRYINSELREG", "SUBTRACTREG"
LEGAL_OPMODES = [z << 4 | xy for z in (0, 1, 2, 3, 5, 6) for xy in (0, 2, 3, 5, 12, 14, 15)]


def unconnected(cell_type):
    return dict.fromkeys(cell_type.outputs)


@cache
def ram_rig():
    return Rig({"ram": (RAMB16, {})}, RAM_INPUTS, {"DOA": 32, "DOPA": 4, "DOB": 32, "DOPB": 4})


@cache
def cascade_rig():
    lower = unconnected(RAMB16) | {f"CASCADEOUT{s}": f"link{s}" for s in "AB"}
    upper = {f"CASCADEIN{s}": f"link{s}" for s in "AB"} | {f"DO{s}_0": f"Q{s}" for s in "AB"}
    return Rig({"lower": (RAMB16, lower), "upper": (RAMB16, upper)}, RAM_INPUTS, {"QA": 1, "QB": 1})


@cache
def fifo_rig():
    inputs = {"RDCLK": 1, "WRCLK": 1, "RDEN": 1, "WREN": 1, "RST": 1, "DI": 36}
    outputs = {"DO": 36} | {name: len(pins) for name, pins in STATUS_PINS.items()}
    pins = ["CLKA", "CLKB", "ENA", "ENB", "SSRA", *word_pins("DI", "B"), *word_pins("DO", "A")]
    pins += [f"DOB_{pin}" for each in STATUS_PINS.values() for pin in each]
    wiring = dict(zip(pins, bits_of(inputs | outputs), strict=True))
    return Rig({"ram": (RAMB16, wiring)}, inputs, outputs)


@cache
def ecc_rig():
    cells, data = {}, {place: bit for bit, place in enumerate(DATA_PLACES)}
    for half, name in enumerate(("lower", "upper")):
        wiring = {"CLKA": "CLK", "CLKB": "CLK", "ENA": "RDEN", "ENB": "WREN"}
        wiring |= dict.fromkeys(["REGCEA", "ADDRA_14", "ADDRB_14", *bits_of({"WEB": 4})], "high")
        for n in range(9):
            wiring |= {f"ADDRA_{n + 5}": f"RDADDR_{n}", f"ADDRB_{n + 5}": f"WRADDR_{n}"}
        for n, (into, out) in enumerate(
            zip(word_pins("DI", "B"), word_pins("DO", "A"), strict=True)
        ):
            place = 36 * half + n
            wiring |= {f"{bus}_{n}": f"{bus}_{place}" for bus in ("ENCODED", "STORED", "DECODED")}
            wiring |= {into: f"DI_{data.get(place)}", out: f"DO_{data.get(place)}"}
            if place in STATUS_PLACES:
                wiring[out] = f"STATUS_{STATUS_PLACES.index(place)}"
        cells[name] = RAMB16, wiring
    cells["ecc"] = ECC, {f"DATA_{place}": f"DI_{bit}" for place, bit in data.items()}
    inputs = {"CLK": 1, "RDEN": 1, "WREN": 1, "RDADDR": 9, "WRADDR": 9, "DI": 64}
    return Rig(cells, inputs, {"DO": 64, "STATUS": 2})


@cache
def dsp_rig():
    controls = dict.fromkeys(("CLK", "OTHER_CLK", *DSP_ENABLES, *DSP_RESETS), 1)
    inputs = controls | DSP_DATA | {"OPMODE": 7, "CARRYINSEL": 2}
    return Rig({"dsp": (DSP48, {})}, inputs, {"P": 48, "PCOUT": 48, "BCOUT": 18})


def ram_fields(rng, **fixed):
    fields = {"DATA": rng.getrandbits(16384), "DATAP": rng.getrandbits(2048)}
    for side in "AB":
        width, registered = rng.randrange(6), rng.random() < 0.3
        fields |= {
            f"READ_WIDTH_{side}": width,
            f"WRITE_WIDTH_{side}": rng.choice((width, rng.randrange(6))),
            f"WRITE_MODE_{side}": rng.choice(list(WriteMode)),
            f"INIT_{side}": rng.getrandbits(36),
            f"SRVAL_{side}": rng.getrandbits(36),
            f"DO{side}_REG": registered,
            f"INVERT_CLK_DO{side}_REG": registered and rng.random() < 0.5,
        }
    return fields | fixed


def ram_rows(rng, fields, count, *, words=2, cascade=False):
    """Legal accesses to a few words, so that they meet. The clocks often rise together."""
    rows, clocks, chosen = [{}], dict.fromkeys(RAM_CLOCKS, 0), rng.sample(range(512), words)
    for _ in range(count):
        for name in RAM_CLOCKS:
            clocks[name] ^= rng.random() < 0.8
        row = dict(clocks)
        for side in "AB":
            lanes = max(WIDTHS[fields[f"WRITE_WIDTH_{side}"]] // 9, 1)
            writes = rng.choice((0, 0, (1 << lanes) - 1, rng.getrandbits(lanes)))
            half = rng.getrandbits(1) if cascade else 1
            row |= {
                f"EN{side}": rng.random() < 0.85,
                f"SSR{side}": rng.random() < 0.1 and not fields[f"DO{side}_REG"],
                f"REGCE{side}": rng.random() < 0.8,
                f"WE{side}": writes * (15 // ((1 << lanes) - 1)),
                f"ADDR{side}": half << 14 | rng.choice(chosen) << 5 | rng.getrandbits(5),
                f"DI{side}": rng.getrandbits(32),
                f"DIP{side}": rng.getrandbits(4),
            }
        rows.append({name: int(value) for name, value in row.items()})
    return rows


def fifo_fields(width, *, falls_through=False, almost_empty=8, almost_full=8):
    """The offsets are those of the library cell."""
    code = WIDTHS.index(width)
    return {
        "FIFO_ENABLE": 1,
        "FIFO_WIDTH": code - 2,
        "FIRST_WORD_FALL_THROUGH": falls_through,
        "ALMOST_EMPTY_OFFSET": almost_empty - 1 - falls_through,
        "ALMOST_FULL_OFFSET": almost_full,
        **dict.fromkeys(("READ_WIDTH_A", "WRITE_WIDTH_B"), code),
        **dict.fromkeys(("WRITE_MODE_A", "WRITE_MODE_B", "DOA_REG", "DOB_REG"), 1),
    }


def ecc_fields(**more):
    widths = {f"{way}_WIDTH_{side}": 5 for way in ("READ", "WRITE") for side in "AB"}
    return {"EN_ECC_READ": 15, "EN_ECC_WRITE": 15, **widths, **more}


def dsp_parameters(rng):
    parameters = {name: rng.getrandbits(1) for name in DSP_FLAGS}
    return parameters | {"AREG": rng.randrange(3), "BREG": rng.randrange(3)}


def dsp_fields(parameters, **more):
    stages = {name: STAGE_CODES[parameters[name]] for name in ("AREG", "BREG")}
    return {"UNK_ENABLE": 1, "C_OWN_CLOCK": 1, **parameters, **stages, **more}


def dsp_rows(rng, parameters, count):
    """Legal modes only. Operands are often at the ends of their range."""
    modes = [m for m in LEGAL_OPMODES if parameters["PREG"] or not (m & 3 == 2 or m >> 4 in (2, 6))]
    rows = [{}]
    for number in range(count):
        row = {"CLK": number & 1, "OPMODE": rng.choice(modes), "CARRYINSEL": rng.randrange(4)}
        for name, size in DSP_DATA.items():
            row[name] = rng.choice((1 << size - 1, (1 << size) - 1, *[rng.getrandbits(size)] * 6))
        row |= {name: int(rng.random() < 0.8) for name in DSP_ENABLES}
        rows.append(row | {name: int(rng.random() < 0.1) for name in DSP_RESETS})
    return rows
