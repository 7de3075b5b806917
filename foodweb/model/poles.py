"""Formulas that divide by something which can be zero, as Contois' law does.

Equilibria lie on just such zeros, since that is where species are absent. The tape takes 0/0 as 0.
Here a formula is first rid of the poles that it need not have, and its limits are found apart.
"""

import decimal
import operator
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from itertools import islice

from foodweb.web.expression import Call, Expression, call, fold, names, operands, value_of

#: The biomass at which a limit is taken, and enough digits for its cube beside 1.
RARE = 1e-100
_CONTEXT = decimal.Context(prec=340, traps=[])
_MOST_CLEARED = 4
_PRECISE: dict[str, Callable[..., Decimal]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": lambda a, b: a * b if a and b else Decimal(0),
    "/": lambda a, b: a / b if a else a,
    "^": lambda a, b: (a if a > 0 or b == b.to_integral() else Decimal(0)) ** b if b else b + 1,
    "neg": operator.neg,
    "exp": Decimal.exp,
    "log": lambda a: a.max(0).ln(),
    "sqrt": lambda a: a.max(0).sqrt(),
    "min": Decimal.min,
    "max": Decimal.max,
}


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


def has_pole(expression: Expression) -> bool:
    """Whether some operation in it may be undefined at levels of zero or more."""
    match expression:
        case Call("/", (_, base)) | Call("log", (base,)) if not _is_positive(base):
            return True
        case Call("^", (base, exponent)) if not (_is_positive(base) or _is_unsigned(exponent)):
            return True
        case Call(_, arguments):
            return any(map(has_pole, arguments))
    return False


def understates(expression: Expression) -> bool:
    """Whether taking its 0/0 as 0 can only make a growth rate lower than its limit."""
    match expression:
        case Call("+" | "*" | "min" | "max", arguments):
            return all(map(understates, arguments))
        case Call("/", (top, bottom)):
            return understates(top) and not has_pole(bottom)
    return not has_pole(expression)


def precise_value(expression: Expression, levels: Mapping[str, float]) -> float:
    """Its value without the cancellation that floating point suffers beside a pole."""

    def value(part: Expression) -> Decimal:
        if isinstance(part, Call):
            return _PRECISE[part.operator](*map(value, part.arguments))
        return Decimal(levels[part] if isinstance(part, str) else value_of(part))

    with decimal.localcontext(_CONTEXT):
        return float(value(expression))


def jump(expression: Expression, levels: Mapping[str, float]) -> float:
    """By how much it changes when each level that is zero becomes a trace, far below `RARE`."""
    traces = {name: level or RARE**3 for name, level in levels.items()}
    return abs(precise_value(expression, traces) - precise_value(expression, levels))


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
            return all(map(_is_unsigned, arguments)) and any(map(_is_positive, arguments))
        case Call("*" | "/" | "min" | "sqrt", arguments):
            return all(map(_is_positive, arguments))
        case Call("^", (base, _)):
            return _is_positive(base)
    return isinstance(expression, float) and expression > 0


def _is_unsigned(expression: Expression) -> bool:
    """Whether it cannot be negative, as no level and no constant can."""
    if not isinstance(expression, Call) or expression.operator == "exp":
        return True
    subtracts = expression.operator in ("-", "neg", "log")
    return not subtracts and all(map(_is_unsigned, expression.arguments))
