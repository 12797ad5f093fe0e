"""``bitmend gui`` itself."""

import json
import signal
import socket
import subprocess
import sys
from urllib.parse import urldefrag
from urllib.request import ProxyHandler, build_opener

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from support import example


def test_it_opens_at_a_run_elsewhere_offers_the_rig_and_ends_on_a_signal(work):
    run = work.parent / "old" / "my run"
    bitmend.run_campaign(example.design(), example.stimulus(), faults=["X2Y5B0[39]"], out=run)
    command = [sys.executable, "-m", "bitmend", "gui", run, "--no-browser", "--tester", "./rig -v"]

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as server:
        try:
            address, place = urldefrag(server.stdout.readline().decode().strip())
            with build_opener(ProxyHandler({})).open(f"{address}setup") as answer:
                setup = json.load(answer)
        finally:
            server.send_signal(signal.SIGTERM)
        said = server.stderr.read().decode()

    assert address.startswith("http://127.0.0.1:")
    assert place == "run=my+run"
    assert (setup["folder"], setup["board"]) == (str(run.parent), "--tester ./rig -v")
    assert (server.returncode, said) == (0, f"working in {run.parent}; Ctrl-C ends it\n")


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["nowhere"], "nowhere: not a run"),
        (["--folder", "nowhere"], "nowhere: there is no such folder"),
        (["--tester", "a", "--openocd", "b"], "give one of"),
        (["--timeout", "3"], "a workbench with no board takes none of the options"),
    ],
)
def test_a_bad_launch_is_refused(work, words, error):
    result = CliRunner().invoke(main, ["gui", "--no-browser", *words])

    assert result.exit_code == 2
    assert result.stderr.startswith(f"error: {error}")


def test_a_port_that_is_taken_is_named(work):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = CliRunner().invoke(main, ["gui", "--no-browser", "--port", str(port)])

    assert result.stderr.startswith(f"error: cannot listen on port {port}: Address already in use")
