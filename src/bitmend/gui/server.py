"""The addresses that the page calls, and the server behind them."""

from __future__ import annotations

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flask import Flask, Response, request, send_file
from werkzeug.exceptions import HTTPException
from werkzeug.serving import WSGIRequestHandler, make_server

import bitmend
from bitmend.errors import InputError
from bitmend.flows.example import copy_example
from bitmend.gui import results, views
from bitmend.gui.folder import KINDS, MAX_UPLOAD_BYTES
from bitmend.gui.form import rig_options
from bitmend.gui.guard import HEADERS, LOOPBACK, Guard
from bitmend.gui.jobs import complaint
from bitmend.gui.workbench import Workbench
from bitmend.report.assets import script, style
from bitmend.report.pages import render_report

__all__ = ["make_app", "serving"]

Json = dict[str, Any]


def make_app(bench: Workbench) -> Flask:
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MAX_UPLOAD_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]
    _add_pages(app, bench)
    _add_files(app, bench)
    _add_views(app, bench)
    _add_jobs(app, bench)

    @app.after_request
    def restrict(response: Response) -> Response:
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.errorhandler(Exception)
    def complain(error: Exception) -> Json | HTTPException:
        """Bad input is an answer like any other, which the page shows."""
        return error if isinstance(error, HTTPException) else {"complaint": complaint(error)}

    return app


def _add_pages(app: Flask, bench: Workbench) -> None:
    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/map.js")
    def map_script() -> Response:
        return Response(script(), mimetype="text/javascript")

    @app.get("/map.css")
    def map_style() -> Response:
        return Response(style(), mimetype="text/css")

    @app.get("/setup")
    def setup() -> Json:
        return {
            "folder": str(bench.folder.root.resolve()),
            "board": " ".join(map(str, rig_options(bench.rig))),
            "devices": bitmend.list_devices(),
            "suites": {
                name: {
                    "summary": each.summary,
                    "downloads": each.downloads,
                    "graded": bool(each.maker),
                }
                for name, each in bitmend.SUITES.items()
            },
            "suffixes": [suffix for suffixes in KINDS.values() for suffix in suffixes],
            "largest": MAX_UPLOAD_BYTES,
        }


def _add_files(app: Flask, bench: Workbench) -> None:
    folder = bench.folder

    @app.get("/files")
    def files() -> Json:
        return folder.contents()

    @app.post("/upload")
    def upload() -> Json:
        name, kind = folder.upload(request.args["name"], request.get_data())
        return {"name": name, "kind": kind}

    @app.post("/example")
    def example() -> Json:
        _, pcf, asc, rows = map(folder.name, copy_example(folder.path("example")))
        return {"bitstream": asc, "pcf": pcf, "stimulus": rows, "clocks": "clk"}

    @app.get("/download")
    def download() -> Response:
        run, name = folder.run(request.args["run"]), request.args["file"]
        path = bench.worker.submit(lambda: results.file_of(folder, run, name)).result()
        return send_file(path.absolute(), "application/octet-stream", as_attachment=True)

    @app.get("/report")
    def report() -> Response:
        run = folder.run(request.args["run"])
        html = bench.worker.submit(lambda: render_report(run)).result()
        # Its scripts are inline. In the sandbox they have no origin, and so cannot call us.
        policy = "sandbox allow-scripts allow-modals; frame-ancestors 'self'"
        return Response(html, headers={"Content-Security-Policy": policy})


def _add_views(app: Flask, bench: Workbench) -> None:
    @app.post("/design")
    def design() -> Json:
        return bench.look(views.of_design, bench.form(request.json))

    @app.post("/chip")
    def chip() -> Json:
        return bench.look(views.of_chip, bench.form(request.json))

    @app.get("/run")
    def run() -> Json:
        return bench.look(results.of_run, bench.folder, bench.folder.run(request.args["run"]))

    @app.get("/explain")
    def explain() -> Json:
        return bench.look(
            views.of_fault, bench.folder.run(request.args["run"]), request.args["fault"]
        )


def _add_jobs(app: Flask, bench: Workbench) -> None:
    @app.get("/job")
    def job() -> Json:
        return bench.job.status() if bench.job else {}

    @app.post("/start")
    def start() -> Json:
        return bench.start(bench.form(request.json)).status()

    @app.post("/resume")
    def resume() -> Json:
        return bench.resume().status()

    @app.post("/cancel")
    def cancel() -> Json:
        if bench.job:
            bench.job.cancel()
        return job()


class _Quiet(WSGIRequestHandler):
    def log(self, *_: object) -> None:
        """Each line would show the token."""


@contextmanager
def serving(bench: Workbench, port: int = 0) -> Iterator[str]:
    """Gives the page's address. Nothing gets done until someone calls ``bench.worker.serve``."""
    guard = Guard(make_app(bench))
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(
            f"cannot listen on port {port}: {cause}", hint="leave out --port"
        ) from None
    with listener:
        server = make_server(
            LOOPBACK, port, guard, True, request_handler=_Quiet, fd=listener.fileno()
        )
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{listener.getsockname()[1]}/{guard.token}/"
        finally:
            server.shutdown()
