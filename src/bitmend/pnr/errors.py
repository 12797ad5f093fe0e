"""What the router raises."""

from collections.abc import Iterable

from bitmend.errors import BitmendError

__all__ = ["UnroutableError"]


class UnroutableError(BitmendError):
    """For each spot of trouble, the groups of instances whose move might help; likeliest first."""

    exit_code = 1

    def __init__(self, message: str, *spots: Iterable[Iterable[int]]) -> None:
        super().__init__(message)
        self.spots = [[*dict.fromkeys(tuple(map(int, group)) for group in spot)] for spot in spots]
