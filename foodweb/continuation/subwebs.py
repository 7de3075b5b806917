"""Every stable stretch, however narrow, without following every branch of the whole web.

Following only stable branches misses a stable stretch in the middle of an unstable one. But a
state is stable only if each part of the web is, and most parts have just one stable state, which
follows what lies upstream. The other parts, with all that they depend on, are the web's *cores*.
Each core is surveyed on its own and in full, and tells where the whole web must be looked at.
"""

from collections.abc import Iterator, Sequence

from foodweb.continuation.family import WebFamily
from foodweb.continuation.survey import Crowded, Survey
from foodweb.model.ranges import Range
from foodweb.steady.part import Search
from foodweb.steady.subwebs import Dependence, tangled
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget
from foodweb.support.text import listing
from foodweb.web.formulas.expression import Keys
from foodweb.web.schema.food_web import FoodWeb

#: The share of the time that the cores may take. The rest is kept for the stable branches.
_FOR_CORES = 0.8
_CHEAPER = "so only the stable ones are followed, and a narrow stable stretch may be missing."


def surveyed(family: WebFamily, axis: int, fixed: Floats, search: Search, levels: int) -> Survey:
    """The survey of all branches; or of the stable ones, if asked or if all are too many."""
    if not search.stable_only:
        try:
            (survey := Survey(family, axis, fixed, search)).run(levels)
            return survey
        except Crowded as crowd:
            search.stable_only = True
            search.doubt(f"{crowd}, so only the stable ones are followed.")
    cores = list(_cores(family))
    if len(cores) == 1 and len(cores[0].web.species) == family.n_species:
        cores = [family]
    found = in_full(cores, axis, fixed, search, levels)
    if found and found[0].family is family:
        found[0].hide_unstable()
        return found[0]
    marks = [window.low for one in found for window in one.windows()]
    (survey := Survey(family, axis, fixed, search, marks)).run(levels)
    survey.checks += sum(one.checks for one in found)
    survey.is_thinned |= any(one.is_thinned for one in found)
    return survey


def in_full(
    cores: Sequence[WebFamily], axis: int, fixed: Floats, search: Search, levels: int
) -> list[Survey]:
    """The surveys of those cores whose every branch could be followed. The others are doubted."""
    found, kept = [], (1 - _FOR_CORES) * min(search.budget.remaining, 1e300)
    for done, core in enumerate(cores):
        own = Search(
            Budget(max(search.budget.remaining - kept, 0.0) / (len(cores) - done)),
            report=search.report,
        )
        try:
            (survey := Survey(core, axis, fixed, own)).run(levels)
        except Crowded as crowd:
            search.doubt(f"{crowd}, {_CHEAPER}")
            continue
        if own.budget.remaining:
            search.undecided |= own.undecided
            survey.search = search
            found.append(survey)
        else:
            search.doubt(
                f"{search.budget.ending} on the branches of {listing(core.names)}, {_CHEAPER}"
            )
    return found


def _cores(family: WebFamily) -> Iterator[WebFamily]:
    dependence = Dependence(family.web)
    for names in dependence.islands(tangled(family.web) | tangled(family.web_at(family.lows))):
        yield from _within(dependence.subweb(names), names, family.axes, family.keys)


def _within(
    web: FoodWeb, names: set[str], axes: Sequence[Range], keys: list[list[Keys]]
) -> Iterator[WebFamily]:
    """A core's family, if any of the varied values is its own."""

    def is_own(place: Keys) -> bool:
        owners = {"species": names, "resources": names, "reactions": web.reactions}
        return place[0] not in owners or place[1] in owners[place[0]]

    if any(own := [list(filter(is_own, group)) for group in keys]):
        yield WebFamily(web, axes, own)
