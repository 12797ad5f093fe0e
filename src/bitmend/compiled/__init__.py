"""Numba's compiler as this project uses it: no GIL, a short first run, and a safe disk cache."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from bitmend.compiled.arguments import as_passed
from bitmend.compiled.cache import keep_on_disk
from bitmend.compiled.linking import HelperCompiler

__all__ = ["compiled", "helper", "inlined", "unsigned", "view", "wide"]

Function = TypeVar("Function", bound=Callable[..., Any])

wide = cast("Callable[[Any], int]", np.int64)
"""In compiled code, an integer of any width as one of 64 bits."""
unsigned = cast("Callable[[Any], int]", np.uint32)
"""In compiled code, an index that needs no check for counting from the end."""


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It may allocate arrays."""
    dispatcher = _jit(function)
    keep_on_disk(dispatcher)
    return cast("Function", dispatcher)


def helper(function: Function) -> Function:
    """Compile a function for compiled callers. It counts no references, so it cannot allocate.

    It gets a large named tuple by reference, so it can read its fields but not unpack it.
    """
    return _helper(function, forceinline=False)


def inlined(function: Function) -> Function:
    """A :func:`helper` that is always expanded in its caller."""
    return _helper(function, forceinline=True)


def view(function: Function) -> Function:
    """For a function that returns parts of arrays. It counts references if its caller does."""
    return cast("Function", _jit(function, inline="always"))


def _helper(function: Function, *, forceinline: bool) -> Function:
    dispatcher = _jit(
        function,
        forceinline=forceinline,
        no_cpython_wrapper=True,
        _nrt=False,
        pipeline_class=HelperCompiler,
    )
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: resolve(tuple(map(as_passed, types)), named)
    return cast("Function", dispatcher)


def _jit(function: Callable[..., Any], **options: object) -> Any:
    njit: Any = numba.njit
    return njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
