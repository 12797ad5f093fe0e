"""The modes in which a CLB is tested, as logic and as LUT RAM. The lines are those of a counter.

A flip-flop has five sources, and in a SLICEM a sixth. Each of the other fields takes, in one of
those six modes, a value from which a stuck bit leads to another that is defined and that shows.
"""

from dataclasses import replace

from bitmend.design.modes import CLOCK, Mode, Wiring, scrambled_table
from bitmend.design.rules import Fields
from bitmend.devices.virtex4.cells.logic import CarrySource, DataSource

__all__ = ["MODES"]

_CELLS = tuple(f"{half}{number}" for number in range(4) for half in "FG")
_WITH_RAM = "F0", "G0", "F2", "G2"
_FIRST_TABLE = 91
"""Not any tables will do. With these, each cell has an address with A2 low at which it starts a
carry that leaves the block, and each slice one at which its two carries differ."""


def _pins(cells: tuple[str, ...], first_address: int, **lines: int) -> dict[str, str | int]:
    """In the upper slices the LUT's pins lie the other way round among the tracks."""
    pins: dict[str, str | int] = {}
    for cell in cells:
        address = range(1, 5) if cell[1] in "01" else range(4, 0, -1)
        own = {f"A{n}": line for line, n in enumerate(address, first_address)} | lines
        pins |= {f"{cell}/{pin}": f"count{line}" for pin, line in own.items()}
        pins[f"{cell}/CLK"] = CLOCK
    return pins


def _fields(cells: tuple[str, ...], shared: Fields, *, complemented: bool) -> dict[str, Fields]:
    return {
        cell: {**shared, "LUT": scrambled_table(number, 4, complemented=complemented)}
        for number, cell in enumerate(cells, _FIRST_TABLE)
    }


def _logic_wiring(*outputs: str) -> Wiring:
    """Beside the flip-flops, only four outputs can leave a CLB in the corner of a panel."""
    bypasses = {f"{cell}/BYP": f"count{1 + (cell[0] == 'G')}" for cell in _CELLS}
    return Wiring(
        _pins(_CELLS, 4, CE=0, SR=3) | bypasses,
        (*(f"{cell}/Q" for cell in _CELLS), *outputs),
        by_parity=True,
        spared=("F2/BYP", "F3/BYP"),
    )


_CARRIES = _logic_wiring("G2/B", "G3/B")
_LEFT = _logic_wiring("F0/MUX", "G0/MUX", "F2/MUX", "G2/MUX")
_RIGHT = _logic_wiring("F1/MUX", "G1/MUX", "F3/MUX", "G3/MUX")

_PLAIN = {"SR_SYNC": 1, "SR_ENABLE": 1} | dict.fromkeys(
    (
        *("RAM_ENABLE", "SHIFT_ENABLE", "OUTMUX", "BMUX", "INIT", "SRVAL", "LATCH"),
        *("REV_ENABLE", "BYP_INV", "CLK_INV", "CE_INV", "SR_INV"),
    ),
    0,
)
_CARRYING = {"CY0": CarrySource.ONE, "CYINIT": 0, "BYP_INV": 0}
"""While its bypass input is spared, such a slice hands on a carry of 1, whatever its LUTs do."""


def _logic(
    name: str,
    wiring: Wiring,
    data: DataSource,
    addend: CarrySource,
    *,
    complemented: bool = False,
    chained: tuple[str, ...] = ("F2", "F3"),
    **fields: int,
) -> Mode:
    """The ``chained`` cells take their carry from the slice below."""
    shared = _PLAIN | {"DMUX": data, "CY0": addend} | fields
    by_cell = _fields(_CELLS, shared, complemented=complemented)
    by_cell = {cell: {**own, "CYINIT": int(cell in chained)} for cell, own in by_cell.items()}
    return Mode(name, wiring, by_cell, others=_CARRYING)


def _from_below(mode: Mode) -> Mode:
    """The carry that comes in is 1, and the bypass 0. Above an edge, the bypass gives the 1."""
    unwired = {f"{cell}/CIN": {cell: {"CYINIT": 0, "BYP_INV": 0}} for cell in ("F0", "F1")}
    return replace(mode, idle=("F0/BYP", "F1/BYP"), unwired=unwired)


def _within_the_block(mode: Mode) -> Mode:
    """With its select low, the last wide mux would read the CLB above."""
    return replace(mode, idle=("G3/BYP",))


_Data, _Addend = DataSource, CarrySource

# Set and reverse act together only at a clock edge, and a latch is closed while the lines change.
# Both flip-flops of a slice share SR_SYNC: with equal data, their errors would cancel in a parity.
_ASYNCHRONOUS = _logic(
    "carry", _LEFT, _Data.CARRY, _Addend.A3, chained=("F0", "F1"), OUTMUX=1, BYP_INV=1, SR_SYNC=0
)
_LOGIC = (
    _logic("lut", _CARRIES, _Data.LUT, _Addend.ONE, SRVAL=1, REV_ENABLE=1, CE_INV=1),
    _logic("bypass", _CARRIES, _Data.BYPASS, _Addend.BYPASS, BYP_INV=1, INIT=1, SR_INV=1),
    _from_below(_ASYNCHRONOUS),
    _logic("shift-out", _LEFT, _Data.CARRY, _Addend.PRODUCT, complemented=True, BMUX=1),
    _logic("sum", _RIGHT, _Data.SUM, _Addend.BYPASS, complemented=True, LATCH=1, OUTMUX=1),
    _within_the_block(_logic("wide", _RIGHT, _Data.WIDE, _Addend.A2, SR_ENABLE=0, CLK_INV=1)),
)

# Each word is read and then written, in passes that write 0 and 1 in turn: a March test.
_RAM_PORTS = Wiring(
    _pins(_WITH_RAM, 1, SR=0)
    | {"G2/BYP": "count5", "F0/BYP": "count6", "F2/BYP": "count6", "G0/BYP": "count7"},
    tuple(f"{cell}/O" for cell in _WITH_RAM),
    by_parity=True,
)


def _memory(name: str, *, ram: int = 0, shift: int = 0) -> Mode:
    """The RAM is one of 64 words, whose data come in by ``G2``. A shift register takes its own."""
    shared = {"RAM_ENABLE": ram, "WE0_USED": ram, "WE1_USED": ram, "DI_MUX": 1 - ram}
    shared |= dict.fromkeys(("SHIFT_ENABLE", "CLK_INV", "SR_INV", "BYP_INV"), shift)
    fields = _fields(_WITH_RAM, shared, complemented=not ram)
    return Mode(name, _RAM_PORTS, fields | {"G2": {**fields["G2"], "DI_MUX": 1}})


# A LUT that is both RAM and shift register is undefined, so only a ROM shows either stuck on.
MODES = {
    "logic": _LOGIC,
    "lutram": (_memory("ram", ram=1), _memory("shift", shift=1), _memory("rom")),
}
