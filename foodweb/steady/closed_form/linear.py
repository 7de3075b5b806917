"""A single resource whose balance is linear in it: r' = supply − removal · r.

Both depend only on the parts above, so it has the one equilibrium supply / removal.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from foodweb.model.normal_form import SignedTerm, normal_form
from foodweb.steady.part import Local, State
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression, evaluate, names
from foodweb.web.processes import Process

#: A sum that cancels to this share of its terms has lost too many digits. And a removal that is
#: slower than this share of the pace is left to the judge of stability.
_DOUBTFUL = 1e-4


class LinearBalance(NamedTuple):
    """The terms of a resource's `supply`, and those of its `removal` per unit of it."""

    resource: str
    supply: list[Expression]
    removal: list[Expression]

    def equilibrium(self, above: dict[str, float], pace: float) -> Local | None:
        """The stable state under the levels `above`; None where that is not plainly so."""
        supply, removal = _total(self.supply, above), _total(self.removal, above)
        if not (removal > _DOUBTFUL * pace and 0 <= supply / removal < math.inf):
            return None
        values: State = {self.resource: supply / removal}
        return Local(values, {}, unstable_dimension=0, hyperbolic=True, stable=True)


def linear_balance(web: FoodWeb, resource: str, acting: Sequence[Process]) -> LinearBalance | None:
    """The balance of a resource under the processes that act on it, if that is linear."""
    form, balance = normal_form(web), LinearBalance(resource, [], [])
    if form.roots_behind(acting):
        return None
    for process in acting:
        amount = process.change(resource)
        for term in form.terms(process):
            others = tuple(factor for factor in term.factors if factor != resource)
            degree = len(term.factors) - len(others)
            named = (name for factor in others for name in names(factor))
            if degree > 1 or any(name == resource or name in web.quantities for name in named):
                return None
            if degree:
                balance.removal.append(SignedTerm((-amount, *term.constants), others).expression)
            else:
                balance.supply.append(SignedTerm((amount, *term.constants), others).expression)
    return balance


def _total(terms: list[Expression], levels: dict[str, float]) -> float:
    """The sum of some terms; NaN if one has no value, or if they all but cancel."""
    try:
        values = [float(evaluate(term, levels)) for term in terms]
        total = math.fsum(values)
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return total if abs(total) >= _DOUBTFUL * sum(map(abs, values)) else math.nan
