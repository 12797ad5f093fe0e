"""What a seed may be. Every random choice in bitmend follows from one."""

from bitmend.errors import InputError

__all__ = ["check_seed"]


def check_seed(seed: int) -> None:
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
