"""The boundary-scan operational test on the three parts on which it was published.

Each part is tested healthy through OpenOCD, and then with each stuck signal hidden in a blank twin.
"""

import argparse
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import bitmend
from bitmend.design.family import find_part
from bitmend.selftest.jtag import JtagTest


def through_openocd(test):
    with bitmend.TwinServer(test.part) as server, tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "adapter.cfg")).write_text(
            "adapter driver remote_bitbang\nremote_bitbang host 127.0.0.1\n"
            f"remote_bitbang port {server.bitbang_port}\n"
        )
        with bitmend.Board.openocd(config, timeout=300) as board:
            return test.run(board)


def measure(device):
    test = JtagTest(find_part(device))
    healthy = through_openocd(test)
    values = " ".join(f"{value:03X}" for row in healthy.values for value in row)
    print(f"{device} through OpenOCD: {values}: {'pass' if healthy.passed else 'FAIL'}", flush=True)

    began = time.process_time()
    hidden = list(test.signatures(test.suspects()))
    print(f"  the dictionary takes {time.process_time() - began:.0f} s", flush=True)
    results = {}
    for suspect in hidden:
        with bitmend.Board.twin(device, [suspect.fault]) as chip:
            results[suspect] = test.run(chip)
    detected = sum(not result.passed for result in results.values())
    named = [result.suspects for suspect, result in results.items() if suspect in result.suspects]
    sizes = sorted(Counter(map(len, set(named))).items())
    print(f"  {len(hidden)} stuck signals: {detected} detected, {len(named)} among their suspects")
    print("  classes:", ", ".join(f"{count} of {size}" for size, count in sizes))
    for group in sorted(each for each in set(named) if len(each) > 1):
        print("   ", ", ".join(suspect.signal for suspect in group), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", default=["xc4vfx12", "xc4vsx35", "xc4vlx60"])
    warnings.simplefilter("ignore", bitmend.BitmendWarning)
    for name in parser.parse_args().devices:
        measure(name)
