"""`optimize`: the conditions under which a formula is best, over all stable states."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution, minimize

from foodweb.analyses.optimize.ascent import MAX_VARIABLES, Ascent, at_ends
from foodweb.analyses.optimize.edges import OptimumEdge, edges_and_near_misses
from foodweb.analyses.optimize.landscape import STEP, Landscape, ScoredState
from foodweb.model.ranges import checked_ranges
from foodweb.states.equilibrium import Equilibrium, levels_of
from foodweb.steady.part import Search
from foodweb.steady.results import add_levels
from foodweb.support.arrays import Floats
from foodweb.support.budget import LONG_BUDGET, Budget, OutOfTime
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.support.text import community, listing, plural, printable
from foodweb.web.arguments import takes_web, whole_number
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import names

if TYPE_CHECKING:
    import pandas as pd

MAX_PARAMETERS = 8
#: The global search is stopped after this share of the budget, to leave some for the polish.
_GLOBAL_SHARE = 0.6
#: Its population has this many members for each parameter, and at least so many in a web that
#: has few variables, and so is quick to solve.
_MEMBERS, _FEWEST_MEMBERS, _FEW_VARIABLES = 24, 64, 20
#: It takes this many generations for each parameter, and more while it has no candidate.
_GENERATIONS, _MOST_GENERATIONS = 2, 16
#: So many hills are climbed. Candidates of one community within this distance are on one hill.
_HILLS, _HILL_WIDTH = 5, 0.15
#: A score is better if it is higher by this share, which rounding cannot explain.
_BETTER = 1e-9
_MOST_ROUNDS = 6
#: The simplex shrinks to this share of the ranges.
_FINEST = 1e-9


@dataclass(frozen=True)
class Optimum(Result):
    """The best conditions that a numerical search found. It is no proof that none are better.

    Attributes:
        goal, formula: "maximize" or "minimize", and what.
        values: Path → its best value. `web` has them put in.
        objective: The formula's value there.
        state: The stable `Equilibrium` in which it has that value.
        other_stable: The other stable states there, in which a culture could end up instead.
        edges: What the optimum lies against, each with a `kind`, a `name` and a `message`: the
            "bound" of a path's range, a species' "washout", a "fold", a "hopf" point, or a "jump"
            of any other sort. It is empty at a smooth peak.
        trials: At how many conditions the stable states were listed.
        caveats: In words, where the search fell short; and where a smooth peak is so near an edge
            that an error of under 10% in one parameter, within its range, would end the state.
    """

    _keys: ClassVar = (
        *("goal", "formula", "values", "objective", "state", "other_stable"),
        *("edges", "trials", "caveats", "numerical"),
    )
    #: No optimum is proven.
    numerical: ClassVar = True

    goal: Literal["maximize", "minimize"]
    formula: str
    values: dict[str, float]
    objective: float
    state: Equilibrium = field(repr=False)
    other_stable: list[Equilibrium] = field(repr=False)
    edges: list[OptimumEdge]
    trials: int
    caveats: list[str]
    #: The first caveat, if it says that the search had nothing to find.
    _futility: str = field(default="", repr=False, compare=False)

    @property
    def web(self) -> FoodWeb:
        """The web with the best values put in."""
        return self.state._web

    def to_frame(self) -> pd.DataFrame:
        """One row: the best values by path, the `objective`, and the community and levels there."""
        import pandas as pd

        columns = {
            **self.values,
            "objective": self.objective,
            "community": community(self.state.species, len(self.state.species)),
        }
        add_levels(columns, self.web, levels_of(self.state) | self.state.quantities)
        return pd.DataFrame([columns])


@takes_web
def optimize(
    web: FoodWeb,
    vary: Mapping[str, Sequence[float]],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    keep: str | Iterable[str] | None = None,
    seed: int = 0,
    budget: float = LONG_BUDGET,
) -> Optimum:
    """Find the conditions under which a formula is highest, or lowest, in a stable state.

    The search is numerical: differential evolution, then a polish.

    Args:
        web: The web whose parameters are varied.
        vary: Parameter path → the two ends of its range, for up to eight paths.
        maximize, minimize: The formula, under one of the two. It may name species, resources,
            quantities, constants and `dilution`.
        keep: The species that a state must hold in order to count.
        seed: The seed of the search.
        budget: The seconds after which it stops, and says so in `caveats`.

    Returns:
        An `Optimum`, with the best `values`, the `objective` and the `state` there. If no stable
        state keeps the species, that is a `ComputationError`.

    >>> import foodweb as fw
    >>> best = fw.optimize(fw.example("two_tanks"), {"dilution": (0.1, 2)}, maximize="dilution*x1")
    >>> round(best.values["dilution"], 5), round(best.objective, 5), best.edges
    (0.69849, 2.68338, [])
    """
    formula = minimize if maximize is None else maximize
    if formula is None or None not in (maximize, minimize):
        raise InputError("give one formula, either to maximize or to minimize.")
    sign = -1 if maximize is None else 1
    kept = web.known_species(() if keep is None else keep)
    random = np.random.default_rng(whole_number("the seed", seed, 0))
    ranges = checked_ranges(vary)
    if not 0 < len(ranges) <= MAX_PARAMETERS:
        raise InputError(f"vary from 1 to {MAX_PARAMETERS} parameters, not {len(ranges)}.")
    search = Search(Budget(budget))
    landscape = Landscape(web, ranges, formula, sign, kept, search)
    with track("Optimizing") as search.report, np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="scipy")  # On steps that it mends by itself.
        _explore(landscape, random)
        if not landscape.candidates():
            raise ComputationError(_why_none(landscape, formula))
        doubts = list(_doubts(landscape))
        _polish(landscape)
        best = landscape.candidates()[0]
        edges, near_misses = edges_and_near_misses(landscape, best)
    there = landscape.trial(best.place).census
    futility = " ".join(_futility(landscape))
    caveats = [*search.undecided, *doubts, *near_misses, *there.caveats]
    return Optimum(
        "maximize" if sign > 0 else "minimize",
        formula,
        dict(zip(ranges, landscape.values(best.place), strict=True)),
        sign * best.score,
        best.state,
        [state for state in there.stable if state is not best.state],
        edges,
        len(landscape.trials),
        [futility, *caveats] if futility else caveats,
        futility,
    )


def _explore(landscape: Landscape, random: np.random.Generator) -> None:
    """Fill the landscape by differential evolution, which only compares scores."""
    n = len(landscape.ranges)
    budget = landscape.search.budget.share(_GLOBAL_SHARE)
    count = max(_MEMBERS * n, _FEWEST_MEMBERS if landscape.size <= _FEW_VARIABLES else 0)
    strata = random.permuted(np.tile(np.arange(count), (n, 1)), axis=1).T
    members = (strata + random.random((count, n))) / count
    # A range often starts at zero and ends far beyond washout, so some start near its low end.
    members = np.vstack([members, members[: count // 4] ** 5, np.zeros(n), np.ones(n)])
    landscape.planned = len(members) * (_GENERATIONS * n + 1)

    def shortfall(place: Floats) -> float:
        if landscape.trials:
            budget.check()
        return landscape.trial(place).shortfall

    try:
        differential_evolution(
            lambda place: -landscape.score(place),
            [(0, 1)] * n,
            strategy="rand1bin",
            init=members,
            constraints=NonlinearConstraint(shortfall, -np.inf, 0),
            maxiter=_MOST_GENERATIONS,
            tol=0,
            callback=lambda intermediate_result: (
                intermediate_result.nit >= _GENERATIONS * n and bool(landscape.candidates())
            ),
            polish=False,
            seed=random,
        )
    except OutOfTime:
        landscape.search.doubt(f"The budget of {budget.stated:g} s cut the global search short.")


def _polish(landscape: Landscape) -> None:
    """Climb from the best candidates, for as long as the budget lasts."""
    search, explored = landscape.search, len(landscape.trials)
    try:
        _climb_hills(landscape)
        is_cut = any(trial.census.is_cut for trial in list(landscape.trials.values())[explored:])
    except OutOfTime:
        is_cut = True
    if is_cut:
        search.doubt(f"The budget of {search.budget.stated:g} s cut the polish short.")


def _climb_hills(landscape: Landscape) -> None:
    """Climb the best hills, and go on from the top for as long as a neighbour is better."""
    is_small = landscape.size <= MAX_VARIABLES
    climb = Ascent(landscape).climb if is_small else partial(_crawl, landscape)
    for start in islice(_hills(landscape.candidates()), _HILLS):
        climb(start)
    for _ in range(_MOST_ROUNDS):
        best = landscape.candidates()[0]
        around = max(map(landscape.score, landscape.neighbours(best.place)))
        if around <= best.score + _BETTER * abs(best.score):
            return
        _crawl(landscape, landscape.candidates()[0])
        climb(landscape.candidates()[0])
    landscape.search.doubt("The polish was still making progress when it stopped.")


def _hills(candidates: list[ScoredState]) -> Iterator[ScoredState]:
    """The candidates, which come best first, that have no better of their community nearby."""
    better: dict[tuple[str, ...], list[Floats]] = {}
    for one in candidates:
        places = better.setdefault(one.state.species, [])
        reach = _HILL_WIDTH * np.sqrt(len(one.place))
        if not places or np.linalg.norm(np.array(places) - one.place, axis=1).min() > reach:
            yield one
        places.append(one.place)


def _crawl(landscape: Landscape, start: ScoredState) -> None:
    """Nelder and Mead's simplex on whole lists: slow, but it needs nothing to be smooth."""

    def cost(place: Floats) -> float:
        landscape.search.budget.check()
        return -landscape.score(at_ends(place))

    steps = np.diag(np.where(start.place < 0.5, 10 * STEP, -10 * STEP))
    simplex = np.vstack([start.place, start.place + steps])
    options = {"initial_simplex": simplex, "xatol": _FINEST, "fatol": np.inf}
    bounds = [(0, 1)] * len(steps)
    minimize(cost, start.place, method="Nelder-Mead", bounds=bounds, options=options)


