"""Where each run of a fit starts, and how that changes with the free parameters."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from foodweb.analyses.fit.equations import RunEquations
from foodweb.support.arrays import Flags, Floats
from foodweb.web.food_web import FoodWeb

#: A default inoculum is differentiated by a step of this share of each parameter.
_NUDGE = 1e-6


class RunStarts:
    """The starts of runs whose settings are about as `guessed`. A steady state has none of its own.

    `web_of` gives a run's web from its settings.
    """

    def __init__(
        self,
        equations: RunEquations,
        guessed: Floats,
        is_steady: Flags,
        web_of: Callable[[Floats], FoodWeb],
    ) -> None:
        self.equations, self._web_of = equations, web_of
        initial = equations.supply("initial")
        is_unset = np.isnan(initial.at(guessed))
        #: A resource that has no initial level starts at that of its feed.
        self.supply = equations.supply("feed").where(is_unset, initial)
        #: Where a run starts with the default inoculum, which follows the web's other values.
        self.by_default = is_unset & equations.is_species & ~is_steady[:, None]
        self._seeds = 1.0 * (self.supply.sources[..., None] == np.arange(equations.n_free))
        is_logarithm = np.arange(len(equations.names)) < equations.n_species
        #: The species that each run starts without.
        self.absent = (self.levels(guessed) == 0) & is_logarithm & ~is_steady[:, None]
        #: The free parameters on which each run's start depends.
        self.seeded = self._seeds.any(axis=1) | self.by_default.any(axis=1)[:, None]

    def levels(self, settings: Floats) -> Floats:
        """The biomasses and levels with which each run starts."""
        levels = self.supply.at(settings)
        for run in np.flatnonzero(self.by_default.any(axis=1)):
            levels[run] = self._start_of(settings[run])
        return levels

    @np.errstate(divide="ignore")
    def encoded(self, settings: Floats, width: int) -> tuple[Floats, Floats]:
        """Each run's first state, and its derivatives by the first `width` parameters."""
        levels, seeds = self.levels(settings), self._seeds[..., :width].copy()
        for run in np.flatnonzero(self.by_default.any(axis=1)):
            for k in np.flatnonzero(np.nan_to_num(settings[run, :width])):
                nudged, step = settings[run].copy(), _NUDGE * settings[run, k]
                nudged[k] += step
                seeds[run, :, k] = (self._start_of(nudged) - levels[run]) / step
        logs = slice(self.equations.n_species)
        seeds[:, logs] /= np.where(levels > 0, levels, np.inf)[:, logs, None]
        levels[:, logs] = np.log(levels[:, logs])
        return levels, seeds

    def _start_of(self, settings: Floats) -> Floats:
        return self.equations.start_of(self._web_of(settings))
