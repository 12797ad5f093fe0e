"""A vector of bit lanes as a Numba type. One lane is one simulated chip.

Numba does not vectorise loops as short as ours, so the vector is handed to LLVM whole, which
maps it to the widest registers of the machine.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import models, register_model
from numpy.typing import NDArray

__all__ = [
    "LANES",
    "WORDS",
    "Lanes",
    "Rows",
    "any_lane",
    "empty_rows",
    "first_lane",
    "load",
    "only_lane",
    "prefetch",
    "scratch_rows",
    "spread",
    "store",
]

WORDS = 8
LANES = 64 * WORDS

Rows: TypeAlias = NDArray[np.int64]
"""Vectors in memory, of shape ``(rows, WORDS)``."""

# Numba's annotations do not describe what these do.
_intrinsic: Any = extending.intrinsic
_lower_builtin: Any = extending.lower_builtin
_infer_global: Any = templates.infer_global
_allocate: Any = cgutils.alloca_once

_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, WORDS)
_WIDE = ir.IntType(LANES)
_ALIGNMENT = 64
_SCRATCH_ROWS = 8


class Lanes(Protocol):
    """What compiled code can do with a vector. There are none in Python."""

    def __and__(self, other: Lanes) -> Lanes: ...
    def __or__(self, other: Lanes) -> Lanes: ...
    def __xor__(self, other: Lanes) -> Lanes: ...
    def __invert__(self) -> Lanes: ...


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)  # type: ignore[no-untyped-call]


def empty_rows(count: int) -> Rows:
    """Uninitialised vectors, each on its own cache lines."""
    words = np.empty(count * WORDS + _ALIGNMENT // 8, np.int64)
    skip = -words.ctypes.data % _ALIGNMENT // 8
    return words[skip : skip + count * WORDS].reshape(count, WORDS)


def _address(context: Any, builder: Any, rows_type: Any, rows: Any, row: Any) -> Any:
    data = context.make_array(rows_type)(context, builder, rows).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _load(_: Any, rows: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, rows, *arguments), align=8)

    return _LANES(rows, types.int64), emit


def _store(_: Any, rows: Any, row: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, rows, *arguments[:2]), align=8)

    return types.void(rows, types.int64, _LANES), emit


def _prefetch(_: Any, rows: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        address, number = _address(context, builder, rows, *arguments), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        builder.call(function, [address, number(0), number(3), number(1)])  # read, keep, data

    return types.void(rows, types.int64), emit


def _scratch_rows(_: Any) -> Any:
    rows_type = types.int64[:, ::1]

    def emit(context: Any, builder: Any, _: Any, _arguments: Any) -> Any:
        rows = context.make_array(rows_type)(context, builder)
        rows.data = builder.bitcast(_allocate(builder, _VECTOR, _SCRATCH_ROWS), rows.data.type)
        return rows._getvalue()

    return rows_type(), emit


def _instruction(result: Any, operand: Any, build: Callable[[Any, Any], Any]) -> Any:
    def typer(_: Any, value: Any) -> Any:
        return result(operand), lambda _c, builder, _s, arguments: build(builder, *arguments)

    return _intrinsic(typer)


def _spread(builder: Any, word: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), word, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WORDS)(None))


def _only_lane(builder: Any, lane: Any) -> Any:
    bit = _spread(builder, builder.shl(_WORD(1), builder.and_(lane, _WORD(63))))
    word = _spread(builder, builder.lshr(lane, _WORD(6)))
    here = builder.icmp_unsigned("==", word, _VECTOR([_WORD(index) for index in range(WORDS)]))
    return builder.select(here, bit, _VECTOR(None))


def _any_lane(builder: Any, lanes: Any) -> Any:
    set_words = builder.icmp_unsigned("!=", lanes, _VECTOR(None))
    flags = ir.IntType(WORDS)
    return builder.icmp_unsigned("!=", builder.bitcast(set_words, flags), flags(0))


def _first_lane(builder: Any, lanes: Any) -> Any:
    return builder.trunc(builder.cttz(builder.bitcast(lanes, _WIDE), ir.IntType(1)(1)), _WORD)


load: Callable[[Rows, int], Lanes] = _intrinsic(_load)
store: Callable[[Rows, int, Lanes], None] = _intrinsic(_store)
prefetch: Callable[[Rows, int], None] = _intrinsic(_prefetch)
scratch_rows: Callable[[], Rows] = _intrinsic(_scratch_rows)
"""Eight vectors on the stack of the caller, for :func:`load` and :func:`store` alone."""
spread: Callable[[int], Lanes] = _instruction(_LANES, types.int64, _spread)
"""A word in every word of the vector: 0 gives no lanes, and -1 all."""
only_lane: Callable[[int], Lanes] = _instruction(_LANES, types.int64, _only_lane)
any_lane: Callable[[Lanes], bool] = _instruction(types.boolean, _LANES, _any_lane)
first_lane: Callable[[Lanes], int] = _instruction(types.int64, _LANES, _first_lane)


def _define_operators() -> None:
    def define(operation: Callable[..., Any], operands: int, instruction: str) -> None:
        class Typing(templates.ConcreteTemplate):
            cases = (_LANES(*[_LANES] * operands),)

        _infer_global(operation)(Typing)
        _lower_builtin(operation, *[_LANES] * operands)(
            lambda _c, builder, _s, arguments: getattr(builder, instruction)(*arguments)
        )

    define(operator.invert, 1, "not_")
    for name, in_place in (("and_", "iand"), ("or_", "ior"), ("xor", "ixor")):
        define(getattr(operator, name), 2, name)
        define(getattr(operator, in_place), 2, name)


_define_operators()
