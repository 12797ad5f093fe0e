"""Build C6288 and the example on an FX12, match them to their sources, and upset every bit.

    python benchmarks/heal_virtex4.py [--defects N]

Then N seeded defects are hidden in a chip, one at a time, for each design; `heal.py` does that
part alone, as `C6288-fx12` and `telemetry-fx12`. The exit status is 1 if a build differs from its
source, or for the reasons that `heal.py` gives.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import heal

import bitmend
from support.building import abc_verdict
from support.hidden_defects import COUNTS, VIRTEX4, open_case
from support.virtex_builds import built, disagreements, source_of, source_trace


def matches_source(name, design, stimulus):
    if name != "C6288":
        rows = source_trace(source_of(name), design, stimulus, name)
        return not disagreements(rows, bitmend.simulate(design, stimulus))
    with tempfile.TemporaryDirectory() as folder:
        bitstream = Path(folder, "design.bit")
        return abc_verdict(source_of(name), bitstream, built(name).write(bitstream))


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), round(time.process_time() - began, 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--defects", type=int, default=COUNTS[VIRTEX4[0]], metavar="N")
    defects, all_match = parser.parse_args().defects, True
    heal.print_row("Design", "Cells", "CPU s to build", "Matches", "Verdicts", "CPU s")
    for case in VIRTEX4:
        name = case.partition("-")[0]
        (design, stimulus), building = timed(open_case, case)
        all_match &= (matches := matches_source(name, design, stimulus))
        campaign, upsetting = timed(bitmend.run_campaign, design, stimulus)
        cells, verdicts = built(name).resources["logic"][0], campaign.summary()["verdicts"]
        heal.print_row(name, cells, building, matches, verdicts, upsetting)
    unhealed = defects and heal.main([f"{case}:{defects}" for case in VIRTEX4])
    return bool(unhealed) or not all_match


if __name__ == "__main__":
    sys.exit(main())
