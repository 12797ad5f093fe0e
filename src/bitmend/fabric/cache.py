"""Keep a fabric on disk, so that it is built once and then mapped into memory."""

import pickle
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from bitmend.fabric.arrays import FabricArrays
from bitmend.fabric.fabric import Fabric
from bitmend.files import cache_folder, fingerprint

__all__ = ["cached_fabric"]

_CHECKSUMS = "checksums"
_KEPT_SECONDS = 30 * 24 * 3600


def cached_fabric(name: str, sources: Iterable[Path], build: Callable[[], Fabric]) -> Fabric:
    """``sources`` are the files that decide what ``build`` gives; a change in one rebuilds."""
    key = fingerprint([*sources, *Path(__file__).parent.glob("*.py")])
    folder = cache_folder() / "fabrics" / f"{name}-{key}"
    try:
        return _load(folder)
    except Exception:  # absent, or damaged in any way: either is mended by building anew
        shutil.rmtree(folder, ignore_errors=True)
    fabric = build()
    with suppress(OSError):  # a cache that cannot be written only costs time
        _prune(folder.parent)
        _store(fabric, folder)
    return fabric


def _load(folder: Path) -> Fabric:
    if (folder / _CHECKSUMS).read_text() != _checksums(folder):
        raise ValueError("a damaged array would send the kernels astray in silence")
    types, reasons, counts = pickle.loads((folder / "types.pickle").read_bytes())
    mapped = (np.load(folder / f"{name}.npy", mmap_mode="r") for name in FabricArrays._fields)
    fabric = Fabric(types, FabricArrays(*map(np.asarray, mapped)), reasons)
    fabric.resource_counts = counts
    with suppress(OSError):
        folder.touch()
    return fabric


def _checksums(folder: Path) -> str:
    paths = sorted(folder.glob("*.*"))
    return " ".join(f"{zlib.crc32(np.memmap(path, mode='r').data):08x}" for path in paths)


def _prune(fabrics: Path) -> None:
    """Each new version leaves the old one's fabrics behind. A folder's time is its last use."""
    for folder in fabrics.glob("*"):
        with suppress(OSError):  # another process was first
            if time.time() - folder.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(folder)


def _store(fabric: Fabric, folder: Path) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        draft = Path(scratch) / "fabric"
        draft.mkdir()
        objects = fabric.types, fabric.reasons, fabric.resource_counts
        (draft / "types.pickle").write_bytes(pickle.dumps(objects))
        for name, array in fabric.arrays._asdict().items():
            np.save(draft / f"{name}.npy", array)
        (draft / _CHECKSUMS).write_text(_checksums(draft))
        draft.rename(folder)
