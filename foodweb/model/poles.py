"""Rid a formula of the poles that it need not have, since equilibria lie on just such zeros."""

from collections.abc import Iterator, Mapping
from itertools import islice

from foodweb.support.memory import once_per_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import (
    Call,
    Expression,
    call,
    cancelled,
    fold,
    is_unsigned,
    names,
    operands,
    value_of,
)
from foodweb.web.processes import RootOf, quantities

#: Clearing more fractions from a denominator, or ones with more names, would swell the formula.
_MOST_CLEARED, _MOST_NAMES = 4, 4


def cleared(expression: Expression) -> Expression:
    """The same function with no fraction in a denominator: m / (1 + K/S) is m·S / (S + K)."""
    if not isinstance(expression, Call):
        return expression
    arguments = tuple(map(cleared, expression.arguments))
    if expression.operator != "/":
        return Call(expression.operator, arguments)
    top, bottom = cancelled(*arguments)
    terms = operands("+", bottom)
    for _ in range(_MOST_CLEARED):
        found = [divisor for term in terms for divisor in _clearable(term)]
        if not found:
            break
        top = _times(top, found[0])
        terms = [_times(term, found[0]) for term in terms]
    return call("/", top, fold("+", terms))


@once_per_web
def cleared_quantities(web: FoodWeb) -> Mapping[str, Expression | RootOf]:
    """A web's quantities as a tape takes them."""
    return {
        name: one._replace(formula=cleared(one.formula))
        if isinstance(one, RootOf)
        else cleared(one)
        for name, one in quantities(web).items()
    }


def _clearable(term: Expression) -> Iterator[Expression]:
    """The short denominators of a product that can be zero."""
    match term:
        case Call("*", (left, right)):
            yield from _clearable(left)
            yield from _clearable(right)
        case Call("/", (top, bottom)):
            n_names = len(list(islice(names(bottom), _MOST_NAMES + 1)))
            if 0 < n_names <= _MOST_NAMES and not is_positive(bottom):
                yield bottom
            yield from _clearable(top)


def _times(term: Expression, divisor: Expression) -> Expression:
    """A term times a divisor, which cancels if the term has it as a denominator."""
    match term:
        case Call("/", (top, bottom)) if bottom == divisor:
            return top
        case Call("*" | "/", (left, right)) if divisor in _clearable(left):
            return call(term.operator, _times(left, divisor), right)
        case Call("*", (left, right)) if divisor in _clearable(right):
            return call("*", left, _times(right, divisor))
    return divisor if term == 1.0 else call("*", term, divisor)


def is_positive(expression: Expression) -> bool:
    """Whether an expression is above zero at any levels that are not negative."""
    match expression:
        case Call("exp", _):
            return True
        case Call("+" | "max", arguments):
            return all(map(is_unsigned, arguments)) and any(map(is_positive, arguments))
        case Call("*" | "/" | "min" | "sqrt", arguments):
            return all(map(is_positive, arguments))
        case Call("^", (base, _)):
            return is_positive(base)
    return not isinstance(expression, str | Call) and value_of(expression) > 0
