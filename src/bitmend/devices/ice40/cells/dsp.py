"""The DSP block of the UltraPlus: four 8 x 8 multipliers and two 16-bit accumulators, in gates.

Source: Yosys's model of SB_MAC16, whose letters for the partial products are kept: F = Ah * Bh,
J = Al * Bh, K = Ah * Bl, G = Al * Bl, and H for their sum. What drives the cascade inputs is not
documented, so they are unknown.
"""

from collections.abc import Callable, Sequence
from functools import partial
from operator import xor
from typing import TypeAlias

from bitmend.devices.ice40.cells.vendor import numbered, tile_bits
from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.lowering import Lowering, Setting, Signal
from bitmend.fabric.phrases import parameters, ports
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["MAC16"]

Bus: TypeAlias = list[Signal]

_WORD = 16
_BYTE = 8
_UNSIGNED = Setting(())


def _lower(cell: Lowering) -> None:
    dsp = _Datapath(cell)
    a, b = dsp.operand("A", "IRSTTOP"), dsp.operand("B", "IRSTBOT")
    c, d = dsp.operand("C", "IRSTTOP"), dsp.operand("D", "IRSTBOT")
    f, g, h = dsp.products(a, b)
    cascade = cell.undefined(Undefined("DSP cascade input", Op.UNKNOWN))

    addend = dsp.addend("BOT", b, g, h[:_WORD], sign=cascade)
    carries = cascade, cell.pin("CI")
    low, carries = dsp.accumulate("BOT", addend, d, g, h[:_WORD], carries)
    addend = dsp.addend("TOP", a, f, h[_WORD:], sign=addend[-1])
    high, (_, carry) = dsp.accumulate("TOP", addend, c, f, h[_WORD:], carries)

    *result, carry = cell.watch([*low, *high, carry], "DSP tile bit", cell.setting("tiles"))
    for index, bit in enumerate(result):
        cell.drive(f"O_{index}", bit)
    cell.drive("CO", *cell.watch([carry], "DSP tile bit", cell.setting("carry_tile")))


class _Datapath:
    def __init__(self, cell: Lowering) -> None:
        self.cell = cell
        self.clock = cell.gate(xor, cell.pin("CLK"), cell.setting("NEG_TRIGGER"))

    def operand(self, name: str, reset: str) -> Bus:
        enable = self._enable_unless(self.cell.pin(f"{name}HOLD"))
        return self._stage(f"{name}_REG", self.cell.bus(name, _WORD), enable, reset)

    def products(self, a: Bus, b: Bus) -> tuple[Bus, Bus, Bus]:
        """F, G and H."""
        cell = self.cell
        a_signed, b_signed, bytewise = map(cell.setting, ("A_SIGNED", "B_SIGNED", "MODE_8x8"))
        a_low, a_high, b_low, b_high = a[:_BYTE], a[_BYTE:], b[:_BYTE], b[_BYTE:]
        a_bytes_signed = Setting(a_signed.bits + bytewise.bits)
        b_bytes_signed = Setting(b_signed.bits + bytewise.bits)
        f = _multiply(cell, a_high, b_high, a_signed, b_signed)
        j = _multiply(cell, a_low, b_high, _UNSIGNED, b_signed)
        k = _multiply(cell, a_high, b_low, a_signed, _UNSIGNED)
        g = _multiply(cell, a_low, b_low, a_bytes_signed, b_bytes_signed)

        enable, wordwise = cell.pin("CE"), self._enable_unless(bytewise)
        f = self._stage("TOP_8x8_MULT_REG", f, enable, "IRSTTOP")
        j = self._stage("PIPELINE_16x16_MULT_REG1", j, wordwise, "IRSTTOP")
        k = self._stage("PIPELINE_16x16_MULT_REG1", k, wordwise, "IRSTBOT")
        g = self._stage("BOT_8x8_MULT_REG", g, enable, "IRSTBOT")

        j, k = _extend(cell, j, b_signed), _extend(cell, k, a_signed)
        h = g[:_BYTE] + _add(cell, g[_BYTE:] + f, _add(cell, j, k))
        return f, g, self._stage("PIPELINE_16x16_MULT_REG2", h, wordwise, "IRSTBOT")

    def addend(self, half: str, operand: Bus, small: Bus, large: Bus, *, sign: Signal) -> Bus:
        return self._choose(f"{half}ADDSUB_LOWERINPUT", operand, small, large, [sign] * _WORD)

    def accumulate(
        self,
        half: str,
        addend: Bus,
        operand: Bus,
        small: Bus,
        large: Bus,
        carries: tuple[Signal, Signal],
    ) -> tuple[Bus, tuple[Signal, Signal]]:
        """One half of the result, and its carry: as the adder gives it, and as a borrow.

        ``small`` is the 8 x 8 product of this half, and ``large`` its half of the 16 x 16 one.
        """
        cell = self.cell
        subtract, load = cell.pin(f"ADDSUB{half}"), cell.pin(f"OLOAD{half}")
        total = [cell.placeholder() for _ in range(_WORD)]
        stored = self._register(total, self._enable_unless(cell.pin(f"OHOLD{half}")), f"ORST{half}")
        base = self._choose(f"{half}ADDSUB_UPPERINPUT", stored, operand)
        carry_select = cell.setting(f"{half}ADDSUB_CARRYSELECT")
        carry = cell.choose(carry_select, cell.zero, cell.one, *carries)
        for index, (x, y) in enumerate(zip(base, addend, strict=True)):
            # x - y is ~(~x + y), and the two inversions cancel in each bit of the sum.
            bit = cell.gate(_parity, x, y, carry)
            carry = cell.gate(
                lambda minus, x, *rest: _majority(x ^ minus, *rest), subtract, x, y, carry
            )
            cell.connect(total[index], cell.choose(load, bit, operand[index]))
        result = self._choose(f"{half}OUTPUT_SELECT", total, stored, small, large)
        return result, (carry, cell.gate(xor, carry, subtract))

    def _enable_unless(self, hold: Signal | Setting) -> Signal:
        return self.cell.gate(lambda enable, hold: enable and not hold, self.cell.pin("CE"), hold)

    def _stage(self, field: str, bus: Bus, enable: Signal, reset: str) -> Bus:
        """A register that a setting puts into the path."""
        return self._choose(field, bus, self._register(bus, enable, reset))

    def _register(self, bus: Bus, enable: Signal, reset: str) -> Bus:
        # They start at 0: Yosys relies on that when it moves registers into the block.
        flip_flop = partial(self.cell.flip_flop, clock=self.clock)
        return [flip_flop(data=bit, enable=enable, force=self.cell.pin(reset)) for bit in bus]

    def _choose(self, field: str, *buses: Bus) -> Bus:
        select = self.cell.setting(field)
        return [self.cell.choose(select, *bits) for bits in zip(*buses, strict=True)]


