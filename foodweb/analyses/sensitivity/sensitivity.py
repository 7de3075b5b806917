"""`sensitivity`: how strongly one level or quantity hangs on each parameter."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from foodweb.analyses.objective import formula_in, value_at
from foodweb.analyses.sensitivity.adjoint import derivatives
from foodweb.model.formulas import Formulas
from foodweb.model.pulls import obstacle_at, pulls
from foodweb.model.totals import community_in
from foodweb.states.equilibrium import Equilibrium, levels_of
from foodweb.steady.solve import equilibria
from foodweb.support.budget import DEFAULT_BUDGET
from foodweb.support.errors import ComputationError
from foodweb.support.memory import paused_collection
from foodweb.support.results import Result
from foodweb.support.text import community, listing, printable
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Expression, Keys, slots
from foodweb.web.paths import path_of
from foodweb.web.processes import DILUTION, Process, processes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from foodweb.support.arrays import Indices

#: An elasticity below this is what rounding leaves of terms that cancel.
_CANCELLED = 1e-12
#: Elasticities that agree to this many decimals keep the order of the web.
_RANKED_DECIMALS = 12


@dataclass(frozen=True)
class StateSensitivity(Result):
    """The `value` at one stable `state`, and its `elasticities` by path, the strongest first.

    Where the value is zero or undefined it has no elasticities, and `note` says so. It also names
    those that are one-sided.
    """

    _keys: ClassVar = ("species", "value", "elasticities", "note", "state")

    value: float
    elasticities: dict[str, float]
    note: str
    state: Equilibrium = field(repr=False)

    @property
    def species(self) -> tuple[str, ...]:
        """The species that are present."""
        return self.state.species


@dataclass(frozen=True)
class Sensitivity(Result):
    """What `sensitivity` finds.

    Attributes:
        of: The name or formula that was asked about.
        states: An entry for each stable state, with its `species`, the whole `state`, the `value`
            there and the `elasticities` by path, the strongest first. Where the value is zero or
            undefined there are none, and `note` says so. It also names those that are one-sided.
        complete: Whether it is proven that no stable state is missing.
        caveats: What is left open otherwise, in words.
        notes: The parameters that are left out, since they would change what the web conserves.
    """

    _keys: ClassVar = ("of", "states", "caveats", "complete", "notes")

    of: str
    states: list[StateSensitivity]
    caveats: list[str]
    notes: list[str] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        """Whether it is proven that `states` has every stable state."""
        return not self.caveats

    def to_frame(self) -> pd.DataFrame:
        """A row for each `state` (its place in `states`) and `path`, with the `elasticity`."""
        import pandas as pd

        rows = [
            (place, path, community(one.species, len(one.species)), elasticity)
            for place, one in enumerate(self.states)
            for path, elasticity in one.elasticities.items()
        ]
        frame = pd.DataFrame(rows, columns=["state", "path", "community", "elasticity"])
        return frame.set_index(["state", "path"])

    def plot(self, most: int = 15, *, ax: Axes | None = None) -> Axes:
        """Draw the `most` strongest elasticities as bars, on `ax` if given, and return the axes."""
        return self._plot("elasticities.plot_elasticities", most, ax)


@takes_web
def sensitivity(web: FoodWeb, of: str, *, budget: float = DEFAULT_BUDGET) -> Sensitivity:
    """Find how strongly a steady level hangs on each parameter.

    The elasticity d ln(level) / d ln(parameter) is the percentage by which the level moves for each
    percent of a small change. It is exact, from the Jacobian. A parameter at zero has no logarithm
    and is left out, as is an `initial` that counts in no conserved total. One that would supply a
    level that is zero, as a fraction at 1 may, has the elasticity of the side on which that
    level rises.

    Args:
        web: Any web but a batch culture.
        of: A species, resource or quantity, or a formula of them.
        budget: The seconds that the search for stable states may take.

    Returns:
        A `Sensitivity`, with ranked elasticities for each stable state. A state that is not
        hyperbolic, or that lies on a kink of `min` or `max` or an infinite slope, has none: it is
        named in `caveats`, and if there is no other that is a `ComputationError`.

    >>> import foodweb as fw
    >>> (state,) = fw.sensitivity(fw.example("two_tanks"), "S1").states
    >>> [(path, round(value, 6)) for path, value in state.elasticities.items()][:2]
    [('dilution', 2.5), ('species.x1.mu_max', -2.5)]
    """
    target = formula_in(web, "of", of)
    found = equilibria(web, stable=True, budget=budget)
    states, refusals = [], []
    with paused_collection():
        response = _Elasticities(web, target, printable(of))
        for state in found:
            try:
                states.append(response.at(state))
            except ComputationError as refusal:
                refusals.append(f"The state of {community_in(web, state.species)} {refusal}")
    if found.continua and not (states or refusals):
        refusals.append("A state on a continuum is not hyperbolic, so it has no elasticities.")
    if refusals and not states:
        raise ComputationError(" ".join([refusals[0], *found.caveats]))
    return Sensitivity(of, states, [*refusals, *found.caveats], response.notes)


class _Elasticities:
    """How one target answers to the parameters, at any state of a web."""

    def __init__(self, web: FoodWeb, target: Expression, title: str) -> None:
        self.web, self.target, self.title = web, target, title
        self.formula, self.processes = Formulas(web, [target]), list(processes(web))
        for pull in pulls(web):
            self.processes += () if pull.total.is_empty else pull.as_processes()
        self.parameters = _parameters(web, self.processes)
        left_out: dict[str, list[str]] = defaultdict(list)
        for keys, value in list(self.parameters.items()):
            if cause := obstacle_at(web, keys, value):
                left_out[cause].append(path_of(web, keys))
                del self.parameters[keys]
        self.notes = [
            f"Not varied: {listing(paths)}, since {cause}." for cause, paths in left_out.items()
        ]
        self.paths = [path_of(web, keys) for keys in self.parameters]

    def at(self, state: Equilibrium) -> StateSensitivity:
        if not state.hyperbolic:
            raise ComputationError(
                "is not hyperbolic: it lies at a bifurcation or a tie, where the response to a "
                "parameter is infinite or differs from side to side. Move a parameter off it."
            )
        value = value_at(self.formula, state)
        if not value or math.isnan(value):
            what = "has no value" if value else "is zero"
            note = f"{self.title} {what} here, so it has no elasticities."
            return StateSensitivity(value, {}, note, state)
        keys = list(self.parameters)
        levels = levels_of(state)
        slopes, sides = derivatives(self.web, self.processes, levels, self.target, keys)
        found = slopes * np.array(list(self.parameters.values())) / value
        found[abs(found) < _CANCELLED] = 0.0
        ranks = np.argsort(-abs(found).round(_RANKED_DECIMALS), kind="stable").tolist()
        ranked = zip([self.paths[k] for k in ranks], found[ranks].tolist(), strict=True)
        return StateSensitivity(value, dict(ranked), self._on_sides(sides), state)

    def _on_sides(self, sides: Indices) -> str:
        """Say which elasticities are one-sided, if any are."""
        moves = [
            f"{self.paths[k]} {'rises' if sides[k] > 0 else 'falls'}" for k in np.flatnonzero(sides)
        ]
        if not moves:
            return ""
        return (
            f"Some elasticities hold only as {listing(moves)}. The other way, a level that is "
            "zero here would turn negative."
        )


def _parameters(web: FoodWeb, lowered: Iterable[Process]) -> dict[Keys, float]:
    """The numbers in the equations and the quantities that are not zero."""
    found = {DILUTION: web.dilution} | {("constants", k): v for k, v in web.constants.items()}
    for process in lowered:
        for expression in (process.rate, *process.used.values(), *process.made.values()):
            found.update(slots(expression))
    return {keys: value for keys, value in found.items() if value}
