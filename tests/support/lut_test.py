"""Fault lists of a block that tests its LUTs, spelled with no help from the suite.

A fault is a template in which ``{0}`` stands for the tile.
"""

import random
from itertools import product

from bitmend.selftest.run import run_suite
from bitmend.target.twin import ProbedTwin

LEVELS = "sa0", "sa1"
GATES = "x2", "x3", "x3a", "x3b"


def stuck(places):
    return [f"{place} {level}" for place, level in product(places, LEVELS)]


def faults_of_lut(lut):
    places = [f"{{0}}B{lut}[{entry}]" for entry in range(16)]
    places += [f"{{0}}/lutff_{lut}/mux{h}_{n}" for h in range(1, 5) for n in range(16 >> h)]
    return stuck([*places, *(f"{{0}}/lutff_{lut}/in_{pin}" for pin in range(4))])


LUT_FAULTS = [fault for lut in range(4) for fault in faults_of_lut(lut)]
HARDWARE_FAULTS = [
    "{0}B9[0] sa0",
    *stuck(["{0}/clk"]),
    *stuck(f"{{0}}/counter/out_{n}" for n in range(4)),
    *stuck(f"{{0}}/analyser_in{n}" for n in range(4)),
    *stuck(f"{{0}}/{gate}/out" for gate in GATES),
]
LOG_FAULTS = stuck(f"{{0}}/{gate}_log{n}/out" for gate, n in product(GATES, range(1, 16)))


def in_several_luts(count, luts, seed):
    rng = random.Random(seed)
    return [
        " + ".join(rng.choice(faults_of_lut(lut)) for lut in rng.sample(range(4), luts))
        for _ in range(count)
    ]


def answers(suite, faults):
    """Hide one fault in each block. For each: the faults named, or ``None`` if the block passed."""
    array = suite.chip.part.parameters.array
    tiles = [f"X{x + 1}Y{y + 1}" for x, y in product(range(array.columns), range(array.rows))]
    found = []
    for first in range(0, len(faults), len(tiles)):
        hidden = dict(zip(tiles, faults[first:], strict=False))
        twin = ProbedTwin(suite.chip.part, [fault.format(tile) for tile, fault in hidden.items()])
        blocks = run_suite(suite, twin).finding.facts.get("blocks", [])
        named = {
            each["block"]: [text.replace(each["block"], "{0}") for text in each["faults"]]
            for each in blocks
        }
        assert named.keys() <= hidden.keys(), "a sound block has failed"
        found += map(named.get, hidden)
    return found
