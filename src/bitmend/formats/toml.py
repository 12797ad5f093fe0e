"""Read TOML."""

import tomllib
from typing import Any

from bitmend.errors import InputError

__all__ = ["parse_toml"]


def parse_toml(text: str, source: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: its lists or tables nest too deeply") from None
    except ValueError as error:
        raise InputError(f"{source}: not TOML: {error}") from None
