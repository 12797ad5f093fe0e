"""The modes in which the RAMs and the DSP are tested, and what is applied to them."""

from collections.abc import Mapping
from functools import partial
from operator import and_, not_, or_, xor

from bitmend.design.exercise import Exercise, Group, Unmodelled, placed, scrambled
from bitmend.design.modes import CLOCK, Wiring
from bitmend.design.program import Edge, Line, Program, count, line, mark, noise
from bitmend.design.rules import Fields
from bitmend.devices.ice40.cells.dsp import MAC16
from bitmend.devices.ice40.cells.vendor import numbered
from bitmend.devices.ice40.die import RAM_BITS, WORD_BITS

__all__ = ["dsp_exercises", "ram_exercises"]

_WORDS = RAM_BITS // WORD_BITS
_SPRAM_ADDRESS_BITS, _DSP_CYCLES = 14, 128
_SWITCHED_OFF = "what a RAM that is switched off shows is not documented"
_UNMODELLED = (
    Unmodelled("power_up", _SWITCHED_OFF),
    Unmodelled("SPRAM_EN", _SWITCHED_OFF),
    Unmodelled("cascade", "the RAM cascade is not documented"),
    Unmodelled("tiles", "a bit of the block's tiles that is not documented"),
)


def ram_exercises() -> tuple[Exercise, ...]:
    return *_block_rams(), *_single_port_ram()


def dsp_exercises() -> tuple[Exercise, ...]:
    """Every flag is set in one mode and clear in another; every choice but a cascade is taken."""
    operands = "A_REG", "B_REG", "C_REG", "D_REG"
    products = ["TOP_8x8_MULT_REG", "BOT_8x8_MULT_REG"]
    products += "PIPELINE_16x16_MULT_REG1", "PIPELINE_16x16_MULT_REG2"
    settings = {
        "multiply-add": _halves(lower=(2, 2), upper=1, carry=(2, 0), output=0),
        "accumulate": _halves(lower=(2, 2), upper=0, carry=(3, 1), output=1)
        | dict.fromkeys((*operands, *products, "A_SIGNED", "B_SIGNED"), 1),
        "bytes": _halves(lower=(1, 1), upper=1, carry=(1, 3), output=0)
        | dict.fromkeys(("MODE_8x8", "A_SIGNED", "B_SIGNED", "NEG_TRIGGER", *operands), 1),
        "add": _halves(lower=(0, 0), upper=0, carry=(0, 0), output=1),
        "multiply": _halves(lower=(0, 0), upper=0, carry=(0, 0), output=3),
    }
    blank = {name: 0 for name, field in MAC16.fields.items() if field.width}
    pins, program = _dsp_patterns()
    whole = {name: blank | fields for name, fields in settings.items()}
    return _exercises("mac16", pins, numbered("O_", 2 * WORD_BITS), program, whole)


def _block_rams() -> tuple[Exercise, ...]:
    """A sweep that only reads, and then sweeps in which the write is half the array ahead.

    One data line changes on the falling edge. Without it, the edge of a write would not matter.
    """
    busy, cycles = "busy", 3 * _WORDS
    lines = (
        *mark(busy, _WORDS, cycles.bit_length()),
        line("has read", lambda _: True, busy, stored=Edge.RISING),
        line("other half", not_, count(7)),
        line("falling", bool, noise(0), stored=Edge.FALLING),
        line("WE", and_, busy, noise(14)),
        line("WCLKE", or_, noise(16), noise(18)),
        *(
            line(pin, lambda busy, *rest: any(rest) or not busy, busy, *map(noise, bits))
            for pin, bits in {"RE": (15, 19, 22), "RCLKE": (17, 20, 23)}.items()
        ),
    )
    program = Program(
        cycles=cycles, count_bits=cycles.bit_length(), noise_bits=24, lines=lines, valid="has read"
    )
    address = [*map(count, range(8)), *map(count, range(3))]
    pins = {"RCLK": CLOCK, "WCLK": CLOCK} | {pin: pin for pin in ("WE", "WCLKE", "RE", "RCLKE")}
    for port in "RADDR_", "WADDR_":
        pins |= zip(numbered(port, len(address)), address, strict=True)
    for bit in range(WORD_BITS):
        pins |= {f"WDATA_{bit}": noise(bit % 7), f"MASK_{bit}": noise((bit + 3) % 7)}
    pins |= {"WADDR_7": "other half", "WDATA_0": "falling"}

    contents = scrambled("contents", RAM_BITS)
    usual = {"power_up": 1, "cascade": 0, "neg_read_clk": 0, "neg_write_clk": 0}
    settings = {
        f"x{WORD_BITS >> code}": usual
        | {"contents": contents, "read_mode": code, "write_mode": code}
        for code in range(4)
    }
    opposite = {"contents": scrambled("contents", RAM_BITS, complemented=True)}
    opposite |= {"neg_read_clk": 1, "neg_write_clk": 1}
    settings["x16-complement"] = settings["x16"] | opposite
    return _exercises("ram", pins, numbered("RDATA_", WORD_BITS), program, settings)


