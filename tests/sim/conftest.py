import pytest

from bitmend.sim import baseline


@pytest.fixture(autouse=True)
def faults_wait_however_few(monkeypatch):
    """Most lists here are so short that none of their faults would wait to be activated."""
    monkeypatch.setattr(baseline, "_FEW_FAULTS", 0)
