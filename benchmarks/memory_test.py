"""Recover seeded mixes of row, column and word faults from the chip's log, and grade March tests.

    python benchmarks/memory_test.py [--device hx1k] [--mixes 100] [--graded 100]

The exit status is 1 unless every bitmap and every list of patterns is exactly what was planted.
"""

import argparse
import random
import sys
import time
from collections import Counter
from itertools import product
from pathlib import Path

from bitmend.flows.grade import grade_suite
from bitmend.selftest.chip import open_chip
from bitmend.selftest.memory.address_map import AddressMap
from bitmend.selftest.memory.suite import MemorySuite
from bitmend.testgen.march import MARCHES

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.memory_faults import defects_for, diagnosed, masks_of, patterns_in, random_mix


def recover(suite, ram, addresses, width, mixes):
    whole = named = log = raw = 0
    for seed in range(mixes):
        mix = random_mix(rng := random.Random(seed), addresses.shape, width)
        masks = masks_of(mix, addresses.shape)
        (bitmap,) = diagnosed(suite, defects_for(rng, ram, masks, addresses))["bitmaps"]
        whole += bitmap["masks"] == masks.tolist()
        named += patterns_in(bitmap) == sorted(mix)
        log, raw = log + bitmap["log_bits"], raw + bitmap["raw_bits"]
    print(f"{mixes} mixes: {whole} bitmaps and {named} lists of patterns are exact")
    print(f"mean bits: log {log / mixes:.0f}, raw {raw / mixes:.0f}, map {addresses.size * width}")
    return whole == named == mixes


def faults_by_kind(rng, ram, words, width, count):
    def cells(same_word):
        first, second = rng.sample(range(words), 2)
        bits = rng.sample(range(8), 2)  # a Virtex-4's couplings stay within a byte
        return f"{ram}[{first}][{bits[0]}] {ram}[{first if same_word else second}][{bits[1]}]"

    def cell():
        return f"{ram}[{rng.randrange(words)}][{rng.randrange(width)}]"

    def address():
        own, other = (f"{ram}[{word}]" for word in rng.sample(range(words), 2))
        return rng.choice((f"{own} open", f"{own} {other} instead", f"{own} {other} also"))

    effects = [" ".join(each) for each in product(("rise", "fall"), ("clears", "sets", "flips"))]
    makers = {
        "stuck": lambda: f"{cell()} sa{rng.randrange(2)}",
        "transition": lambda: f"{cell()} no-{rng.choice(('rise', 'fall'))}",
        "coupling": lambda: f"couple {cells(False)} {rng.choice(effects)}",
        "in a word": lambda: f"couple {cells(True)} {rng.choice(effects)}",
        "address": lambda: f"address {address()}",
    }
    return {kind: [make() for _ in range(count)] for kind, make in makers.items()}


def grade(chip, ram, faults, count):
    for march in MARCHES:
        suite = MemorySuite(chip, march=march, rams=[ram])
        graded = grade_suite(suite, faults=[fault for each in faults.values() for fault in each])
        cycles, either_way = len(suite.tests()[0].stimulus), graded.summary()["failing_either_way"]
        print(f"{march}: {cycles:,} cycles; {either_way} undefined ones fail both low and high")
        for number, kind in enumerate(faults):
            verdicts = Counter(map(graded.verdict, range(number * count, (number + 1) * count)))
            print(f"  {kind:12}" + ", ".join(f"{n} {name}" for name, n in sorted(verdicts.items())))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="hx1k")
    parser.add_argument("--mixes", type=int, default=100)
    parser.add_argument("--graded", type=int, default=100, help="faults of each kind")
    options = parser.parse_args()

    chip, began = open_chip(options.device), time.process_time()
    whole = MemorySuite(chip)
    sound, facts = diagnosed(whole, []), whole.facts()
    rams = [name for test in whole.tests() for name in test.flags.names[:-1]]
    print(
        f"{len(rams)} sound RAMs {'pass' if sound['passed'] else 'FAIL'}: {sound['downloads']} "
        f"downloads, {sound['test_cycles']:,} cycles, {time.process_time() - began:.0f} CPU s"
    )
    words, width = facts["address_map"]["rows"] * facts["address_map"]["columns"], facts["width"]
    addresses = AddressMap.square(words.bit_length() - 1).addresses
    exact = recover(MemorySuite(chip, rams=rams[:3]), rams[1], addresses, width, options.mixes)
    if count := options.graded:
        grade(chip, rams[1], faults_by_kind(random.Random(1), rams[1], words, width, count), count)
    return int(not (exact and sound["passed"]))


if __name__ == "__main__":
    sys.exit(main())
