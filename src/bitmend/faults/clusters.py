"""Multi-bit upsets: one particle flips bits that are neighbours on the die."""

from __future__ import annotations

import re
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError
from bitmend.fabric.fabric import BITS_AT_A_TIME
from bitmend.fabric.part import Part
from bitmend.faults.spelling import quoted

__all__ = ["NO_NEIGHBOUR", "Shape", "clusters_on", "parse_shape"]

MAX_SIDE = 8
NO_NEIGHBOUR = -1

Shape: TypeAlias = list[tuple[int, int]]
"""How many frames, and how many places along a frame, each bit lies from the first."""

_BLOCK = re.compile(r"([0-9]{1,9})x([0-9]{1,9})", re.IGNORECASE)
_PICTURE = re.compile(r"[01]+(/[01]+)+")


def parse_shape(text: str) -> Shape:
    """``2x3`` is three adjacent bits in each of two frames; ``10/01`` draws a frame to a row."""
    rows: list[str] = []
    if block := _BLOCK.fullmatch(text):
        frames, places = (min(int(side), MAX_SIDE + 1) for side in block.groups())
        rows = ["1" * places] * frames
    elif _PICTURE.fullmatch(text):
        rows = text.split("/")
    cells = [(f, p) for f, row in enumerate(rows) for p, mark in enumerate(row) if mark == "1"]
    if not cells or max(map(max, cells)) >= MAX_SIDE:
        raise InputError(
            f"{quoted(text)}: a cluster is FRAMESxBITS, such as 2x1, or a picture with a row for "
            f"each frame, such as 10/01; either up to {MAX_SIDE} by {MAX_SIDE}"
        )
    return [(frame - cells[0][0], place - cells[0][1]) for frame, place in cells]


def clusters_on(part: Part, shape: Shape, bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """A row for each cluster that holds one of ``bits``, in the order of their first bits.

    Any bit of the chip may be the first. Where the die has no bit, the row has ``NO_NEIGHBOUR``.
    """
    offsets = _key(*np.array(shape, np.int64).T)
    firsts = np.unique(_key(*part.positions(bits))[:, None] - offsets)
    spots, cells = np.unique(firsts[:, None] + offsets, return_inverse=True)
    clusters = _bits_at(part, spots)[cells].reshape(-1, len(shape))
    clusters = clusters[clusters[:, 0] != NO_NEIGHBOUR]
    return np.take(clusters, np.argsort(clusters[:, 0]), axis=0)


def _key(frames: NDArray[np.int64], places: NDArray[np.int64]) -> NDArray[np.int64]:
    return (frames << 32) + places


def _bits_at(part: Part, spots: NDArray[np.int64]) -> NDArray[np.int64]:
    found = np.full(len(spots), NO_NEIGHBOUR)
    for start in range(0, part.bit_count if len(spots) else 0, BITS_AT_A_TIME):
        bits = np.arange(start, min(start + BITS_AT_A_TIME, part.bit_count))
        keys = _key(*part.positions(bits))
        nearest = np.minimum(np.searchsorted(spots, keys), len(spots) - 1)
        here = spots[nearest] == keys
        found[nearest[here]] = bits[here]
    return found
