"""`interactions`: each species alone and together, and the name of their relation.

This is the comparison of Fischer (2022), section 6.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

from foodweb.analyses.communities.lasting import DEFAULT_TOLERANCE, long_run
from foodweb.longrun.attractor import Attractor, in_words
from foodweb.model.normal_form import normal_form
from foodweb.model.totals import community_in, refuse_batch
from foodweb.steady.attraction import always_settles
from foodweb.steady.part import Search
from foodweb.steady.reasons import sources_in
from foodweb.steady.results import Equilibria, doubts_on_stable
from foodweb.steady.solve import collect
from foodweb.steady.subwebs import grown_alone
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.errors import InputError
from foodweb.support.graphs import reachable
from foodweb.support.progress import track
from foodweb.support.results import Result, as_data
from foodweb.support.text import listing
from foodweb.web.arguments import takes_web
from foodweb.web.flows import flows
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression
from foodweb.web.processes import Reader, reactions

if TYPE_CHECKING:
    import pandas as pd

MAX_SPECIES = 40
#: A ratio this close to 1 is no change, whatever the tolerance.
_LEAST_TOLERANCE = 1e-9
#: By how the two fare together, the worse first: -1 loses, 0 is unchanged and 1 gains.
_RELATIONS = {
    (1, 1): "mutualism",
    (0, 1): "commensalism",
    (-1, 1): "parasitism",
    (0, 0): "neutral",
    (-1, 0): "amensalism",
    (-1, -1): "competition",
}


@dataclass(frozen=True)
class Interaction:
    """Some species, each grown alone and all grown together.

    Attributes:
        species: Their names.
        alone, together: Name → stable biomass, or its mean over time where the culture swings.
            It is None where nothing was found to last.
        ratios: Name → together over alone: infinite for a species that lives only together, and 1
            for one that lives in neither.
        relation: For two species: "mutualism", "commensalism", "parasitism", "competition",
            "amensalism" or "neutral". It is None if neither lives in any of these cultures, or if
            reactions turn them into each other, or if one is a stage of the other.
        dependence: "obligate" if one that gains cannot live alone, and "facultative" if all that
            gain can.
        compared: Which stable state or cycle was used, in words.
    """

    species: tuple[str, ...]
    alone: dict[str, float | None]
    together: dict[str, float | None]
    ratios: dict[str, float | None]
    relation: str | None
    dependence: str | None
    compared: str

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain data. JSON has no infinity, so such a ratio is None."""
        return {key: as_data(value) for key, value in vars(self).items()}


