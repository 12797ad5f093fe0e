"""What the router raises."""

from collections.abc import Iterable

from bitmend.errors import BitmendError

__all__ = ["UnroutableError"]


class UnroutableError(BitmendError):
    """``suspects`` are groups of instances, by number, whose move might help; likeliest first."""

    exit_code = 1

    def __init__(self, message: str, suspects: Iterable[Iterable[int]] = ()) -> None:
        super().__init__(message)
        self.suspects = tuple(dict.fromkeys(tuple(map(int, group)) for group in suspects))
