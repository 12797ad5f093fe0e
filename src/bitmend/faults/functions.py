"""The function of a LUT as people write it: a table in hexadecimal, or a formula of its inputs."""

import ast
import operator
import re

from bitmend.errors import InputError
from bitmend.faults.spelling import quoted

__all__ = ["truth_table"]

_LONGEST_FORMULA = 400
_OPERATORS = {ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor}


def truth_table(text: str, entries: int) -> list[int]:
    """Entry k is the output while the inputs spell k. ``A1`` is the lowest of them."""
    digits, count = entries // 4, entries.bit_length() - 1
    inputs = {f"A{n + 1}": sum((k >> n & 1) << k for k in range(entries)) for n in range(count)}
    try:
        if re.fullmatch(rf"(?:0x)?[0-9a-f]{{{digits}}}", text, re.IGNORECASE):
            table = int(text, 16)
        elif len(text) <= _LONGEST_FORMULA and re.fullmatch(r"[Aa0-9&|^~() ]+", text):
            table = _value(ast.parse(text.upper(), mode="eval").body, inputs)
        else:
            raise ValueError
    except (SyntaxError, SyntaxWarning, ValueError):
        raise InputError(
            f"{quoted(text)} is not the function of a LUT: give {digits} hexadecimal digits, "
            f"or a formula of A1 to A{count} with ~ & ^ | and brackets"
        ) from None
    return [table >> k & 1 for k in range(entries)]


def _value(node: ast.expr, inputs: dict[str, int]) -> int:
    match node:
        case ast.Name(name) if name in inputs:
            return inputs[name]
        case ast.UnaryOp(ast.Invert(), operand):
            return ~_value(operand, inputs)
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return int(_OPERATORS[type(op)](_value(left, inputs), _value(right, inputs)))
    raise ValueError
