"""Keep compiled kernels on disk, under a key that changes with all the source that they use."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, InTreeCacheLocator

from bitmend.files import cache_folder, fingerprint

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
    _locator_classes = (_Locator,)  # type: ignore[assignment]


class _Cache(FunctionCache):
    _impl_class = _Files


@cache
def _source_key(module: str) -> str:
    pending, sources = [module.removeprefix("bitmend.")], set()
    while pending:
        name = _ROOT / pending.pop().replace(".", "/")
        for path in name.with_suffix(".py"), name / "__init__.py":
            if path not in sources and (imports := _imports(path)) is not None:
                sources.add(path)
                pending += imports
    return fingerprint(sources)


@cache
def _imports(path: Path) -> list[str] | None:
    return _IMPORT.findall(path.read_text(encoding="utf-8")) if path.is_file() else None
