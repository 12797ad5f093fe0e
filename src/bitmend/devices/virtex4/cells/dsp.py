"""The DSP48 slice: an 18 x 18 multiplier and a 48-bit adder of three operands, in gates.

Sources: Xilinx's simulation model of DSP48, and Yosys's. P = Z + (X + Y + carry), or Z less that
sum, where OPMODE chooses X, Y and Z.

The two slices of a tile share one C register. Each has a copy of it here, with the same pins and
bits; ``OTHER_CLK`` is the clock of the other slice.
"""

from collections.abc import Sequence
from enum import IntEnum
from operator import or_, xor

from bitmend.devices.virtex4.cells import buses
from bitmend.devices.virtex4.cells.buses import Bus, majority, parity
from bitmend.devices.virtex4.cells.shared import numbered
from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.lowering import Lowering, Signal
from bitmend.fabric.phrases import parameters, ports
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["DSP48", "FACTOR_BITS", "INVERTIBLE", "RESULT_BITS", "STAGE_CODES"]

FACTOR_BITS, RESULT_BITS = 18, 48
STAGE_CODES = {0: 0b01, 1: 0b00, 2: 0b10}
"""The code of AREG and BREG for each number of registers."""
INVERTIBLE = {"OPMODE": 7, "CARRYINSEL": 2, "CARRYIN": 1, "SUBTRACT": 1}
"""The inputs that have an inverter in the slice, and their widths."""

_SHIFT = 17
_UNDOCUMENTED = Undefined("DSP mode that is not documented", Op.UNKNOWN)


class _X(IntEnum):
    ZERO, PRODUCT, P, AB = range(4)


class _Y(IntEnum):
    ZERO, PRODUCT, ILLEGAL, C = range(4)


class _Z(IntEnum):
    ZERO, PCIN, P, C = range(4)
    SHIFTED_PCIN, SHIFTED_P = 5, 6


def _lower(cell: Lowering) -> None:
    dsp = _Slice(cell)
    a = dsp.operand("A", cell.bus("A", FACTOR_BITS))
    direct, cascaded = cell.bus("B", FACTOR_BITS), cell.bus("BCIN", FACTOR_BITS)
    b = dsp.operand("B", buses.choose(cell, cell.setting("B_INPUT"), direct, cascaded))
    p = dsp.result(a, b)
    for name, bus in ("P", p), ("PCOUT", p), ("BCOUT", b):
        for index, bit in enumerate(bus):
            cell.drive(f"{name}_{index}", cell.choose(cell.setting("UNK_ENABLE"), dsp.unknown, bit))


