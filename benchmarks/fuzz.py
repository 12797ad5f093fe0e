"""Give damaged files to every reader, and damaged traffic to the JTAG servers.

    python benchmarks/fuzz.py [--seeds N] [NAME]...

A case fails if it ends in a traceback or in an error that names no file, takes more than a second
of the processor, or takes the process past its limit of memory.
"""

import argparse
import resource
import signal
import sys
import tempfile
import traceback
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.fuzzing import damaged, is_read
from support.readers import READERS, set_up

SECONDS = 1
MEMORY = 4 << 30


class TooSlow(BaseException):
    pass


def too_slow(*_):
    raise TooSlow


def fuzz(name, seeds, folder):
    """The number of cases that were read, and the first seed of each kind of failure."""
    sample, read, failures = READERS[name].sample(), 0, {}
    assert is_read(name, sample, folder)
    for seed in range(seeds):
        data = damaged(sample, seed)
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
            read += is_read(name, data, folder)
        except (Exception, TooSlow) as error:
            frames = traceback.extract_tb(error.__traceback__)
            frame = [frames[-1], *(each for each in frames if "/bitmend/" in each.filename)][-1]
            kind = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
            failures.setdefault(kind, f"seed {seed}: {str(error)[:200]!a}")
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return read, failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(READERS))
    parser.add_argument("--seeds", type=int, default=1000)
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    signal.signal(signal.SIGVTALRM, too_slow)
    has_failed = False
    with tempfile.TemporaryDirectory() as folder:
        set_up(Path(folder))
        for name in arguments.names or READERS:
            read, failures = fuzz(name, arguments.seeds, Path(folder))
            print(f"{name}: {read} of {arguments.seeds} read, {len(failures)} kinds of failure")
            for kind, example in failures.items():
                print(f"  {kind}, {example}", flush=True)
            has_failed |= bool(failures)
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
