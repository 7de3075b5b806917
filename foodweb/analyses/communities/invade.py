"""`invade`: whether newcomers get into each stable community, and who is there afterwards."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal

from foodweb.analyses.objective import levels_of
from foodweb.analyses.simulate.arguments import require_flow
from foodweb.analyses.simulate.outcomes import outcome, patience
from foodweb.analyses.simulate.summary import Summary
from foodweb.model.scales import scales
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.resting import equilibrium_at, parts_at
from foodweb.states.stability import MARGINAL, stability
from foodweb.steady.attraction import always_settles
from foodweb.steady.results import Equilibria
from foodweb.steady.solve import equilibria
from foodweb.support.budget import DEFAULT_BUDGET
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.progress import track
from foodweb.support.results import Viewable
from foodweb.support.text import community, listing
from foodweb.web.arguments import number, takes_web
from foodweb.web.schema.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

#: In a run, all that is absent starts at this share of what the web could hold of it. That goes
#: for resources too, since an inoculum brings its own cell quota.
TRACE = 1e-6
#: A slow invader is given the time to grow by e to this power, beyond a run's usual limit.
_E_FOLDINGS = 100.0
Basis = Literal["stability", "theorem", "run", "undecided"]


@dataclass(frozen=True)
class InvasionOutcome:
    """What becomes of the `residents`, at the stable state `before`, when a few newcomers arrive.

    `invasion_rates` has each newcomer's growth rate while it is rare, which stages that turn into
    each other share. The newcomers get in (`invades`) if one of these is positive, or if one of
    them is `supplied` by the feed or by the residents.

    `community` has the species afterwards, or is None if a run did not settle. They rest at the
    equilibrium `state`, unless they cycle. `basis` says how that is known:

    - "stability": proven, since a small enough inoculum dies out.
    - "theorem": proven, since every start that holds all species ends there.
    - "run": seen in one simulation, whose summary is `run`.
    - "undecided": the invasion rate is zero, and so decides nothing.
    """

    before: Equilibrium = field(repr=False)
    invasion_rates: dict[str, float]
    supplied: tuple[str, ...]
    invades: bool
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
        """The highest of the `invasion_rates`."""
        return max(self.invasion_rates.values())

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

    def to_dict(self) -> dict[str, Any]:
        """One of the `outcomes` that `foodweb invade --json` prints."""
        groups = {k: getattr(self, k) for k in ("residents", "community", "lost", "gained")}
        return {
            **{key: None if names is None else list(names) for key, names in groups.items()},
            "invasion_rate": self.invasion_rate,
            "invasion_rates": self.invasion_rates,
            "supplied": list(self.supplied),
            "invades": self.invades,
            "proven": self.proven,
            "basis": self.basis,
            "message": self.message,
            "before": self.before.to_dict(),
            "state": self.state and self.state.to_dict(),
            "run": self.run and self.run.to_dict(),
        }


@dataclass(frozen=True)
class Invasion(Viewable):
    """What `invade` finds.

    Attributes:
        newcomers: The species that arrive.
        outcomes: One for each stable community of the web without them, as `invade` describes.
        complete: Whether it is proven that no such community is missing.
        caveats: What is left open otherwise, in words.
    """

    newcomers: tuple[str, ...]
    outcomes: list[InvasionOutcome]
    caveats: list[str]
    _web: FoodWeb = field(repr=False, compare=False)

    @property
    def complete(self) -> bool:
        """Whether it is proven that no stable community of residents is missing."""
        return not self.caveats

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb invade --json` prints it."""
        return {
            "newcomers": list(self.newcomers),
            "outcomes": [one.to_dict() for one in self.outcomes],
            "complete": self.complete,
            "caveats": self.caveats,
        }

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
    marginal = [
        f"The residents' state of {community(state.species)} is marginal, and was not tried."
        for state in found
        if not state.stable
    ]
    return Invasion(newcomers, outcomes, [*found.caveats, *marginal], web)


@dataclass
class _Arrival:
    """The newcomers, in the web that holds them and the residents."""

    web: FoodWeb
    newcomers: tuple[str, ...]
    until: float | None
    budget: float

    @cached_property
    def ends(self) -> Equilibria:
        """The stable states of the whole web."""
        return equilibria(self.web, stable=True, budget=self.budget)

    def into(self, residents: Equilibrium) -> InvasionOutcome:
        web, known = self.web, levels_of(residents)
        levels = {name: known.get(name, 0.0) for name in (*web.species, *web.resources)}
        rates, supplied = self._while_rare(levels)
        rate = max(rates.values())
        invades = bool(supplied) or rate > MARGINAL * web.dilution
        basis, message, state, run = self._ending(levels, rate, invades)
        after = run.species if run else state.species if state else None
        return InvasionOutcome(
            residents, rates, supplied, invades, after, state, basis, message, run
        )

    def _while_rare(self, levels: dict[str, float]) -> tuple[dict[str, float], tuple[str, ...]]:
        """Each newcomer's invasion rate, and those that appear even where there are none."""
        rates: dict[str, float] = {}
        supplied: set[str] = set()
        for at in parts_at(self.web, levels):
            if not set(self.newcomers).isdisjoint(names := at.system.names):
                rates |= stability(at, self.web.dilution).invasion_rates
                supplied.update(compress(names, ~at.system.per_capita & (at.drift > 0)))
        own = {name: rates[name] for name in self.newcomers}
        return own, tuple(name for name in self.newcomers if name in supplied)

    def _ending(
        self, levels: dict[str, float], rate: float, invades: bool
    ) -> tuple[Basis, str, Equilibrium | None, Summary | None]:
        pace = self.web.dilution
        start = None if invades else equilibrium_at(self.web, levels, pace)
        if start and start.stable:
            return "stability", f"Proven: a small inoculum dies out.{self._footholds}", start, None
        if start and rate >= -MARGINAL * pace:
            return "undecided", "Undecided: it neither grows nor declines while rare.", start, None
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
        rise = _E_FOLDINGS / rate if rate > MARGINAL * web.dilution else 0.0
        try:
            end = outcome(web, levels | traces, self.until or patience(web, None) + rise)
        except ComputationError as fault:
            return Summary("unsettled", str(fault))
        if end.equilibrium and end.equilibrium.unstable_dimension:
            return Summary("unsettled", "Not settled: some species fell too low to be followed.")
        return end


def _beyond(these: tuple[str, ...] | None, those: tuple[str, ...] | None) -> tuple[str, ...] | None:
    return None if these is None or those is None else tuple(sorted({*these} - {*those}))
