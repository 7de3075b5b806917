"""A system next to a state at which a formula is 0/0, in enough digits to see its limits."""

import decimal
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping
from decimal import Decimal

from foodweb.model.system import System, Term
from foodweb.model.tape import tape as op
from foodweb.support.arrays import Floats

#: The amount of something rare, and of a trace beside that. There are digits for either beside 1.
RARE, TRACE = Decimal("1e-120"), Decimal("1e-300")
_CONTEXT = decimal.Context(prec=420, traps=[])
_ZERO, _ONE, _UNKNOWN = Decimal(0), Decimal(1), Decimal("NaN")
#: A root is sought down to this many decades below its range, and then in so many secant steps.
_DEEPEST, _SECANT_STEPS = 1024, 40
#: The last of those steps, as a share of the root's range.
_LAST_STEP = Decimal("1e-380")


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
        tape = system.tape
        #: Each root by its node, with all that it depends on.
        self._roots = {one.node: (one, tape.needs([one.node])) for one in tape.roots.values()}
        self._levels = set(tape.inputs.values())
        self._solved: dict[Hashable, Decimal] = {}

    def is_singular(self, term: Term) -> bool:
        """Whether a term divides by zero at the state."""
        return any(self.values[pole] == 0 for pole in self.system.poles.get(term.flux, ()))

    def total(self, terms: Iterable[Term], levels: Mapping[int, Decimal]) -> Decimal:
        """The sum of some terms, with the nodes in `levels` at those values."""
        known = dict(levels)
        with decimal.localcontext(_CONTEXT):
            total = _ZERO
            for term in terms:
                flux = self._computed(term.flux, known)
                total += _OPERATIONS[op.MULTIPLY](self._value(term.weight, known), flux)
            return total

    def rate(self, i: int, levels: Mapping[int, Decimal]) -> float:
        """The growth rate x'/x of the variable `i`, which is among those moved to `levels`."""
        return float(_CONTEXT.divide(self.total(self.system.terms[i], levels), levels[i]))

    def _value(self, node: int, known: Mapping[int, Decimal]) -> Decimal:
        return known[node] if node in known else Decimal(float(self.values[node]))

    def _computed(self, target: int, known: dict[int, Decimal]) -> Decimal:
        """The value of a node. It is added to `known`, with those that lead up to it."""
        for operation, node, a, b in self._lines(target):
            if node in known:
                continue
            if operation == op.ROOT:
                known[node] = self._root(node, known)
            else:
                known[node] = _OPERATIONS[operation](self._value(a, known), self._value(b, known))
        return self._value(target, known)

    def _root(self, node: int, known: Mapping[int, Decimal]) -> Decimal:
        """A root follows the levels that have moved. It is NaN if it cannot be found."""
        root, inputs = self._roots[node]
        start = self._value(node, known)
        if inputs.isdisjoint(known):
            return start

        def residual(value: Decimal) -> Decimal:
            return self._computed(root.residual, {**known, node: value})

        key = node, frozenset((k, known[k]) for k in self._levels & inputs & known.keys())
        if key not in self._solved:
            self._solved[key] = _zero_beside(residual, start, Decimal(root.low), Decimal(root.high))
        return self._solved[key]

    def _lines(self, target: int) -> list[op.Line]:
        """The lines that lead up to a node. A root's own formula is left to `_root`."""
        if target not in self._code:
            tape, needed, pending = self.system.tape, set(), [target]
            while pending:
                node = pending.pop()
                if node not in needed:
                    needed.add(node)
                    pending += () if node in self._roots else tape.source(node)[1:]
            self._code[target] = tape.code(needed)
        return self._code[target]


def _zero_beside(
    function: Callable[[Decimal], Decimal], start: Decimal, low: Decimal, high: Decimal
) -> Decimal:
    """The zero of a function very near a start: first the decade of its distance, then secants."""
    at_start = function(start)
    if not at_start:
        return start
    reach = (high if function(high) * at_start <= 0 else low) - start
    near, far = -_DEEPEST, 0
    while far - near > 1:
        middle = (near + far) // 2
        if function(start + reach.scaleb(middle)) * at_start > 0:
            near = middle
        else:
            far = middle
    before, value = start + reach.scaleb(far), start + reach.scaleb(near)
    residual_before, residual = function(before), function(value)
    if not residual * residual_before <= 0:
        return _UNKNOWN
    for _ in range(_SECANT_STEPS):
        step = residual * (value - before) / (residual - residual_before)
        before, value = value, value - step
        if abs(step) <= _LAST_STEP * (high - low):
            return value if low <= value <= high else _UNKNOWN
        residual_before, residual = residual, function(value)
    return _UNKNOWN
