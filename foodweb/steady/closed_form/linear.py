"""A single resource whose balance is linear in it: r' = supply − removal · r.

Both depend only on the parts above, so it has the one equilibrium supply / removal.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from foodweb.model.normal_form import SignedTerm, as_linear, normal_form
from foodweb.steady.part import Local, State
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression, evaluate, is_unsigned, names
from foodweb.web.processes import Process

#: A sum that cancels to this share of its terms has lost too many digits. And a removal that is
#: slower than this share of the pace is left to the judge of stability.
_DOUBTFUL = 1e-4


class LinearBalance(NamedTuple):
    """The terms of a resource's `supply`, and of its net `gain` per unit of itself."""

    resource: str
    supply: list[Expression]
    gain: list[Expression]

    def equilibrium(self, above: dict[str, float], pace: float) -> Local | None:
        """The stable state under the levels `above`; None where that is not plainly so."""
        supply, removal = _total(self.supply, above), -_total(self.gain, above)
        if not (removal > _DOUBTFUL * pace and 0 <= supply / removal < math.inf):
            return None
        values: State = {self.resource: supply / removal}
        return Local(values, {}, unstable_dimension=0, hyperbolic=True, stable=True)


def linear_balance(web: FoodWeb, resource: str, acting: Sequence[Process]) -> LinearBalance | None:
    """The balance of a resource under the processes that act on it, if that is linear."""
    form = normal_form(web)
    terms = [
        SignedTerm((process.change(resource),)).times(term)
        for process in acting
        for term in form.terms(process)
    ]
    # A difference within a factor, as in Tessier's law, may lose its digits off a tape.
    is_plain = all(
        is_unsigned(factor) and web.quantities.keys().isdisjoint(names(factor))
        for term in terms
        for factor in term.factors
    )
    if not is_plain or form.roots_behind(acting) or (linear := as_linear(terms, resource)) is None:
        return None
    slope, offset = ([term.expression for term in part] for part in linear)
    return LinearBalance(resource, offset, slope)


def _total(terms: list[Expression], levels: dict[str, float]) -> float:
    """The sum of some terms; NaN if one has no value, or if they all but cancel."""
    try:
        values = [float(evaluate(term, levels)) for term in terms]
        total = math.fsum(values)
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return total if abs(total) >= _DOUBTFUL * sum(map(abs, values)) else math.nan
