"""How long work tells its caller where it stands. A callback cancels the work by raising."""

from collections.abc import Callable
from typing import TypeAlias

__all__ = ["Progress", "silent"]

Progress: TypeAlias = Callable[[str, float, float | None], None]
"""Called with the stage in words, the work done in it, and its total if that is known."""


def silent(stage: str, done: float, total: float | None) -> None:
    """Show nothing."""
