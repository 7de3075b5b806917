"""`assemble`: a web as matrices and as functions for scipy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from foodweb.model.linearization import times
from foodweb.model.precise import RARE, Precise
from foodweb.model.printing.equations import (
    PetersenRow,
    equations_latex,
    equations_text,
    petersen_matrix,
)
from foodweb.model.scales import scales
from foodweb.model.system import System
from foodweb.support.errors import InputError
from foodweb.support.text import printable
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import GROWTH, Kind, Reader, foreign
from foodweb.web.schema.pathway import Amount, Pathway, net_uptake, per_biomass

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array

    from foodweb.support.arrays import Floats

INOCULUM = 0.01
#: The kinds of process under which S + Yx relaxes to the feed.
_REDUCIBLE: tuple[Kind, ...] = (*GROWTH, "inflow", "outflow")


@takes_web
def assemble(web: FoodWeb) -> Model:
    """Return the matrices and differential equations of any `web`, as a `Model`.

    >>> import foodweb as fw
    >>> fw.assemble(fw.example("am2")).yield_matrix.toarray().tolist()
    [[42.14, 0.0], [-116.5, 268.0], [0.0, -453.0]]
    """
    return Model(web)


class Model:
    """A web's equations. The state `y` is the species, then the resources, as declared.

    Attributes:
        web: The web that was assembled.
        species, resources: Their names, in the order of the state.
        pathways: (species, pathway) for each column of the matrices, which for most webs is a
            column for each species. An inline pathway's name is empty.
        consumption, production, yield_matrix: Sparse matrices with a row for each resource, in
            resource per biomass made.
        petersen_matrix: A row for each process, reactions and flows included.
        initial: The state at which a simulation starts.
    """

    def __init__(self, web: FoodWeb) -> None:
        self.web = web
        self.species = list(web.species)
        self.resources = list(web.resources)
        #: (species, pathway) for each column; an inline pathway's name is empty.
        self.pathways = [(name, via) for name, one in web.species.items() for via in one.routes]

    @cached_property
    def _system(self) -> System:
        return System(self.web)

    @cached_property
    def consumption(self) -> csr_array:
        """Resource used per biomass made."""
        return self._matrix(lambda route: route.consumes)

    @cached_property
    def production(self) -> csr_array:
        """Resource produced per biomass made."""
        return self._matrix(lambda route: route.produces)

    @cached_property
    def yield_matrix(self) -> csr_array:
        """Y = consumption − production."""
        return self.consumption - self.production

    @cached_property
    def petersen_matrix(self) -> list[PetersenRow]:
        """A row for each process: its `process` in words, `kind`, `rate` and `changes`."""
        return petersen_matrix(self.web)

    @property
    def initial(self) -> Floats:
        """The state at which a simulation starts."""
        return np.array(list(initial_state(self.web).values()))

    def rhs(self, t: float, y: ArrayLike) -> Floats:
        """Return dy/dt at the state `y`. The time `t` has no effect, and is there for scipy."""
        state, system = self._state(y), self._system
        drift = system.drift(state)
        return np.where(system.per_capita, times(state, drift), drift)

    def jacobian(self, t: float, y: ArrayLike, *, sparse: bool = False) -> Any:
        """Return the analytic Jacobian of `rhs` at the state `y`, as an array or `sparse`.

        The time `t` has no effect, and is there for scipy.
        """
        state, system = self._state(y), self._system
        at = system.linearize(state)
        entries = at.entries
        if system.poles:  # Where a formula is 0/0, an absent species' growth rate is a limit.
            precise = Precise(system, at.values)
            for i in np.flatnonzero(system.per_capita & (state == 0)).tolist():
                entries[i] = precise.rate(i, {i: RARE})
        if sparse:
            from scipy.sparse import csr_array

            places = system.program.rows, system.program.columns
            return csr_array((entries, places), shape=(len(state), len(state)))
        return at.dense(entries)

    def reduced(self) -> ReducedModel:
        """Return the system of the species alone, with the resources at S = S_in − Yx.

        It has `species`, `rhs(t, x)`, `jacobian(t, x)` and `resources(x)`. If the web does not keep
        that mass balance, an `InputError` says why.
        """
        if obstacle := _obstacle_to_reduction(self.web):
            raise InputError(f"S = S_in − Yx is not invariant in this web: {printable(obstacle)}.")
        return ReducedModel(self)

    def equations(self) -> dict[str, str]:
        """The equation of each species, resource, quantity and constant, as text."""
        return equations_text(self.web)

    def latex(self) -> str:
        """The equations as a LaTeX `aligned` environment."""
        return equations_latex(self.web)

    def _repr_latex_(self) -> str | None:
        return f"$${self.latex()}$$" if len(self.species) <= 50 else None

    def _state(self, y: ArrayLike) -> Floats:
        state = np.asarray(y, dtype=float)
        size = len(self.species) + len(self.resources)
        if state.size != size:
            raise InputError(f"y needs {size} values, species then resources, not {state.size}.")
        return state.reshape(size)

    def _matrix(self, links: Callable[[Pathway], Mapping[str, float | Amount]]) -> csr_array:
        from scipy.sparse import csr_array

        row_of = {name: row for row, name in enumerate(self.resources)}
        entries = np.array(
            [
                (row_of[resource], column, per_biomass(amount))
                for column, (name, via) in enumerate(self.pathways)
                for resource, amount in links(self.web.species[name].routes[via]).items()
                if resource in row_of
            ]
        ).reshape(-1, 3)
        places = entries[:, 0].astype(int), entries[:, 1].astype(int)
        return csr_array((entries[:, 2], places), shape=(len(row_of), len(self.pathways)))


class ReducedModel:
    """x' = (F(S_in − Yx) − D)·x: the species alone, once S + Yx has relaxed to the feed."""

    def __init__(self, model: Model) -> None:
        self.species = model.species
        self._model = model
        self._feed = np.array([resource.feed for resource in model.web.resources.values()])
        column_of = {name: column for column, (name, _) in enumerate(model.pathways)}
        self._yields = model.yield_matrix[:, list(column_of.values())]

    def resources(self, x: ArrayLike) -> Floats:
        """The levels S_in − Yx of the resources, beside the biomasses `x`."""
        return np.asarray(self._feed - self._yields @ np.asarray(x, dtype=float))

    def rhs(self, t: float, x: ArrayLike) -> Floats:
        """Return dx/dt at the biomasses `x`. The time `t` has no effect."""
        return self._model.rhs(t, np.append(x, self.resources(x)))[: len(self.species)]

    def jacobian(self, t: float, x: ArrayLike) -> Floats:
        """The analytic Jacobian of `rhs`."""
        n = len(self.species)
        full = self._model.jacobian(t, np.append(x, self.resources(x)), sparse=True)
        return np.asarray((full[:n, :n] - full[:n, n:] @ self._yields).toarray())


