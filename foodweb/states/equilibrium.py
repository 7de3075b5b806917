"""An equilibrium of a web, as users get it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from foodweb.support.results import Viewable, finite_or_none
from foodweb.support.text import listing, plural
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

    from foodweb.model.fluxes import Fluxes
    from foodweb.support.arrays import Complexes


@dataclass(frozen=True)
class Equilibrium(Viewable):
    """A steady state of a web.

    Attributes:
        species: The names of those present, sorted.
        biomass: Name → biomass, for those present.
        resources: Name → level, for every resource.
        quantities: Name → value, which is NaN where the quantity is undefined.
        invasion_rates: Name → net growth rate when rare, for each absent species. It can invade if
            this is positive. Stages that turn into each other share one rate. It is NaN where it
            is undecided, and null in JSON.
        stable: Whether every small disturbance dies away, the arrival of an absent species
            included.
        unstable_dimension: In how many directions a disturbance grows.
        hyperbolic: Whether no eigenvalue has a real part of zero. A state that is not, and has no
            unstable direction, is `marginal`: it counts as `stable` only where theory says so, as
            at a tie in a simple web. So is a state that a 0/0 or a kink leaves undecided.
    """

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
    def eigenvalues(self) -> Complexes:
        """The eigenvalues of the full Jacobian, by falling real part; NaN where undecided.

        Each conserved total would add a zero, which is left out.
        """
        import numpy as np

        from foodweb.model.scales import pace
        from foodweb.model.system import system_of
        from foodweb.states.stability import all_eigenvalues

        at = system_of(self._web).linearize(np.array(self.state, dtype=float))
        return all_eigenvalues(at, pace(self._web))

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

    @property
    def caveats(self) -> list[str]:
        """What is left open about its stability, in words."""
        caveats = []
        if self.marginal and not self.stable:
            caveats.append("The state is marginal, so it may or may not be stable.")
        if unknown := [name for name, rate in self.invasion_rates.items() if math.isnan(rate)]:
            caveats.append(f"It is undecided whether {listing(unknown)} can invade.")
        return caveats

    def to_frame(self) -> pd.DataFrame:
        """A row for each species, resource and quantity: `kind`, `level` and `invasion_rate`."""
        import pandas as pd

        web, levels = self._web, levels_of(self) | self.quantities
        kinds: dict[str, Iterable[str]] = {
            "species": web.species,
            "resource": web.resources,
            "quantity": self.quantities,
        }
        rows = [
            (name, kind, levels.get(name, 0.0), self.invasion_rates.get(name, math.nan))
            for kind, names in kinds.items()
            for name in names
        ]
        columns = ["name", "kind", "level", "invasion_rate"]
        return pd.DataFrame(rows, columns=columns).set_index("name")

    def to_dict(self) -> dict[str, Any]:
        """The equilibrium as commands print it with `--json`."""
        # Written out, since a list may hold millions of them.
        rates: Mapping[str, float | None] = self.invasion_rates
        if math.isnan(sum(self.invasion_rates.values())):
            rates = {name: finite_or_none(rate) for name, rate in rates.items()}
        return {
            "species": list(self.species),
            "biomass": self.biomass,
            "resources": self.resources,
            "quantities": {k: finite_or_none(v) for k, v in self.quantities.items()},
            "stable": self.stable,
            "unstable_dimension": self.unstable_dimension,
            "hyperbolic": self.hyperbolic,
            "invasion_rates": rates,
        }


def levels_of(state: Equilibrium, names: Iterable[str] | None = None) -> dict[str, float]:
    """The level of each species, absent or not, and of each resource; or of just these names."""
    levels = dict.fromkeys(state.invasion_rates, 0.0) | state.biomass | state.resources
    return levels if names is None else {name: levels.get(name, 0.0) for name in names}
