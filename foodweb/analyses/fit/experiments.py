"""The experiments behind some measurements, repeated on a web with any values of its unknowns."""

from __future__ import annotations

from itertools import compress
from typing import NamedTuple

import numpy as np

from foodweb.analyses.fit.basins import FOREVER, Basins
from foodweb.analyses.fit.equations import RunEquations
from foodweb.analyses.fit.measurements import Measurements
from foodweb.analyses.fit.noise import Likelihood
from foodweb.analyses.fit.unknowns import Unknowns, declared_value, is_initial
from foodweb.model.parametric import Parametric
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.budget import Budget
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys
from foodweb.web.paths import path_of
from foodweb.web.processes import DILUTION

MAX_VARIABLES = 1000
#: The most derivatives that one evaluation may hold.
MAX_DERIVATIVES = 30_000_000
#: A run that needs more steps than this is given up.
_MOST_STEPS = 100_000
#: A default inoculum is differentiated by a step of this share of each parameter.
_NUDGE = 1e-6


class ModelValues(NamedTuple):
    """The model's value for each cell, with a row of derivatives by the unknowns."""

    values: Floats
    slopes: Floats
    #: For each species that a steady state should hold and does not: its invasion rate, per
    #: residence time, with its derivatives. It is NaN where the species is there.
    deficits: Floats
    deficit_slopes: Floats
    #: The levels of all species and resources, at each sample.
    levels: Floats


