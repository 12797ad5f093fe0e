#!/usr/bin/env python3
"""A tester for an iCE40 board: iceprog loads it, and a serial adapter works its pins.

    bitmend heal design.bin --pcf design.pcf --clock clk --out healed.bin \\
        --tester 'python iceprog_tester.py --port /dev/ttyACM0 --wiring wiring.toml'

The adapter runs adapter.py. The wiring file gives the adapter's GPIO for each port:

    clock = 2
    held = ["rst"]  # optional: inputs that keep their level between tests; the others float
    [ports]
    rst = 3
    "count[0]" = 4

Put a resistor of about 1 kOhm in each wire: a faulty chip may drive an input. This needs
pyserial. It has been run against a mock only, never against a board.
"""

import argparse
import csv
import subprocess
import sys
import tomllib

import serial

PASS, FAIL, ERROR = 0, 1, 2


class Adapter:
    def __init__(self, port):
        self.line = serial.Serial(port, 115200, timeout=5)

    def do(self, steps):
        self.line.write(" ".join(steps).encode() + b"\n")
        status, *readings = self.line.readline().decode().split() or ["nothing"]
        if status != "ok":
            raise OSError(f"the adapter answered {status}")
        return readings


def rows(path):
    with open(path, newline="") as file:
        return [
            {port: row[port] for port in row if port != "cycle"} for row in csv.DictReader(file)
        ]


def passes(options):
    with open(options.wiring, "rb") as file:
        wiring = tomllib.load(file)
    gpio, clock = wiring["ports"], wiring.get("clock")
    stimulus, expected = rows(options.stimulus), rows(options.expected)
    if unwired := {*stimulus[0], *expected[0]} - set(gpio):
        raise OSError(f"{options.wiring} lacks {', '.join(sorted(unwired))}")
    rise, fall = ([], []) if clock is None else ([f"{clock}=1"], [f"{clock}=0"])

    def apply(inputs):
        return [f"{gpio[port]}={level}" for port, level in inputs.items()]

    adapter = Adapter(options.port)
    # The chip must wake up with the first row at its pins and the clock low.
    adapter.do([*apply(stimulus[0]), *fall])
    subprocess.run(["iceprog", *["-S"] * options.sram, options.bitstream], check=True)
    try:
        for inputs, outputs in zip(stimulus, expected, strict=True):
            looked_at = {
                port: level
                for port, level in outputs.items()
                if level != "-" and inputs.get(port, "z") == "z"
            }
            steps = [*apply(inputs), *rise, *fall, *(f"{gpio[port]}?" for port in looked_at)]
            if adapter.do(steps) != list(looked_at.values()):
                return False
        return True
    finally:
        adapter.do(apply({port: "z" for port in stimulus[0] if port not in wiring.get("held", ())}))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--port", required=True, help="the adapter's serial port")
    parser.add_argument("--wiring", required=True)
    parser.add_argument("--sram", action="store_true", help="load the chip itself, not its flash")
    for name in "bitstream", "stimulus", "expected":
        parser.add_argument(name)
    try:
        return PASS if passes(parser.parse_args()) else FAIL
    except Exception as error:  # status 1 means that the chip failed, so no error may end with it
        print(f"{type(error).__name__}: {error}", file=sys.stderr)
        return ERROR


if __name__ == "__main__":
    sys.exit(main())
