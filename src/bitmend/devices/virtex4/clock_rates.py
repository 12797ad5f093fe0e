"""The frequencies of a DCM's outputs.

Source: Xilinx's UG070. Its counters are stored less one, as in the vendor's bitstreams.
"""

from fractions import Fraction

from bitmend.design.clock_rates import ClockRate, Derived, Settings

__all__ = ["clock_rate"]

_DEGREES = {"clk0": 0, "clk90": 90, "clk180": 180, "clk270": 270}
_WHOLE_DIVISOR = 1


def clock_rate(cell_type: str, terminal: str, settings: Settings) -> ClockRate | None:
    if cell_type != "dcm" or settings("PHASE_SHIFT"):
        return None
    if terminal in _DEGREES:
        ratio, degrees = Fraction(1), _DEGREES[terminal]
    elif terminal.startswith(("clk2x", "clkfx")):
        synthesised = Fraction(settings("CLKFX_MULTIPLY") + 1, settings("CLKFX_DIVIDE") + 1)
        ratio = synthesised if terminal.startswith("clkfx") else Fraction(2)
        degrees = 180 * terminal.endswith("180")
    elif terminal == "clkdv" and settings("CLKDV_MODE") == _WHOLE_DIVISOR:
        ratio, degrees = Fraction(1, settings("CLKDV_COUNT_MAX") + 1), 0
    else:
        return None
    return Derived("CLKIN", ratio / 2 ** settings("CLKIN_DIVIDE_BY_2"), Fraction(degrees, 360))
