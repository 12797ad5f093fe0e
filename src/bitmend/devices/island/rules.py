"""How a design is packed into an island."""

from functools import cache

import numpy as np

from bitmend.design.rules import FlipFlopRule, GlobalRule, LogicRule, PadRule, Rules
from bitmend.devices.island.part import IslandPart
from bitmend.fabric.part import Configuration

__all__ = ["packing_rules"]

_PAD = PadRule(
    cell_type="io",
    from_pad="from_pad",
    to_pad="to_pad",
    enable="enable",
    driving={"drive": 1},
    tristate={"drive": 1, "tristate": 1},
)


@cache
def packing_rules(part: IslandPart) -> Rules:
    array, block = part.parameters.array, part.parameters.block
    clock_pins = frozenset({"clk"})
    return Rules(
        logic=LogicRule(
            cell_type="lutff",
            inputs=tuple(f"in_{index}" for index in range(block.lut_inputs)),
            table="lut",
            output="out",
            flip_flop=FlipFlopRule(source="dff_enable", clock="clk", initial="initial"),
            tile_inputs=block.inputs,
            free_feedback=True,
        ),
        pad=_PAD,
        global_nets=GlobalRule(
            wires=tuple(f"clock{index}" for index in range(array.clocks)),
            pins=clock_pins,
            clocks=clock_pins,
        ),
        blank=Configuration.from_bits(part, np.zeros(part.bit_count, np.uint8)),
        synthesis=(
            "proc",
            "flatten",
            "tribuf -logic",
            "synth -noabc",
            "dffunmap",
            f"abc -lut {block.lut_inputs}",
            "opt_clean",
        ),
    )
