"""The stable state with which each row of steady measurements is compared.

It is the end of a very long run. A web may have several, and what was measured seldom says enough
to start in the right basin. So runs go from several starts, and the end that fits the row counts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from foodweb.analyses.fit.equations import RunEquations, StuckRun
from foodweb.analyses.fit.measurements import BELOW
from foodweb.analyses.fit.noise import USUAL_SD, Likelihood, biomass_behind
from foodweb.model.assembly import initial_state
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.attraction import always_settles
from foodweb.steady.solve import equilibria
from foodweb.support.arrays import Floats
from foodweb.support.errors import FoodWebError
from foodweb.web.schema.food_web import FoodWeb

#: A steady state is awaited for so many residence times. The way there needs little precision.
FOREVER, _ON_THE_WAY = 1e6, 1e-4
#: A run that has not settled after so many steps is on a cycle.
_MOST_STEPS = 10_000
#: A species that a start lacks may invade it, from this share of its scale.
_INVADER = 1e-6
#: So many rows are searched for stable states, for so many seconds each; and so many are kept.
_MOST_SEARCHED, _SEARCH_SECONDS, _MOST_KEPT = 12, 0.5, 8


class Basins:
    """The starts of the steady rows. `ends` has the time at which the run of each row ends."""

    def __init__(
        self, web: FoodWeb, equations: RunEquations, likelihood: Likelihood, ends: Floats
    ) -> None:
        self.equations, self.likelihood, self.data = equations, likelihood, likelihood.data
        self.rows = np.flatnonzero([not run.times for run in self.data.runs])
        self._web, self._ends = web, ends[self.rows]
        self._is_species = np.array([name in web.species for name in equations.names])
        self._has_one_basin = not len(self.rows) or always_settles(web)
        #: For each community, and its rank among states of the same species: its levels by row.
        self._known: dict[tuple[tuple[str, ...], int], dict[int, Floats]] = {}
        #: Whether the last survey showed several stable states under the conditions of one row.
        self.has_several = False
        own = initial_state(web)
        declared = np.array([own[name] for name in equations.names])
        # What was not measured starts so as to favour life: much biomass, and no inhibitor. But
        # what stays in the vessel, as a cell quota, may have no meaning at zero.
        stays = [
            name in web.resources and not web.resources[name].washout for name in equations.names
        ]
        lively = np.where(stays, declared, self._is_species * equations.scales)
        self._fixed = [np.array([self._as_measured(lively, row) for row in self.rows.tolist()])]
        if not self._has_one_basin:
            barren = np.where(self._is_species, 0.0, declared)
            self._fixed += [np.tile(one, (len(self.rows), 1)) for one in (declared, barren)]
        self._starts = [self._encoded(levels) for levels in self._fixed if len(self.rows)]

    def survey(self, web_of: Callable[[int], FoodWeb]) -> None:
        """List the stable states of some rows' webs. From now on, runs start from those too."""
        if self._has_one_basin:
            return
        self.has_several = False
        for k in range(0, len(self.rows), len(self.rows) // _MOST_SEARCHED + 1):
            states = _stable_states(web_of(self.rows[k]), self.data.runs[self.rows[k]].left_out)
            self.has_several |= len(states) > 1
            for place, state in enumerate(states):
                rank = sum(one.species == state.species for one in states[:place])
                levels = state.biomass | state.resources
                found = np.array([levels.get(name, 0.0) for name in self.equations.names])
                self._known.setdefault((state.species, rank), {})[k] = found
        nearest = [
            np.array([seen[min(seen, key=lambda j: abs(j - k))] for k in range(len(self.rows))])
            for _, seen in sorted(self._known.items(), key=lambda one: -len(one[1]))[:_MOST_KEPT]
        ]
        self._starts = [self._encoded(levels) for levels in (*self._fixed, *nearest)]

    def settled(self, numbers: Floats) -> Floats:
        """Each steady row's state, from the `numbers` of all runs."""
        numbers = numbers[self.rows]
        ends = np.array([self._followed(numbers, starts, self._ends) for starts in self._starts])
        misfits = np.array([self._misfit(numbers, states) for states in ends])
        if (stuck := np.isinf(misfits).all(axis=0)).any():
            raise StuckRun(int(self.rows[stuck.argmax()]))
        return np.asarray(ends[misfits.argmin(axis=0), np.arange(len(self.rows))])

    def expected(self) -> Iterator[tuple[int, list[int]]]:
        """Steady runs, each with a group of species of which it should hold one."""
        data, logs = self.data, self.equations.names[: self.equations.n_logs]
        behind = biomass_behind(self._web, data.names)
        for run in self.rows.tolist():
            cells = np.flatnonzero(data.run == run)
            is_seen = (data.side[cells] != BELOW) & (data.value[cells] > 0)
            pairs = zip(data.variable[cells], is_seen.tolist(), strict=True)
            groups = [behind[k] if seen else [] for k, seen in pairs if behind[k]]
            for group in dict.fromkeys(map(tuple, groups or [logs])):
                inoculated = set(group) - set(data.runs[run].left_out)
                if members := [i for i, name in enumerate(logs) if name in inoculated]:
                    yield run, members

    def _as_measured(self, unmeasured: Floats, run: int) -> Floats:
        data, names, levels = self.data, self.equations.names, unmeasured.copy()
        for cell in np.flatnonzero(data.run == run):
            if (name := data.names[data.variable[cell]]) in names:
                levels[names.index(name)] = max(data.value[cell], 0.0) * (data.side[cell] != BELOW)
        return levels

    def _encoded(self, levels: Floats) -> Floats:
        """As the integrator holds them, with a trace of each species that was inoculated."""
        equations = self.equations
        states = np.maximum(levels, self._is_species * _INVADER * equations.scales)
        for state, run in zip(states, self.rows, strict=True):
            state[[equations.names.index(name) for name in self.data.runs[run].left_out]] = 0.0
        with np.errstate(divide="ignore"):
            states[:, : equations.n_logs] = np.log(states[:, : equations.n_logs])
        return np.asarray(states)

    def _followed(self, numbers: Floats, starts: Floats, ends: Floats) -> Floats:
        """Where each run ends; NaN if it does not settle."""
        states, pending = np.full(starts.shape, np.nan), np.arange(len(starts))
        while len(pending):
            runs = numbers[pending], starts[pending], np.empty((len(pending), 0)), ends[pending]
            try:
                cuts = np.arange(len(pending) + 1)
                states[pending] = self.equations.follow(*runs, cuts, _ON_THE_WAY, _MOST_STEPS)[0]
                break
            except StuckRun as stuck:
                pending = np.delete(pending, stuck.args[0])
        return states

    def _misfit(self, numbers: Floats, states: Floats) -> Floats:
        """For each row, how far its state is from what was measured; infinite if it has none."""
        data, is_stuck = self.data, np.isnan(states).any(axis=1)
        if len(self._starts) == 1:
            return np.where(is_stuck, np.inf, 0.0)
        no_slopes = np.empty((len(states), 0, states.shape[1]))
        observed = self.equations.observe(numbers, self.equations.levels(states), no_slopes)[0]
        cells = np.isin(data.run, self.rows)
        row, model = np.searchsorted(self.rows, data.run[cells]), data.value.copy()
        model[cells] = observed[row, data.variable[cells]]
        residuals = self.likelihood.misfit(model, np.full(len(data.names), USUAL_SD)).residuals
        squares = np.bincount(row, residuals[cells] ** 2)
        return np.where(is_stuck | np.isnan(squares), np.inf, squares)


def _stable_states(web: FoodWeb, left_out: list[str]) -> list[Equilibrium]:
    with suppress(FoodWebError):
        found = equilibria(web.without(left_out), stable=True, budget=_SEARCH_SECONDS)
        return list(islice(found, _MOST_KEPT))
    return []
