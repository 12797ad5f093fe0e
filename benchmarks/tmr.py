"""Audit and harden the heater example, and have IceStorm and Icarus Verilog judge both audits.

With --soc, harden the PicoRV32 system instead. Exits 1 if the key contradicts the audit, or if
hardening misses its goals.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import bitmend
from bitmend.cli.tmr_text import print_hardening
from support import tmr
from support.building import icetime
from support.repairing import ice40, slowdown

MOST_JOINS_LEFT, MOST_SLOWDOWN = 0.1, 0.05


def harden(campaign, original, asc, seed):
    began = time.process_time()
    hardening = bitmend.harden_design(campaign, seed=seed, jobs=1)
    seconds, repair, summary = time.process_time() - began, hardening.repair, hardening.summary()
    hardening.write(original, asc)
    print_hardening(summary["before"], summary["after"])
    outside = icetime(asc, campaign.design.part.name, campaign.design.package)
    print(
        f"critical path {repair.critical_path_before:.2f} to {repair.critical_path_after:.2f} ns "
        f"({slowdown(repair):+.1%}; icetime {outside:.2f}); {len(repair.moved_cells)} cells moved; "
        f"{seconds:.0f} CPU s with the new campaign",
        flush=True,
    )
    return hardening


def contradictions(asc, audit):
    """The key may not call a single point of failure benign, nor an outvoted short critical."""
    ours = {point["fault"]: point["verdict"] for point in audit["points"]}
    ours |= dict.fromkeys(audit["shorts"], "outvoted short")
    pairs = Counter((ours[row.fault], row.verdict) for row in tmr.ask_key(asc, ours))
    print(f"\n{asc.name}: the key was asked about {pairs.total()} of {len(ours)} bits")
    for (verdict, outside), count in sorted(pairs.items()):
        print(f"  {verdict:<15} key: {outside:<10}{count:>5}", flush=True)
    return pairs["critical", "benign"] + pairs["outvoted short", "critical"]


def heater(scratch, seeds):
    plain, asc = tmr.FOLDER / "plain.asc", tmr.FOLDER / "triplicated.asc"
    harden(tmr.campaign("plain"), bitmend.read_bitstream(plain), scratch / "plain.asc", 0)
    campaign, original = tmr.campaign("triplicated"), bitmend.read_bitstream(asc)
    before, audits, failed = tmr.audit(campaign), [], False
    for seed in range(seeds):
        hardening = harden(campaign, original, scratch / f"hardened{seed}.asc", seed)
        audits.append(tmr.audit(hardening.campaign))
        failed |= len(tmr.joins(audits[-1])) > MOST_JOINS_LEFT * len(tmr.joins(before))
        failed |= slowdown(hardening.repair) > MOST_SLOWDOWN
    wrong = contradictions(asc, before) + contradictions(scratch / "hardened0.asc", audits[0])
    return failed or wrong > 0


def soc(scratch, run):
    original, design, folder = ice40("soc")
    stimulus = bitmend.read_stimulus(folder / "stimulus.csv")
    campaign = bitmend.run_campaign(design, stimulus, out=run)
    hardening = harden(campaign, original, scratch / "soc.asc", 0)
    is_golden = bitmend.simulate(hardening.campaign.design, stimulus) == bitmend.simulate(
        design, stimulus
    )
    return not is_golden or slowdown(hardening.repair) > MOST_SLOWDOWN


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soc", action="store_true")
    parser.add_argument("--run", help="a folder that keeps the first campaign of --soc")
    parser.add_argument("--seeds", type=int, default=5, help="hardenings of the heater")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        return int(soc(scratch, options.run) if options.soc else heater(scratch, options.seeds))


if __name__ == "__main__":
    sys.exit(main())
