"""The constants that may have either sign, as the coefficients of Lotka and Volterra's model do."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from foodweb.model.normal_form import SignedTerm, normal_form
from foodweb.support.memory import once_per_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys, Slot, filled, slots
from foodweb.web.paths import is_constant
from foodweb.web.processes import FORMULAS, Process, processes


class Effect(NamedTuple):
    """A term of a species' growth per head: a constant, times a `weight`, times some `levels`."""

    weight: float
    levels: list[str]


@once_per_web
def signed_constants(web: FoodWeb) -> dict[Keys, Effect]:
    """Each constant that only ever weighs one such term of a species' growth, and an effect of it.

    Its other sign breaks no balance, makes no pole, and takes no level below zero. One that is
    written as a loss, as m is in "r - m", has stated its sign, unless another species has a part.
    """
    found: dict[Keys, Effect] = {}
    barred: set[Keys] = set()
    for process in processes(web, FORMULAS):
        amounts = [*process.used.values(), *process.made.values()]
        terms = normal_form(web).terms(process)
        parts = [*amounts, *(term.expression for term in terms)]
        uses = Counter(slot.keys for part in parts for slot in slots(part))
        effects = {
            keys: one for term in terms for keys, one in _effects(web, process, term).items()
        }
        barred |= {keys for keys, count in uses.items() if count > 1 or keys not in effects}
        found |= effects
    return {keys: effect for keys, effect in found.items() if keys not in barred}


def _effects(web: FoodWeb, process: Process, term: SignedTerm) -> dict[Keys, Effect]:
    """The effect of each constant that is a plain factor of a term, if its sign is open there."""
    changed, *others = process.changes
    levels = [factor for factor in term.factors if isinstance(factor, str)]
    if others or changed not in web.species or changed not in levels:
        return {}
    if len(levels) < len(term.factors):
        return {}
    levels.remove(changed)
    as_written = SignedTerm(tuple(filled(one, lambda slot: 1.0) for one in term.constants))
    is_loss = as_written.coefficient * process.change(changed) < 0
    if is_loss and not any(name in web.species and name != changed for name in levels):
        return {}
    found = {}
    for constant in term.constants:
        if isinstance(constant, Slot) and is_constant(constant.keys):
            rest = SignedTerm(tuple(one for one in term.constants if one != constant))
            found[constant.keys] = Effect(rest.coefficient * process.change(changed), levels)
    return found
