"""What the router raises."""

from collections.abc import Iterable

from bitmend.errors import BitmendError

__all__ = ["UnroutableError"]


class UnroutableError(BitmendError):
    """``suspects`` are the numbers of the instances whose move might help, the likeliest first."""

    exit_code = 1

    def __init__(self, message: str, suspects: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.suspects = tuple(dict.fromkeys(map(int, suspects)))
