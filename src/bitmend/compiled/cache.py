"""Keep compiled kernels on disk, under a key that changes with all the source that they use."""

import hashlib
import pickle
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, InTreeCacheLocator
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

from bitmend.files import cache_folder

__all__ = ["keep_on_disk"]

_IMPORT = re.compile(r"^from bitmend\.([\w.]+) import", re.MULTILINE)
_ROOT = Path(__file__).parents[1]


def keep_on_disk(dispatcher: Any) -> None:
    with suppress(RuntimeError):  # no folder can be written, so compile in every process
        dispatcher._cache = _Cache(dispatcher.py_func)  # type: ignore[no-untyped-call]


class _Locator(InTreeCacheLocator):
    """Numba only notices a change in the function's own file, not in what that file imports."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._key = _source_key(function.__module__)
        self._lineno = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(cache_folder() / "kernels" / self._key)

    def get_source_stamp(self) -> str:
        return self._key


class _Files(CompileResultCacheImpl):
    """Machine code is stored through zlib for the sake of its checksum."""

    _locator_classes = (_Locator,)  # type: ignore[assignment]

    def reduce(self, result: Any) -> bytes:
        """Empty environments are left out: to load one imports its module, and even SciPy."""
        *others, environments = result._reduce()
        reduced = *others, [environment for environment in environments if environment.consts]
        return zlib.compress(dumps(reduced), 0)  # type: ignore[no-untyped-call]

    def rebuild(self, context: Any, stored: bytes) -> Any:
        reduced = pickle.loads(zlib.decompress(stored))
        return super().rebuild(context, reduced)  # type: ignore[no-untyped-call]


class _Cache(FunctionCache):
    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it can compile, which takes a third of a second."""
        cache: Any = self
        rtsys.initialize(context)
        try:
            return cache._load_overload(signature, context)
        except Exception:  # damaged in any way, which compiling anew mends
            with suppress(OSError):
                cache.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        cache: Any = self
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # a full disk only costs time
            cache._save_overload(signature, result)


@cache
def _source_key(module: str) -> str:
    pending, digests = [module.removeprefix("bitmend.")], {}
    while pending:
        if (name := pending.pop()) not in digests:
            digests[name], imports = _source(name)
            pending += imports
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:16]


@cache
def _source(name: str) -> tuple[bytes, list[str]]:
    """The digest of a module or a package's own file, and the modules that it imports."""
    place = _ROOT / name.replace(".", "/")
    path = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
    text = path.read_bytes() if path.is_file() else b""
    return hashlib.sha256(text).digest(), _IMPORT.findall(text.decode())
