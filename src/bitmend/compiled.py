"""Numba's compiler as this project uses it: no GIL, and a disk cache that cannot go stale."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import InTreeCacheLocator

from bitmend.files import cache_folder, fingerprint

__all__ = ["compiled", "helper", "inlined", "unsigned", "view", "wide"]

Function = TypeVar("Function", bound=Callable[..., Any])

wide = cast("Callable[[Any], int]", np.int64)
"""In compiled code, an integer of any width as one of 64 bits."""
unsigned = cast("Callable[[Any], int]", np.uint32)
"""In compiled code, an index that needs no check for counting from the end."""

_IMPORT = re.compile(r"^from bitmend\.([\w.]+) import", re.MULTILINE)
_PRIVATE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


class _Locator(InTreeCacheLocator):
    """Keep a kernel under a key of all the source that it may use, wherever that is installed.

    Numba only notices a change in the function's own file, not in what that file imports.
    """

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._key = _source_key(function.__module__)
        self._lineno = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(cache_folder() / "kernels" / self._key)

    def get_source_stamp(self) -> str:
        return self._key


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It may allocate arrays."""
    config: Any = numba.config
    previous, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}._Locator"
    try:
        return _jit(function, cache=True, no_cfunc_wrapper=True)
    except RuntimeError:  # no folder can be written, so compile in every process
        return _jit(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = previous


def helper(function: Function) -> Function:
    """Compile a function for compiled callers. It counts no references, so it cannot allocate."""
    return _with_wide_integers(_jit(function, **_PRIVATE))


def inlined(function: Function) -> Function:
    """A :func:`helper` that is always expanded in its caller."""
    return _with_wide_integers(_jit(function, forceinline=True, **_PRIVATE))


def view(function: Function) -> Function:
    """For a function that returns parts of arrays. It counts references if its caller does."""
    return _jit(function, inline="always")


def _jit(function: Function, **options: bool | str) -> Function:
    decorate = cast("Any", numba.njit)(nogil=True, error_model="numpy", **options)
    return cast("Function", decorate(function))


def _with_wide_integers(function: Function) -> Function:
    """Pass every integer as 64 bits. Numba would compile anew for each width and each literal."""
    dispatcher = cast("Any", function)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: resolve(tuple(map(_widened, types)), named)
    return function


def _widened(argument: Any) -> Any:
    types: Any = numba.types
    if isinstance(argument, types.Integer):
        return types.int64
    if isinstance(argument, types.Tuple | types.UniTuple):
        return types.Tuple([_widened(member) for member in argument])
    return types.unliteral(argument)


@cache
def _source_key(module: str) -> str:
    root = Path(__file__).parent
    pending, sources = [module.removeprefix("bitmend.")], set()
    while pending:
        path = root / f"{pending.pop().replace('.', '/')}.py"
        if path not in sources and path.is_file():
            sources.add(path)
            pending += _IMPORT.findall(path.read_text(encoding="utf-8"))
    return fingerprint(sources)
