"""A Dask cluster on loopback, whose workers have neither the client's folder nor its databases."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from distributed import LocalCluster

LOOPBACK = "127.0.0.1"


@contextmanager
def local_cluster(folder, count):
    """The cluster, and the process of each worker by its name."""
    with ExitStack() as stack:
        cluster = LocalCluster(
            n_workers=0,
            protocol="tcp",
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        )
        stack.enter_context(cluster)
        workers = {}
        for name in (f"worker-{number}" for number in range(count)):
            (home := folder / name).mkdir()
            command = [sys.executable, "-m", "distributed.cli.dask_worker", "--name", name]
            command += ["--no-nanny", "--nthreads", "1", "--host", LOOPBACK, "--no-dashboard"]
            command += ["--dashboard-address", f"{LOOPBACK}:0", "--local-directory", home]
            workers[name] = subprocess.Popen(
                [*command, cluster.scheduler_address],
                cwd=home,
                env=os.environ | {"BITMEND_DB": str(home / "databases")},
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(workers[name])
            stack.callback(workers[name].kill)
        cluster.wait_for_workers(count, timeout=300)
        yield cluster, workers