def _single_port_ram() -> tuple[Exercise, ...]:
    """Write all words and read them, and then the same with the complement."""
    reads, second = count(_SPRAM_ADDRESS_BITS), count(_SPRAM_ADDRESS_BITS + 1)
    address = [*map(count, range(_SPRAM_ADDRESS_BITS))]
    data = [line(f"data {n}", xor, bit, second) for n, bit in enumerate(address)]
    lines = line("writes", not_, reads), line("has read", bool, reads, stored=Edge.RISING), *data
    cycles = (4 << len(address)) + 1
    program = Program(
        cycles=cycles, count_bits=cycles.bit_length(), noise_bits=0, lines=lines, valid="has read"
    )
    pins: dict[str, str | int] = {"CLOCK": CLOCK, "WREN": "writes", "STANDBY": 0, "SLEEP": 0}
    pins |= dict.fromkeys(("CHIPSELECT", "POWEROFF", *numbered("MASKWREN_", 4)), 1)
    pins |= zip(numbered("ADDRESS_", len(address)), address, strict=True)
    pins |= {f"DATAIN_{bit}": data[bit % len(data)].name for bit in range(WORD_BITS)}
    outputs = numbered("DATAOUT_", WORD_BITS)
    return _exercises("spram", pins, outputs, program, {"spram": {"SPRAM_EN": 1}})


def _dsp_patterns() -> tuple[dict[str, str], Program]:
    """Holds, loads and resets are rare. They come from flip-flops, since resets act at once."""
    width = 2 * WORD_BITS + 4
    operands = [pin for name in "ABCD" for pin in numbered(f"{name}_", WORD_BITS)]
    pins = {pin: noise(n % width) for n, pin in enumerate(operands)}
    pins |= {"CLK": CLOCK, "CI": noise(33), "ADDSUBTOP": noise(34), "ADDSUBBOT": noise(35)}
    lines: list[Line] = [line("CE", or_, noise(32), noise(13))]
    for number, pin in enumerate(pin for pin in MAC16.inputs if pin not in (*pins, "CE")):
        inputs = (noise((number + 9 * step) % width) for step in range(4))
        lines.append(line(pin, lambda *levels: all(levels), *inputs, stored=Edge.RISING))
    pins |= {each.name: each.name for each in lines}
    program = Program(
        cycles=_DSP_CYCLES,
        count_bits=_DSP_CYCLES.bit_length(),
        noise_bits=width,
        lines=tuple(lines),
    )
    return pins, program


def _halves(
    *, lower: tuple[int, int], upper: int, carry: tuple[int, int], output: int
) -> dict[str, int]:
    """Pairs are for the top half and the bottom one."""
    fields: dict[str, int] = {}
    for half, addend, source in zip(("TOP", "BOT"), lower, carry, strict=True):
        fields |= {f"{half}ADDSUB_LOWERINPUT": addend, f"{half}ADDSUB_UPPERINPUT": upper}
        fields |= {f"{half}ADDSUB_CARRYSELECT": source, f"{half}OUTPUT_SELECT": output}
    return fields


def _exercises(
    site: str,
    pins: Mapping[str, str | int],
    outputs: list[str],
    program: Program,
    settings: Mapping[str, Fields],
) -> tuple[Exercise, ...]:
    wiring = Wiring({f"{site}/{pin}": each for pin, each in pins.items()}, placed(site, outputs))
    exercise = partial(Exercise, group=Group.of(site), program=program, unmodelled=_UNMODELLED)
    return tuple(exercise(name, wiring, {site: fields}) for name, fields in settings.items())
