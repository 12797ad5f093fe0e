"""The example tester and its firmware, on a mock board: a twin behind a pseudo-terminal."""

import os
import pty
import runpy
import sys
import threading
import tty
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest

import bitmend
from bitmend.target.tester import Tester
from support import example
from support.outside import CHECKOUT

FOLDER = CHECKOUT / "examples" / "tester"


class Board:
    """Runs whatever the mock iceprog last wrote, a cycle for each falling edge of the clock."""

    def __init__(self, flash, faults):
        self.flash, self.faults, self.driven, self.chip = flash, faults, {}, None
        self.ports = list(example.design().ports)

    def pin(self, gpio, mode, pull=None, value=None):
        port = self.ports[gpio]
        falls = port == "clk" and (self.driven.get(port), value) == (1, 0)
        self.driven[port] = value
        if falls:
            self.cycle()
        return SimpleNamespace(value=lambda: int(self.trace.column(port)[0]))

    def cycle(self):
        if self.chip is None:
            design = bitmend.open_design(self.flash, pcf=example.PCF, clocks="clk")
            self.chip = bitmend.Simulator(design, faults=self.faults)
        inputs = example.stimulus().ports
        levels = np.array([[self.driven[port] for port in inputs]], np.uint8)
        self.trace = self.chip.run(bitmend.Waveform(inputs, levels))


def serve(terminal, answer):
    with suppress(OSError), open(terminal, "r+b", buffering=0) as line:
        while request := line.readline():
            line.write(answer(request.decode()).encode() + b"\r\n")


@pytest.mark.parametrize(("faults", "passes"), [([], True), (["X2Y5B0[39] sa1"], False)])
def test_the_example_tester_tells_a_good_board_from_a_bad_one(
    tmp_path, monkeypatch, faults, passes
):
    design, stimulus = example.design(), example.stimulus(80)
    expected = bitmend.simulate(design, stimulus)
    board = Board(tmp_path / "flash.bin", faults)
    (iceprog := tmp_path / "iceprog").write_text(f'#!/bin/sh\ncp "$1" {board.flash}\n')
    iceprog.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    gpios = "".join(f'"{port}" = {gpio}\n' for gpio, port in enumerate(board.ports))
    (wiring := tmp_path / "wiring.toml").write_text(
        f"clock = {board.ports.index('clk')}\n[ports]\n{gpios}"
    )

    def pin(*arguments, **options):
        return board.pin(*arguments, **options)

    vars(pin).update(IN="in", OUT="out", PULL_UP="up", PULL_DOWN="down")
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(Pin=pin))
    firmware = runpy.run_path(FOLDER / "adapter.py")
    adapter_end, host_end = pty.openpty()
    tty.setraw(host_end)
    bitmend.Simulator(design, faults=faults).run(
        stimulus
    )  # compile before the port's time-out runs
    adapter = threading.Thread(target=serve, args=(adapter_end, firmware["answer"]))
    adapter.start()
    options = "--port", os.ttyname(host_end), "--wiring", str(wiring)
    tester = Tester(design.part, [sys.executable, str(FOLDER / "iceprog_tester.py"), *options])

    try:
        tester.load(design)
        assert tester.passes(stimulus, expected) == passes
    finally:
        os.close(host_end)
        adapter.join()
