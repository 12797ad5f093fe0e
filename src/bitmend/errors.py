"""The errors that bitmend reports to people, and its one kind of warning."""

from collections.abc import Iterable

__all__ = ["BitmendError", "BitmendWarning", "InputError", "nearest_names"]


class BitmendError(Exception):
    """Something failed for a reason that the user can act on. It needs no traceback."""

    exit_code = 3

    def __init__(self, message: str, *, hint: str | None = None) -> None:
        super().__init__(message)
        self.hint = hint


class InputError(BitmendError):
    """A file, a name or an option is wrong. The message gives the place and the cause."""

    exit_code = 2


class BitmendWarning(UserWarning):
    """The work went on, but its result may not mean what the user thinks."""


def nearest_names(name: str, known: Iterable[str], *, likeness: float = 0.6) -> str | None:
    """A hint for a misspelt name, in whatever letter case, if any known one is that much alike."""
    from difflib import get_close_matches

    spellings = {each.lower(): each for each in known}
    near = [spellings[each] for each in get_close_matches(name.lower(), spellings, 3, likeness)]
    return f"the nearest names are {', '.join(near)}" if near else None
