"""Reading inputs within a limit, writing outputs whole or not at all, and the cache folder."""

import codecs
import hashlib
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

import platformdirs

from bitmend.errors import BitmendError, InputError

__all__ = [
    "PathLike",
    "cache_folder",
    "decode_text",
    "fingerprint",
    "read_bytes",
    "read_text",
    "replacing",
    "write_bytes",
]

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 1 << 30


def read_bytes(path: PathLike, *, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            too_long = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_long else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    if too_long or len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB")
    return data


def decode_text(data: bytes, source: PathLike) -> str:
    """Text as editors and spreadsheets save it, with every line ending made ``\\n``."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, *, limit: int = MAX_FILE_BYTES) -> str:
    return decode_text(read_bytes(path, limit=limit), path)


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` only if the block ends without an error."""
    target = Path(path)
    # A device or a pipe, such as /dev/stdout, must be written to and not replaced.
    in_place = target.exists() and not target.is_file()
    if not in_place:
        target = target.resolve()
    draft = target if in_place else target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        file = draft.open("wb")
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
    try:
        with file:
            yield file
        if not in_place:
            draft.replace(target)
    except OSError as error:
        raise BitmendError(f"{path}: cannot write: {error.strerror}") from None
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)


def write_bytes(path: PathLike, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def cache_folder() -> Path:
    """Where fabrics and compiled kernels are kept. It may be deleted at any time."""
    return Path(os.environ.get("BITMEND_CACHE") or platformdirs.user_cache_dir("bitmend"))


def fingerprint(paths: Iterable[Path]) -> str:
    """A short name for the contents of some files, to key what is derived from them."""
    digest = hashlib.sha256()
    for path in sorted(paths):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
