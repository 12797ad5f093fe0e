"""A campaign on a Dask cluster gives the verdicts of one process, whoever is killed."""

import os
import signal
import subprocess
import sys
import time

import pytest

import bitmend
from bitmend import BitmendError, InputError
from bitmend.campaign import cluster_task
from bitmend.netlist.netlist import Netlist
from support import example, guarded
from support.breadboard import waveform
from support.cluster import local_cluster
from support.island import scattered
from support.outside import CHECKOUT
from support.running import gate_and_counter

ON_THE_CLUSTER = "simulating on the cluster"
DIES_AT_THE_FIRST_RESULT = f"""
import os, signal, sys
import bitmend
from support import example

def progress(stage, done, total):
    if stage == {ON_THE_CLUSTER!r} and done:
        print(total, flush=True)
        os.kill(os.getpid(), signal.SIGKILL)

bitmend.run_campaign(
    example.design(), example.stimulus(), scheduler=sys.argv[1], out=sys.argv[2], progress=progress
)
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("cluster"), 2) as both:
        yield both


@pytest.fixture
def address(running):
    return running[0].scheduler_address


def assert_same_as_here(address, design, stimulus, **settings):
    here = bitmend.run_campaign(design, stimulus, **settings)
    there = bitmend.run_campaign(design, stimulus, scheduler=address, **settings)
    assert there.summary() == here.summary()
    assert here.summary()["verdicts"]["critical"]
    return here, there


def test_a_killed_worker_costs_no_verdict(running, address):
    (cluster, workers), killed = running, []

    def kill_a_busy_worker(stage, done, total):
        deadline = time.monotonic() + 10
        while stage == ON_THE_CLUSTER and not killed and time.monotonic() < deadline:
            time.sleep(0.001)
            for worker in list(cluster.scheduler.workers.values()):
                if len(worker.processing) > 1 and not killed:
                    killed.append(workers[worker.name].kill())

    found = bitmend.run_campaign(
        example.design(), example.stimulus(), scheduler=address, progress=kill_a_busy_worker
    )

    assert killed
    assert list(found.outcomes()) == list(example.campaign().outcomes())


def test_a_killed_client_leaves_a_run_that_resumes(address, tmp_path):
    command = [sys.executable, "-c", DIES_AT_THE_FIRST_RESULT, address, tmp_path]
    paths = {"PYTHONPATH": str(CHECKOUT / "tests")}
    first = subprocess.run(command, env=os.environ | paths, capture_output=True, check=False)
    assert first.returncode == -signal.SIGKILL, first.stderr
    left = {}

    found = bitmend.run_campaign(
        example.design(),
        example.stimulus(),
        scheduler=address,
        out=tmp_path,
        progress=lambda stage, done, total: left.update({stage: total}),
    )

    assert left.get(ON_THE_CLUSTER, 0) < int(first.stdout)
    assert found.summary() == example.campaign().summary()


def test_samples_workloads_and_criteria_go_along(address):
    design, workloads = example.design(), [example.stimulus(300), example.stimulus(400)]

    here, there = assert_same_as_here(
        address, design, workloads, sample=400, ignore=design.outputs[-1], ignore_cycles=9
    )

    assert list(there.outcomes()) == list(here.outcomes())


@pytest.mark.filterwarnings("ignore:each bit is rewritten")
@pytest.mark.parametrize(
    "settings",
    [
        {"faults": bitmend.Upsets(cluster="2x1", rewrite_after=3, grace=2), "sample": 200},
        {"faults": bitmend.Accumulation(3)},
    ],
    ids=["rewritten clusters", "accumulation"],
)
def test_fault_models_and_their_further_verdicts_go_along(address, settings):
    workloads = [guarded.stimulus(2 * run) for run in ("0111011110", "1011100111")]

    here, there = assert_same_as_here(
        address, guarded.design(), workloads, alarms="error", **settings
    )

    assert list(map(vars, there.outcomes())) == list(map(vars, here.outcomes()))


def test_a_worker_gets_the_database_of_a_virtex4(address):
    design = gate_and_counter()

    assert_same_as_here(address, design, bitmend.random_stimulus(design, 20), sample=200)


def test_a_worker_needs_no_file_of_an_island(address, tmp_path):
    (toml := tmp_path / "mine.toml").write_text("[array]\ncolumns = 3\nrows = 2\n")
    netlist = Netlist()
    netlist.output("y", netlist.lut([netlist.input("a")], 0b01))
    design = scattered(netlist, 1, str(toml))
    toml.unlink()

    assert_same_as_here(address, design, waveform(a="0110"))


def test_a_worker_of_another_version_is_refused(address, monkeypatch, request, tmp_path):
    monkeypatch.setattr(cluster_task, "version", lambda name: "0.0")
    cluster_task.release.cache_clear()
    request.addfinalizer(cluster_task.release.cache_clear)

    with pytest.raises(BitmendError, match=r"the worker tcp:.* and the client has 0\.0 "):
        bitmend.run_campaign(
            example.design(), example.stimulus(), scheduler=address, out=tmp_path / "run"
        )
    assert not (tmp_path / "run").exists()


def test_a_late_worker_of_another_version_opens_no_task():
    with pytest.raises(BitmendError, match=r"a worker has bitmend .* the client has 0\.0$"):
        cluster_task.run_task("0.0", b"", b"")


@pytest.mark.parametrize("wrong", ["", "somewhere", "pigeon://127.0.0.1:1"])
def test_what_is_no_address_is_refused(wrong):
    with pytest.raises(InputError, match="is not the address of a scheduler"):
        bitmend.run_campaign(example.design(), example.stimulus(), scheduler=wrong)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)

    with pytest.raises(InputError, match="needs Dask") as caught:
        bitmend.run_campaign(example.design(), example.stimulus(), scheduler="127.0.0.1:1")

    assert caught.value.hint == "pip install 'dask[distributed]'"
