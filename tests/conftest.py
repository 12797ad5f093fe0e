"""Rules for the whole suite: property tests are seeded, and in CI nothing may skip."""

import gc
import os
import signal

import pytest
from hypothesis import settings

from support.browser import chromium, new_page, watching
from support.outside import SHARED

# Never the user's own databases. The fixture `no_database` takes these away too.
os.environ["BITMEND_DB"] = str(SHARED / "database")

# Numba leaves millions of objects behind, which every full collection would walk.
gc.set_threshold(100_000, 20, 20)

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def no_database(monkeypatch, tmp_path):
    """An empty folder of databases, so that a Virtex-4 has frames but no fabric."""
    monkeypatch.setenv("BITMEND_DB", str(tmp_path / "databases"))
    return tmp_path / "databases"


@pytest.fixture(scope="module")
def shared_page():
    # Not for the session: Playwright keeps an event loop running for as long as it is open.
    with chromium() as browser, new_page(browser) as opened:
        yield opened


@pytest.fixture
def page(shared_page):
    with watching(shared_page):
        yield shared_page


def _fail_if_skipped(report):
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        *_, reason = report.longrepr
        report.outcome, report.longrepr = "failed", f"nothing may skip in CI. {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))