class Experiments:
    """The runs of the data, compiled once.

    The parameters are those that are free, and then those that the data give as conditions. A run's
    *settings* are its values of them all, with NaN for an `initial` that is left at its default.
    """

    def __init__(
        self, web: FoodWeb, data: Measurements, unknowns: Unknowns, likelihood: Likelihood
    ) -> None:
        self.web, self.data, self._n_unknowns = web, data, len(unknowns)
        free = list(dict.fromkeys(one.keys for one in unknowns))
        conditions = [keys for run in data.runs for keys in run.conditions]
        self._places = list(dict.fromkeys([*free, *conditions]))
        self._check_size(len(free))
        declared = {keys: declared_value(web, keys) for keys in self._places}
        self._given = np.array(
            [list((declared | run.conditions).values()) for run in data.runs], dtype=float
        )
        self._unknown_of = _unknown_of_each(data, unknowns, free)
        guessed = self.settings(np.array([one.guess for one in unknowns]))
        self._check_given(guessed)

        parametric = self._with_every_process(guessed)
        lowest = zip(data.names, likelihood.lowest.tolist(), strict=True)
        finest = {name: level for name, level in lowest if level > 0}
        self.equations = RunEquations(parametric, len(free), data.names, finest)
        self.is_steady = np.array([not run.times for run in data.runs])
        self._trace_starts(guessed)

        dilutions = np.array([run.conditions.get(DILUTION, web.dilution) for run in data.runs])
        ends = FOREVER / np.where(dilutions, dilutions, 1.0)
        times = [run.times or [end] for run, end in zip(data.runs, ends, strict=True)]
        self._times, self._cuts = np.concatenate(times), np.cumsum([0, *map(len, times)])
        self._run_of_sample = np.repeat(np.arange(len(times)), np.diff(self._cuts))
        self.basins = Basins(parametric, self.equations, likelihood, ends)
        self._expected = list(self.basins.expected())

    def survey(self, values: Floats, budget: Budget) -> None:
        """Look for stable states at these values of the unknowns, to compare steady rows with."""
        settings = self.settings(values)
        self.basins.survey(lambda run: self.web_of(settings[run]), budget)

    def settings(self, values: Floats) -> Floats:
        """A row of settings for each run, at these values of the unknowns."""
        settings, is_fitted = self._given.copy(), self._unknown_of >= 0
        settings[:, : is_fitted.shape[1]][is_fitted] = values[self._unknown_of[is_fitted]]
        return settings

    def conditions(self) -> dict[str, Floats]:
        """For each path that the data set, its value in each run; NaN where that is not known."""
        given = {keys for run in self.data.runs for keys in run.conditions}
        fitted = np.full(self._n_unknowns, np.nan)
        columns = zip(self._places, self.settings(fitted).T, strict=True)
        return {path_of(self.web, keys): column for keys, column in columns if keys in given}

    def web_of(self, settings: Floats) -> FoodWeb:
        """The web of one run, from its row of settings."""
        is_set: Flags = ~np.isnan(settings)
        places = [[keys] for keys in compress(self._places, is_set)]
        return Parametric(self.web, places).web_at(settings[is_set])

    def _with_every_process(self, settings: Floats) -> Parametric:
        """The web with no parameter at zero, where a process would be left out."""
        typical = np.nan_to_num(settings).max(axis=0)
        for k in np.flatnonzero(typical == 0):
            typical[k] = np.nan if is_initial(self._places[k]) else 1.0
        return Parametric(self.web_of(typical), [[keys] for keys in self._places])

    def model(self, values: Floats, rtol: float, slopes: bool = True) -> ModelValues:
        """Do all the runs. Without `slopes`, the derivatives have no columns."""
        data, equations, settings = self.data, self.equations, self.settings(values)
        starts, seeds = self._starts(settings, equations.n_free if slopes else 0)
        if self.is_steady.any():
            starts[self.is_steady] = self.basins.settled(settings)
            seeds[self.is_steady] = 0.0
        states, moves = equations.follow(
            settings, starts, seeds, self._times, self._cuts, rtol, _MOST_STEPS
        )
        levels = equations.levels(states)
        model, by_parameter = equations.observe(settings[self._run_of_sample], levels, moves)
        runs, deficits, deficit_slopes = self._deficits(starts, states, moves)
        return ModelValues(
            model[data.sample, data.variable],
            self._by_unknown(by_parameter[data.sample, data.variable], data.run),
            deficits,
            self._by_unknown(deficit_slopes, runs),
            levels,
        )

    def course(self, values: Floats, run: int, times: Floats, rtol: float) -> Floats:
        """What is measured, at any times of one run: a row for each time."""
        equations, settings = self.equations, self.settings(values)
        starts, seeds = self._starts(settings, 0)
        cuts = np.array([0, len(times)])
        states, moves = equations.follow(
            settings[[run]], starts[[run]], seeds[[run]], times, cuts, rtol, _MOST_STEPS
        )
        return equations.observe(settings[[run] * len(times)], equations.levels(states), moves)[0]

    def _by_unknown(self, by_parameter: Floats, runs: Indices) -> Floats:
        """Move each row's derivatives to the columns of the unknowns that its run has."""
        if not by_parameter.shape[1]:
            return by_parameter
        spread = np.zeros((len(runs), self._n_unknowns + 1))  # The last column takes the -1.
        spread[np.arange(len(runs))[:, None], self._unknown_of[runs]] = by_parameter
        return spread[:, :-1]

    def _check_size(self, n_free: int) -> None:
        size, data = len(self.web.species) + len(self.web.resources), self.data
        if size > MAX_VARIABLES:
            raise InputError(
                f"a fit takes at most {MAX_VARIABLES:,} species and resources, and the web has "
                f"{size:,}. Narrow it with --only or --without."
            )
        held = (int(data.sample[-1]) + 1) * (size + len(data.names)) * (size + n_free)
        if max(held, len(data.value) * self._n_unknowns) > MAX_DERIVATIVES:
            raise InputError(
                f"the fit needs more than {MAX_DERIVATIVES:,} derivatives at a time, which is the "
                "limit. Take fewer samples, variables or free parameters."
            )

    def _check_given(self, settings: Floats) -> None:
        for keys, column in zip(self._places, settings.T, strict=True):
            if np.isnan(column).any() and not is_initial(keys):
                raise InputError(
                    f"{quote(path_of(self.web, keys))} has no value in the web, nor in every run."
                )

    def _trace_starts(self, settings: Floats) -> None:
        """Find the parameter from which each variable of each run starts, or -1 if none."""
        names, index = self.equations.names, {keys: k for k, keys in enumerate(self._places)}
        self._declared_start = self.equations.start_of(self.web)
        self._sources = np.full((len(settings), len(names)), -1)
        #: Where a run starts with the default inoculum, which follows the web's other values.
        self.by_default = np.zeros(self._sources.shape, dtype=bool)
        for i, name in enumerate(names):
            section = "species" if name in self.web.species else "resources"
            initial = index.get((section, name, "initial"), -1)
            if initial < 0:
                unset = np.full(len(settings), getattr(self.web, section)[name].initial is None)
            else:
                unset = np.isnan(settings[:, initial])
            feed = index.get(("resources", name, "feed"), -1)
            self._sources[:, i] = np.where(unset, feed, initial)
            self.by_default[:, i] = unset & (section == "species") & ~self.is_steady
        self._seeds = 1.0 * (self._sources[:, None] == np.arange(self.equations.n_free)[:, None])

    def start_levels(self, settings: Floats) -> Floats:
        """The biomasses and levels with which each run starts."""
        padded = np.concatenate([settings, np.zeros((len(settings), 1))], axis=1)
        taken = padded[np.arange(len(settings))[:, None], self._sources]
        levels = np.where(self._sources < 0, self._declared_start, taken)
        for run in np.flatnonzero(self.by_default.any(axis=1)):
            levels[run] = self.equations.start_of(self.web_of(settings[run]))
        return levels

    @np.errstate(divide="ignore")
    def _starts(self, settings: Floats, width: int) -> tuple[Floats, Floats]:
        """Each run's first state, and its derivatives by the first `width` parameters."""
        levels, seeds = self.start_levels(settings), self._seeds[:, :width].copy()
        for run in np.flatnonzero(self.by_default.any(axis=1)):
            for k in np.flatnonzero(np.nan_to_num(settings[run, :width])):
                nudged, step = settings[run].copy(), _NUDGE * settings[run, k]
                nudged[k] += step
                seeds[run, k] = (self.equations.start_of(self.web_of(nudged)) - levels[run]) / step
        logs = slice(self.equations.n_logs)
        seeds[..., logs] /= np.where(levels > 0, levels, np.inf)[:, None, logs]
        levels[:, logs] = np.log(levels[:, logs])
        return levels, seeds

    def _deficits(
        self, starts: Floats, states: Floats, moves: Floats
    ) -> tuple[Indices, Floats, Floats]:
        """For each group of species that is expected: its run, its deficit and that one's slopes.

        A species that washes out falls for ever at its invasion rate, in its logarithm.
        """
        runs = np.array([run for run, _ in self._expected], dtype=np.int64)
        ends = self._cuts[runs]
        best = [
            members[states[end, members].argmax()] if len(members) > 1 else members[0]
            for end, (_, members) in zip(ends, self._expected, strict=True)
        ]
        fall = states[ends, best] - starts[runs, best]
        return runs, np.where(fall < -1, fall / FOREVER, np.nan), moves[ends, :, best] / FOREVER


def _unknown_of_each(data: Measurements, unknowns: Unknowns, free: list[Keys]) -> Indices:
    """For each run and free parameter, the index of its unknown; -1 where the data set it."""
    index = {(one.keys, one.experiment): k for k, one in enumerate(unknowns)}
    table = np.full((len(data.runs), len(free)), -1)
    for row, run in zip(table, data.runs, strict=True):
        for k, keys in enumerate(free):
            if keys not in run.conditions:
                row[k] = index.get((keys, run.experiment), index.get((keys, None), -1))
    return table
