"""Data and programs that are not part of the checkout. A test that lacks one skips."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("BITMEND_SHARED") or CHECKOUT.parent / "shared")


def shared(relative) -> Path:
    """A file or folder under ``$BITMEND_SHARED``, by default ``shared`` beside the checkout."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{path} is absent; BITMEND_SHARED names the folder of reference data")
    return path


def require(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"not on PATH: {', '.join(missing)}")


def run(*command, cwd=None) -> str:
    """What a program prints. If it fails, so does the test, with the program's own words."""
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        pytest.fail(f"{command[0]} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout
