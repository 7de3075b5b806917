"""The normal form of a rate: a sum of signed terms, each a coefficient times some factors.

The same equations can be written in many ways: as one reaction or several, with constants named or
not, through quantities or not. Their terms are the same. So bounds, scales and the scale of time
are derived from those, and never from the way in which a formula is bracketed.

The form depends on the formulas alone, and not on the values in their slots. A bracket stays
closed only where opening it would lose something: digits, a limit at zero, or too much time.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from math import prod
from typing import NamedTuple

from foodweb.model.poles import cleared, cleared_quantities, is_positive
from foodweb.support.budget import check_time
from foodweb.support.graphs import reachable
from foodweb.support.memory import once_per_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import (
    Call,
    Expression,
    call,
    filled,
    fold,
    is_unsigned,
    names,
    operands,
    value_of,
)
from foodweb.web.processes import FORMULAS, Process, RootOf

#: A product is not multiplied out into more terms than this.
_MOST_TERMS = 16
#: A quantity with more factors than this, in all its terms, keeps its name. Quantities can share
#: their parts without end.
_MOST_FACTORS = 64
#: A quantity or a quotient is not opened into more operations and leaves than this, since one
#: within another may double at every level.
_MOST_NODES = 2000


class SignedTerm(NamedTuple):
    """The product of some `constants`, which name nothing, and of `factors` that vary."""

    constants: tuple[Expression, ...] = ()
    factors: tuple[Expression, ...] = ()

    @property
    def coefficient(self) -> float:
        """The product of the constants; NaN if they have none, as when one divides by zero."""
        try:
            return prod(map(value_of, self.constants))
        except (ArithmeticError, ValueError, TypeError):
            return float("nan")

    @property
    def expression(self) -> Expression:
        """The term written out."""
        return fold("*", [*self.constants, *self.factors] or [1.0])

    def times(self, other: "SignedTerm") -> "SignedTerm":
        """The product of two terms."""
        return SignedTerm(self.constants + other.constants, self.factors + other.factors)


_MINUS = SignedTerm((-1.0,))


class NormalForm:
    """Writes the rates of one web as terms.

    In its `quantities`, a root of a linear equation has become the formula that solves it.
    """

    def __init__(self, web: FoodWeb) -> None:
        self.quantities = dict(cleared_quantities(web))
        self._roots = {
            name: place
            for place, (name, one) in enumerate(self.quantities.items())
            if isinstance(one, RootOf)
        }
        self._named = {
            name: list(names(one.formula if isinstance(one, RootOf) else one))
            for name, one in self.quantities.items()
        }
        self._opened: dict[str, list[SignedTerm]] = {}
        for name, definition in self.quantities.items():
            if isinstance(definition, RootOf):
                definition = self.quantities[name] = self._solved(name, definition)
            if not isinstance(definition, RootOf):
                terms = self._terms(definition)
                factors = sum(len(one.constants) + len(one.factors) for one in terms)
                if factors <= _MOST_FACTORS and not _is_swollen(terms):
                    self._opened[name] = terms
                    if len(terms) == 1:  # So that it has its form within a closed bracket too.
                        self.quantities[name] = terms[0].expression

    def terms(self, process: Process) -> list[SignedTerm]:
        """The terms of a process's rate. A rate law is one term as it stands."""
        if process.kind not in FORMULAS:
            factors = operands("*", process.rate)
            return [SignedTerm((), tuple(factors))]
        return self._terms(cleared(process.rate))

    def roots_behind(self, processes: Iterable[Process]) -> list[str]:
        """The quantities, declared as roots, that the formulas of these processes need."""
        if not self._roots:
            return []
        named = [name for one in processes if one.kind in FORMULAS for name in names(one.rate)]
        needed = reachable(self._named, named)
        return sorted((name for name in needed if name in self._roots), key=self._roots.__getitem__)

    def elementary(self, processes: Iterable[Process]) -> Iterator[Process]:
        """The processes with one for each term of a formula, using and making by its sign.

        A conversion may be written in pieces, one for each variable that it changes. So terms with
        the same factors are joined; but not those of first order, which unrelated processes share.
        """
        joined: dict[object, tuple[Process, SignedTerm, dict[str, float]]] = {}
        for process in processes:
            check_time()
            if process.kind not in FORMULAS:
                yield process
                continue
            for term in self.terms(process):
                shape = tuple(sorted(repr(filled(factor)) for factor in term.factors))
                key = (process, shape) if _is_simple(term) else shape
                _, _, changes = joined.setdefault(key, (process, term, defaultdict(float)))
                for name in process.changes:
                    changes[name] += term.coefficient * process.change(name)
        for process, term, changes in joined.values():
            used = {name: -amount for name, amount in changes.items() if amount < 0}
            made = {name: amount for name, amount in changes.items() if amount > 0}
            if used or made:
                rate = SignedTerm((), term.factors).expression
                yield Process(process.kind, process.owner, process.detail, used, made, rate)

    def _terms(self, expression: Expression) -> list[SignedTerm]:
        match expression:
            case str(name):
                return self._opened.get(name) or [SignedTerm((), (name,))]
            case _ if not any(names(expression)):
                return [SignedTerm((expression,))]
            case Call("-", (1.0, Call("exp", _))):
                pass  # Tessier's law, whose two terms all but cancel at low levels.
            case Call("+", (left, right)):
                return self._terms(left) + self._terms(right)
            case Call("-", (left, right)):
                return self._terms(left) + [_MINUS.times(term) for term in self._terms(right)]
            case Call("neg", (inner,)):
                return [_MINUS.times(term) for term in self._terms(inner)]
            case Call("*", (left, right)):
                first, second = self._terms(left), self._terms(right)
                has_two_sums = min(len(first), len(second)) > 1
                if has_two_sums and len(first) * len(second) > _MOST_TERMS:
                    return [_as_written(expression)]
                return _multiplied_out(first, second)
            case Call("/", (top, bottom)):
                terms = self._quotient(top, bottom)
                return [_as_written(expression)] if _is_swollen(terms) else terms
        return [SignedTerm((), (expression,))]

    def _quotient(self, top: Expression, bottom: Expression) -> list[SignedTerm]:
        below = self._terms(bottom)
        if not any(term.factors for term in below):
            inverse = SignedTerm((call("/", 1.0, _sum(below)),))
            return [term.times(inverse) for term in self._terms(top)]
        factors, summands = operands("*", top), operands("+", bottom)
        shared = [factor for factor in factors if factor in summands and any(names(factor))]
        if shared and len(summands) > 1:  # It stays whole, even if it is a sum behind a name.
            factors.remove(shared[0])
            saturation = SignedTerm((), (call("/", shared[0], bottom),))
            return _multiplied_out([saturation], self._terms(fold("*", factors or [1.0])))
        above = self._terms(top)
        if len(above) > 1 and not is_positive(filled(bottom, lambda slot: 1.0)):
            above = _bracketed(above)  # The terms may cancel where the denominator vanishes.
        return [_as_saturation(term, below) or _over(term, bottom) for term in above]

    def _solved(self, name: str, root: RootOf) -> Expression | RootOf:
        """The formula for a root of a·x + b, if a is plainly never zero. Otherwise the root."""
        if (linear := as_linear(self._terms(root.formula), name)) is None:
            return root
        slope, offset = linear
        signs = {term.coefficient > 0 for term in slope if term.coefficient}
        has_constant = any(term.coefficient and not term.factors for term in slope)
        factors = [factor for term in slope for factor in term.factors]
        is_plain = all(
            is_unsigned(k) and self.quantities.keys().isdisjoint(names(k)) for k in factors
        )
        if not (offset and len(signs) == 1 and has_constant and is_plain):
            return root
        if signs == {True}:
            offset = [_MINUS.times(term) for term in offset]
        else:
            slope = [_MINUS.times(term) for term in slope]
        return call("/", _sum(offset), _sum(slope))


