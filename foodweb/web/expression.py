"""Arithmetic as a tree: the one form in which rate laws and users' formulas are held.

A leaf is a number or a name. Values, derivatives, interval bounds, text, LaTeX and MathML are all
read off this tree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias


class Call(NamedTuple):
    """An operation: `+ - * / ^ min max` on two arguments, or `neg exp log sqrt` on one."""

    operator: str
    arguments: tuple[Expression, ...]


Expression: TypeAlias = float | str | Call


def call(operator: str, *arguments: Expression) -> Call:
    """Apply an operator."""
    return Call(operator, arguments)


def fold(operator: str, items: Sequence[Expression]) -> Expression:
    """Join one or more items with an associative operator, in a tree of logarithmic depth."""
    if len(items) == 1:
        return items[0]
    middle = (len(items) + 1) // 2
    return call(operator, fold(operator, items[:middle]), fold(operator, items[middle:]))


def operands(operator: str, expression: Expression) -> list[Expression]:
    """Undo `fold`: the terms of a sum, or the factors of a product."""
    if isinstance(expression, Call) and expression.operator == operator:
        return [leaf for part in expression.arguments for leaf in operands(operator, part)]
    return [expression]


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