def _why_none(landscape: Landscape, formula: str) -> str:
    """The message for a search that has found no candidate."""
    states = [state for trial in landscape.trials.values() for state in trial.census.stable]
    tried = f"{plural(len(landscape.trials), 'set')} of conditions"
    if any(landscape.keep <= state.biomass.keys() for state in states):
        return f"{printable(formula)} has no value at the stable states of {tried}."
    holding = f" that holds {listing(sorted(landscape.keep))}" if states else ""
    caveats = [trial.census.caveats for trial in landscape.trials.values() if trial.census.caveats]
    doubts = [*landscape.search.undecided, *_doubts(landscape), *(caveats[0] if caveats else ())]
    remedy = " ".join(doubts) or "Try other ranges; a sweep shows who survives."
    return f"no stable state{holding} was found in {tried}. {remedy}"


def _doubts(landscape: Landscape) -> Iterator[str]:
    """What the trials of the global search leave open."""
    trials = landscape.trials.values()
    if unproven := sum(bool(trial.census.caveats) for trial in trials):
        yield f"In {unproven:,} of {len(trials):,} trials, a stable state may have been missed."
    others = (state for trial in trials for state in trial.census.states if not state.stable)
    if marginal := [one for one in others if one.species and landscape.keep <= {*one.species}]:
        name = community(marginal[0].species)
        yield f"In some trials the state of {name} is marginal: it was left out, but may be stable."


def _futility(landscape: Landscape) -> Iterator[str]:
    """Whether no trial kept a species that the formula names, or any, or moved the formula."""
    web, seen = landscape.parametric.web, landscape.candidates()
    kept = {name for one in seen for name in one.state.species}
    named = set(names(landscape.goal))
    beside = f" beside {listing(sorted(landscape.keep))}" if landscape.keep else ""
    if lost := [name for name in web.species if name in named - kept]:
        yield f"Nothing that was tried keeps {listing(lost)} in a stable state{beside}."
    elif web.species and not kept:
        yield "Nothing that was tried keeps any species in a stable state."
    if len(seen) > 1 and seen[0].score - seen[-1].score <= _BETTER * abs(seen[0].score):
        yield "The formula had the same value in every trial, so these values are arbitrary."
