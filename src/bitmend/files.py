"""Reading inputs within a limit, writing outputs whole or not at all, and the cache folder."""

import codecs
import gzip
import hashlib
import io
import os
import secrets
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, TypeAlias

import platformdirs

from bitmend.errors import BitmendError, InputError

__all__ = [
    "PathLike",
    "cache_folder",
    "check_folder",
    "decode_text",
    "fingerprint",
    "read_bytes",
    "read_text",
    "replacing",
    "sparing_inputs",
    "unzipped",
    "write_bytes",
]

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 1 << 30

_DESCRIPTORS = {"/dev/stdout": 1, "/dev/stderr": 2}
_GZIP_MAGIC = b"\x1f\x8b\x08"
_LONGEST_STEM = 40

_inputs: ContextVar[set[str] | None] = ContextVar("inputs", default=None)


@contextmanager
def sparing_inputs() -> Iterator[None]:
    """Within it, no output replaces a file that was read, such as one that a suite names."""
    outer = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(outer)


def read_bytes(path: PathLike, *, limit: int = MAX_FILE_BYTES) -> bytes:
    if (inputs := _inputs.get()) is not None:
        inputs.add(os.path.realpath(path))
    try:
        with open(path, "rb") as file:
            too_long = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_long else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    if too_long or len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB")
    return data


def unzipped(data: bytes, source: PathLike, *, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a gzip file. Any other stays as it is."""
    if not data.startswith(_GZIP_MAGIC):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (EOFError, OSError, zlib.error):
        raise InputError(f"{source}: the gzip file is damaged or cut short") from None
    if len(data) > limit:
        raise InputError(f"{source}: larger than the limit of {limit >> 20} MiB")
    return data


def decode_text(data: bytes, source: PathLike) -> str:
    """Text with every line ending made ``\\n``. A byte that is no Unicode reads as ``\\xe9``."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", "backslashreplace")
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, *, limit: int = MAX_FILE_BYTES) -> str:
    return decode_text(read_bytes(path, limit=limit), path)


@contextmanager
def replacing(path: PathLike, *, revising: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` only if the block ends without an error.

    ``revising`` says that the old file was read for this very purpose.
    """
    draft = None
    try:
        if (file := _stream(path)) is None:
            target = Path(os.path.realpath(path))
            if not revising and str(target) in (_inputs.get() or ()):
                raise InputError(f"{path}: an output would replace an input of this command")
            draft = target.with_name(f".{target.name[:_LONGEST_STEM]}.{secrets.token_hex(4)}")
            file = draft.open("wb")
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
    try:
        with file:
            yield file
        if draft:
            with suppress(OSError):  # there is no old file, or its file system has no modes
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise BitmendError(f"{path}: cannot write: {error.strerror}") from None
    finally:
        if draft:
            draft.unlink(missing_ok=True)


def _stream(path: PathLike) -> BinaryIO | None:
    """A device or a pipe must be written to and not replaced, as must a redirected output."""
    name = os.fspath(path)
    if name in _DESCRIPTORS:
        return open(os.dup(_DESCRIPTORS[name]), "wb")
    if name.endswith(os.sep) or (Path(name).exists() and not Path(name).is_file()):
        return open(name, "wb")
    return None


def check_folder(path: PathLike) -> None:
    """For an output of long work, which must not learn at its end that the name was wrong."""
    if not (folder := Path(path).parent).is_dir():
        raise InputError(f"{path}: cannot write: there is no folder {folder}")


def write_bytes(path: PathLike, data: bytes, *, revising: bool = False) -> None:
    with replacing(path, revising=revising) as file:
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
