"""``bitmend gui``."""

import sys
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode

import click

from bitmend.cli import options
from bitmend.cli.output import plain
from bitmend.cli.target_options import TargetChoice, rig_options
from bitmend.errors import InputError
from bitmend.interrupts import terminated_as_interrupted


@click.command()
@click.argument("run", type=options.FOLDER, required=False)
@click.option(
    "--folder",
    metavar="DIR",
    type=options.FOLDER,
    help="The only place that it reads and writes.  [default: here, or around RUN]",
)
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: a free one]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@rig_options
def command(
    *, run: str | None, folder: str | None, port: int, no_browser: bool, target: TargetChoice
) -> None:
    """Open the workbench in a browser, at a finished RUN if one is given. Ctrl-C ends it.

    The page can choose a board only if it is named here.

    \b
    Examples:
      bitmend gui
      bitmend gui --folder bench --openocd adapter.cfg --bsdl xc4vlx25.bsd
    """
    from bitmend.gui.folder import WorkFolder
    from bitmend.gui.server import serving
    from bitmend.gui.workbench import Workbench
    from bitmend.runs.store import FILE_NAME

    if target.given:
        target.check()
    else:
        target.refuse_options("a workbench with no board")
    work = WorkFolder(Path(folder or "."))
    if run and not Path(run, FILE_NAME).is_file():
        raise InputError(f"{run}: not a run: there is no {FILE_NAME} in it")
    if run and not work.holds(Path(run)):
        if folder:
            raise InputError(f"{run}: it is outside the work folder, {folder}")
        work = WorkFolder(Path(run).resolve().parent)
    if not work.root.is_dir():
        raise InputError(f"{folder}: there is no such folder")

    bench = Workbench(work, target)
    with serving(bench, port) as address, terminated_as_interrupted():
        address += f"#{urlencode({'run': work.name(Path(run))})}" if run else ""
        click.echo(address)
        print(f"working in {plain(work.root.resolve())}; Ctrl-C ends it", file=sys.stderr)
        if not no_browser:  # a browser in the terminal would not return
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with suppress(KeyboardInterrupt):
            bench.worker.serve()