@dataclass(frozen=True)
class Interactions(Result):
    """What `interactions` finds.

    Attributes:
        whole: The `Interaction` of all species: each alone, against the whole web.
        pairs: An `Interaction` for each pair, grown without the others.
        complete: Whether the stable states of every culture are proven complete.
        caveats: What is left open otherwise, in words.
        notes: The cultures whose figures were only seen in runs, and what those left open.
    """

    _keys = ("whole", "pairs", "complete", "caveats", "notes")

    whole: Interaction
    pairs: list[Interaction]
    complete: bool
    caveats: list[str]
    notes: list[str]
    _web: FoodWeb = field(repr=False, compare=False)
    #: The species that were kept in some culture as stages of its members.
    _stages: tuple[str, ...] = field(repr=False, compare=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each pair, with its relation and each one's biomass together over alone."""
        import pandas as pd

        rows = [
            (*pair.species, pair.relation, pair.dependence, *pair.ratios.values())
            for pair in self.pairs
        ]
        columns = ["first", "second", "relation", "dependence", "first_ratio", "second_ratio"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


@takes_web
def interactions(
    web: FoodWeb, *, tolerance: float = DEFAULT_TOLERANCE, budget: float = DEFAULT_BUDGET
) -> Interactions:
    """Compare each species' biomass alone and in company.

    Where a culture has several stable states, the one with the most species, and then the most
    biomass, is compared. Where it has none, or a cycle keeps more species, means over time are. A
    culture keeps the stages that its members make, such as infected cells.

    Args:
        web: A web of 2 to 40 species.
        tolerance: The relative change in biomass that counts as none.
        budget: The seconds that all the searches together may take.

    Returns:
        `Interactions`, with the comparison for the `whole` web and for all `pairs`.

    >>> import foodweb as fw
    >>> (pair,) = fw.interactions(fw.example("fischer")).pairs
    >>> pair.dependence, pair.relation
    ('obligate', 'mutualism')
    """
    return compare_cultures(web, tolerance, Budget(budget), with_runs=True)


def compare_cultures(
    web: FoodWeb, tolerance: float, budget: Budget, *, with_runs: bool
) -> Interactions:
    """The `interactions` of a web. Without runs, only stable equilibria are compared."""
    check_comparison(web, tolerance)
    refuse_batch(web)
    names = tuple(web.species)
    pairs = list(combinations(names, 2))
    groups = dict.fromkeys([*combinations(names, 1), *pairs, names])
    cultures: dict[tuple[str, ...], _Grown] = {}
    stages = _Stages(web)
    with track("Growing species alone and together") as report:
        for group in groups:
            cultures[group] = _grow(web, group, stages.of(group), budget)
            report(len(cultures) / len(groups))
    if with_runs:  # They come last, so that none takes time from a proof.
        unsure = [group for group in groups if _may_swing(cultures[group], budget)]
        for done, group in enumerate(unsure):
            cultures[group] = _after_runs(cultures[group], budget.share(1 / (len(unsure) - done)))
    caveats = [caveat for culture in cultures.values() for caveat in culture.caveats]
    return Interactions(
        _compare(web, names, cultures, tolerance),
        [_compare(web, pair, cultures, tolerance) for pair in pairs],
        not caveats,
        list(dict.fromkeys(caveats)),
        [note for culture in cultures.values() for note in culture.notes],
        web,
        tuple(sorted({name for culture in cultures.values() for name in culture.stages})),
    )


def check_comparison(web: FoodWeb, tolerance: float) -> None:
    """Refuse a web or a tolerance with which interactions cannot be compared."""
    if not 2 <= len(web.species) <= MAX_SPECIES:
        advice = " Choose them with --only." if len(web.species) > MAX_SPECIES else ""
        raise InputError(
            f"interactions are compared among 2 to {MAX_SPECIES} species, and the web has "
            f"{len(web.species):,}.{advice}"
        )
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance must be at least 0 and below 1, not {tolerance}.")


class _Stages:
    """Finds the species that belong in a culture because its members make them.

    Those are the ones that cannot multiply, as spores, and the ones that it takes both of a pair
    to make, as infected cells. A mutant, which one species makes and which then grows, is neither.
    """

    def __init__(self, web: FoodWeb) -> None:
        self._species, self._reader = web.species.keys(), Reader(web)
        #: Each rate by which a species comes from something else, with that species.
        self._sources: list[tuple[Expression, str]] = []
        multiplying = {name for name, one in web.species.items() if one.routes}
        for process in normal_form(web).elementary(reactions(web)) if web.reactions else ():
            for name in sources_in(web, process):
                if self._reader.vanishes(process.rate, [name]):
                    multiplying.add(name)
                else:
                    self._sources.append((process.rate, name))
        fed = {name for name, one in web.species.items() if one.feed}
        self._dependent = self._species - fed - self._made_by((), self._species)
        self._inert = self._dependent - multiplying

    def of(self, members: tuple[str, ...]) -> list[str]:
        """The stages of a culture, apart from its members."""
        joint: set[str] = set()
        if len(members) == 2:
            first, second = (self._made_by([name], self._dependent) for name in members)
            joint = self._made_by(members, self._dependent) - first - second
        return sorted(self._made_by([*members, *joint], self._inert).difference(members))

    def _made_by(self, members: Collection[str], candidates: Collection[str]) -> set[str]:
        """Some species, with those of the candidates that they make, directly or in turn."""
        present = set(members)
        while True:
            absent = self._species - present
            made = {
                name
                for rate, name in self._sources
                if name in absent and name in candidates and not self._reader.vanishes(rate, absent)
            }
            if not made:
                return present
            present |= made


class _Grown(NamedTuple):
    """What some species reach in a culture without the others."""

    biomass: dict[str, float | None]
    #: Which attractor that is, in words.
    description: str
    #: Whether the culture has no stable state, or several.
    is_ambiguous: bool
    caveats: list[str]
    stages: list[str]
    web: FoodWeb
    steady: Equilibria
    #: How many species the compared state holds; None if there is no such state.
    richness: int | None = None
    notes: tuple[str, ...] = ()

    def in_words(self, title: str) -> str:
        """The culture's stages, and which of its states is compared."""
        noun = "stage" if len(self.stages) == 1 else "stages"
        company = f", with the {noun} {listing(self.stages)}" if self.stages else ""
        return f"{title}{company}: {self.description}"


def _grow(web: FoodWeb, names: tuple[str, ...], stages: list[str], budget: Budget) -> _Grown:
    culture = grown_alone(web, [*names, *stages])
    found = collect(culture, Search(budget, stable_only=True))
    caveats = [f"With {listing(names)}: {caveat}" for caveat in doubts_on_stable(found)]
    stable = [Attractor.at(state) for state in found if state.stable]
    if not stable:
        none = "no stable state was found" if caveats else "no equilibrium is stable"
        return _Grown(dict.fromkeys(names), none, True, caveats, stages, culture, found)
    is_ambiguous = len(stable) > 1
    state = max(stable, key=_fullness) if is_ambiguous else stable[0]
    which = f"the fullest of {len(stable)} stable states" if is_ambiguous else "the stable state"
    description = f"{which} ({community_in(web, state.species)})"
    biomass, richness = _biomass(state, names), len(state.species)
    return _Grown(biomass, description, is_ambiguous, caveats, stages, culture, found, richness)


def _may_swing(grown: _Grown, budget: Budget) -> bool:
    """Whether a culture has no stable state, or all its species have only an unstable one."""
    web = grown.web
    if grown.richness is None:
        return True
    if grown.richness == len(web.species) or always_settles(web):
        return False
    search = Search(budget, exactly=frozenset(web.species))
    found = collect(web, search, limit=1)
    return bool(found) or not found.complete


def _after_runs(grown: _Grown, budget: Budget) -> _Grown:
    """The culture on the fullest attractor that runs find, if no stable state is as full."""
    runs = long_run(grown.web, grown.steady, budget)
    title = f"With {listing(grown.biomass)}"
    notes = [f"{title}: {doubt}" for doubt in runs._doubts]
    notes += [
        f"{title}: runs end with {in_words(one)}, which has no mean."
        for one in runs.attractors
        if one not in runs._lasting
    ]
    fullest = max(runs._lasting, key=_fullness, default=None)
    if fullest is None or (grown.richness is not None and len(fullest.species) <= grown.richness):
        return grown._replace(notes=tuple(notes))
    which = f"the fullest of {len(runs._lasting)} attractors: " if len(runs._lasting) > 1 else ""
    return grown._replace(
        biomass=_biomass(fullest, grown.biomass),
        description=f"means over time ({which}{in_words(fullest)})",
        is_ambiguous=True,
        notes=(f"{title}: the means were seen in runs, and are not proven.", *notes),
    )


def _biomass(attractor: Attractor, names: Iterable[str]) -> dict[str, float | None]:
    return {name: attractor.means.get(name, 0.0) for name in names}


def _fullness(attractor: Attractor) -> tuple[int, float]:
    """The number of species, then their mean biomasses, each as a share of its own scale."""
    from foodweb.model.scales import scales

    most = scales(attractor._web)
    shares = (attractor.means[name] / most[name] for name in attractor.species)
    return len(attractor.species), sum(map(math.log, shares))


def _compare(
    web: FoodWeb,
    names: tuple[str, ...],
    cultures: dict[tuple[str, ...], _Grown],
    tolerance: float,
) -> Interaction:
    alone = {name: cultures[name,].biomass[name] for name in names}
    together = cultures[names].biomass
    ratios = {name: _ratio(together[name], alone[name]) for name in names}
    compared = [cultures[names].in_words("together")]
    for name in names:
        if cultures[name,].is_ambiguous or cultures[name,].stages:
            compared.append(cultures[name,].in_words(f"{name} alone"))
    known = [ratio for ratio in ratios.values() if ratio is not None]
    is_known_pair = len(known) == len(names) == 2
    relation = dependence = None
    if is_known_pair and not any([*alone.values(), *together.values()]):
        compared.append(_neither_lives(web, *names))
    elif len(names) == 2 and (kinship := _kinship(web, cultures, *names)):
        compared.append(kinship)
    elif is_known_pair:
        margin = max(tolerance, _LEAST_TOLERANCE)
        worse, better = sorted(_fortune(ratio, margin) for ratio in known)
        relation = _RELATIONS[worse, better]
        if better > 0:
            dependence = "obligate" if math.inf in known else "facultative"
    return Interaction(names, alone, together, ratios, relation, dependence, "; ".join(compared))


def _fortune(ratio: float, margin: float) -> int:
    """1 for a species that gains by more than the margin, -1 for one that loses so, or else 0."""
    if ratio > 1 + margin:
        return 1
    return -1 if ratio < 1 - margin else 0


def _neither_lives(web: FoodWeb, first: str, second: str) -> str:
    """Say so, and whether one feeds the other by way of the rest of the web."""
    onward = flows(web)
    feeds = [
        f"{giver} feeds {taker}"
        for giver, taker in ((first, second), (second, first))
        if taker in reachable(onward, [giver])
    ]
    remark = f" (in the web, {listing(feeds)})" if feeds else ""
    return f"neither lives as a pair{remark}"


def _kinship(web: FoodWeb, cultures: dict[tuple[str, ...], _Grown], first: str, second: str) -> str:
    """Say that two species are forms of one organism, if they are."""
    steps = {(used, made) for one in reactions(web) for used in one.used for made in one.made}
    if {(first, second), (second, first)} <= steps:
        return "they turn into each other, as forms of one organism do"
    for maker, stage in ((first, second), (second, first)):
        if stage in cultures[maker,].stages:
            return f"{stage} is a stage of {maker}"
    return ""


def _ratio(together: float | None, alone: float | None) -> float | None:
    if together is None or alone is None:
        return None
    if alone:
        return together / alone
    return math.inf if together else 1.0
