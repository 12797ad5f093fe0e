"""A slice of ``make reproduce``."""

import runpy
import sys

from support.outside import CHECKOUT


def test_the_page_has_what_a_short_run_of_the_diagnosis_gives(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    script = runpy.run_path(str(CHECKOUT / "benchmarks/reproduce.py"))
    page = (CHECKOUT / "docs/published.md").read_text().splitlines()

    lines = script["section"](script["diagnosis"], 3).splitlines()

    sampled = [line for line in lines if line.endswith("over 1 defects |")]
    assert [line for line in lines if line not in page] == sampled
    assert len(sampled) == 2
    for line in sampled:
        _, _, bound, ours, _ = line.split("|")
        assert int(ours.split()[1].rstrip(",")) <= int(bound.split()[-1])
