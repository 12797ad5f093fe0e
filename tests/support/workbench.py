"""A workbench on a folder, and a client that calls it as its page does."""

import http.client
import json
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import bitmend
from bitmend.gui.folder import WorkFolder
from bitmend.gui.server import serving
from bitmend.gui.workbench import Workbench
from support import example
from support.outside import CHECKOUT

EXAMPLE = {"bitstream": "design.asc", "pcf": "design.pcf", "clocks": "clk", "stimulus": "short.csv"}


def write_example(folder):
    for path in example.ASC, example.PCF, *(CHECKOUT / "tests" / "island").glob("counter.*"):
        (folder / path.name).write_bytes(path.read_bytes())
    bitmend.write_csv(example.stimulus(), folder / "short.csv")


@contextmanager
def launched(folder, **rig):
    bench = Workbench(WorkFolder(Path(folder)), bitmend.TargetChoice(**rig))
    worker = threading.Thread(target=bench.worker.serve, daemon=True)
    worker.start()
    try:
        with serving(bench) as address:
            yield Client(bench, address)
    finally:
        if bench.job:
            bench.job.cancel()
        bench.worker.stop()
        worker.join()


class Client:
    def __init__(self, bench, address):
        self.bench, self.address = bench, address
        _, self.host, self.prefix, *_ = urlsplit(address)

    def send(self, method, path, body=None, **headers):
        """The status and the body. The path is sent as it is, and a header of None is left out."""
        headers = {"Origin": f"http://{self.host}", "Content-Type": "application/json"} | headers
        connection = http.client.HTTPConnection(self.host)
        try:
            connection.request(method, path, body, {k: v for k, v in headers.items() if v})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def fetch(self, path, body=None, /, **query):
        method = "GET" if body is None else "POST"
        status, answer = self.send(method, f"{self.prefix}{path}?{urlencode(query)}", body)
        assert status == 200, answer
        return answer

    def get(self, path, /, **query):
        return json.loads(self.fetch(path, **query))

    def post(self, path, /, **fields):
        return json.loads(self.fetch(path, json.dumps(fields)))

    def upload(self, name, data):
        return json.loads(self.fetch("upload", data, name=name))

    def ended(self):
        self.bench.worker.submit(lambda: None).result()
        return self.get("job")

    def run(self, **fields):
        started = self.post("start", **fields)
        assert "complaint" not in started, started
        return self.ended()

    def refusal(self, **fields):
        """Why a job did not start, or failed."""
        started = self.post("start", **fields)
        return (started.get("complaint") or self.ended()["error"])["message"]


@contextmanager
def held(bench):
    """Keeps the worker busy, so that a job which is started stays where it is."""
    release = threading.Event()
    bench.worker.submit(release.wait)
    try:
        yield
    finally:
        release.set()