class _Slice:
    def __init__(self, cell: Lowering) -> None:
        self.cell, self.unknown = cell, cell.undefined(_UNDOCUMENTED)
        opmode = self._control("OPMODE", "CECTRL", "RSTCTRL")
        self.x, self.y, self.z = opmode[:2], opmode[2:4], opmode[4:]
        self.pcin = cell.bus("PCIN", RESULT_BITS)

    def operand(self, name: str, bus: Bus) -> Bus:
        first = self._register(bus, f"CE{name}", f"RST{name}")
        stages = bus, first, self._register(first, f"CE{name}", f"RST{name}")
        by_code = {STAGE_CODES[count]: stage for count, stage in enumerate(stages)}
        choices = (by_code.get(code, [self.unknown] * len(bus)) for code in range(4))
        return buses.choose(self.cell, self.cell.setting(f"{name}REG"), *choices)

    def result(self, a: Bus, b: Bus) -> Bus:
        cell, registered = self.cell, self.cell.setting("PREG")
        total = [cell.placeholder() for _ in range(RESULT_BITS)]
        stored = self._register(total, "CEP", "RSTP")
        # With no register, a mode that feeds P back is illegal, so no loop is needed for it.
        p = buses.choose(cell, registered, [cell.zero] * RESULT_BITS, stored)
        c, illegal = self._c(), self._is_illegal()
        (minus,) = self._control("SUBTRACT", "CECINSUB", "RSTCTRL")

        # Z - S is ~(~Z + S). Y is 0 or C, since X carries the whole product.
        adds_c = cell.gate(lambda *y: _number(y) == _Y.C, *self.y)
        columns = list(zip(self._x(a, b, p), self._z(c, p, minus), c, strict=True))
        sums = [cell.gate(lambda on, x, z, c: parity(x, z, on & c), adds_c, *s) for s in columns]
        saved = [cell.gate(lambda on, x, z, c: majority(x, z, on & c), adds_c, *s) for s in columns]
        carry = self._carry(a, b, p)
        for slot, *addends in zip(total, sums, [cell.zero, *saved], strict=False):
            bit = cell.gate(parity, *addends, carry, minus)
            carry = cell.gate(majority, *addends, carry)
            cell.connect(slot, cell.choose(illegal, bit, self.unknown))
        return buses.choose(cell, registered, total, stored)

    def _c(self) -> Bus:
        cell = self.cell
        clock = cell.choose(cell.setting("C_OWN_CLOCK"), cell.pin("OTHER_CLK"), cell.pin("CLK"))
        return self._stage("CREG", cell.bus("C", RESULT_BITS), "CEC", "RSTC", clock)

    def _x(self, a: Bus, b: Bus, p: Bus) -> Bus:
        cell = self.cell
        product = self._stage("MREG", buses.signed_product(cell, a, b), "CEM", "RSTM")
        odd, high = self.x
        wide = _extended(buses.choose(cell, high, product, b + a))
        return [
            cell.gate(lambda odd, high, wide, p: wide if odd else high and p, odd, high, *bits)
            for bits in zip(wide, p, strict=True)
        ]

    def _z(self, c: Bus, p: Bus, inverted: Signal) -> Bus:
        cell, (takes_pcin, takes_p, shifts) = self.cell, self.z
        pcin, p = (
            buses.choose(cell, shifts, bus, _extended(bus[_SHIFT:])) for bus in (self.pcin, p)
        )
        takes_c = cell.gate(lambda *z: _number(z) == _Z.C, *self.z)
        fed = [
            cell.gate(lambda on, pcin, p_on, p: (on & pcin) | (p_on & p), takes_pcin, x, takes_p, y)
            for x, y in zip(pcin, p, strict=True)
        ]
        return [
            cell.gate(lambda minus, on, fed, c: minus ^ (c if on else fed), inverted, takes_c, *s)
            for s in zip(fed, c, strict=True)
        ]

    def _carry(self, a: Bus, b: Bus, p: Bus) -> Signal:
        """CARRYINSEL 0 is the pin. The others round symmetrically, by the sign of an operand."""
        cell = self.cell
        (given,) = self._control("CARRYIN", "CECINSUB", "RSTCARRYIN")
        takes_pcin = cell.gate(lambda *z: _number(z) in (_Z.PCIN, _Z.SHIFTED_PCIN), *self.z)
        sign = cell.choose(takes_pcin, self.unknown, self.pcin[-1])
        by_result = cell.gate(
            lambda takes_p, sign, p: not (p if takes_p else sign), self._takes_p(), sign, p[-1]
        )
        by_factors = cell.gate(
            lambda a, b, *x: not a if _number(x) == _X.AB else a == b, a[-1], b[-1], *self.x
        )
        (delayed,) = self._register([by_factors], "CECARRYIN", "RSTCARRYIN")
        low, high = self._control("CARRYINSEL", "CECTRL", "RSTCTRL")
        pairs = cell.choose(low, given, by_result), cell.choose(low, by_factors, delayed)
        return cell.choose(high, *pairs)

    def _takes_p(self) -> Signal:
        in_x = self.cell.gate(lambda *x: _number(x) == _X.P, *self.x)
        return self.cell.gate(lambda x, *z: x or _number(z) in (_Z.P, _Z.SHIFTED_P), in_x, *self.z)

    def _is_illegal(self) -> Signal:
        def has_bad_addends(*levels: int) -> bool:
            x, y = _number(levels[:2]), _number(levels[2:])
            return y == _Y.ILLEGAL or (x == _X.PRODUCT) != (y == _Y.PRODUCT)

        cell = self.cell
        return cell.gate(
            lambda registered, takes_p, *bad: any(bad) or (takes_p and not registered),
            cell.setting("PREG"),
            self._takes_p(),
            cell.gate(has_bad_addends, *self.x, *self.y),
            cell.gate(lambda *z: _number(z) not in list(_Z), *self.z),
        )

    def _control(self, name: str, enable: str, reset: str) -> Bus:
        cell, inverted = self.cell, self.cell.setting(f"{name}_INV")
        pins = map(cell.pin, numbered(name, INVERTIBLE[name]))
        levels = [cell.gate(xor, pin, inverted[index]) for index, pin in enumerate(pins)]
        return self._stage(f"{name}REG", levels, enable, reset)

    def _stage(
        self, field: str, bus: Bus, enable: str, reset: str, clock: Signal | None = None
    ) -> Bus:
        """A register that a setting puts into the path."""
        stored = self._register(bus, enable, reset, clock)
        return buses.choose(self.cell, self.cell.setting(field), bus, stored)

    def _register(self, bus: Bus, enable: str, reset: str, clock: Signal | None = None) -> Bus:
        """The reset is synchronous, and needs no enable."""
        cell, clears = self.cell, self.cell.pin(reset)
        clock, changes = clock or cell.pin("CLK"), cell.gate(or_, cell.pin(enable), clears)
        data = buses.choose(cell, clears, bus, [cell.zero] * len(bus))
        return [cell.flip_flop(clock=clock, enable=changes, data=bit) for bit in data]


def _number(levels: Sequence[int]) -> int:
    return sum(level << place for place, level in enumerate(levels))


def _extended(bus: Bus) -> Bus:
    return bus + [bus[-1]] * (RESULT_BITS - len(bus))


_DSP = "the DSP that drives {net}"
_BUSES = {"A": FACTOR_BITS, "B": FACTOR_BITS, "C": RESULT_BITS, **INVERTIBLE}
_BUSES |= {"BCIN": FACTOR_BITS, "PCIN": RESULT_BITS}
_FLAGS = "CREG", "MREG", "PREG", "B_INPUT", "C_OWN_CLOCK", "UNK_ENABLE"

DSP48 = CellType(
    name="dsp48",
    inputs=ports(
        _DSP,
        *("CLK", "OTHER_CLK", "CECINSUB"),
        *(f"{kind}{name}" for kind in ("CE", "RST") for name in (*"ABCMP", "CTRL", "CARRYIN")),
        *(pin for name, width in _BUSES.items() for pin in numbered(name, width)),
    ),
    outputs=(
        *numbered("P", RESULT_BITS),
        *numbered("PCOUT", RESULT_BITS),
        *numbered("BCOUT", FACTOR_BITS),
    ),
    fields=parameters(
        _DSP,
        Resource.DSP,
        {
            "AREG": 2,
            "BREG": 2,
            **dict.fromkeys(_FLAGS, 1),
            **{f"{name}REG": 1 for name in INVERTIBLE},
            **{f"{name}_INV": width for name, width in INVERTIBLE.items()},
        },
    ),
    lower=_lower,
)
