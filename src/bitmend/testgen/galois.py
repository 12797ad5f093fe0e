"""Arithmetic in GF(2^m). Bit ``i`` of a polynomial over GF(2) is its coefficient of ``x^i``."""

from functools import cache

__all__ = ["MAX_DEGREE", "GaloisField", "powers_of_x", "primitive_polynomial"]

MAX_DEGREE = 18


def powers_of_x(modulus: int, count: int) -> list[int]:
    """``x^0, x^1, ...``, each modulo a polynomial."""
    powers, power = [], 1
    for _ in range(count):
        powers.append(power)
        power = min(power << 1, power << 1 ^ modulus)
    return powers


@cache
def primitive_polynomial(degree: int) -> int:
    """The least one: modulo it, the powers of ``x`` are all the words but zero."""
    if not 1 <= degree <= MAX_DEGREE:
        raise ValueError(f"the degree must be from 1 to {MAX_DEGREE}, not {degree}")
    order = (1 << degree) - 1
    candidates = range(order + 2, 2 << degree, 2)
    return next(each for each in candidates if len(set(powers_of_x(each, order))) == order)


class GaloisField:
    """Its elements are words of ``degree`` bits, and their sum is their XOR."""

    def __init__(self, degree: int) -> None:
        self.order = (1 << degree) - 1
        self._powers = powers_of_x(primitive_polynomial(degree), self.order)
        self._logarithms = {power: exponent for exponent, power in enumerate(self._powers)}

    def power(self, exponent: int) -> int:
        """Of the primitive element. The exponent may be negative."""
        return self._powers[exponent % self.order]

    def product(self, a: int, b: int) -> int:
        return a and b and self.power(self._logarithms[a] + self._logarithms[b])

    def quotient(self, a: int, b: int) -> int:
        return a and self.power(self._logarithms[a] - self._logarithms[b])

    def evaluate(self, coefficients: list[int], point: int) -> int:
        """The value of a polynomial whose constant term comes first."""
        value = 0
        for coefficient in reversed(coefficients):
            value = self.product(value, point) ^ coefficient
        return value
