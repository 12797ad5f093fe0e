"""Say in words what a fault with a time does to a design, and when."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bitmend.design.design import Design
from bitmend.design.effects import describe_faults
from bitmend.design.harness import Harness
from bitmend.design.nets import Nets
from bitmend.design.storage import stored_bits
from bitmend.design.trace import trace
from bitmend.fabric.arrays import starts
from bitmend.faults.fault_list import FaultList
from bitmend.faults.stored import stored_name
from bitmend.faults.table import FaultTable
from bitmend.faults.timing import A_BIT, FOREVER

__all__ = ["describe_listed"]


def describe_listed(design: Design, harness: Harness, faults: FaultList) -> Iterator[str]:
    """The sentence of each fault, with or without a time."""
    lasting, timing = describe_faults(design, harness, faults.table), faults.timing
    if timing is None:
        return lasting
    part, clauses = design.part, [[sentence] if sentence else [] for sentence in lasting]
    traced = trace(design.configuration, harness.terminals, harness.roots)
    stored, nets = stored_bits(traced, part.fabric), Nets(design, traced)
    holders = dict(
        zip(traced.circuit.signal[stored.node].tolist(), stored.node.tolist(), strict=True)
    )
    is_stored = (timing.cell != A_BIT) | np.isin(timing.target, stored.bit)

    together: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    columns = timing.owner, timing.target, timing.cell, timing.begin, timing.end, is_stored
    for fault, target, cell, begin, end, flips in zip(*(c.tolist() for c in columns), strict=True):
        if not flips:
            together[fault, begin, end].append(target)
            continue
        name = part.bit_names([target])[0] if cell == A_BIT else stored_name(target, cell, part)
        if cell != A_BIT:
            feeds = (
                f"feeds `{nets.name(holders[target])}`" if target in holders else "is not in use"
            )
            name = f"{name}, which {feeds},"
        rewrite = "" if end == FOREVER else f" and is rewritten before cycle {end}"
        clauses[fault].append(f"the bit stored in {name} flips before cycle {begin}{rewrite}")

    table = FaultTable.of_upsets([bit for bits in together.values() for bit in bits])
    table = table._replace(first=starts(map(len, together.values())))
    sentences = describe_faults(design, harness, table)
    for (fault, begin, end), sentence in zip(together, sentences, strict=True):
        cycles = f"from cycle {begin} on" if end == FOREVER else f"in cycles {begin} to {end - 1}"
        clauses[fault].append(f"{cycles}, {sentence}")
    return map("; ".join, clauses)
