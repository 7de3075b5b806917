"""The limits of a closed web: the least of each total at which a species lasts."""

import numpy as np

from foodweb.continuation.family import WebFamily
from foodweb.continuation.subwebs import seeded
from foodweb.continuation.survey import LEVELS
from foodweb.model.assembly import initial_state
from foodweb.model.ranges import Range
from foodweb.model.scales import scales
from foodweb.model.totals import Total, at_totals_of
from foodweb.steady.part import Search
from foodweb.steady.subwebs import start_without
from foodweb.web.food_web import FoodWeb
from foodweb.web.paths import path_of, resolve

#: The factor by which a total is lowered and raised.
REACH = 1e3


def least_amounts(web: FoodWeb, total: Total, search: Search) -> dict[str, float | None]:
    """Species → the least of a total at which a stable community holds it, or None.

    The resources start with the matter of the species, so that the total can fall below that.
    """
    emptied = start_without(web, web.species)
    web = at_totals_of(web, {} if emptied is None else dict.fromkeys(web.species, 0.0) | emptied)
    ((section, member, _),) = resolve(web, total.path)
    own = initial_state(web)[member]
    size = own or scales(web)[member]
    axis = Range(path_of(web, (section, member, "initial")), size / REACH, size * REACH)
    search.stable_only = True
    survey = seeded(WebFamily(web, [axis]), 0, np.array([axis.low]), search)
    survey.check(LEVELS)
    least: dict[str, float | None] = dict.fromkeys(web.species)
    for window in sorted(survey.windows(), key=lambda window: -window.low):
        amount = total.amount + total.weights[member] * (window.low - own)
        least |= {name: amount for members in window.stable for name in members}
    return least
