"""A full disk, and a cache that is damaged or cannot be written."""

import resource
import sqlite3
from contextlib import contextmanager

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.compiled import compiled
from bitmend.design.family import find_part
from bitmend.devices.island.fabric import build_fabric, load_fabric
from bitmend.errors import BitmendError
from support import example


@contextmanager
def files_up_to(size):
    """The system refuses a longer one, as it does on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def is_whole(fabric):
    built = build_fabric(find_part("island2").floorplan)
    return all(map(np.array_equal, fabric.arrays, built.arrays))


def cached():
    return load_fabric("small", find_part("island2").floorplan)


def test_an_output_that_does_not_fit_leaves_the_old_one_and_nothing_else(tmp_path):
    (out := tmp_path / "a.bin").write_text("old")

    with files_up_to(1000):
        result = CliRunner().invoke(main, ["convert", str(example.ASC), str(out)])

    assert result.exit_code == 3
    assert result.stderr.endswith(f"error: {out}: cannot write: File too large\n")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_campaign_that_fills_the_disk_goes_on_once_there_is_room(tmp_path, monkeypatch):
    arguments, connect = (example.design(), example.stimulus()), sqlite3.connect

    def cramped(*given, **named):
        connection = connect(*given, **named)
        connection.execute("PRAGMA max_page_count = 40")
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        with pytest.raises(BitmendError, match=r"run\.sqlite: database or disk is full$") as caught:
            bitmend.run_campaign(*arguments, out=tmp_path)

    resumed = bitmend.run_campaign(*arguments, out=tmp_path)

    assert caught.value.exit_code == 3
    assert caught.value.hint.startswith("once there is room, the same command goes on")
    assert list(resumed.outcomes()) == list(example.campaign().outcomes())


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-8], lambda data: data[:-8] + bytes([7] * 8)],
    ids=["emptied", "cut", "changed"],
)
def test_a_damaged_fabric_is_built_anew(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("BITMEND_CACHE", str(tmp_path))
    cached()
    (path,) = tmp_path.glob("fabrics/*/slot_wire.npy")
    path.write_bytes(damage(good := path.read_bytes()))

    assert is_whole(cached())
    assert path.read_bytes() == good


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BITMEND_CACHE", str(tmp_path / "file/cache"))
    assert is_whole(cached())

    monkeypatch.setenv("BITMEND_CACHE", str(tmp_path / "full"))
    with files_up_to(100):
        fabric = cached()
    assert is_whole(fabric)
    assert not list(tmp_path.glob("full/fabrics/*"))


def step(value):
    return value + 1


def calls_and_hits():
    kernel = compiled(step)
    return kernel(1), len(kernel.stats.cache_hits)


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_damaged_kernel_is_compiled_anew(tmp_path, monkeypatch, kind):
    monkeypatch.setenv("BITMEND_CACHE", str(tmp_path))
    calls_and_hits()
    (path,) = tmp_path.glob(f"kernels/*/*.{kind}")
    data = path.read_bytes()
    path.write_bytes(data[:-20] if kind == "nbi" else data[:999] + b"damage" + data[1005:])

    assert [calls_and_hits(), calls_and_hits()] == [(2, 0), (2, 1)]


def test_a_kernel_that_cannot_be_kept_still_runs(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BITMEND_CACHE", str(tmp_path / "file/cache"))
    assert calls_and_hits() == (2, 0)

    monkeypatch.setenv("BITMEND_CACHE", str(tmp_path / "full"))
    with files_up_to(100):
        found = calls_and_hits()
    assert found == (2, 0)
