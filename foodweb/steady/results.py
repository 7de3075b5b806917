"""What the search for equilibria returns."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from foodweb.display import Viewable, finite_or_none
from foodweb.errors import ComputationError
from foodweb.steady.listed import Listed
from foodweb.text import community, plural
from foodweb.web.schema import FoodWeb

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

    from foodweb.model.fluxes import Fluxes

MAX_DENSE_VARIABLES = 10_000


@dataclass(frozen=True)
class Equilibrium(Viewable):
    """A steady state of a web.

    Attributes:
        species: The names of those present, sorted.
        biomass: Name → biomass, for those present.
        resources: Name → level, for every resource.
        quantities: Name → value, which is NaN where the quantity is undefined.
        invasion_rates: Name → net growth rate when rare, for each absent species. It can invade if
            this is positive. Stages that turn into each other share one rate.
        stable: Whether every small disturbance dies away, the arrival of an absent species
            included.
        unstable_dimension: In how many directions a disturbance grows.
        hyperbolic: Whether no eigenvalue has a real part of zero. A state that is not, and has no
            unstable direction, is `marginal`: it counts as `stable` only where theory says so, as
            at a tie in a simple web.
    """

    _views: ClassVar = {
        "screen": "screens.steady.show_state",
        "html": "pages.notebook.equilibrium_html",
    }

    species: tuple[str, ...]
    biomass: dict[str, float]
    resources: dict[str, float]
    stable: bool
    unstable_dimension: int
    hyperbolic: bool
    invasion_rates: dict[str, float]
    _web: FoodWeb = field(repr=False, compare=False)
    quantities: dict[str, float] = field(default_factory=dict, compare=False)

    @property
    def marginal(self) -> bool:
        """Whether the Jacobian leaves stability open: an eigenvalue on the axis, none beyond."""
        return not self.hyperbolic and self.unstable_dimension == 0

    @property
    def stability(self) -> str:
        """The stability in words."""
        if self.unstable_dimension:
            return f"unstable in {plural(self.unstable_dimension, 'direction')}"
        if self.stable:
            return "stable" if self.hyperbolic else "stable, but marginal: at a tie"
        return "marginal"

    @property
    def state(self) -> list[float]:
        """The state as `assemble(web).rhs` takes it: all species, then all resources."""
        biomass = [self.biomass.get(name, 0.0) for name in self._web.species]
        return biomass + [self.resources[name] for name in self._web.resources]

    @cached_property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """The eigenvalues of the full Jacobian, by falling real part."""
        import numpy as np
        from scipy.sparse.csgraph import connected_components

        from foodweb.model.assembly import assemble

        jacobian = assemble(self._web).jacobian(0.0, self.state, sparse=True)
        jacobian.eliminate_zeros()
        # Block by block: a chain's equal eigenvalues are defective, and would smear out otherwise.
        _, labels = connected_components(jacobian, connection="strong")
        order = np.argsort(labels, kind="stable")
        values = jacobian.diagonal().astype(complex)
        for block in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            if len(block) > MAX_DENSE_VARIABLES:
                raise ComputationError(
                    f"{len(block):,} variables are coupled; eigenvalues are computed for at most "
                    f"{MAX_DENSE_VARIABLES:,}."
                )
            if len(block) > 1:
                values[block] = np.linalg.eigvals(jacobian[block][:, block].toarray())
        return np.asarray(np.sort_complex(values)[::-1], dtype=complex)

    def fluxes(self) -> Fluxes:
        """What each process makes and uses here, as a table that balances.

        Each record has the `process` in words, the `name` of a species or resource, and the signed
        `rate` at which the process changes it. `to_frame()` gives them to pandas.

        >>> import foodweb as fw
        >>> table = fw.stable_community(fw.example("mutation")).fluxes()
        >>> [(flux.process, round(flux.rate, 3)) for flux in table if flux.name == "wild"]
        [('growth of wild', 0.742), ('mutation', -0.035), ('outflow of wild', -0.707)]
        """
        from foodweb.model.fluxes import fluxes_at

        return fluxes_at(self._web, self.state)

    def to_dict(self) -> dict[str, Any]:
        """The equilibrium as commands print it with `--json`."""
        return {
            "species": list(self.species),
            "biomass": self.biomass,
            "resources": self.resources,
            "quantities": {k: finite_or_none(v) for k, v in self.quantities.items()},
            "stable": self.stable,
            "unstable_dimension": self.unstable_dimension,
            "hyperbolic": self.hyperbolic,
            "invasion_rates": self.invasion_rates,
        }


@dataclass(frozen=True)
class Continuum:
    """Competitors that break even at the same `level` of a `resource`: every mix is steady."""

    species: tuple[str, ...]
    resource: str
    level: float
    message: str


@dataclass(frozen=True)
class Equilibria(Listed[Equilibrium], Viewable):
    """A list of `Equilibrium`, with how far it is proven. It has `len`, indexing and `to_frame`.

    Attributes:
        complete: Whether it is proven that none is missing.
        caveats: What is left open otherwise, in words.
        continua: The ties between competitors, at which every mix is steady and no list can hold
            them. Each has the `species`, their `resource`, its `level` and a `message`.
        methods: The names of the methods by which the parts of the web were solved.
    """

    _views: ClassVar = {
        "screen": "screens.steady.show_equilibria",
        "html": "pages.notebook.equilibria_html",
    }

    _states: Callable[[], Iterable[Equilibrium]] = field(repr=False)
    methods: tuple[str, ...]
    caveats: list[str] = field(default_factory=list)
    continua: tuple[Continuum, ...] = ()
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

    def _proof(self) -> dict[str, Any]:
        """How far the list is proven, as commands print it with `--json`."""
        return {
            "complete": self.complete,
            "methods": list(self.methods),
            "caveats": self.caveats,
            "continua": [asdict(continuum) for continuum in self.continua],
        }

    def to_dict(self) -> dict[str, Any]:
        """The result as `foodweb equilibria --json` prints it."""
        return {"equilibria": [state.to_dict() for state in self], **self._proof()}


def states_frame(states: Sequence[Equilibrium]) -> pd.DataFrame:
    """A row for each state: its community, its stability, and the level of everything."""
    import pandas as pd

    columns: dict[str, Sequence[object]] = {
        "community": [community(state.species, len(state.species)) for state in states],
        "stable": [state.stable for state in states],
        "unstable_dimension": [state.unstable_dimension for state in states],
    }
    for web in (state._web for state in states[:1]):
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
