"""A system next to a state at which a formula is 0/0, in enough digits to see its limits."""

import decimal
import operator
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal

from foodweb.model.system import System, Term
from foodweb.model.tape import tape as op
from foodweb.support.arrays import Floats

#: The amount of something rare, and of a trace beside that. There are digits for either beside 1.
RARE, TRACE = Decimal("1e-120"), Decimal("1e-300")
_CONTEXT = decimal.Context(prec=420, traps=[])
_ZERO, _ONE = Decimal(0), Decimal(1)


def _power(base: Decimal, exponent: Decimal) -> Decimal:
    if exponent == exponent.to_integral():
        return base**exponent if exponent else _ONE
    # A square root is a hundred times quicker than a logarithm in so many digits.
    return base.max(0).sqrt() if 2 * exponent == 1 else base.max(0) ** exponent


_OPERATIONS: dict[int, Callable[[Decimal, Decimal], Decimal]] = {
    op.ADD: operator.add,
    op.SUBTRACT: operator.sub,
    op.MULTIPLY: lambda a, b: a * b if a and b else _ZERO,
    op.DIVIDE: lambda a, b: a / b if a else a,
    op.SATURATE: lambda a, b: _ONE if a.is_infinite() else a / (a + b) if a else a,
    op.POWER: _power,
    op.EXP: lambda a, _: a.exp(),
    op.LOG: lambda a, _: a.max(0).ln(),
    op.RISE: lambda a, _: 1 - (-a).exp(),
    op.RISE_RATIO: lambda a, _: (1 - (-a).exp()) / a if a else _ONE,
    op.MINIMUM: Decimal.min,
    op.MAXIMUM: Decimal.max,
}


class Precise:
    """A system's terms, with some levels moved off those at which it has these `values`."""

    def __init__(self, system: System, values: Floats) -> None:
        self.system, self.values = system, values
        self._code: dict[int, list[op.Line]] = {}

    def is_singular(self, term: Term) -> bool:
        """Whether a term divides by zero at the state."""
        return any(self.values[pole] == 0 for pole in self.system.poles.get(term.flux, ()))

    def total(self, terms: Iterable[Term], levels: Mapping[int, Decimal]) -> Decimal:
        """The sum of some terms, with the nodes in `levels` at those values."""
        known = dict(levels)

        def value(node: int) -> Decimal:
            return known[node] if node in known else Decimal(float(self.values[node]))

        with decimal.localcontext(_CONTEXT):
            total = _ZERO
            for term in terms:
                for operation, node, a, b in self._lines(term.flux):
                    if node not in known:
                        known[node] = _OPERATIONS[operation](value(a), value(b))
                total += _OPERATIONS[op.MULTIPLY](value(term.weight), value(term.flux))
            return total

    def rate(self, i: int, levels: Mapping[int, Decimal]) -> float:
        """The growth rate x'/x of the variable `i`, which is among those moved to `levels`."""
        return float(_CONTEXT.divide(self.total(self.system.terms[i], levels), levels[i]))

    def _lines(self, node: int) -> list[op.Line]:
        if node not in self._code:  # A root stays where it is, to within the levels themselves.
            lines = self.system.tape.code(self.system.tape.needs([node]))
            self._code[node] = [line for line in lines if line[0] != op.ROOT]
        return self._code[node]
