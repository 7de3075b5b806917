"""`invade`: whether newcomers get into each community that lasts, and who is there afterwards."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from foodweb.analyses.communities.lasting import MOST_SPECIES_RUN, NOT_RUN, long_run
from foodweb.analyses.simulate.summary import Summary, outcome, patience
from foodweb.longrun.attractor import Attractor, in_words
from foodweb.longrun.search import QUICK, THOROUGH, Thoroughness, explorer_of
from foodweb.longrun.starts import TRACE
from foodweb.model.batch import is_batch
from foodweb.model.linearization import Linearization
from foodweb.model.scales import pace, scales
from foodweb.model.system import system_of
from foodweb.model.totals import community_in, refuse_batch
from foodweb.states.averages import growth_when_rare
from foodweb.states.culture import Course, Culture, RunStopped
from foodweb.states.cycles import LAP_RTOL
from foodweb.states.equilibrium import Equilibrium, levels_of
from foodweb.states.polish import holds
from foodweb.states.resting import as_equilibrium
from foodweb.states.stability import MARGINAL, stability
from foodweb.steady.attraction import always_settles
from foodweb.steady.results import Equilibria, doubts_on_stable
from foodweb.steady.solve import equilibria
from foodweb.steady.subwebs import at_same_totals
from foodweb.support.budget import DEFAULT_BUDGET, Budget, OutOfTime
from foodweb.support.errors import InputError
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.support.text import listing
from foodweb.web.arguments import number, takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

#: A slow invader is given the time to grow by e to this power, beyond a run's usual limit.
_E_FOLDINGS = 100.0
#: A run for a stable community's outcome is limited by its length alone, and is precise.
_TO_THE_END = THOROUGH._replace(rtol=1e-9, operations=math.inf)
#: On a cycle, a rate below this share of the web's pace is within the error of its average.
_ROUGHLY_ZERO = 1e-6
#: So many points of the residents' course show where it lies.
_COURSE_POINTS = 65
_A_BATCH = (
    "The residents cannot renew their food, so their end depends on their start. Only the end of "
    "one run from the web's start was tried."
)
Basis = Literal["stability", "theorem", "run", "undecided"]


@dataclass(frozen=True)
class InvasionOutcome(Result):
    """What becomes of the `residents`, on the attractor `before`, when a few newcomers arrive.

    For residents at rest, `before` is their `Equilibrium`. Otherwise it is their `Attractor`, the
    rates are averages over time, and nothing is proven. `kind` is the kind of that attractor.

    `invasion_rates` has each newcomer's growth rate while it is rare, which stages that turn into
    each other share. The newcomers get in (`invades`) if one of these is positive, or if one of
    them is `supplied` by the feed or by the residents. Failing that, a rate may be undecided:
    it is then NaN, and `invades` is None.

    `community` has the species afterwards, or is None if a run did not settle. They rest at the
    equilibrium `state`, unless they cycle. `basis` says how that is known:

    - "stability": proven, since a small enough inoculum dies out.
    - "theorem": proven, since every start that holds all species ends there.
    - "run": seen in simulation. If the newcomers were followed, the summary is `run`.
    - "undecided": the invasion rate is zero, and so decides nothing.
    """

    _keys: ClassVar = (
        *("kind", "residents", "community", "lost", "gained", "invasion_rate", "invasion_rates"),
        *("supplied", "invades", "proven", "basis", "message", "before", "state", "run"),
    )

    before: Equilibrium | Attractor = field(repr=False)
    invasion_rates: dict[str, float]
    supplied: tuple[str, ...]
    invades: bool | None
    community: tuple[str, ...] | None
    state: Equilibrium | None = field(repr=False)
    basis: Basis
    message: str
    run: Summary | None = field(repr=False)

    @property
    def kind(self) -> str:
        """How the residents last: "equilibrium", "cycle", "irregular" or "heteroclinic"."""
        return self.before.kind if isinstance(self.before, Attractor) else "equilibrium"

    @property
    def residents(self) -> tuple[str, ...]:
        """The species before the newcomers arrive."""
        return self.before.species

    @property
    def invasion_rate(self) -> float:
        """The highest of the `invasion_rates`; NaN if one is undecided and none is positive."""
        return _highest(self.invasion_rates.values())

    @property
    def proven(self) -> bool:
        """Whether the `community` follows from theory."""
        return self.basis in ("stability", "theorem")

    @property
    def lost(self) -> tuple[str, ...] | None:
        """The residents that are gone afterwards."""
        return _beyond(self.residents, self.community)

    @property
    def gained(self) -> tuple[str, ...] | None:
        """The newcomers that stay, and the other species that come in with them."""
        return _beyond(self.community, self.residents)


@dataclass(frozen=True)
class Invasion(Result):
    """What `invade` finds.

    Attributes:
        newcomers: The species that arrive.
        outcomes: One for each stable community of the web without them, as `invade` describes.
        oscillating: The same for each attractor of that web that runs found not to settle.
        notes: What those runs left open, in words.
        complete: Whether it is proven that no stable community is missing, and no rate undecided.
        caveats: What is left open otherwise, in words.
    """

    _keys: ClassVar = ("newcomers", "outcomes", "oscillating", "complete", "caveats", "notes")

    newcomers: tuple[str, ...]
    outcomes: list[InvasionOutcome]
    caveats: list[str]
    oscillating: list[InvasionOutcome]
    notes: list[str]
    _web: FoodWeb = field(repr=False, compare=False)

    @property
    def complete(self) -> bool:
        """Whether no stable community of residents can be missing, and no rate is undecided."""
        return not self.caveats

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the `outcomes`, and then for each of the `oscillating`."""
        import pandas as pd

        columns = ["residents", "invasion_rate", "invades", "community", "lost", "gained", "basis"]
        columns.append("kind")
        rows = [[getattr(one, key) for key in columns] for one in self.outcomes + self.oscillating]
        cells = [[", ".join(x) if isinstance(x, tuple) else x for x in row] for row in rows]
        return pd.DataFrame(cells, columns=columns).rename_axis("outcome")


