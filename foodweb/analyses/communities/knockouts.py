"""`knockouts`: who else is lost, and who gains, when one species is taken away."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from foodweb.analyses.communities.lasting import (
    DEFAULT_TOLERANCE,
    MOST_SPECIES_RUN,
    NOT_RUN,
    long_run,
)
from foodweb.longrun.attractor import in_words
from foodweb.model.conditions import check
from foodweb.steady.attraction import always_settles
from foodweb.steady.closed_form.cascade import cascade, losses
from foodweb.steady.part import Search
from foodweb.steady.results import Equilibria, doubts_on_stable
from foodweb.steady.solve import collect
from foodweb.steady.split import split
from foodweb.steady.subwebs import grown_alone
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.errors import InputError
from foodweb.support.progress import track
from foodweb.support.results import Result, as_data
from foodweb.support.text import printable
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

#: The most steps, each one species in one knockout, that a table may take.
MAX_STEPS = 3_000_000
#: The most names in all the communities of a simple web's `after` that are written out at once.
_MOST_NAMES = 250_000


@dataclass(frozen=True)
class Knockout:
    """What the loss of one species does to the others, on every attractor that was found."""

    #: Those that last with it and not without it; None if nothing is known to follow.
    lost: list[str] | None
    #: Those that last only without it.
    gained: list[str] = field(default_factory=list)
    #: Those that rise → their highest mean biomass without it, over that with it.
    risen: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Knockouts(Result):
    """What `knockouts` finds.

    Attributes:
        lost_without: Each species of a stable community → the others that no stable community holds
            without it. This knows only equilibria.
        notes: The cases that do not settle, what was only seen in runs, and what those left open.
        complete: Whether it is proven that no stable community was missed.
        caveats: What is left open otherwise, in words.
        after: Each species that lasts, at rest or not → the communities that last without it,
            each a list of names. For a simple web of over 500 survivors each entry is made when
            it is asked for, and JSON has null.
        effects: For the same species, who is `lost` (None if nothing is known to follow), who is
            `gained`, and who has `risen` by over 5%, as name → the ratio of its mean biomasses.
            Of several communities, the one with most of a species is compared.
    """

    _keys: ClassVar = ("lost_without", "effects", "notes", "complete", "caveats")

    lost_without: dict[str, list[str]]
    notes: list[str]
    complete: bool
    caveats: list[str]
    after: Mapping[str, list[list[str]]] = field(repr=False)
    effects: dict[str, Knockout] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb knockouts --json` prints it."""
        after = None if isinstance(self.after, _Remaining) else as_data(self.after)
        return super().to_dict() | {"after": after}

    def to_frame(self) -> pd.DataFrame:
        """A row for each species that is taken away.

        `count` and `lost` are from `lost_without`. `also_lost`, `gained` and `risen` are from
        `effects`, and so count cycles too.
        """
        import pandas as pd

        rows = []
        for name, effect in self.effects.items():
            lost = self.lost_without.get(name)
            groups = (lost, effect.lost, effect.gained, effect.risen)
            names = [None if group is None else ", ".join(group) for group in groups]
            rows.append((name, None if lost is None else len(lost), *names))
        columns = ["without", "count", "lost", "also_lost", "gained", "risen"]
        return pd.DataFrame(rows, columns=columns).set_index("without")


class _Remaining(Mapping[str, list[list[str]]]):
    """Species → the one community that a simple web keeps without it, made on demand."""

    def __init__(self, lost_without: dict[str, list[str]]) -> None:
        self._lost_without, self._members = lost_without, sorted(lost_without)

    def __getitem__(self, name: str) -> list[list[str]]:
        gone = {name, *self._lost_without[name]}
        return [[member for member in self._members if member not in gone]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._lost_without)

    def __len__(self) -> int:
        return len(self._lost_without)


@takes_web
def knockouts(web: FoodWeb, *, budget: float = DEFAULT_BUDGET) -> Knockouts:
    """Take away each species that lasts in turn, and see who else is lost and who gains.

    Args:
        web: Any web but a batch culture.
        budget: The seconds that all the searches together may take.

    Returns:
        `Knockouts`, whose `effects` has the losses and gains for each species, and `after` the
        communities that follow. `lost_without` has the losses among stable equilibria alone.

    >>> import foodweb as fw
    >>> fw.knockouts(fw.example("chain")).lost_without
    {'x1': ['x2', 'x3'], 'x2': ['x3'], 'x3': []}
    >>> fw.knockouts(fw.example("predator")).after
    {'prey': [[]], 'predator': [['prey']]}
    """
    allowed = Budget(budget)
    if not check(web).simple:
        return _searched(web, allowed)
    lost = losses(cascade(split(web)), MAX_STEPS)
    if lost is None:
        raise _too_large()
    lost = {name: lost[name] for name in web.species if name in lost}
    # In a simple web no species harms another, so none gains by a loss.
    effects = {name: Knockout(others) for name, others in lost.items()}
    after = _Remaining(lost)
    is_short = len(lost) ** 2 <= _MOST_NAMES
    return Knockouts(lost, [], True, [], dict(after) if is_short else after, effects)


