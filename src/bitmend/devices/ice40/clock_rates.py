"""The frequencies of the PLL and the oscillators.

Source: Lattice's "iCE40 sysCLOCK PLL Design and Usage Guide" and "iCE40 Oscillator Usage Guide".
"""

from fractions import Fraction

from bitmend.design.clock_rates import ClockRate, Derived, FreeRunning, Settings

__all__ = ["clock_rate"]

_DELAY, _SIMPLE, _PHASE_AND_DELAY = range(3)
_GENCLK, _GENCLK_HALF, _SHIFTREG_90, _SHIFTREG_0 = range(4)
_SB_PLL40_2_PAD = 0b100
"""Its port A passes the reference on."""


def clock_rate(cell_type: str, terminal: str, settings: Settings) -> ClockRate | None:
    match cell_type:
        case "hfosc":
            return FreeRunning(Fraction(48_000_000, 2 ** settings("CLKHF_DIV")))
        case "lfosc":
            return FreeRunning(Fraction(10_000))
    return _of_pll("A" if terminal == "out" else "B", settings)


def _of_pll(port: str, settings: Settings) -> Derived | None:
    kind, path = settings("PLLTYPE"), settings("FEEDBACK_PATH")
    reference = "REFERENCECLK" if kind & 1 else "PACKAGEPIN"
    if (kind, port) == (_SB_PLL40_2_PAD, "A"):
        return Derived(reference, Fraction(1))
    ratio = Fraction(settings("DIVF") + 1, settings("DIVR") + 1)
    output = settings(f"PLLOUT_SELECT_{port}")
    if path in (_SIMPLE, _DELAY) and output in (_GENCLK, _GENCLK_HALF):
        # Only the simple path is fed back from before the output's divider.
        ratio /= 2 ** (settings("DIVQ") * (path == _SIMPLE) + (output == _GENCLK_HALF))
        return Derived(reference, ratio, low_pins=("BYPASS",))
    if path == _PHASE_AND_DELAY and output in (_SHIFTREG_0, _SHIFTREG_90):
        return Derived(reference, ratio, Fraction(output == _SHIFTREG_90, 4), ("BYPASS",))
    return None