def initial_state(web: FoodWeb) -> dict[str, float]:
    """The starting value of each species, then of each resource."""
    levels = {
        name: resource.feed if resource.initial is None else resource.initial
        for name, resource in web.resources.items()
    }
    feeds = [resource.feed for resource in web.resources.values()]
    richest = max([*levels.values(), *feeds], default=0.0) or 1.0
    return {
        name: _inoculum(web, name, richest) if species.initial is None else species.initial
        for name, species in web.species.items()
    } | levels


def _inoculum(web: FoodWeb, name: str, richest: float) -> float:
    """A hundredth of the biomass that the richest resource gives at the species' lowest yield.

    For one that lives on other species, it is a hundredth of what its food chain can yield.
    """
    routes = web.species[name].routes.values()
    if not routes or any(food in web.species for route in routes for food in route.consumes):
        return INOCULUM * scales(web)[name]
    costs = [per_biomass(uptake) for route in routes for uptake in route.consumes.values()]
    return INOCULUM * richest / (max(costs, default=0.0) or 1.0)


def _obstacle_to_reduction(web: FoodWeb) -> str:
    """Why S + Yx does not relax to the feed in a web; empty if it does."""
    for process in foreign(web, _REDUCIBLE):
        if not Reader(web).vanishes(process.rate, ()):
            article = "the reaction" if process.kind == "reaction" else "the"
            return f"it has {article} {process.title}"
    for name, member in (web.resources | web.species).items():
        if member.washout != 1:
            return f"{name} is not removed at exactly the dilution rate"
    for name, species in web.species.items():
        first, *others = [_net_amounts(route) for route in species.routes.values()] or [{}]
        if any(other != first for other in others):
            return f"the pathways of {name} differ in their yields"
        if any(food in web.species for food in first):
            return f"{name} is a predator"
    return ""


def _net_amounts(route: Pathway) -> dict[str, float]:
    return {name: net_uptake(route, name) for name in (*route.consumes, *route.produces)}
