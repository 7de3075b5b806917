"""Rid a formula of the poles that it need not have, since equilibria lie on just such zeros."""

from collections.abc import Iterator
from itertools import islice

from foodweb.web.formulas.expression import (
    Call,
    Expression,
    call,
    fold,
    is_unsigned,
    names,
    operands,
    value_of,
)

_MOST_CLEARED = 4


def cleared(expression: Expression) -> Expression:
    """The same function with no fraction in a denominator: m / (1 + K/S) is m·S / (S + K)."""
    if not isinstance(expression, Call):
        return expression
    arguments = tuple(map(cleared, expression.arguments))
    if expression.operator != "/":
        return Call(expression.operator, arguments)
    top, terms = arguments[0], operands("+", arguments[1])
    for _ in range(_MOST_CLEARED):
        if (divisor := next((d for term in terms for d in _divisors(term)), None)) is None:
            break
        top, *terms = (_times(part, divisor) for part in (top, *terms))
    return call("/", top, fold("+", terms))


def _divisors(term: Expression) -> Iterator[Expression]:
    """What a product is divided by and can be zero. Long ones would swell the formula."""
    match term:
        case Call("*", (left, right)):
            yield from (*_divisors(left), *_divisors(right))
        case Call("/", (top, bottom)):
            if not _is_positive(bottom) and 0 < len([*islice(names(bottom), 5)]) < 5:
                yield bottom
            yield from _divisors(top)


def _times(term: Expression, divisor: Expression) -> Expression:
    match term:
        case Call("/", (top, bottom)) if bottom == divisor:
            return top
        case Call("*" | "/", (left, right)) if divisor in _divisors(left):
            return call(term.operator, _times(left, divisor), right)
        case Call("*", (left, right)) if divisor in _divisors(right):
            return call("*", left, _times(right, divisor))
    return divisor if term == 1.0 else call("*", term, divisor)


def _is_positive(expression: Expression) -> bool:
    match expression:
        case Call("exp", _):
            return True
        case Call("+" | "max", arguments):
            return all(map(is_unsigned, arguments)) and any(map(_is_positive, arguments))
        case Call("*" | "/" | "min" | "sqrt", arguments):
            return all(map(_is_positive, arguments))
        case Call("^", (base, _)):
            return _is_positive(base)
    return not isinstance(expression, str | Call) and value_of(expression) > 0
