"""The cache of compiled kernels, and how their helpers get large tuples."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np

import bitmend
from bitmend.compiled import helper

KERNEL = """
from bitmend.compiled import compiled
from bitmend.constant import STEP

@compiled
def step(value):
    return value + STEP
"""
CALL = "from bitmend.stepping import step; print(step(1), len(step.stats.cache_hits))"


def test_a_kernel_is_kept_for_every_copy_of_its_source_and_for_no_other(tmp_path):
    def call(copy, step):
        package = tmp_path / copy / "bitmend"
        package.mkdir(parents=True, exist_ok=True)
        source = Path(bitmend.__file__).parent
        shutil.copytree(source / "compiled", package / "compiled", dirs_exist_ok=True)
        for name in ("files.py", "errors.py"):
            shutil.copy(source / name, package)
        (package / "__init__.py").touch()
        (package / "stepping.py").write_text(KERNEL)
        (package / "constant.py").write_text(f"STEP = {step}\n")
        environment = os.environ | {"BITMEND_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", CALL]
        return subprocess.check_output(command, cwd=package.parent, env=environment, text=True)

    assert call("first", step=1) == "2 0\n"
    assert call("second", step=1) == "2 1\n"
    assert call("second", step=5) == "6 0\n"


class Inner(NamedTuple):
    a: int
    b: int
    c: int
    d: int
    totals: np.ndarray


class Outer(NamedTuple):
    scale: int
    inner: Inner


def test_a_helper_sees_each_tuple_as_it_was_when_it_was_called():
    @helper
    def add(outer):
        outer.inner.totals[outer.inner.a] += outer.scale * outer.inner.d

    def add_all(totals):
        for number in range(3):
            add(Outer(10, Inner(number, 0, 0, number + 1, totals)))
        return totals

    assert numba.njit(add_all)(np.ones(3, np.int64)).tolist() == [11, 21, 31]