@once_per_web
def normal_form(web: FoodWeb) -> NormalForm:
    """The normal form of a web's rates."""
    return NormalForm(web)


def as_linear(
    terms: Iterable[SignedTerm], name: str
) -> tuple[list[SignedTerm], list[SignedTerm]] | None:
    """The terms of a and of b, if a sum is a·x + b in the variable of this name."""
    slope: list[SignedTerm] = []
    offset: list[SignedTerm] = []
    for term in terms:
        others = tuple(factor for factor in term.factors if factor != name)
        degree = len(term.factors) - len(others)
        if degree > 1 or any(name in names(factor) for factor in others):
            return None
        (slope if degree else offset).append(SignedTerm(term.constants, others))
    return slope, offset


def _is_simple(term: SignedTerm) -> bool:
    """Whether a term is a constant, or in proportion to one variable."""
    return len(term.factors) < 2 and all(isinstance(factor, str) for factor in term.factors)


def _over(term: SignedTerm, denominator: Expression) -> SignedTerm:
    return SignedTerm(term.constants, (call("/", fold("*", term.factors or [1.0]), denominator),))


def _as_saturation(term: SignedTerm, below: list[SignedTerm]) -> SignedTerm | None:
    """A term over a sum as a multiple of a / (a + b), which the tape bounds exactly, if it is one.

    So Holling's a·x / (1 + h·x) is (a/h) · hx / (1 + hx).
    """
    available = Counter(term.factors)
    shared = [
        k for k in below if k.factors and Counter(k.factors) <= available and k.coefficient > 0
    ]
    if not shared or len(below) == 1:
        return None
    lead = max(shared, key=lambda one: len(one.factors))
    saturation = call("/", lead.expression, _sum(below))
    inverses = [call("/", 1.0, constant) for constant in lead.constants]
    others = (available - Counter(lead.factors)).elements()
    return SignedTerm((*term.constants, *inverses), (saturation, *others))


def _multiplied_out(left: list[SignedTerm], right: list[SignedTerm]) -> list[SignedTerm]:
    return [first.times(second) for first, second in product(left, right)]


def _as_written(expression: Expression) -> SignedTerm:
    """A product as one term, with all its brackets closed."""
    parts = operands("*", expression)
    constants = tuple(part for part in parts if not any(names(part)))
    return SignedTerm(constants, tuple(part for part in parts if any(names(part))))


def _is_swollen(terms: list[SignedTerm]) -> bool:
    """Whether some terms, written out, have more than `_MOST_NODES`."""
    pending = [part for term in terms for part in (*term.constants, *term.factors)]
    for _ in range(_MOST_NODES):
        if not pending:
            return False
        if isinstance(part := pending.pop(), Call):
            pending += part.arguments
    return True


def _bracketed(terms: list[SignedTerm]) -> list[SignedTerm]:
    """A sum as a single factor."""
    if any(term.factors for term in terms):
        return [SignedTerm((), (_sum(terms),))]
    return [SignedTerm((_sum(terms),))]


def _sum(terms: list[SignedTerm]) -> Expression:
    return fold("+", [term.expression for term in terms])
