"""`survives`: can exactly these species live together, and if not, why?"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

from foodweb.analyses.communities.lasting import MOST_SPECIES_RUN, NOT_RUN, long_run
from foodweb.longrun.attractor import Attractor, Attractors, in_words
from foodweb.longrun.search import THOROUGH
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.attraction import always_settles
from foodweb.steady.part import Search
from foodweb.steady.reasons import reasons, unavoidable
from foodweb.steady.results import Equilibria, doubts_on_stable, states_frame
from foodweb.steady.solve import collect
from foodweb.steady.subwebs import grown_alone
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.results import Result
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd


class _Persistence(NamedTuple):
    """Whether some species last together without any others, and how that is known."""

    persists: bool
    basis: Literal["proven", "seen", "undecided"]
    #: Where runs saw them last.
    attractors: tuple[Attractor, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Survival(Result):
    """What `survives` finds. It is true if an equilibrium holds exactly the species asked for.

    That equilibrium may be unstable, and species may last without one: `persists` answers that.

    Attributes:
        equilibria: Those equilibria, each with its stability in the whole web.
        reasons: If there is none: species that drops out → why it does.
        within: If there is none: the stable communities that hold them all beside others. It is
            None otherwise, and where that is not known.
        complete: Whether further such equilibria are ruled out. It says nothing of cycles.
        caveats: What is left open otherwise, in words.
    """

    _keys: ClassVar = (
        *("survives", "persists", "equilibria", "reasons"),
        *("complete", "caveats", "within", "notes", "stable_in"),
    )

    equilibria: list[Equilibrium]
    reasons: dict[str, str]
    complete: bool
    caveats: list[str]
    within: list[list[str]] | None
    _asked: tuple[str, ...] = field(repr=False, compare=False)
    _persistence: _Persistence = field(repr=False, compare=False)
    _web: FoodWeb = field(repr=False, compare=False)
    #: The stable states of the whole web, or the seconds that are left to find them when asked.
    _stable_or_seconds: Equilibria | float = field(repr=False, compare=False)

    @cached_property
    def _stable(self) -> Equilibria:
        given = self._stable_or_seconds
        return given if isinstance(given, Equilibria) else _stable_states(self._web, Budget(given))

    @property
    def stable_in(self) -> list[list[str]] | None:
        """The stable communities of the whole web that hold these species, alone or beside others.

        It is empty if that is proven impossible, and None if none was found but one may exist.
        """
        known = [state for state in self.equilibria if state.stable]
        return _holding(self._stable, frozenset(self._asked), known)

    @property
    def survives(self) -> bool:
        """Whether an equilibrium holds exactly these species."""
        return bool(self.equilibria)

    @property
    def persists(self) -> bool:
        """Whether these species, with no others, were found to last together.

        They do at a state that is stable among them, on a cycle or in chaos. An unstable state
        does not count, nor does taking turns ever more slowly, nor growth without bound.
        """
        return self._persistence.persists

    @property
    def notes(self) -> list[str]:
        """What `persists` rests on where it is not proven, and what runs left open, in words."""
        return list(self._persistence.notes)

    def __bool__(self) -> bool:
        return self.survives

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the `equilibria`."""
        return states_frame(self.equilibria)


@takes_web
def survives(
    web: FoodWeb, species: str | Iterable[str], *, budget: float = DEFAULT_BUDGET
) -> Survival:
    """Ask whether exactly these species last together, and whether an equilibrium holds them.

    Args:
        web: Any web but a batch culture.
        species: One name, or several.
        budget: The seconds that the search may take.

    Returns:
        A `Survival`, which says whether they last (`persists`), and has the equilibria or the
        reasons. It is true if there is such an equilibrium, stable or not. Its `stable_in` says
        whether they are in a stable community of the whole web.

    >>> import foodweb as fw
    >>> fw.survives(fw.example("hub"), ["primary", "formate user"]).reasons
    {'formate user': 'formate user needs 0.4 of formate; 0.113 is available'}
    """
    names = web.known_species(species)
    search = Search(Budget(budget), exactly=names)
    found = collect(web, search)
    states = list(found)
    asked = tuple(name for name in web.species if name in names)
    if states:
        lasts = _persistence(web, names, states, search.budget)
        left = search.budget.remaining
        return Survival(states, {}, found.complete, found.caveats, None, asked, lasts, web, left)
    caveats = list(found.caveats)
    why = unavoidable(web, names) or _dropouts(web, names, search.budget.share(1 / 2), caveats)
    stable = _stable_states(web, search.budget)
    if not stable.complete and search.budget.is_spent:
        caveats.append(f"{search.budget.ending} before all stable communities were known.")
    within = _holding(stable, names)
    lasts = _persistence(web, names, [], search.budget)
    return Survival([], why, found.complete, caveats, within, asked, lasts, web, stable)


