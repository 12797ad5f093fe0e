"""The modes in which a logic tile is tested. The lines are those of a counter."""

from itertools import pairwise

from bitmend.design.modes import CLOCK, Mode, Wiring, scrambled_table

__all__ = ["MODES"]

_CELLS = tuple(f"lutff_{number}" for number in range(8))
_LINES = {"clk": CLOCK, "cen": "count0", "s_r": "count2", "in_3": "count1"}
_LINES |= {f"in_{number}": f"count{3 + number}" for number in range(3)}

_APART = Wiring(
    {f"{cell}/{pin}": line for cell in _CELLS for pin, line in _LINES.items()},
    tuple(f"{cell}/out" for cell in _CELLS),
    by_parity=True,
)
_CHAINED = Wiring(
    {**_APART.pins, **{f"{upper}/in_3": f"{lower}/cout" for lower, upper in pairwise(_CELLS)}},
    _APART.outputs,
    by_parity=True,
)


def _mode(name: str, wiring: Wiring, *, complemented: bool = False, **fields: int) -> Mode:
    tables = (scrambled_table(n, 4, complemented=complemented) for n in range(len(_CELLS)))
    return Mode(name, wiring, {cell: fields | {"lut": next(tables)} for cell in _CELLS})


MODES = {
    "logic": (
        _mode("rising", _APART, dff_enable=1),
        _mode(
            "falling",
            _APART,
            complemented=True,
            dff_enable=1,
            neg_clk=1,
            set_no_reset=1,
            async_set_reset=1,
        ),
        _mode("carry", _CHAINED, carry_enable=1),
    )
}
