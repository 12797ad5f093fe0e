"""Hold Ctrl-C back while stopping would leave hardware half-way through something."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

__all__ = ["terminated_as_interrupted", "uninterrupted"]

_ENDINGS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that comes inside the block takes effect after it, unless the block fails."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in (signal.SIGINT, *_ENDINGS)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if held:
        signal.raise_signal(held[0])


@contextmanager
def terminated_as_interrupted() -> Iterator[None]:
    """Let ``kill``, or the end of the terminal, unwind the block as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {
        number: signal.signal(number, signal.default_int_handler)
        for number in _ENDINGS
        if signal.getsignal(number) is signal.SIG_DFL  # not so under nohup
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
