"""The experiments behind some measurements, repeated on a web with any values of its unknowns."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from foodweb.analyses.fit.basins import FOREVER, Basins
from foodweb.analyses.fit.equations import RunEquations
from foodweb.analyses.fit.measurements import Measurements
from foodweb.analyses.fit.noise import Likelihood
from foodweb.analyses.fit.unknowns import Unknowns, value_at
from foodweb.model.assembly import initial_state
from foodweb.support.arrays import Floats, Indices
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.edits import with_resolved
from foodweb.web.paths import path_of
from foodweb.web.processes import DILUTION
from foodweb.web.schema.food_web import FoodWeb

MAX_VARIABLES = 1000
#: The most derivatives that one evaluation may hold.
MAX_DERIVATIVES = 30_000_000
#: A run that needs more steps than this is given up.
_MOST_STEPS = 100_000
_NUDGE = 1e-6


class ModelValues(NamedTuple):
    """The model's value for each cell, with a row of derivatives by the unknowns."""

    values: Floats
    slopes: Floats
    #: For each species that a steady state should hold and does not: its invasion rate, per
    #: residence time, with its derivatives. It is NaN where the species is there.
    deficits: Floats
    deficit_slopes: Floats
    #: Those of all species and resources, at each sample.
    levels: Floats


class Experiments:
    """The runs of the data, compiled once."""

    def __init__(
        self, web: FoodWeb, data: Measurements, unknowns: Unknowns, likelihood: Likelihood
    ) -> None:
        self.web, self.data, self._n_unknowns = web, data, len(unknowns)
        free = list(dict.fromkeys(one.keys for one in unknowns))
        self._slots = list(
            dict.fromkeys([*free, *(k for run in data.runs for k in run.conditions)])
        )
        self._check_size(len(free))
        self._given = np.array(
            [[run.conditions.get(k, value_at(web, k)) for k in self._slots] for run in data.runs],
            dtype=float,
        )
        index = {(one.keys, one.experiment): k for k, one in enumerate(unknowns)}
        #: For each run and free slot, its unknown; -1 where the data give a condition.
        self._which = np.full((len(data.runs), len(free)), -1)
        for row, run in zip(self._which, data.runs, strict=True):
            for slot, keys in enumerate(free):
                if keys not in run.conditions:
                    row[slot] = index.get((keys, run.experiment), index.get((keys, None), -1))
        guessed = self.numbers(np.array([one.guess for one in unknowns]))
        self._check_given(guessed)
        # At zero a process would be left out.
        typical = np.nan_to_num(guessed).max(axis=0).tolist()
        pairs = zip(self._slots, typical, strict=True)
        built = with_resolved(web, [(k, v or 1.0) for k, v in pairs if v or k[2:] != ("initial",)])
        lowest = zip(data.names, likelihood.lowest.tolist(), strict=True)
        finest = {name: level for name, level in lowest if level > 0}
        self.equations = RunEquations(built, self._slots, len(free), data.names, finest)
        self.is_steady = np.array([not run.times for run in data.runs])
        self._trace_starts(guessed)
        self._ends = np.array(
            [FOREVER / (run.conditions.get(DILUTION, web.dilution) or 1.0) for run in data.runs]
        )
        times = [run.times or [end] for run, end in zip(data.runs, self._ends, strict=True)]
        self._times, self._cuts = np.concatenate(times), np.cumsum([0, *map(len, times)])
        self._run_of_sample = np.repeat(np.arange(len(times)), np.diff(self._cuts))
        self.basins = Basins(built, self.equations, likelihood, self._ends)
        self._expected = list(self.basins.expected())
        self.survey(np.array([one.guess for one in unknowns]))

    def survey(self, values: Floats) -> None:
        """Look for stable states at these values of the unknowns, to compare steady rows with."""
        numbers = self.numbers(values)
        self.basins.survey(lambda run: self.web_of(numbers[run]))

    def numbers(self, values: Floats) -> Floats:
        """For each run, the value of each slot. An `initial` at its default is NaN."""
        numbers, free = self._given.copy(), self._which >= 0
        numbers[:, : free.shape[1]][free] = values[self._which[free]]
        return numbers

    def conditions(self) -> dict[str, Floats]:
        """For each path that the data set, its value in each run; NaN where that is not known."""
        given = {keys for run in self.data.runs for keys in run.conditions}
        fitted = np.full(self._n_unknowns, np.nan)
        columns = zip(self._slots, self.numbers(fitted).T, strict=True)
        return {path_of(self.web, keys): column for keys, column in columns if keys in given}

    def web_of(self, numbers: Floats) -> FoodWeb:
        """The web of one run, from its row of `numbers`."""
        pairs = zip(self._slots, numbers.tolist(), strict=True)
        return with_resolved(self.web, [pair for pair in pairs if not math.isnan(pair[1])])

    def outcome(self, values: Floats, rtol: float, slopes: bool = True) -> ModelValues:
        """Do all the runs. Without `slopes`, the derivatives have no columns."""
        data, equations, numbers = self.data, self.equations, self.numbers(values)
        starts, seeds = self._starts(numbers, equations.n_free * slopes)
        if self.is_steady.any():
            starts[self.is_steady], seeds[self.is_steady] = self.basins.settled(numbers), 0.0
        states, moves = equations.follow(
            numbers, starts, seeds, self._times, self._cuts, rtol, _MOST_STEPS
        )
        levels = equations.levels(states)
        model, by_slot = equations.observe(numbers[self._run_of_sample], levels, moves)
        runs, deficits, by_deficit = self._deficits(starts, states, moves)
        return ModelValues(
            model[data.sample, data.variable],
            self._by_unknown(by_slot[data.sample, data.variable], data.run, slopes),
            deficits,
            self._by_unknown(by_deficit, runs, slopes),
            levels,
        )

    def course(self, values: Floats, run: int, times: Floats, rtol: float) -> Floats:
        """What is measured, at any times of one run: a row for each time."""
        numbers = self.numbers(values)
        starts, seeds = (one[[run]] for one in self._starts(numbers, 0))
        cuts = np.array([0, len(times)])
        states, moves = self.equations.follow(
            numbers[[run]], starts, seeds, times, cuts, rtol, _MOST_STEPS
        )
        return self.equations.observe(
            numbers[[run] * len(times)], self.equations.levels(states), moves
        )[0]

    def _by_unknown(self, by_slot: Floats, runs: Indices, slopes: bool) -> Floats:
        if not slopes:
            return by_slot
        spread = np.zeros((len(runs), self._n_unknowns + 1))  # The last column takes the -1.
        spread[np.arange(len(runs))[:, None], self._which[runs]] = by_slot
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

    def _check_given(self, numbers: Floats) -> None:
        for slot in np.flatnonzero(np.isnan(numbers).any(axis=0)).tolist():
            if (keys := self._slots[slot])[2:] != ("initial",):
                raise InputError(
                    f"{quote(path_of(self.web, keys))} has no value in the web, nor in every run."
                )

    def _trace_starts(self, numbers: Floats) -> None:
        """Find the slot, if any, from which each variable of each run starts."""
        names, slot_of = self.equations.names, {keys: k for k, keys in enumerate(self._slots)}
        own = initial_state(self.web)
        self._own_start = np.array([own[name] for name in names])
        self._sources = np.full((len(numbers), len(names)), -1)
        #: Where a run starts with the default inoculum, which follows the web's other values.
        self.by_default = np.zeros(self._sources.shape, dtype=bool)
        for i, name in enumerate(names):
            section = "species" if name in self.web.species else "resources"
            slot = slot_of.get((section, name, "initial"), -1)
            unset = np.full(len(numbers), getattr(self.web, section)[name].initial is None)
            unset = unset if slot < 0 else np.isnan(numbers[:, slot])
            feed = slot_of.get(("resources", name, "feed"), -1)
            self._sources[:, i] = np.where(unset, feed, slot)
            self.by_default[:, i] = unset & (section == "species") & ~self.is_steady
        self._seeds = 1.0 * (self._sources[:, None] == np.arange(self.equations.n_free)[:, None])

    def start_levels(self, numbers: Floats) -> Floats:
        """The biomasses and levels with which each run starts."""
        padded = np.concatenate([numbers, np.zeros((len(numbers), 1))], axis=1)
        taken = padded[np.arange(len(numbers))[:, None], self._sources]
        levels = np.where(self._sources < 0, self._own_start, taken)
        for run in np.flatnonzero(self.by_default.any(axis=1)):
            levels[run] = self._default_start(numbers[run])
        return levels

    def _default_start(self, numbers: Floats) -> Floats:
        levels = initial_state(self.web_of(numbers))
        return np.array([levels[name] for name in self.equations.names])

    @np.errstate(divide="ignore")
    def _starts(self, numbers: Floats, width: int) -> tuple[Floats, Floats]:
        """Each run's first state, and its derivatives by the first `width` slots."""
        n, levels, seeds = (
            self.equations.n_logs,
            self.start_levels(numbers),
            self._seeds[:, :width].copy(),
        )
        for run in np.flatnonzero(self.by_default.any(axis=1)):
            for slot in np.flatnonzero(np.nan_to_num(numbers[run, :width])):
                nudged, step = numbers[run].copy(), _NUDGE * numbers[run, slot]
                nudged[slot] += step
                seeds[run, slot] = (self._default_start(nudged) - levels[run]) / step
        seeds[..., :n] /= np.where(levels > 0, levels, np.inf)[:, None, :n]
        levels[:, :n] = np.log(levels[:, :n])
        return levels, seeds

    def _deficits(
        self, starts: Floats, states: Floats, moves: Floats
    ) -> tuple[Indices, Floats, Floats]:
        """A species that washes out falls for ever at its invasion rate, in its logarithm."""
        runs = np.array([run for run, _ in self._expected], dtype=np.int64)
        ends = self._cuts[runs]
        best = [
            members[states[end, members].argmax()] if members[1:] else members[0]
            for end, (_, members) in zip(ends, self._expected, strict=True)
        ]
        fall = states[ends, best] - starts[runs, best]
        return runs, np.where(fall < -1, fall / FOREVER, np.nan), moves[ends, :, best] / FOREVER
