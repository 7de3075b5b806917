"""The stable state with which each row of steady measurements is compared.

It is the end of a very long run. A web may have several, and what was measured seldom says enough
to start in the right basin. So runs go from several starts, and the end that fits the row counts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Literal

import numpy as np

from foodweb.analyses.fit.equations import RunEquations, StuckRun
from foodweb.analyses.fit.measurements import BELOW
from foodweb.analyses.fit.noise import USUAL_SD, Likelihood, biomass_behind
from foodweb.analyses.fit.runs import depends_on_start
from foodweb.analyses.fit.timetable import Timetable
from foodweb.model.parametric import Parametric
from foodweb.model.totals import shown_totals
from foodweb.states.equilibrium import Equilibrium
from foodweb.states.polish import holds, polish, rinsed
from foodweb.states.stability import stability
from foodweb.steady.attraction import always_settles
from foodweb.steady.part import Search
from foodweb.steady.solve import collect
from foodweb.support.arrays import Floats
from foodweb.support.budget import Budget
from foodweb.support.errors import FoodWebError, InputError
from foodweb.web.food_web import FoodWeb
from foodweb.web.paths import is_initial

#: A steady state is awaited for so many residence times. The way there needs little precision.
FOREVER, _ON_THE_WAY = 1e6, 1e-4
#: A run that has not settled after so many steps is on a cycle.
_MOST_STEPS = 10_000
#: A species that a start lacks may invade it, from this share of its scale.
_INVADER = 1e-6
#: A level below this share of its scale may be on its way to zero. An invasion at this share of the
#: pace is one that a run has no time for: the state lies on the edge of washout.
_FAINT, _TOO_SLOW = 1e-4, 100 / FOREVER
#: A check that is too slow for every run is made on so many.
_MOST_CHECKED = 12
#: The search for one row's stable states may do so much work, and so many of them are kept.
_SEARCH_WORK, _MOST_KEPT = 5e8, 8

_Verdict = Literal["lasting", "unstable", "undecided"]


class Basins:
    """The starts of the steady rows. `waiting` has their long runs, if there are any such rows."""

    def __init__(
        self,
        parametric: Parametric,
        equations: RunEquations,
        likelihood: Likelihood,
        waiting: Timetable | None,
    ) -> None:
        self._parametric, web = parametric, parametric.web
        self.equations, self.likelihood = equations, likelihood
        self.data = likelihood.data
        self.rows = np.flatnonzero([not run.times for run in self.data.runs])
        self._web, self._waiting = web, waiting
        if len(self.rows):
            self._check_totals()
        self._biomass_scales = np.where(equations.is_species, equations.most, 0.0)
        self._has_one_basin = not len(self.rows) or always_settles(web)
        #: For each community, and its rank among states of the same species: its levels by row.
        self._known: dict[tuple[tuple[str, ...], int], dict[int, Floats]] = {}
        #: Whether the last survey showed several stable states under the conditions of one row.
        self.has_several = False
        #: Whether the budget ran out before the end of a survey.
        self.is_cut_short = False
        declared = equations.start_of(web)
        # What was not measured starts so as to favour life: much biomass, and no inhibitor. But
        # what stays in the vessel, as a cell quota, may have no meaning at zero.
        stays = [
            name in web.resources and not web.resources[name].washout for name in equations.names
        ]
        lively = np.where(stays, declared, self._biomass_scales)
        self._fixed = [np.array([self._as_measured(lively, row) for row in self.rows.tolist()])]
        if not self._has_one_basin:
            barren = np.where(equations.is_species, 0.0, declared)
            self._fixed += [np.tile(one, (len(self.rows), 1)) for one in (declared, barren)]
        self._starts = [self._encoded(levels) for levels in self._fixed if len(self.rows)]

    def _check_totals(self) -> None:
        """Refuse a total that these starts would not keep: one that they or the fit set anew."""
        started = (keys[1] for (keys,) in self._parametric.places if is_initial(keys))
        moved = {*self._web.species, *self.data.names, *started}
        for total in shown_totals(self._web):
            if not moved.isdisjoint(total.weights):
                raise InputError(f"a row without a time {depends_on_start(total)}.")

    def survey(self, web_of: Callable[[int], FoodWeb], budget: Budget) -> None:
        """List the stable states of some rows' webs. From now on, runs start from those too."""
        if self._has_one_basin:
            return
        self.has_several = False
        for k in spot_checks(len(self.rows)):
            run = self.rows[k]
            states = _stable_states(web_of(run), self.data.runs[run].left_out, budget)
            self.has_several |= len(states) > 1
            for place, state in enumerate(states):
                rank = sum(one.species == state.species for one in states[:place])
                levels = state.biomass | state.resources
                found = np.array([levels.get(name, 0.0) for name in self.equations.names])
                self._known.setdefault((state.species, rank), {})[k] = found
        self.is_cut_short |= budget.is_spent
        commonest = sorted(self._known.values(), key=len, reverse=True)[:_MOST_KEPT]
        # A row that was not searched takes each state from the nearest row that has it.
        nearest = [
            np.array([seen[min(seen, key=lambda j: abs(j - k))] for k in range(len(self.rows))])
            for seen in commonest
        ]
        self._starts = [self._encoded(levels) for levels in (*self._fixed, *nearest)]

    def settled(self, settings: Floats) -> Floats:
        """Each steady row's state, from the `settings` of all runs."""
        settings = settings[self.rows]
        ends = np.array([self._followed(settings, starts) for starts in self._starts])
        misfits = np.array([self._misfit(settings, states) for states in ends])
        stuck = np.isinf(misfits).all(axis=0)
        if stuck.any():
            raise StuckRun(int(self.rows[stuck.argmax()]))
        return np.asarray(ends[misfits.argmin(axis=0), np.arange(len(self.rows))])

    def judged(self, settings: Floats, levels: Floats) -> tuple[list[int], list[int]]:
        """The steady runs whose state is unstable, and those whose state cannot be judged.

        Long implicit steps damp what should grow, so a run can come to rest on an unstable focus.
        `settings` are those of all runs, and `levels` those at each run's first sample.
        """
        runs = self.rows.tolist()
        verdicts = {run: self._rest(run, settings[run], levels[run])[1] for run in runs}
        unstable = [run for run in runs if verdicts[run] == "unstable"]
        return unstable, [run for run in runs if verdicts[run] == "undecided"]

    def _rest(self, run: int, settings: Floats, levels: Floats) -> tuple[Floats, _Verdict]:
        """The equilibrium beside some levels, and whether the culture of a run would stay there."""
        system = self._parametric.system_at(np.nan_to_num(settings))
        pace = float(self._parametric.pace_at(settings))
        order = [self.equations.names.index(name) for name in system.names]
        state = levels[order]
        at = polish(system, state, slowest=pace / FOREVER)
        if not holds(at):  # What is still on its way out is taken to be gone.
            is_faint = state < _FAINT * self.equations.most[order]
            at = polish(system, rinsed(system, state, is_faint), slowest=pace / FOREVER)
        if not holds(at):
            return levels, "undecided"
        judged, left_out = stability(at, pace), self.data.runs[run].left_out
        invasions = [rate for name, rate in judged.invasion_rates.items() if name not in left_out]
        levels = at.state[np.argsort(order)]
        if judged.repels or any(rate > _TOO_SLOW * pace for rate in invasions):
            return levels, "unstable"
        return levels, "undecided" if judged.doubts and not left_out else "lasting"

    def expected(self) -> Iterator[tuple[int, list[int]]]:
        """Steady runs, each with a group of species of which it should hold one."""
        data, logs = self.data, self.equations.names[: self.equations.n_species]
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
        """The levels that were measured in a run, and the given ones for the rest."""
        data, names = self.data, self.equations.names
        levels = unmeasured.copy()
        for cell in np.flatnonzero(data.run == run):
            name = data.names[data.variable[cell]]
            if name in names:
                is_seen = data.side[cell] != BELOW
                levels[names.index(name)] = max(data.value[cell], 0.0) if is_seen else 0.0
        return levels

    def _encoded(self, levels: Floats) -> Floats:
        """Rows of levels as the integrator's states, with a trace of each inoculated species."""
        equations = self.equations
        states = np.maximum(levels, _INVADER * self._biomass_scales)
        for state, run in zip(states, self.rows, strict=True):
            state[[equations.names.index(name) for name in self.data.runs[run].left_out]] = 0.0
        return self._as_states(states)

    @np.errstate(divide="ignore")
    def _as_states(self, levels: Floats) -> Floats:
        logs, others = np.split(levels, [self.equations.n_species], axis=-1)
        return np.concatenate([np.log(logs), others], axis=-1)

    def _followed(self, settings: Floats, starts: Floats) -> Floats:
        """Where each run ends; NaN if it neither settles nor starts beside a stable state.

        Around a focus that is only weakly damped, the integrator's steps never grow long.
        """
        assert self._waiting is not None
        no_seeds = np.empty((*starts.shape, 0))
        ends = self._waiting.follow(
            settings, starts, no_seeds, _ON_THE_WAY, _MOST_STEPS, must_end=False
        ).states
        for k in np.flatnonzero(np.isnan(ends).any(axis=1)):
            start = self.equations.decode(starts[k])
            levels, verdict = self._rest(self.rows[k], settings[k], start)
            if verdict == "lasting":
                ends[k] = self._as_states(levels)
        return ends

    def _misfit(self, settings: Floats, states: Floats) -> Floats:
        """For each row, how far its state is from what was measured; infinite if it has none."""
        data, is_stuck = self.data, np.isnan(states).any(axis=1)
        if len(self._starts) == 1:
            return np.where(is_stuck, np.inf, 0.0)
        no_slopes = np.empty((*states.shape, 0))
        observed = self.equations.observe(settings, self.equations.decode(states), no_slopes)[0]
        cells = np.isin(data.run, self.rows)
        row, model = np.searchsorted(self.rows, data.run[cells]), data.value.copy()
        model[cells] = observed[row, data.variable[cells]]
        residuals = self.likelihood.misfit(model, np.full(len(data.names), USUAL_SD)).residuals
        squares = np.bincount(row, residuals[cells] ** 2)
        return np.where(is_stuck | np.isnan(squares), np.inf, squares)


def spot_checks(count: int) -> range:
    """A few of so many runs, evenly spread, for a check that is too slow for them all."""
    return range(0, count, count // _MOST_CHECKED + 1)


def _stable_states(web: FoodWeb, left_out: list[str], budget: Budget) -> list[Equilibrium]:
    search = Search(budget, stable_only=True, most_work=_SEARCH_WORK)
    try:
        web = web.without(left_out)
        return list(islice(collect(web, search), _MOST_KEPT))
    except FoodWebError:
        return []
