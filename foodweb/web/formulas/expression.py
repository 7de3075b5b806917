"""Arithmetic as a tree: the one form in which rate laws and users' formulas are held.

A leaf is a number, a name or a slot. Values, derivatives, interval bounds, text, LaTeX and MathML
are all read off this tree.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

#: Where a value stands in a web: the parts of its path.
Keys = tuple[str, ...]


class Slot(NamedTuple):
    """A parameter: where it stands in the web, and its value there."""

    keys: Keys
    value: float


class Call(NamedTuple):
    """An operation: `+ - * / ^ min max` on two arguments, or `neg exp log log10 sqrt` on one."""

    operator: str
    arguments: tuple[Expression, ...]


Expression: TypeAlias = float | str | Slot | Call
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "min": min,
    "max": max,
}


def call(operator: str, *arguments: Expression) -> Call:
    """The expression that applies an operator to these arguments."""
    return Call(operator, arguments)


def fold(operator: str, items: Sequence[Expression]) -> Expression:
    """Join one or more items with an associative operator, in a tree of logarithmic depth."""
    if len(items) <= 2:
        return items[0] if len(items) == 1 else Call(operator, tuple(items))
    middle = (len(items) + 1) // 2
    return call(operator, fold(operator, items[:middle]), fold(operator, items[middle:]))


def operands(operator: str, expression: Expression) -> list[Expression]:
    """Undo `fold`: the terms of a sum, or the factors of a product."""
    if isinstance(expression, Call) and expression.operator == operator:
        left, right = expression.arguments
        return operands(operator, left) + operands(operator, right)
    return [expression]


def cancelled(top: Expression, bottom: Expression) -> tuple[Expression, Expression]:
    """The two sides of a fraction, without any name that is a factor of both.

    A bare x/x stays: it is a share, and has no value where there is nothing to share.
    """
    above, below = operands("*", top), operands("*", bottom)
    for factor in below:
        if isinstance(factor, str) and factor in above and top != bottom:
            above.remove(factor)
            below.remove(factor)
            return cancelled(fold("*", above or [1.0]), fold("*", below or [1.0]))
    return top, bottom


def names(expression: Expression) -> Iterator[str]:
    """Yield each name in the tree, as often as it occurs."""
    if isinstance(expression, str):
        yield expression
    elif isinstance(expression, Call):
        for argument in expression.arguments:
            yield from names(argument)


def substitute(expression: Expression, replace: Callable[[str], Expression]) -> Expression:
    """Put `replace(name)` in the place of each name."""
    if isinstance(expression, str):
        return replace(expression)
    if isinstance(expression, Call):
        arguments = [substitute(argument, replace) for argument in expression.arguments]
        return Call(expression.operator, tuple(arguments))
    return expression


def slots(expression: Expression) -> Iterator[Slot]:
    """Yield each slot in the tree, as often as it occurs."""
    pending = [expression]
    while pending:
        if isinstance(part := pending.pop(), Call):
            pending += part.arguments[::-1]
        elif isinstance(part, Slot):
            yield part


def filled(
    expression: Expression, fill: Callable[[Slot], Expression] = lambda slot: slot.value
) -> Expression:
    """Put something in each slot: by default, its value."""
    if isinstance(expression, Slot):
        return fill(expression)
    if isinstance(expression, Call):
        return Call(expression.operator, tuple(filled(one, fill) for one in expression.arguments))
    return expression


def depth(expression: Expression) -> int:
    """The longest chain of operations in the tree."""
    level, count = [expression], 0
    while level := [item for node in level if isinstance(node, Call) for item in node.arguments]:
        count += 1
    return count


def is_unsigned(expression: Expression) -> bool:
    """Whether an expression cannot be negative, as long as nothing that it names is."""
    if not isinstance(expression, Call):
        return isinstance(expression, str) or value_of(expression) >= 0
    if expression.operator == "exp":
        return True
    if expression.operator in ("-", "neg", "log", "log10"):
        return False
    unsigned = map(is_unsigned, expression.arguments)
    return any(unsigned) if expression.operator == "max" else all(unsigned)


def evaluate(expression: Expression, levels: Mapping[str, Any], lib: Any = math) -> Any:
    """The value at these levels, in Python's own arithmetic; or in arrays, if `lib` is numpy."""
    if isinstance(expression, Slot):
        return expression.value
    if isinstance(expression, Call):
        function = _ARITHMETIC.get(expression.operator) or getattr(lib, expression.operator)
        return function(*[evaluate(argument, levels, lib) for argument in expression.arguments])
    return levels[expression] if isinstance(expression, str) else expression


def value_of(expression: Expression) -> float:
    """The value of an expression that has no names, such as an amount."""
    return float(expression.value if isinstance(expression, Slot) else evaluate(expression, {}))
