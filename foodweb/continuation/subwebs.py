"""Every stable stretch, however narrow, without following every branch of the whole web.

Following only stable branches misses a stable stretch in the middle of an unstable one. But a
state is stable only if each part of the web is, and most parts have just one stable state, which
follows what lies upstream. The other parts, with all that they depend on, are the web's *cores*.
Each core is surveyed on its own and in full, and tells where the whole web must be looked at.
"""

from collections.abc import Iterator, Sequence

from foodweb.continuation.family import WebFamily
from foodweb.continuation.survey import ONLY_STABLE, Crowded, Survey
from foodweb.steady.part import Search
from foodweb.steady.subwebs import Dependence, tangled
from foodweb.support.arrays import Floats
from foodweb.support.text import listing
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys

#: The cores are stopped after this share of the time, to leave some for the stable branches.
_CORES_SHARE = 0.8


def seeded(family: WebFamily, axis: int, fixed: Floats, search: Search) -> Survey:
    """A survey of all branches; or of the stable ones, if asked or if all are too many.

    It is still to be checked.
    """
    if not search.stable_only:
        survey = Survey(family, axis, fixed, search)
        try:
            survey.seed()
            return survey
        except Crowded as crowd:
            search.stable_only = True
            search.doubt(f"{crowd}, so only the stable ones are followed.")
    cores = list(_cores(family))
    if len(cores) == 1 and len(cores[0].web.species) == family.n_species:
        cores = [family]
    surveys = seeded_in_full(cores, axis, fixed, search)
    if surveys and surveys[0].family is family:
        surveys[0].hides_unstable = True
        return surveys[0]
    survey = Survey(family, axis, fixed, search, surveys)
    survey.seed()
    return survey


def seeded_in_full(
    cores: Sequence[WebFamily], axis: int, fixed: Floats, search: Search
) -> list[Survey]:
    """The surveys of those cores whose every branch could be followed. The others are doubted."""
    surveys, for_cores = [], search.budget.share(_CORES_SHARE)
    for done, core in enumerate(cores):
        own = Search(for_cores.share(1 / (len(cores) - done)))
        survey = Survey(core, axis, fixed, own)
        try:
            survey.seed()
        except Crowded as crowd:
            search.doubt(f"{crowd}, {ONLY_STABLE}")
            continue
        if own.budget.is_spent:
            names = listing(core.names)
            search.doubt(f"{own.budget.ending} on the branches of {names}, {ONLY_STABLE}")
            continue
        search.undecided |= own.undecided
        survey.search = search
        surveys.append(survey)
    return surveys


def _cores(family: WebFamily) -> Iterator[WebFamily]:
    """The family of each core in which any of the varied values lies."""
    dependence = Dependence(family.web)
    at_lows = family.parametric.web_at(family.lows)
    for names in dependence.islands(tangled(family.web) | tangled(at_lows)):
        core = dependence.subweb(names)
        places = [
            [place for place in group if lies_in(place, core, names)]
            for group in family.parametric.places
        ]
        if any(places):
            yield WebFamily(core, family.axes, places)


def lies_in(place: Keys, core: FoodWeb, names: set[str]) -> bool:
    """Whether a value belongs to the web as a whole, or to one of a core's names or reactions."""
    owners = {"species": names, "resources": names, "reactions": core.reactions}
    return place[0] not in owners or place[1] in owners[place[0]]