@takes_web
def invade(
    web: FoodWeb,
    species: str | Iterable[str],
    *,
    until: float | None = None,
    budget: float = DEFAULT_BUDGET,
) -> Invasion:
    """Bring a few newcomers into each community in which the other species last.

    Args:
        web: Declares residents and newcomers alike; see `FoodWeb.add`. Its other absent species are
            taken to be about in traces, so they come in if the newcomers make room. In a closed
            web, the residents hold the totals of the whole.
        species: The newcomer's name, or several.
        until: The longest that a run may last, where one is needed.
        budget: The seconds that each search may take.

    Returns:
        An `Invasion`. Each of its `outcomes` has the `residents`, the `invasion_rate`, whether it
        `invades`, the `community` afterwards (None if a run did not settle), who is `lost` and
        `gained`, whether that is `proven`, on what `basis`, and all this as a `message`. Those are
        for residents at rest; `oscillating` has the same, with a `kind`, for those that are not.

    >>> import foodweb as fw
    >>> (found,) = fw.invade(fw.example("chain"), "x2").outcomes
    >>> found.residents, found.invades, found.gained, found.proven
    (('x1',), True, ('x2', 'x3'), True)
    """
    newcomers = tuple(sorted(web.known_species(species)))
    if not newcomers:
        raise InputError("invade needs at least one species, the newcomer.")
    refuse_batch(web)
    arrival = _Arrival(web, newcomers, None if until is None else number("until", until), budget)
    others = at_same_totals(web, web.species.keys() - set(newcomers))
    if is_batch(others):
        end = outcome(others, {}, _E_FOLDINGS**2 / pace(others)).equilibrium
        return Invasion(newcomers, [arrival.into(end)] if end else [], [_A_BATCH], [], [], web)
    found = equilibria(others, stable=True, budget=budget)
    stable = [state for state in found if state.stable]
    outcomes = []
    with track("Following invasions") as report:
        for state in stable:
            outcomes.append(arrival.into(state))
            report(len(outcomes) / len(stable))
    caveats = dict.fromkeys([*doubts_on_stable(found), *arrival.doubts])
    swinging, notes = _swinging(others, found, Budget(budget))
    oscillating = [arrival.into_swinging(attractor) for attractor in swinging]
    return Invasion(newcomers, outcomes, list(caveats), oscillating, notes, web)


