"""Make small campaigns take the shortcuts of large ones."""

from bitmend.sim import baseline, trial


def shorten_segments(monkeypatch):
    """So that faults wait, wake and are packed anew many times in a short stimulus."""
    monkeypatch.setattr(baseline, "_FIRST_SEGMENT", 1)
    monkeypatch.setattr(baseline, "_FEW_FAULTS", 0)
    monkeypatch.setattr(trial, "_LONGEST_LEG", 0)