def _stable_states(web: FoodWeb, budget: Budget) -> Equilibria:
    return collect(web, Search(budget, stable_only=True))


def _holding(
    stable: Equilibria, names: frozenset[str], known: Iterable[Equilibrium] = ()
) -> list[list[str]] | None:
    """The stable communities that hold all these species, or None if that is left open.

    The stable states that are `known` to hold them stand in if the list has none.
    """
    holding = [state for state in stable if names.issubset(state.species)]
    homes = [state for state in holding if state.stable] or list(known)
    if homes:
        return [list(state.species) for state in homes]
    return [] if stable.complete and not holding else None


def _persistence(
    web: FoodWeb, names: frozenset[str], states: list[Equilibrium], budget: Budget
) -> _Persistence:
    """Grow the species without the others. `states` are the equilibria that hold just them."""
    if unavoidable(web, names):
        return _Persistence(False, "proven")
    if any(state.stable or not names for state in states):
        return _Persistence(True, "proven")
    alone = grown_alone(web, names)
    steady = _stable_states(alone, budget.share(1 / 2))
    stable = [state for state in steady if state.stable]
    if any(len(state.species) == len(names) for state in stable):
        return _Persistence(True, "proven")
    doubts = doubts_on_stable(steady)
    if stable and not doubts and always_settles(alone):
        return _Persistence(False, "proven")
    if stable and len(names) > MOST_SPECIES_RUN:
        return _Persistence(False, "undecided", notes=(NOT_RUN, *doubts))
    return _seen(long_run(alone, steady, budget, THOROUGH), len(names), doubts)


def _seen(runs: Attractors, count: int, doubts_on_states: list[str]) -> _Persistence:
    """Whether runs kept all of a culture's `count` species."""
    if together := tuple(one for one in runs._lasting if len(one.species) == count):
        notes = ["That they last was seen in runs, and is not proven."]
        if others := [in_words(one) for one in runs.attractors if one not in together]:
            notes.append(f"It depends on the start. Others end with {'; or '.join(others)}.")
        return _Persistence(True, "seen", together, tuple(notes))
    notes = [*runs._doubts, *doubts_on_states]
    is_open = bool(notes) or not runs.attractors
    if ends := "; or ".join(map(in_words, runs.attractors)):
        notes.insert(0, f"Without the others, the culture ends with {ends}.")
    notes.append("Runs are no proof: a cycle that few starts lead to may have been missed.")
    return _Persistence(False, "undecided" if is_open else "seen", notes=tuple(notes))


def _dropouts(
    web: FoodWeb, names: frozenset[str], budget: Budget, caveats: list[str]
) -> dict[str, str]:
    """Explain the fullest state that these species reach alone and that the others cannot enter.

    A stable one is preferred. If the budget cuts the choice short, that is added to `caveats`.
    """
    alone = grown_alone(web, names)
    if names and not alone.species:
        return {name: f"{name} runs out of food, which nothing renews" for name in sorted(names)}
    for stable_only in (True, False):
        found = collect(alone, Search(budget, stable_only=stable_only))
        closed = [
            state
            for state in found
            if state.invasion_rates and all(rate <= 0 for rate in state.invasion_rates.values())
        ]
        is_cut_short = not found.complete and budget.is_spent
        if is_cut_short:
            caveats.append(f"{budget.ending} while the reasons were sought.")
        if closed:
            # In the whole web, the reasons can also name the suppliers that were left out.
            return reasons(web, max(closed, key=lambda state: len(state.species)))
        if is_cut_short:
            break
    return {
        name: f"{name} has no steady state beside all the others, but may persist without one"
        for name in sorted(names)
    }
