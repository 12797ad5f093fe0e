"""How the cells of an iCE40 serve in the generated routing test."""

from dataclasses import replace

from bitmend.design.relays import PIN, Relay, logic_relays, pad_relays, registered_parity
from bitmend.design.rules import Rules
from bitmend.devices.ice40.cells.vendor import numbered

__all__ = ["relays"]

_CYCLES_TO_READ_BACK = 400
"""A word that was written wrongly shows only when chance leads the read address to it."""


def relays(rules: Rules) -> tuple[Relay, ...]:
    parity = registered_parity(rules)
    # The cascade and the carry lead only up the column, so they close no loop.
    logic = replace(
        parity,
        fields={**parity.fields, "carry_enable": 1},
        outputs=("out", "lout", "cout"),
        ignored=("cin",),
    )
    reading, driving = pad_relays(rules)
    sampling = replace(
        driving,
        shows={**driving.shows, "inclk": ("D_IN_1",)},
        clocks=("inclk",),
        following=("D_IN_0", "D_IN_1"),
        late=True,
    )
    # Yosys and IceStorm disagree on what the clock enable does at double rate, so it is kept apart.
    double_rate, registered = (
        Relay(
            cell_type=driving.cell_type,
            fields={**rules.pad.always, "output_mode": output_mode, "drive_mode": drive_mode},
            shows=dict.fromkeys((*pins, "outclk"), PIN),
            clocks=("outclk",),
        )
        for output_mode, drive_mode, pins in (
            (0, 2, ("D_OUT_1", "OUT_ENB")),
            (1, 1, ("D_OUT_0", "cen")),
        )
    )
    return (
        *logic_relays(logic, "cen", "s_r"),
        *(reading, driving, sampling, double_rate, registered),
        _ram(mode=0, address_bits=8, buses=("WDATA", "MASK"), data_bits=tuple(range(16))),
        _ram(mode=3, address_bits=11, buses=("WDATA",), data_bits=(3, 11)).showing("WCLKE"),
    )


def _ram(
    *, mode: int, address_bits: int, buses: tuple[str, ...], data_bits: tuple[int, ...]
) -> Relay:
    """It writes on the falling edge, so that no word is read in the instant of its writing."""
    outputs = tuple(f"RDATA_{bit}" for bit in data_bits)
    common = *numbered("RADDR_", address_bits), *numbered("WADDR_", address_bits), "RCLK", "WCLK"
    data = {f"{bus}_{bit}": (f"RDATA_{bit}",) for bus in buses for bit in data_bits}
    return Relay(
        cell_type="ram",
        fields={"power_up": 1, "read_mode": mode, "write_mode": mode, "neg_write_clk": 1},
        drawn={"contents": None},
        shows={**dict.fromkeys(common, outputs), **data},
        clocks=("RCLK", "WCLK"),
        following=outputs,
        late=True,
        waits=("WE",),
        high=("RE",),
        cycles=_CYCLES_TO_READ_BACK,
    )
