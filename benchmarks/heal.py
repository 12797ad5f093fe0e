"""Hide seeded defects in twins, and see how many of those that break a design are healed.

    python benchmarks/heal.py [DESIGN...] [--count N] [--tester]

With --tester the chip is not our twin but ice40_tester.py, made of IceStorm and Icarus Verilog.
"""

import argparse
import statistics
import sys
import time
from collections import Counter

from diagnose_cases import DESIGNS, draw_defects, open_case, shared

import bitmend

NEEDED_SHARE = 0.99


def breaks(design, case, defect):
    """Whether an output is wrong or unknown. The healer has no part in this judgement."""
    chip = bitmend.Twin(design.part, defect.text, undefined="fail")
    chip.load(design)
    return not chip.passes(case.stimulus, bitmend.simulate(case.design, case.stimulus))


def outside_tester(name, *defects):
    command = [sys.executable, shared("tools/ice40_tester.py")]
    command += ["--pcf", shared(f"data/ice40/{name}/design.pcf")]
    command += [word for defect in defects for word in ("--defect", defect)]
    return bitmend.Tester(open_case(name).design.part, list(map(str, command)))


def measure(name, count, tester):
    case, tally, downloads = open_case(name), Counter(), []
    began = time.process_time()
    for seed, defect in enumerate(draw_defects(name, count)):
        if defect.on_pad or not breaks(case.design, case, defect):
            tally["on a pad" if defect.on_pad else "harmless"] += 1
            continue
        if tester and ("->" in defect.text):
            tally["beyond the tester"] += 1
            continue
        twin = bitmend.Twin(case.design.part, defect.text, seed=seed)
        chip = outside_tester(name, defect.text) if tester else twin
        healing = bitmend.heal_design(case.design, chip, stimulus=case.stimulus)
        if healing.outcome == "healthy":  # an undefined level that happened to settle well
            tally["passed by luck"] += 1
            continue
        healed = healing.repair is not None and not breaks(healing.repair.design, case, defect)
        tally["healed" if healed else "NOT HEALED"] += 1
        downloads.append(healing.downloads)
        if not healed:
            print(f"  {defect.text}: {healing.outcome} {healing.reason}", flush=True)
    seconds = (time.process_time() - began) / max(len(downloads), 1)
    counts = ", ".join(f"{n} {what}" for what, n in tally.most_common())
    median = statistics.median(downloads or [0])
    print(f"{name}: {counts}; median {median:.0f} downloads, {seconds:.1f} CPU s each", flush=True)
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=DESIGNS)
    parser.add_argument("--count", type=int, help="only the first defects of each design")
    parser.add_argument("--tester", action="store_true")
    options = parser.parse_args()
    total = sum(
        (measure(name, options.count, options.tester) for name in options.designs), Counter()
    )
    tried = total["healed"] + total["NOT HEALED"]
    print(f"healed {total['healed']} of {tried}")
    return int(total["healed"] < NEEDED_SHARE * tried)


if __name__ == "__main__":
    sys.exit(main())
