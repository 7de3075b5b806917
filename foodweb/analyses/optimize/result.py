"""What `optimize` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

from foodweb.states.equilibrium import levels_of
from foodweb.steady.results import add_levels
from foodweb.support.results import Result
from foodweb.support.text import community

if TYPE_CHECKING:
    import pandas as pd

    from foodweb.analyses.optimize.edges import OptimumEdge
    from foodweb.states.equilibrium import Equilibrium
    from foodweb.web.schema.food_web import FoodWeb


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
