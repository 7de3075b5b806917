"""`survives`: can exactly these species live together, and if not, why?"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.part import Search
from foodweb.steady.reasons import reasons, unavoidable
from foodweb.steady.results import states_frame
from foodweb.steady.solve import collect
from foodweb.steady.split import split
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.results import Result
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Survival(Result):
    """What `survives` finds. It is true if an equilibrium holds exactly the species asked for.

    Attributes:
        equilibria: Those equilibria, each with its stability in the whole web.
        reasons: If there is none: species that drops out → why it does.
        within: If there is none: the stable communities that hold them all beside others. It is
            None otherwise, and where that is not known.
        complete: Whether further such equilibria are ruled out.
        caveats: What is left open otherwise, in words.
    """

    _keys = ("survives", "equilibria", "reasons", "complete", "caveats", "within")

    equilibria: list[Equilibrium]
    reasons: dict[str, str]
    complete: bool
    caveats: list[str]
    within: list[list[str]] | None = None
    _asked: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def survives(self) -> bool:
        """Whether an equilibrium holds exactly these species."""
        return bool(self.equilibria)

    def __bool__(self) -> bool:
        return self.survives

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the `equilibria`."""
        return states_frame(self.equilibria)


@takes_web
def survives(
    web: FoodWeb, species: str | Iterable[str], *, budget: float = DEFAULT_BUDGET
) -> Survival:
    """Ask whether an equilibrium, stable or not, holds exactly these species and no others.

    Args:
        web: Any web with a dilution rate above zero.
        species: One name, or several.
        budget: The seconds that the search may take.

    Returns:
        A `Survival`, which is true or false, and has the equilibria or the reasons.

    >>> import foodweb as fw
    >>> fw.survives(fw.example("hub"), ["primary", "formate user"]).reasons
    {'formate user': 'formate user needs 0.4 of formate; 0.113 is available'}
    """
    names = web.known_species(species)
    search = Search(Budget(budget), exactly=names)
    found = collect(web, split(web), search)
    states = list(found)
    asked = tuple(name for name in web.species if name in names)
    if states:
        return Survival(states, {}, found.complete, found.caveats, None, asked)
    caveats = list(found.caveats)
    why = unavoidable(web, names) or _dropouts(web, names, search.budget.share(1 / 2), caveats)
    stable = collect(web, split(web), Search(search.budget, stable_only=True))
    within = [list(one.species) for one in stable if one.stable and names.issubset(one.species)]
    if not stable.complete and search.budget.is_spent:
        caveats.append(f"{search.budget.ending} before all stable communities were known.")
    may_hold_them = any(names.issubset(one.species) for one in stable)  # A marginal one, if any.
    is_known = within or (stable.complete and not may_hold_them)
    return Survival([], why, found.complete, caveats, within if is_known else None, asked)


def _dropouts(
    web: FoodWeb, names: frozenset[str], budget: Budget, caveats: list[str]
) -> dict[str, str]:
    """Explain the fullest state that these species reach alone and that the others cannot enter.

    A stable one is preferred. If the budget cuts the choice short, that is added to `caveats`.
    """
    alone = web.only(names)
    for stable_only in (True, False):
        found = collect(alone, split(alone), Search(budget, stable_only=stable_only))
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
