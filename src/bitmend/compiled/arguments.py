"""How helpers get their arguments: integers as 64 bits, and large named tuples by reference.

Numba would compile a helper anew for each width and each literal. It would also pass a tuple of
twenty arrays as 140 words, in every call, which is slow to run and slower to compile.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv.castgraph import Conversion
from numba.core.typing.templates import AttributeTemplate, infer_getattr

__all__ = ["ADDRESS", "as_passed"]

ADDRESS = ir.IntType(8).as_pointer()
"""The type of every reference in LLVM. Nothing is written through one."""

_MOST_FIELDS_BY_VALUE = 4

# Numba's annotations do not describe what these do.
_types: Any = types
_extending: Any = extending
_cgutils: Any = cgutils
_infer_getattr: Any = infer_getattr


def as_passed(argument: Any) -> Any:
    """The type that a helper sees for an argument of this type."""
    if isinstance(argument, _types.Integer):
        return _types.int64
    if isinstance(argument, _types.Tuple | _types.UniTuple):
        return _types.Tuple([as_passed(member) for member in argument])
    return Reference(argument) if _is_large(argument) else _types.unliteral(argument)


def _is_large(argument: Any) -> bool:
    if not isinstance(argument, _types.BaseNamedTuple):
        return False
    return len(argument) > _MOST_FIELDS_BY_VALUE or any(map(_is_large, argument))


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"&{target.name}")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> Any:
        return "Reference", (self.target,)

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if other == self.target else None


@_extending.register_model(Reference)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, ADDRESS)  # type: ignore[no-untyped-call]


@_infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        if name not in reference.target.fields:
            return None
        field = reference.target[reference.target.fields.index(name)]
        return Reference(field) if _is_large(field) else field


def _refer(context: Any, builder: Any, _from: Any, _to: Any, value: Any) -> Any:
    return builder.bitcast(_cgutils.alloca_once_value(builder, value), ADDRESS)


def _field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    target, index = reference.target, reference.target.fields.index(name)
    whole = builder.bitcast(address, context.get_value_type(target).as_pointer())
    field = _cgutils.gep_inbounds(builder, whole, 0, index)
    return builder.bitcast(field, ADDRESS) if _is_large(target[index]) else builder.load(field)


_extending.lower_cast(_types.BaseNamedTuple, Reference)(_refer)
_extending.lower_getattr_generic(Reference)(_field)
