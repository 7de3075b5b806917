"""MathML as an expression, with its functions opened and in our operators where those can state it.

Any other operator, such as `sin` or `piecewise`, stays a call under its own name. libSBML's own
expansion of functions is not used, since nothing can stop it once it explodes.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from foodweb.formats.sbml.writer import libsbml
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.formulas.expression import (
    Call,
    Expression,
    call,
    depth,
    fold,
    names,
    operands,
    substitute,
    value_of,
)
from foodweb.web.formulas.parser import MAX_DEPTH, parse

#: The name that stands for time. No id can be this.
TIME = "<time>"
MAX_NODES = 30_000
# An export adds some levels to the deepest formula that a web can have.
_DEEPEST = MAX_DEPTH + 20
_NUMBERS = {
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,  # The value that SBML fixes.
}
# A file may give these symbols any name, and libSBML gives a power none.
_HEADS = {
    libsbml.AST_FUNCTION_DELAY: "delay",
    libsbml.AST_FUNCTION_RATE_OF: "rateOf",
    libsbml.AST_POWER: "power",
}
_ANY_NUMBER = {"plus": "+", "times": "*", "min": "min", "max": "max"}
_OF_NOTHING = {"plus": 0.0, "times": 1.0}
_OF_ONE = {
    "minus": "-x",
    "exp": "exp(x)",
    "ln": "log(x)",
    "log": "log10(x)",
    "root": "sqrt(x)",
    "abs": "max(x, -x)",
    "sinh": "(exp(x) - exp(-x)) / 2",
    "cosh": "(exp(x) + exp(-x)) / 2",
    "tanh": "1 - 2 / (1 + exp(2 * x))",
    "coth": "1 + 2 / (exp(2 * x) - 1)",
    "sech": "2 / (exp(x) + exp(-x))",
    "csch": "2 / (exp(x) - exp(-x))",
    "arcsinh": "log(x + sqrt(x^2 + 1))",
    "arccosh": "log(x + sqrt(x^2 - 1))",
    "arctanh": "log((1 + x) / (1 - x)) / 2",
    "arccoth": "log((x + 1) / (x - 1)) / 2",
    "arcsech": "log(1 / x + sqrt(1 / x^2 - 1))",
    "arccsch": "log(1 / x + sqrt(1 / x^2 + 1))",
}
_OF_TWO = {"minus": "-", "divide": "/", "power": "^"}
_OPPOSITES = {"gt": "leq", "geq": "lt", "lt": "geq", "leq": "gt"}


def _chained(holds: Callable[[float, float], bool]) -> Callable[..., bool]:
    return lambda *values: all(holds(*pair) for pair in pairwise(values))


#: The operators of our own formulas.
OURS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "neg": operator.neg,
    "min": min,
    "max": max,
    **{name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt")},
}
# Those that can be worked out only where their arguments are constant.
_OTHERS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "floor")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "ceiling": math.ceil,
    "factorial": lambda value: math.gamma(value + 1),
    "rem": math.fmod,
    "quotient": lambda above, below: math.trunc(above / below),
    "eq": _chained(operator.eq),
    "neq": operator.ne,
    "gt": _chained(operator.gt),
    "geq": _chained(operator.ge),
    "lt": _chained(operator.lt),
    "leq": _chained(operator.le),
    "not": operator.not_,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "xor": lambda *values: sum(map(bool, values)) % 2,
    "implies": lambda first, second: not first or bool(second),
}
#: What reads each argument of the function that is being opened.
_Arguments = Mapping[str, Callable[[], Expression]]


class MathReader:
    """Reads the formulas of one model."""

    def __init__(self, model: Any) -> None:
        self._functions = {one.getId(): one for one in model.getListOfFunctionDefinitions()}
        self._nodes = 0

    def read(self, node: Any) -> Expression:
        """The expression of a libSBML tree."""
        self._nodes = 0
        try:
            expression = self._read(node, {})
            if depth(expression) <= _DEEPEST:
                return expression
        except RecursionError:
            pass
        raise InputError(
            f"a formula chains more than {MAX_DEPTH} operations, which is the limit, "
            "or has a function that calls itself."
        )

    def _read(self, node: Any, arguments: _Arguments) -> Expression:
        """An argument is read again at each use, so that `_nodes` counts the formula in full."""
        self._nodes += 1
        if self._nodes > MAX_NODES:
            raise InputError(
                f"with its functions written out, a formula has more than {MAX_NODES:,} parts, "
                "which is the limit."
            )
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            name: str = node.getName()
            return arguments[name]() if name in arguments else name
        if kind == libsbml.AST_NAME_TIME:
            return TIME
        if kind in _NUMBERS:
            return _NUMBERS[kind]
        if node.isNumber():
            return float(node.getValue())
        parts = [partial(self._read, child, arguments) for child in _children(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._opened(node.getName(), parts)
        head = _HEADS.get(kind) or node.getName() or node.getOperatorName() or "unknown"
        if len(parts) == 1 and head in _OF_ONE:
            return substitute(parse(_OF_ONE[head]), lambda _: parts[0]())
        return _applied(head, [part() for part in parts])

    def _opened(self, name: str, parts: Sequence[Callable[[], Expression]]) -> Expression:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            return call(f"the undefined function {quote(name)}")
        if function.isSetAnnotation() and "/distribution" in function.getAnnotationString():
            return call(f"the random function {quote(name)}")  # Its body is only a stand-in.
        own = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(own) != len(parts):
            return call(f"the function {quote(name)} with a wrong number of arguments")
        return self._read(function.getBody(), dict(zip(own, parts, strict=True)))


def worked_out(expression: Expression, values: Mapping[str, float]) -> float:
    """The value of any expression that was read, or NaN if it has none."""
    if not isinstance(expression, Call):
        return values[expression] if isinstance(expression, str) else value_of(expression)
    head, arguments = expression
    if head == "piecewise":
        chosen, test, other = arguments
        return worked_out(chosen if worked_out(test, values) else other, values)
    try:
        function = OURS.get(head) or _OTHERS[head]
        return float(function(*[worked_out(one, values) for one in arguments]))
    except OverflowError:
        return math.inf
    except (ArithmeticError, ValueError, TypeError, KeyError):
        return math.nan


def unknown_operators(expression: Expression) -> Iterator[str]:
    """The operators in an expression that cannot even be worked out, such as a delay."""
    if isinstance(expression, Call):
        if expression.operator not in (*OURS, *_OTHERS, "piecewise"):
            yield expression.operator
        for argument in expression.arguments:
            yield from unknown_operators(argument)


def _children(node: Any) -> list[Any]:
    """The operands of a node. libSBML holds a long sum or product as a chain of pairs."""
    is_chain = node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES)
    found, pending = [], [node]
    while pending:
        part = pending.pop()
        if part is node or (is_chain and part.getType() == node.getType()):
            pending += map(part.getChild, reversed(range(part.getNumChildren())))
        else:
            found.append(part)
    return found


def _applied(head: str, parts: list[Expression]) -> Expression:
    match head, parts:
        case _, [] if head in _OF_NOTHING:
            return _OF_NOTHING[head]
        case _, [_, *_] if head in _ANY_NUMBER:
            return fold(_ANY_NUMBER[head], parts)
        case "root", [2.0, base]:
            return call("sqrt", base)
        case "root", [degree, base]:
            return _applied("power", [base, call("/", 1.0, degree)])
        case "power", [base, exponent] if not any(names(exponent)):
            value = worked_out(exponent, {})  # So that x^(2/3) plainly vanishes with x.
            return call("^", base, value if math.isfinite(value) else exponent)
        case "log", [10.0, value]:
            return call("log10", value)
        case "log", [base, value]:
            return call("/", call("log", value), call("log", base))
        case _, [_, _] if head in _OF_TWO:
            return call(_OF_TWO[head], *parts)
        case "piecewise", _:
            return _piecewise(parts)
    return call(f"{head} with {len(parts)} arguments" if head in OURS else head, *parts)


def _piecewise(parts: list[Expression]) -> Expression:
    """Pieces as choices between two: `piecewise` of a value, its test and the other value."""
    match parts:
        case []:
            return math.nan
        case [otherwise]:
            return otherwise
        case [chosen, Call(test, sides), other, last] if last == (_OPPOSITES.get(test), sides):
            return _piecewise([chosen, Call(test, sides), other])
    chosen, condition, other = parts[0], parts[1], _piecewise(parts[2:])
    match condition:
        case Call("gt" | "geq", (high, low)) | Call("lt" | "leq", (low, high)):
            if extreme := _extreme(chosen, other, high, low):
                return extreme
    return call("piecewise", chosen, condition, other)


def _extreme(
    chosen: Expression, other: Expression, high: Expression, low: Expression
) -> Expression | None:
    """`chosen` where `high` is above `low` and else `other`, by min or max if those can say it."""
    if (chosen, other) in ((high, low), (low, high)):
        return call("max" if chosen == high else "min", chosen, other)
    if other == 0:
        return _cut_off(chosen, high, low)
    if chosen == 0:
        return _cut_off(other, low, high)
    if (high, low) in ((chosen, 0), (0, other)) and (
        other == call("neg", chosen) or chosen == call("neg", other)
    ):
        return call("max", chosen, other)
    return None


def _cut_off(product: Expression, high: Expression, low: Expression) -> Expression | None:
    """A product that counts only where `high` is above `low`, if their difference is a factor."""
    factors = operands("*", product)
    gap = high if low == 0 else call("-", high, low)
    if gap not in factors:
        return None
    factors[factors.index(gap)] = call("max", gap, 0.0)
    return fold("*", factors)