def _swinging(
    web: FoodWeb, steady: Equilibria, budget: Budget
) -> tuple[list[Attractor], list[str]]:
    """The residents' attractors that do not settle, and notes on the search for them."""
    has_stable = any(state.stable for state in steady)
    if has_stable and always_settles(web):
        return [], []
    if has_stable and len(web.species) > MOST_SPECIES_RUN:
        return [], [NOT_RUN]
    runs = long_run(web, steady, budget, QUICK if has_stable else THOROUGH)
    notes = [
        "Residents that do not settle were sought by runs, which may miss some.",
        *runs._doubts,
    ]
    notes += [
        f"Some runs end with {in_words(one)}, so there is no community to invade."
        for one in runs.attractors
        if one.kind == "unbounded"
    ]
    return [one for one in runs.attractors if one.kind not in ("equilibrium", "unbounded")], notes


@dataclass
class _Arrival:
    """The newcomers, in the web that holds them and the residents."""

    web: FoodWeb
    newcomers: tuple[str, ...]
    until: float | None
    budget: float
    #: What the judge has left undecided, at the states that nobody clearly invades.
    doubts: list[str] = field(default_factory=list)

    @cached_property
    def ends(self) -> Equilibria:
        """The stable states of the whole web."""
        return equilibria(self.web, stable=True, budget=self.budget)

    def into(self, residents: Equilibrium) -> InvasionOutcome:
        web, system = self.web, system_of(self.web)
        levels = levels_of(residents, system.names)
        at = system.linearize(np.array(list(levels.values())))
        verdict = stability(at, pace(web))
        rates = {name: verdict.invasion_rates[name] for name in self.newcomers}
        supplied = self._supplied(at)
        rate = _highest(rates.values())
        invades: bool | None = bool(supplied) or rate > MARGINAL * pace(web)
        if not invades:
            self.doubts += verdict.doubts
            if math.isnan(rate) and not verdict.stable:
                invades = None
                name = community_in(web, residents.species)
                self.doubts.append(f"The invasion of {name} is undecided.")
        unchanged = None if invades or not holds(at) else as_equilibrium(web, at, verdict)
        basis, message, state, run = self._ending(levels, rate, unchanged)
        after = run.species if run else state.species if state else None
        return InvasionOutcome(
            residents, rates, supplied, invades, after, state, basis, message, run
        )

    def into_swinging(self, residents: Attractor) -> InvasionOutcome:
        system, budget = system_of(self.web), Budget(self.budget)
        means = {name: residents.means.get(name, 0.0) for name in system.names}
        supplied = self._supplied(system.linearize(np.array(list(means.values()))))
        rates, error, start = dict.fromkeys(self.newcomers, math.nan), 0.0, means
        culture = Culture(self.web)
        if not supplied and (course := _course_in(culture, residents)):
            start = dict(zip(system.names, culture.vessel.decode(course.states[0]), strict=True))
            error = _error_of_rates(culture, course, residents)
            with suppress(OutOfTime, RunStopped):
                probe = culture.probe(LAP_RTOL, budget=budget)
                growth = growth_when_rare(culture, probe, course, is_closed=bool(residents.period))
                rates = {name: growth[name].rate for name in self.newcomers}
        rate = _highest(rates.values())
        result = partial(InvasionOutcome, residents, rates, supplied)
        if rate < -error:
            message = f"From runs, not proven: a small inoculum dies out.{self._footholds}"
            return result(False, residents.species, None, "run", message, None)
        if rate <= error:
            message = "Undecided: on average it hardly grows or declines while rare."
            return result(None, residents.species, None, "undecided", message, None)
        run = self._run(start, rate, THOROUGH, budget)
        invades: bool | None = True
        if math.isnan(rate) and not supplied:  # With no rate to go by, the run decides.
            invades = None if run.species is None else bool({*run.species} & {*self.newcomers})
        message = f"From a run, not proven. {run.message}"
        return result(invades, run.species, run.equilibrium, "run", message, run)

    def _supplied(self, at: Linearization) -> tuple[str, ...]:
        """The newcomers that appear even where there are none."""
        is_supplied = ~at.system.per_capita & (at.drift > 0)
        return tuple(sorted({*compress(at.system.names, is_supplied)} & {*self.newcomers}))

    def _ending(
        self, levels: dict[str, float], rate: float, unchanged: Equilibrium | None
    ) -> tuple[Basis, str, Equilibrium | None, Summary | None]:
        """How the end is known. `unchanged` is the residents' state, if nobody gets in."""
        if unchanged and unchanged.stable:
            message = f"Proven: a small inoculum dies out.{self._footholds}"
            return "stability", message, unchanged, None
        if unchanged and rate >= -MARGINAL * pace(self.web):
            message = "Undecided: it neither grows nor declines while rare."
            return "undecided", message, unchanged, None
        if end := self._global_attractor:
            return "theorem", "Proven: every start that holds all species ends there.", end, None
        run = self._run(levels, rate, _TO_THE_END, Budget(math.inf))
        return "run", f"From a run, not proven. {run.message}", run.equilibrium, run

    @cached_property
    def _global_attractor(self) -> Equilibrium | None:
        if not always_settles(self.web):
            return None
        states = list(self.ends)
        is_sure = self.ends.complete and len(states) == 1 and states[0].hyperbolic
        return states[0] if is_sure else None

    @cached_property
    def _footholds(self) -> str:
        """Newcomers that cannot get in while rare may still do so in numbers."""
        for state in self.ends:
            if state.stable and not state.biomass.keys().isdisjoint(self.newcomers):
                return f" A large one may establish: ({listing(state.species)}) is stable too."
        return ""

    def _run(
        self, levels: dict[str, float], rate: float, thoroughness: Thoroughness, budget: Budget
    ) -> Summary:
        """Where these levels lead, with a trace of all that they lack."""
        web = self.web
        traces = {name: TRACE * scales(web)[name] for name, level in levels.items() if not level}
        rise = _E_FOLDINGS / rate if rate > MARGINAL * pace(web) else 0.0
        explorer = explorer_of(web, budget, thoroughness)
        try:
            end = explorer.reach(levels | traces, self.until or patience(web, None) + rise)
        except OutOfTime:
            return Summary("unsettled", f"{budget.ending} before it settled.")
        if end is None:
            (stop,) = explorer.unsettled
            cause = stop.fault or "it had reached no attractor."
            return Summary("unsettled", f"The run stopped at t = {stop.time:.6g}: {cause}")
        if explorer.underflowed or (end.equilibrium and end.equilibrium.unstable_dimension):
            return Summary("unsettled", "Not settled: some species fell too low to be followed.")
        return _summary(end)


