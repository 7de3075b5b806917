"""`survives`: can exactly these species live together, and if not, why?"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from foodweb.display import Viewable
from foodweb.steady.part import DEFAULT_BUDGET, Search
from foodweb.steady.reasons import reasons
from foodweb.steady.results import Equilibrium
from foodweb.steady.solve import collect, equilibria
from foodweb.steady.split import split
from foodweb.web.arguments import takes_web
from foodweb.web.schema import FoodWeb


@dataclass(frozen=True)
class Survival(Viewable):
    """The equilibria that hold exactly some species. It is true if there is one.

    If there is none, `reasons` says for each species that drops out why it does. Stability is that
    in the whole web. Unless `complete`, further equilibria are not ruled out; see `caveats`.
    """

    _views: ClassVar = {
        "screen": "screens.survival.show_survival",
    }

    equilibria: list[Equilibrium]
    reasons: dict[str, str]
    complete: bool
    caveats: list[str]
    _asked: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def survives(self) -> bool:
        """Whether an equilibrium holds exactly these species."""
        return bool(self.equilibria)

    def __bool__(self) -> bool:
        return self.survives

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb survives --json` prints it."""
        states = [state.to_dict() for state in self.equilibria]
        return {"survives": self.survives, **self._fields(), "equilibria": states}


@takes_web
def survives(
    web: FoodWeb, species: str | Iterable[str], *, budget: float = DEFAULT_BUDGET
) -> Survival:
    """Whether an equilibrium holds exactly these species.

    >>> import foodweb as fw
    >>> fw.survives(fw.example("hub"), ["primary", "formate user"]).reasons
    {'formate user': 'formate user needs 0.4 of formate; 0.113 is available'}
    """
    names = web.known_species(species)
    search = Search(budget, exactly=names)
    found = collect(web, split(web), search)
    states = list(found)
    why = {} if states else _dropouts(web, names, search.remaining())
    return Survival(
        states, why, found.complete, found.caveats, tuple(filter(names.__contains__, web.species))
    )


def _dropouts(web: FoodWeb, names: frozenset[str], budget: float) -> dict[str, str]:
    """Explain the fullest state that these species reach alone and that the others cannot enter."""
    alone = web.only(names)
    for stable in (True, False):
        closed = [
            state
            for state in equilibria(alone, stable=stable, budget=budget / 2)
            if state.invasion_rates and max(state.invasion_rates.values()) <= 0
        ]
        if closed:
            # In the whole web, the reasons can also name the suppliers that were left out.
            return reasons(web, max(closed, key=lambda state: len(state.species)))
    return {
        name: f"{name} has no steady state beside all the others, but may persist without one"
        for name in sorted(names)
    }
