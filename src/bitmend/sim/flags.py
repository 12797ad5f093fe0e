"""Look at up to 64 flags, a byte each, with one vector instruction."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import NDArray

from bitmend.compiled import inlined

__all__ = ["AT_A_TIME", "Flags", "lowered_flags", "lowest", "raised"]

AT_A_TIME = 64

Flags: TypeAlias = NDArray[np.uint8]

_intrinsic: Any = extending.intrinsic
_BYTES = ir.VectorType(ir.IntType(8), AT_A_TIME)


def lowered_flags(count: int) -> Flags:
    return np.zeros(count + AT_A_TIME, np.uint8)


@inlined
def raised(flags: Flags, begin: int, end: int) -> int:
    """A bit for each flag from ``begin`` on that is up, as far as a word goes."""
    return _as_bits(flags, begin) & ~(-2 << min(end - begin, AT_A_TIME) - 1)


def _gather(_: Any, flags: Any, begin: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(flags)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _BYTES.as_pointer())
        are_up = builder.icmp_unsigned("!=", builder.load(address, align=1), _BYTES(None))
        return builder.bitcast(are_up, ir.IntType(AT_A_TIME))

    return types.int64(flags, types.int64), emit


def _lowest(_: Any, word: Any) -> Any:
    def emit(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


_as_bits: Callable[[Flags, int], int] = _intrinsic(_gather)
lowest: Callable[[int], int] = _intrinsic(_lowest)
"""The place of the lowest bit that is set in a word, which must have one."""