def _multiply(cell: Lowering, a: Bus, b: Bus, a_sign: Setting, b_sign: Setting) -> Bus:
    """A Baugh-Wooley array. An operand is signed if its setting has bits, and all are set.

    A term of negative weight is added inverted. To make up for that, each signed operand adds
    2 ** 7, and the top bit is inverted if there is one.
    """
    a_signed, b_signed = (cell.gate(partial(_is_signed, sign), sign) for sign in (a_sign, b_sign))
    top = len(a) - 1
    total = [cell.zero] * top + [a_signed]
    for row, y in enumerate(b):
        carry = b_signed if row == top else cell.zero
        for column, x in enumerate(a):
            signs = a_sign if column == top else _UNSIGNED, b_sign if row == top else _UNSIGNED
            operands = *signs, x, y, total[row + column], carry
            total[row + column] = cell.gate(partial(_add_term, _parity, *signs), *operands)
            carry = cell.gate(partial(_add_term, _majority, *signs), *operands)
        total.append(carry)
    total[-1] = cell.gate(lambda bit, *signed: bit ^ any(signed), total[-1], a_signed, b_signed)
    return total


def _is_signed(sign: Setting, value: int) -> bool:
    return bool(sign.bits) and value.bit_count() == len(sign.bits)


def _add_term(output: Callable[..., int], x_sign: Setting, y_sign: Setting, *operands: int) -> int:
    x_value, y_value, x, y, *addends = operands
    negative = _is_signed(x_sign, x_value) ^ _is_signed(y_sign, y_value)
    return output((x & y) ^ negative, *addends)


def _extend(cell: Lowering, bus: Bus, signed: Setting) -> Bus:
    return bus + [cell.choose(signed, cell.zero, bus[-1])] * _BYTE


def _add(cell: Lowering, a: Sequence[Signal], b: Sequence[Signal]) -> Bus:
    total, carry = [], cell.zero
    for x, y in zip(a, b, strict=True):
        total.append(cell.gate(_parity, x, y, carry))
        carry = cell.gate(_majority, x, y, carry)
    return total


def _parity(*levels: int) -> int:
    return sum(levels) & 1


def _majority(*levels: int) -> int:
    return sum(levels) >> 1


_DSP = "the DSP that drives {net}"
_HALVES = "TOP", "BOT"
_FLAGS = (
    *("NEG_TRIGGER", "A_REG", "B_REG", "C_REG", "D_REG", "A_SIGNED", "B_SIGNED", "MODE_8x8"),
    *("PIPELINE_16x16_MULT_REG1", "PIPELINE_16x16_MULT_REG2"),
)
_PARAMETERS_OF_A_HALF = {
    "_8x8_MULT_REG": 1,
    "ADDSUB_UPPERINPUT": 1,
    "ADDSUB_LOWERINPUT": 2,
    "ADDSUB_CARRYSELECT": 2,
    "OUTPUT_SELECT": 2,
}
_CONTROLS_OF_A_HALF = "IRST", "ORST", "OLOAD", "OHOLD", "ADDSUB"

MAC16 = CellType(
    name="mac16",
    inputs=ports(
        _DSP,
        *("CLK", "CE", "CI"),
        *(pin for name in "ABCD" for pin in (*numbered(f"{name}_", _WORD), f"{name}HOLD")),
        *(control + half for half in _HALVES for control in _CONTROLS_OF_A_HALF),
    ),
    outputs=(*numbered("O_", 2 * _WORD), "CO"),
    fields={
        **parameters(_DSP, Resource.DSP, dict.fromkeys(_FLAGS, 1)),
        **parameters(
            _DSP,
            Resource.DSP,
            {half + name: n for half in _HALVES for name, n in _PARAMETERS_OF_A_HALF.items()},
        ),
        "tiles": tile_bits(_DSP, Resource.DSP),
        "carry_tile": tile_bits(_DSP, Resource.HARD_BLOCK),
    },
    lower=_lower,
)
