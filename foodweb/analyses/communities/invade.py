"""`invade`: whether newcomers get into each stable community, and who is there afterwards."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from foodweb.analyses.simulate.arguments import require_flow
from foodweb.analyses.simulate.summary import Summary, outcome, patience
from foodweb.model.scales import pace, scales
from foodweb.model.system import system_of
from foodweb.states.equilibrium import Equilibrium, levels_of
from foodweb.states.polish import holds
from foodweb.states.resting import as_equilibrium
from foodweb.states.stability import MARGINAL, stability
from foodweb.steady.attraction import always_settles
from foodweb.steady.results import Equilibria, doubts_on_stable
from foodweb.steady.solve import equilibria
from foodweb.support.budget import DEFAULT_BUDGET
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.progress import track
from foodweb.support.results import Result
from foodweb.support.text import community, listing
from foodweb.web.arguments import number, takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

#: In a run, all that is absent starts at this share of what the web could hold of it. That goes
#: for resources too, since an inoculum brings its own cell quota.
TRACE = 1e-6
#: A slow invader is given the time to grow by e to this power, beyond a run's usual limit.
_E_FOLDINGS = 100.0
Basis = Literal["stability", "theorem", "run", "undecided"]


@dataclass(frozen=True)
class InvasionOutcome(Result):
    """What becomes of the `residents`, at the stable state `before`, when a few newcomers arrive.

    `invasion_rates` has each newcomer's growth rate while it is rare, which stages that turn into
    each other share. The newcomers get in (`invades`) if one of these is positive, or if one of
    them is `supplied` by the feed or by the residents. Failing that, a rate may be undecided:
    it is then NaN, and `invades` is None.

    `community` has the species afterwards, or is None if a run did not settle. They rest at the
    equilibrium `state`, unless they cycle. `basis` says how that is known:

    - "stability": proven, since a small enough inoculum dies out.
    - "theorem": proven, since every start that holds all species ends there.
    - "run": seen in one simulation, whose summary is `run`.
    - "undecided": the invasion rate is zero, and so decides nothing.
    """

    _keys: ClassVar = (
        *("residents", "community", "lost", "gained", "invasion_rate", "invasion_rates"),
        *("supplied", "invades", "proven", "basis", "message", "before", "state", "run"),
    )

    before: Equilibrium = field(repr=False)
    invasion_rates: dict[str, float]
    supplied: tuple[str, ...]
    invades: bool | None
    community: tuple[str, ...] | None
    state: Equilibrium | None = field(repr=False)
    basis: Basis
    message: str
    run: Summary | None = field(repr=False)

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
        complete: Whether it is proven that no such community is missing, and no rate undecided.
        caveats: What is left open otherwise, in words.
    """

    _keys: ClassVar = ("newcomers", "outcomes", "complete", "caveats")

    newcomers: tuple[str, ...]
    outcomes: list[InvasionOutcome]
    caveats: list[str]
    _web: FoodWeb = field(repr=False, compare=False)

    @property
    def complete(self) -> bool:
        """Whether no stable community of residents can be missing, and no rate is undecided."""
        return not self.caveats

    def to_frame(self) -> pd.DataFrame:
        """A row for each outcome."""
        import pandas as pd

        columns = ["residents", "invasion_rate", "invades", "community", "lost", "gained", "basis"]
        rows = [[getattr(one, key) for key in columns] for one in self.outcomes]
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
    """Bring a few newcomers into each stable community of the other species.

    Args:
        web: Declares residents and newcomers alike; see `FoodWeb.add`. Its other absent species are
            taken to be about in traces, so they come in if the newcomers make room.
        species: The newcomer's name, or several.
        until: The longest that a run may last, where one is needed.
        budget: The seconds that each search for stable states may take.

    Returns:
        An `Invasion`. Each of its `outcomes` has the `residents`, the `invasion_rate`, whether it
        `invades`, the `community` afterwards (None if a run did not settle), who is `lost` and
        `gained`, whether that is `proven`, on what `basis`, and all this as a `message`. If the
        residents have no stable state there are no outcomes.

    >>> import foodweb as fw
    >>> (found,) = fw.invade(fw.example("chain"), "x2").outcomes
    >>> found.residents, found.invades, found.gained, found.proven
    (('x1',), True, ('x2', 'x3'), True)
    """
    newcomers = tuple(sorted(web.known_species(species)))
    if not newcomers:
        raise InputError("invade needs at least one species, the newcomer.")
    require_flow(web, "An invasion")
    arrival = _Arrival(web, newcomers, None if until is None else number("until", until), budget)
    found = equilibria(web.without(newcomers), stable=True, budget=budget)
    stable = [state for state in found if state.stable]
    outcomes = []
    with track("Following invasions") as report:
        for state in stable:
            outcomes.append(arrival.into(state))
            report(len(outcomes) / len(stable))
    caveats = dict.fromkeys([*doubts_on_stable(found), *arrival.doubts])
    return Invasion(newcomers, outcomes, list(caveats), web)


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
        # These appear even where there are none.
        is_supplied = ~system.per_capita & (at.drift > 0)
        supplied = tuple(sorted({*compress(system.names, is_supplied)} & {*self.newcomers}))
        rate = _highest(rates.values())
        invades: bool | None = bool(supplied) or rate > MARGINAL * pace(web)
        if not invades:
            self.doubts += verdict.doubts
            if math.isnan(rate) and not verdict.stable:
                invades = None
                self.doubts.append(f"The invasion of {community(residents.species)} is undecided.")
        unchanged = None if invades or not holds(at) else as_equilibrium(web, at, verdict)
        basis, message, state, run = self._ending(levels, rate, unchanged)
        after = run.species if run else state.species if state else None
        return InvasionOutcome(
            residents, rates, supplied, invades, after, state, basis, message, run
        )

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
        run = self._run(levels, rate)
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
                return f" A large one may establish: ({listing(state.species, 8)}) is stable too."
        return ""

    def _run(self, levels: dict[str, float], rate: float) -> Summary:
        web = self.web
        traces = {name: TRACE * scales(web)[name] for name, level in levels.items() if not level}
        rise = _E_FOLDINGS / rate if rate > MARGINAL * pace(web) else 0.0
        try:
            end = outcome(web, levels | traces, self.until or patience(web, None) + rise)
        except ComputationError as fault:
            return Summary("unsettled", str(fault))
        if end.equilibrium and end.equilibrium.unstable_dimension:
            return Summary("unsettled", "Not settled: some species fell too low to be followed.")
        return end


def _highest(rates: Collection[float]) -> float:
    """The highest rate. One that is undecided may exceed any other, but not undo an invasion."""
    if growing := [rate for rate in rates if rate > 0]:
        return max(growing)
    return math.nan if any(map(math.isnan, rates)) else max(rates)


def _beyond(these: tuple[str, ...] | None, those: tuple[str, ...] | None) -> tuple[str, ...] | None:
    return None if these is None or those is None else tuple(sorted({*these} - {*those}))
