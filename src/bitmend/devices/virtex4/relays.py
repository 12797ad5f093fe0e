"""How the cells of a Virtex-4 serve in the generated routing test.

An input that is not routed reads 1, so its inverter alone decides the level behind it.
"""

from collections.abc import Iterator
from dataclasses import replace

from bitmend.design.relays import PIN, Relay, logic_relays, pad_relays, registered_parity
from bitmend.design.rules import Rules
from bitmend.devices.virtex4.cells.bram import word_pins
from bitmend.devices.virtex4.cells.dsp import FACTOR_BITS, INVERTIBLE, RESULT_BITS, STAGE_CODES
from bitmend.devices.virtex4.cells.logic import CarrySource
from bitmend.devices.virtex4.cells.ram_port import WIDTHS, WriteMode
from bitmend.devices.virtex4.cells.shared import numbered

__all__ = ["relays"]

_WORD = WIDTHS.index(36)
_ADDS_AB_AND_C = 0b0001111


def relays(rules: Rules) -> tuple[Relay, ...]:
    reading, driving = pad_relays(rules)
    releasing = Relay(
        cell_type=driving.cell_type,
        fields={**rules.pad.always, **rules.pad.tristate, "T1_INV": 0},
        shows={"D1": PIN, "T1": PIN},
    )
    idle = (
        # A DCM's reconfiguration port writes the configuration memory.
        Relay(cell_type=cell_type, fields={}, idle=True, spared=("DEN", "DWE", "DCLK"))
        for cell_type in (driving.cell_type, "ramb16", "dsp48", "dcm", "pmcd", "ppc")
    )
    return *_logic(rules), reading, driving, releasing, *_block_rams(), _dsp(), *idle


def _logic(rules: Rules) -> Iterator[Relay]:
    parity = registered_parity(rules)
    inverters = {"CLK_INV": 0, "CE_INV": 0, "SR_INV": 1, "BYP_INV": 0}
    fields = {**parity.fields, **inverters, "RAM_ENABLE": 0, "SHIFT_ENABLE": 0}
    registered = replace(parity, fields=fields, ignored=("BYP",))
    yield from logic_relays(registered, "CE", "SR")
    yield replace(registered, following=("O",), odds=0.5)
    yield replace(
        registered,
        fields={**fields, "CYINIT": 0, "CY0": CarrySource.BYPASS, "OUTMUX": 1, "BMUX": 0},
        shows={**parity.shows, "BYP": ("B",)},
        following=("O", "MUX", "B"),
        coupled=2,
    )


def _block_rams() -> Iterator[Relay]:
    """A ROM of random words shows its address. A port that writes first shows its data."""
    for writer in "", "A", "B":
        fields, shows, tied = {"FIFO_ENABLE": 0}, dict[str, tuple[str, ...]](), dict[str, int]()
        outputs: list[str] = []
        for side in writer or "AB":
            own = word_pins("DO", side)
            outputs += own
            shows[f"CLK{side}"] = tuple(own)
            if writer:
                shows |= {pin: (o,) for pin, o in zip(word_pins("DI", side), own, strict=True)}
            else:
                shows |= dict.fromkeys(numbered(f"ADDR{side}", 14)[_WORD:], tuple(own))
        for side in "AB":
            fields |= {f"{way}_WIDTH_{side}": _WORD for way in ("READ", "WRITE")}
            fields[f"WRITE_MODE_{side}"] = WriteMode.WRITE_FIRST
            fields[f"WE{side}_INV"] = 0 if side == writer else 0b1111
            tied |= {f"EN{side}": int(f"CLK{side}" in shows), f"SSR{side}": 0}
        yield Relay(
            cell_type="ramb16",
            fields=fields,
            drawn={} if writer else {"DATA": None, "DATAP": None},
            shows=shows,
            clocks=("CLKA", "CLKB"),
            outputs=tuple(outputs),
            tied=tied,
        )


def _dsp() -> Relay:
    """It stores a sum, in which a wrong bit always changes the bit of its own weight."""
    outputs = numbered("P", RESULT_BITS)
    addends = (
        numbered("B", FACTOR_BITS) + numbered("A", FACTOR_BITS),
        numbered("C", RESULT_BITS),
    )
    return Relay(
        cell_type="dsp48",
        fields={
            **{f"{name}REG": 0 for name in (*"CM", *INVERTIBLE)},
            **{f"{name}_INV": (1 << width) - 1 for name, width in INVERTIBLE.items()},
            "OPMODE_INV": 0b1111111 ^ _ADDS_AB_AND_C,
            **dict.fromkeys(("AREG", "BREG"), STAGE_CODES[0]),
            "PREG": 1,
            "B_INPUT": 0,
            "UNK_ENABLE": 1,
        },
        shows={
            **{pin: (o,) for bus in addends for pin, o in zip(bus, outputs, strict=False)},
            "CLK": tuple(outputs),
        },
        clocks=("CLK",),
        outputs=tuple(outputs),
        tied={"CEP": 1, "RSTP": 0},
    )
