"""One of the many lists of equilibria that a job makes along its parameters."""

from collections.abc import Iterable
from typing import NamedTuple

from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.part import Search
from foodweb.steady.solve import ParametricSolver
from foodweb.support.budget import Budget
from foodweb.support.errors import ComputationError

#: One list may take this share of the time that is left, so that a hard one starves no others.
_SHARE = 1 / 8


class Census(NamedTuple):
    """The equilibria at some values, and the `caveats` that say why some may be missing."""

    states: list[Equilibrium]
    caveats: list[str]
    #: Whether it is incomplete for lack of time.
    is_cut: bool
    work: float

    @property
    def stable(self) -> list[Equilibrium]:
        """The states that are known to be stable, without the marginal ones."""
        return [state for state in self.states if state.stable]


def take_census(
    solver: ParametricSolver,
    values: Iterable[float],
    budget: Budget,
    *,
    stable_only: bool = True,
    limit: int | None = None,
) -> Census:
    """List the equilibria at some values. A search that fails gives none, with its reason."""
    search = Search(budget.share(_SHARE), stable_only=stable_only)
    try:
        found = solver.at(values, search, limit)
    except ComputationError as error:
        return Census([], [str(error)], False, search.work)
    is_cut = not found.complete and search.budget.is_spent
    return Census(list(found), found.caveats, is_cut, search.work)
