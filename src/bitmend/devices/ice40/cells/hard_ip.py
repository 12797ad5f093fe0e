"""The I2C, SPI and LED PWM blocks of the UltraPlus. What they do is not modelled.

Source of the pins: Project IceStorm, "UltraPlus Features Documentation".
"""

from collections.abc import Mapping, Sequence
from functools import partial

from bitmend.devices.ice40.cells.vendor import numbered, tile_bits
from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.lowering import Lowering
from bitmend.fabric.phrases import parameters, ports
from bitmend.fabric.primitives import Op, Undefined

__all__ = ["I2C", "LED_PWM", "SPI"]

_BUS_INPUTS = "SBCLKI", "SBRWI", "SBSTBI", *numbered("SBADRI", 8), *numbered("SBDATI", 8)
_BUS_OUTPUTS = *numbered("SBDATO", 8), "SBACKO"


def _lower(cell: Lowering, *, reason: str, inputs: Sequence[str], outputs: Sequence[str]) -> None:
    levels = [cell.undefined(Undefined(reason, Op.UNKNOWN))] * len(outputs)
    levels = cell.watch(
        levels, reason, *map(cell.pin, inputs), *map(cell.setting, cell.field_widths)
    )
    for pin, level in zip(outputs, levels, strict=True):
        cell.drive(pin, level)


def _unmodelled(
    name: str,
    title: str,
    *,
    inputs: tuple[str, ...],
    outputs: tuple[str, ...],
    widths: Mapping[str, int],
) -> CellType:
    block = f"the {title} block that drives {{net}}"
    return CellType(
        name=name,
        inputs=ports(block, *inputs),
        outputs=outputs,
        fields={
            **parameters(block, Resource.HARD_BLOCK, widths),
            "tiles": tile_bits(block, Resource.HARD_BLOCK),
        },
        lower=partial(_lower, reason=f"{title} block in use", inputs=inputs, outputs=outputs),
    )


I2C = _unmodelled(
    "i2c",
    "I2C",
    inputs=(*_BUS_INPUTS, "SCLI", "SDAI"),
    outputs=(*_BUS_OUTPUTS, "SCLO", "SCLOE", "SDAO", "SDAOE", "I2CIRQ", "I2CWKUP"),
    widths={"I2C_ENABLE": 2, "SDA_INPUT_DELAYED": 1, "SDA_OUTPUT_DELAYED": 1},
)
SPI = _unmodelled(
    "spi",
    "SPI",
    inputs=(*_BUS_INPUTS, "MI", "SI", "SCKI", "SCSNI"),
    outputs=(
        *_BUS_OUTPUTS,
        *("MO", "MOE", "SO", "SOE", "SCKO", "SCKOE", "SPIIRQ", "SPIWKUP"),
        *numbered("MCSNO", 4),
        *numbered("MCSNOE", 4),
    ),
    widths={"SPI_ENABLE": 4},
)
LED_PWM = _unmodelled(
    "ledda",
    "LED PWM",
    inputs=(
        *("LEDDCLK", "LEDDCS", "LEDDDEN", "LEDDEXE"),
        *numbered("LEDDADDR", 4),
        *numbered("LEDDDAT", 8),
    ),
    outputs=(*numbered("PWMOUT", 3), "LEDDON"),
    widths={},
)
