"""The errors that bitmend reports to people, and its one kind of warning."""

__all__ = ["BitmendError", "BitmendWarning", "InputError"]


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