class _Case:
    """Who lasts in the web, or in the web without one species: by its list, and then by runs."""

    def __init__(self, web: FoodWeb, title: str, budget: Budget, settles: bool) -> None:
        steady = collect(web, Search(budget, stable_only=True))
        self._title = title
        self.caveats = [f"{title}: {caveat}" for caveat in doubts_on_stable(steady)]
        self.notes: list[str] = []
        #: The species of the stable states.
        self.stable = {name for state in steady for name in state.species}
        #: The communities that last, and each species' highest mean on any attractor.
        self.communities: set[tuple[str, ...]] = set()
        self.highest: dict[str, float] = {}
        for state in steady:
            self.communities.add(state.species)
            self._record(state.species, state.biomass)
        self.is_known = bool(steady)
        self.is_too_large = self.is_known and not settles and len(web.species) > MOST_SPECIES_RUN
        self.rests_on_runs = not self.is_known or not (settles or self.is_too_large)
        self._culture: tuple[FoodWeb, Equilibria] | None = None
        if self.rests_on_runs:
            self._culture = web, steady

    def run(self, budget: Budget) -> None:
        """Add the attractors that runs find, if the list leaves room for any."""
        if self._culture is None:
            return
        web, steady = self._culture
        runs = long_run(web, steady, budget)
        self.rests_on_runs = not runs.complete
        self.communities.update(one.species for one in runs._lasting)
        for one in runs.attractors:
            self._record(one.species, one.means if one in runs._lasting else {})
        self.is_known = self.is_known or bool(runs.attractors)
        seen = [in_words(one) for one in runs.attractors if not (steady and one.equilibrium)]
        ends = "; or ".join(seen)
        if not steady:
            none = "no equilibrium is stable" if steady.complete else "no stable state was found"
            reached = f"runs end with {ends}" if seen else "no run reached an end"
            self.notes.append(f"{self._title}, {none}; {reached}.")
        elif seen:
            self.notes.append(f"{self._title}, some runs do not settle, and end with {ends}.")
        self.notes += [f"{self._title}: {doubt}" for doubt in runs._doubts]

    def _record(self, species: Iterable[str], means: Mapping[str, float]) -> None:
        """Note an attractor's species. Those whose mean does not settle count with zero."""
        for name in species:
            self.highest[name] = max(self.highest.get(name, 0.0), means.get(name, 0.0))

    def effect(self, before: _Case, removed: str) -> Knockout:
        """How this case, which lacks one species, differs from that with all."""
        if not self.is_known:
            return Knockout(None)
        old, new = before.highest, self.highest
        ratios = {name: new[name] / old[name] for name in sorted(new) if old.get(name)}
        risen = {name: ratio for name, ratio in ratios.items() if ratio > 1 + DEFAULT_TOLERANCE}
        lost = sorted(old.keys() - new.keys() - {removed})
        return Knockout(lost, sorted(new.keys() - old.keys()), risen)


def _searched(web: FoodWeb, budget: Budget) -> Knockouts:
    """Search the web without each species. Each search has a share, so none can starve the rest.

    The lists for the stable species come first, so that no run takes time from a proof.
    """
    settles = always_settles(web)
    cases: dict[str, _Case] = {}

    def knock_out(species: Container[str]) -> None:
        names = [name for name in web.species if name in species and name not in cases]
        if len(names) * len(web.species) > MAX_STEPS:
            raise _too_large()
        with track("Knocking out species") as report:
            for done, name in enumerate(names):
                report(done / len(names))
                share = budget.share(1 / (len(names) - done))
                rest = grown_alone(web, web.species.keys() - {name})
                cases[name] = _Case(rest, f"Without {printable(name)}", share, settles)

    whole = _Case(web, "With all species", budget.share(1 / 2), settles)
    knock_out(whole.stable)
    lost = {name: sorted(whole.stable - case.stable - {name}) for name, case in cases.items()}
    whole.run(budget.share(1 / 2))
    knock_out(whole.highest)
    cases = {name: cases[name] for name in web.species if name in cases}
    for done, case in enumerate(cases.values()):
        case.run(budget.share(1 / (len(cases) - done)))
    every = [whole, *cases.values()]
    caveats = [caveat for case in every for caveat in case.caveats]
    after = {name: sorted(map(list, case.communities)) for name, case in cases.items()}
    effects = {name: case.effect(whole, name) for name, case in cases.items()}
    return Knockouts(lost, _notes(every), not caveats, caveats, after, effects)


def _notes(cases: list[_Case]) -> list[str]:
    notes = []
    if any(case.rests_on_runs for case in cases):
        notes.append("Cycles were sought by runs, which prove nothing and may miss one.")
    if any(case.is_too_large for case in cases):
        notes.append(NOT_RUN)
    return notes + [note for case in cases for note in case.notes]


def _too_large() -> InputError:
    return InputError(
        f"the knockouts of this web take more than {MAX_STEPS:,} steps, which is the limit. Narrow "
        "it with --only, or analyze it --without one species."
    )
