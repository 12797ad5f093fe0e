"""MicroPython firmware that lets a small board, such as a Raspberry Pi Pico, drive and read pins.

Copy it to the board as main.py. Each line from the host is a list of steps, done in order:

    4=0  4=1    drive GPIO 4
    4=z         let go of it
    4?          read it: 0, 1, or z if it follows the board's own pull resistors

The answer is one line: `ok`, then the readings.
"""

import sys
import time

from machine import Pin

SECONDS_TO_SETTLE = 0.0001


def read(gpio):
    levels = []
    for pull in Pin.PULL_DOWN, Pin.PULL_UP:
        pin = Pin(gpio, Pin.IN, pull)
        time.sleep(SECONDS_TO_SETTLE)
        levels.append(pin.value())
    Pin(gpio, Pin.IN, None)
    return str(levels[0]) if levels[0] == levels[1] else "z"


def answer(line):
    readings = []
    for step in line.split():
        if step.endswith("?"):
            readings.append(read(int(step[:-1])))
        elif step.endswith("=z"):
            Pin(int(step[:-2]), Pin.IN, None)
        else:
            Pin(int(step[:-2]), Pin.OUT, value=int(step[-1]))
    return " ".join(["ok"] + readings)  # noqa: RUF005  (MicroPython lacks the starred form)


if __name__ == "__main__":
    while True:
        print(answer(sys.stdin.readline()))
