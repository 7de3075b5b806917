"""What the search for equilibria returns."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from foodweb.model.totals import Total, community_in
from foodweb.states.equilibrium import Equilibrium
from foodweb.support.errors import ComputationError
from foodweb.support.listed import Listed
from foodweb.support.results import Result
from foodweb.support.text import community
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

#: The words of a caveat on a line or a surface of equilibria, other than a tie.
NOT_ISOLATED = "are not isolated; they may form a continuum"


@dataclass(frozen=True)
class Continuum:
    """Competitors that break even at the same `level` of a `resource`: every mix is steady."""

    species: tuple[str, ...]
    resource: str
    level: float
    message: str


@dataclass(frozen=True)
class Equilibria(Listed[Equilibrium], Result):
    """A list of `Equilibrium`, with how far it is proven. It has `len`, indexing and `to_frame`.

    Attributes:
        complete: Whether it is proven that none is missing. Where that holds only for levels up
            to 1e150, or down to 1e-100, `methods` says so.
        caveats: What is left open otherwise, in words.
        continua: The ties between competitors, at which every mix is steady and no list can hold
            them. Each has the `species`, their `resource`, its `level` and a `message`.
        totals: What the web conserves, as in `Check`. The list holds for those amounts.
        methods: The names of the methods by which the parts of the web were solved.
    """

    _keys: ClassVar = ("complete", "methods", "caveats", "continua", "totals")

    _states: Callable[[], Iterable[Equilibrium]] = field(repr=False)
    methods: tuple[str, ...]
    caveats: list[str] = field(default_factory=list)
    continua: tuple[Continuum, ...] = ()
    totals: list[Total] = field(default_factory=list)
    #: Counts a lazy list without reading it, where that is possible.
    _counter: Callable[[], int | None] | None = field(default=None, repr=False, compare=False)

    @property
    def complete(self) -> bool:
        """Whether it is proven that no equilibrium is missing."""
        return not self.caveats

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self._states())

    def to_frame(self) -> pd.DataFrame:
        """A row for each equilibrium, with its stability and the level of everything."""
        return states_frame(self._for_table(sum(len(state.state) for state in self[:1])))

    def _count(self) -> int:
        return (self._counter and self._counter()) or super()._count()

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb equilibria --json` prints it."""
        return {"equilibria": [state.to_dict() for state in self], **super().to_dict()}


def doubts_on_stable(found: Equilibria) -> list[str]:
    """Why the stable states of a list may not be all: its caveats, and its marginal states."""
    marginal = (
        f"The state of {community_in(state._web, state.species)} is marginal, so it may or may not "
        "be stable."
        for state in found
        if state.marginal and not state.stable
    )
    return [*found.caveats, *dict.fromkeys(marginal)]


def states_frame(states: Sequence[Equilibrium]) -> pd.DataFrame:
    """A row for each state: its community, its stability, and the level of everything."""
    import pandas as pd

    columns: dict[str, Sequence[object]] = {
        "community": [community(state.species, len(state.species)) for state in states],
        "stable": [state.stable for state in states],
        "unstable_dimension": [state.unstable_dimension for state in states],
    }
    if states:
        web = states[0]._web
        levels = [[*state.state, *state.quantities.values()] for state in states]
        names = (*web.species, *web.resources, *web.quantities)
        add_levels(columns, web, dict(zip(names, zip(*levels, strict=True), strict=True)))
    return pd.DataFrame(columns).rename_axis("equilibrium")


def add_levels(
    columns: dict[str, Any], web: FoodWeb, levels: Mapping[str, Any], reserved: Container[str] = ()
) -> None:
    """Add a column for each level. A name that is taken, or `reserved`, gets its section first."""
    for name, series in levels.items():
        section = next(k for k in ("species", "resources", "quantities") if name in getattr(web, k))
        while name in columns or name in reserved:
            name = f"{section}.{name}"
        columns[name] = series


class NoUniqueCommunityError(ComputationError):
    """The web has no stable community, or several; `equilibria` holds the stable ones."""

    def __init__(self, message: str, equilibria: Sequence[Equilibrium] = ()) -> None:
        super().__init__(message)
        self.equilibria = list(equilibria)
