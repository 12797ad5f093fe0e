"""Time a whole command, start-up and all."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

# An installed package has its bytecode.
ENVIRONMENT = {name: it for name, it in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def timed(*command, environment=ENVIRONMENT):
    with tempfile.TemporaryFile("w+") as errors:
        began = time.monotonic()
        streams = {"stdout": subprocess.DEVNULL, "stderr": errors}
        with subprocess.Popen(command, env=environment, **streams) as process:
            _, status, usage = os.wait4(process.pid, 0)
        wall = time.monotonic() - began
        if status:
            errors.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{errors.read()}")
    return Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def timed_bitmend(*arguments, **options):
    return timed(sys.executable, "-m", "bitmend", *arguments, **options)


def design_in(folder):
    return folder / "design.bin", "--pcf", folder / "design.pcf", "--clock", "clk"


def timed_campaign(folder, out, *options):
    return timed_bitmend("campaign", *design_in(folder), "--out", out, *options)