def _summary(end: Attractor) -> Summary:
    """The attractor that a run has reached, as the summary of that run."""
    message = f"It ends with {in_words(end)}."
    if end.kind == "heteroclinic" or end.kind == "unbounded":
        return Summary("unsettled", message)
    message = " ".join([message, *end.notes])
    if end.equilibrium:
        return Summary("equilibrium", message, end.species, end.equilibrium)
    ranges = dict.fromkeys(end._web.species, (0.0, 0.0)) | end.ranges
    return Summary(end.kind, message, end.species, None, end.period, ranges)


def _course_in(culture: Culture, residents: Attractor) -> Course | None:
    """The residents' course in a culture with more species, if averages along it mean anything."""
    if residents._course is None or residents.kind == "heteroclinic":
        return None
    times, levels = residents._course
    if not all(levels[name][0] for name in residents.species):
        return None
    absent = dict.fromkeys(culture.vessel.names, 0.0)
    points = np.linspace(0, len(times) - 1, _COURSE_POINTS).astype(int)
    rows = [absent | {name: float(along[k]) for name, along in levels.items()} for k in points]
    return Course(times[points], np.array([culture.vessel.encode(row) for row in rows]))


def _error_of_rates(culture: Culture, course: Course, residents: Attractor) -> float:
    """How far off an average rate may be. In chaos, as far as a resident's own, which is zero."""
    least = _ROUGHLY_ZERO * pace(culture.web)
    if residents.period:
        return least
    ranges = [residents.ranges[name] for name in residents.species]
    swings = [math.log(highest / lowest) for lowest, highest in ranges if lowest]
    return max(least, max(swings, default=0.0) / course.duration)


def _highest(rates: Collection[float]) -> float:
    """The highest rate. One that is undecided may exceed any other, but not undo an invasion."""
    if growing := [rate for rate in rates if rate > 0]:
        return max(growing)
    return math.nan if any(map(math.isnan, rates)) else max(rates)


def _beyond(these: tuple[str, ...] | None, those: tuple[str, ...] | None) -> tuple[str, ...] | None:
    return None if these is None or those is None else tuple(sorted({*these} - {*those}))
