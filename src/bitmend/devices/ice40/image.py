"""What a ``.bin`` and an ``.asc`` file can both say, and so what passes from one to the other."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.devices.ice40.die import Die

__all__ = ["UNSUPPORTED_DIES", "BitValues", "Image"]

BitValues: TypeAlias = NDArray[np.uint8]
"""One element, 0 or 1, for each bit of a die."""

UNSUPPORTED_DIES = {
    "u4k": "the iCE40 Ultra (u4k) is not supported; the 384, 1k, 5k and 8k dies are",
    "lm4k": "the iCE40 LM (lm4k) is not supported; the 384, 1k, 5k and 8k dies are",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Image:
    die: Die
    bits: BitValues
    comment: tuple[bytes, ...] | None = ()
    """Its lines. ``None`` if the file has no comment at all, not even an empty one."""
    warm_boot: bool = True
    loads_ram: bool = True
    """Whether a download writes to the block RAMs."""

    def facts(self) -> dict[str, object]:
        comment = b"\n".join(self.comment or ()).decode(errors="replace")
        return {"die": self.die.name, "comment": comment, "warm_boot": self.warm_boot}
