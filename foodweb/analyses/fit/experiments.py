"""The experiments behind some measurements, repeated on a web with any values of its unknowns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np

from foodweb.analyses.fit.basins import FOREVER, Basins
from foodweb.analyses.fit.equations import RunEquations
from foodweb.analyses.fit.inocula import RunStarts
from foodweb.analyses.fit.measurements import Measurements, SampledRun
from foodweb.analyses.fit.noise import Likelihood
from foodweb.analyses.fit.timetable import Followed, Timetable
from foodweb.analyses.fit.unknowns import Unknowns, declared_value
from foodweb.integrator.schedule import Span, spans
from foodweb.model.parametric import Parametric
from foodweb.model.scales import pace
from foodweb.support.arrays import Flags, Floats, Indices
from foodweb.support.budget import Budget
from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import Keys, slots
from foodweb.web.paths import is_initial, parameter, path_of
from foodweb.web.processes import DILUTION, reactions

MAX_VARIABLES = 1000
#: The most derivatives that one evaluation may hold.
MAX_DERIVATIVES = 30_000_000
#: A run that needs more steps than this is given up.
_MOST_STEPS = 100_000
#: The most stages of all runs together.
MAX_STAGES = 20_000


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

    The parameters are those that are free, and then those that the data or the protocols set. A
    run's *settings* are its values of them all before its protocol acts, with NaN for an `initial`
    that is left at its default.
    """

    def __init__(
        self, web: FoodWeb, data: Measurements, unknowns: Unknowns, likelihood: Likelihood
    ) -> None:
        self.web, self.data, self._n_unknowns = web, data, len(unknowns)
        self.is_steady = np.array([not run.times for run in data.runs])
        dilutions = np.array([run.conditions.get(DILUTION, web.dilution) for run in data.runs])
        ends = FOREVER / np.where(dilutions, dilutions, pace(web))
        times = [run.times or [end] for run, end in zip(data.runs, ends, strict=True)]
        #: Each run's first place among all samples, and then their number.
        self.first_samples = np.cumsum([0, *map(len, times)])
        #: For each run, the spans into which its protocol cuts it.
        self.spans = self._cut(times)

        free = list(dict.fromkeys(one.keys for one in unknowns))
        conditions = [keys for run in data.runs for keys in run.conditions]
        of_protocols = [keys for own in self.spans for span in own for keys in span.holding]
        self._places = list(dict.fromkeys([*free, *conditions, *of_protocols]))
        self._check_size(len(free))
        declared = {keys: declared_value(web, keys) for keys in self._places}
        self._given = np.array(
            [list((declared | run.conditions).values()) for run in data.runs], dtype=float
        )
        self._unknown_of = _unknown_of_each(data, unknowns, free)
        self._guessed = self.settings(np.array([one.guess for one in unknowns]))
        self._check_places(free)

        parametric = self._with_every_process()
        lowest = zip(data.names, likelihood.lowest.tolist(), strict=True)
        finest = {name: level for name, level in lowest if level > 0}
        self.equations = RunEquations(parametric, len(free), data.names, finest)
        self.inocula = self._inocula(np.arange(len(times)))
        self._timetable = Timetable(self.equations, self.spans, times, self._guessed, self.inocula)
        steady = np.flatnonzero(self.is_steady)
        waiting = self._timetable_of(steady, ends[steady, None].tolist()) if len(steady) else None
        self.basins = Basins(parametric, self.equations, likelihood, waiting)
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

    def _with_every_process(self) -> Parametric:
        """The web with no parameter at zero, where a process would be left out."""
        typical = np.nan_to_num(self._guessed).max(axis=0)
        column = {keys: k for k, keys in enumerate(self._places)}
        for span in chain(*self.spans):
            for keys, setting in span.holding.items():
                typical[column[keys]] = max(typical[column[keys]], setting.value)
        for k in np.flatnonzero(typical == 0):
            typical[k] = np.nan if is_initial(self._places[k]) else 1.0
        return Parametric(self.web_of(typical), [[keys] for keys in self._places])

    def model(self, values: Floats, rtol: float, slopes: bool = True) -> ModelValues:
        """Do all the runs. Without `slopes`, the derivatives have no columns."""
        data, equations, settings = self.data, self.equations, self.settings(values)
        starts, seeds = self.inocula.encoded(settings, equations.n_free if slopes else 0)
        if self.is_steady.any():
            starts[self.is_steady] = self.basins.settled(settings)
            seeds[self.is_steady] = 0.0
        samples = self._timetable.follow(settings, starts, seeds, rtol, _MOST_STEPS)
        levels = equations.decode(samples.states)
        model, moves = equations.observe(samples.settings, levels, samples.slopes, samples.is_free)
        runs, deficits, deficit_slopes = self._deficits(starts, samples)
        return ModelValues(
            model[data.sample, data.variable],
            self._by_unknown(moves[data.sample, data.variable], data.run),
            deficits,
            self._by_unknown(deficit_slopes, runs),
            levels,
        )

    def course(self, values: Floats, run: int, times: Floats, rtol: float) -> Floats:
        """What is measured, at any rising times within one run: a row for each time."""
        runs, settings = np.array([run]), self.settings(values)[[run]]
        starts, seeds = self._inocula(runs).encoded(settings, 0)
        timetable = self._timetable_of(runs, [times.tolist()])
        samples = timetable.follow(settings, starts, seeds, rtol, _MOST_STEPS)
        levels = self.equations.decode(samples.states)
        return self.equations.observe(samples.settings, levels, samples.slopes)[0]

    def _inocula(self, runs: Indices) -> RunStarts:
        return RunStarts(self.equations, self._guessed[runs], self.is_steady[runs], self.web_of)

    def _timetable_of(self, runs: Indices, times: list[list[float]]) -> Timetable:
        """That of some of the runs, at times of the caller's."""
        pairs = zip(runs.tolist(), times, strict=True)
        own = [list(self._spans_of(self.data.runs[run], sampled[-1])) for run, sampled in pairs]
        return Timetable(self.equations, own, times, self._guessed[runs], self._inocula(runs))

    def _cut(self, times: Sequence[Sequence[float]]) -> list[list[Span]]:
        """The spans of each run, up to the last of its times."""
        found, left = [], MAX_STAGES
        for run, sampled in zip(self.data.runs, times, strict=True):
            found.append(list(islice(self._spans_of(run, sampled[-1]), left + 2)))
            left -= len(found[-1]) - 1
            if left < 0:
                raise InputError(
                    f"the runs have more than {MAX_STAGES:,} shifts, events and transfers in all, "
                    "which is the limit."
                )
        return found

    def _spans_of(self, run: SampledRun, until: float) -> Iterator[Span]:
        try:
            return spans(self.web, run.protocol, until)
        except InputError as error:
            if not run.experiment:
                raise
            raise InputError(f"in the run {quote(run.experiment)}: {error}") from None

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
        held = (
            (int(data.sample[-1]) + sum(map(len, self.spans)))
            * (size + len(data.names))
            * (size + n_free)
        )
        if max(held, len(data.value) * self._n_unknowns) > MAX_DERIVATIVES:
            raise InputError(
                f"the fit needs more than {MAX_DERIVATIVES:,} derivatives at a time, which is the "
                "limit. Take fewer samples, variables or free parameters."
            )

    def _check_places(self, free: list[Keys]) -> None:
        """Refuse a parameter that has two spellings or no value, or that is free and never acts."""
        spelt: dict[Keys, Keys] = {}
        for keys, column in zip(self._places, self._guessed.T, strict=True):
            path, first = quote(path_of(self.web, keys)), spelt.setdefault(parameter(keys), keys)
            if first != keys:
                raise InputError(f"write {path} in one way: {path_of(self.web, first)}.")
            is_overruled = np.array([keys in own[0].holding for own in self.spans])
            if (np.isnan(column) & ~is_overruled).any() and not is_initial(keys):
                raise InputError(f"{path} has no value in the web, nor in every run.")
            if keys in free and is_overruled.all():
                raise InputError(f"{path} is free, but the protocol sets it from time 0.")
            is_given = np.array([keys in run.conditions for run in self.data.runs])
            if keys not in free and not (is_given | is_overruled).all():
                self._check_amount(keys)

    def _check_amount(self, keys: Keys) -> None:
        """An amount that is set anywhere is a number everywhere, so its formula must not vary."""
        for process in reactions(self.web):
            if keys[:3] == ("reactions", process.owner, "changes") and keys[3] in process.changes:
                amount = {**process.used, **process.made}[keys[3]]
                for slot in slots(amount):
                    if slot.keys != keys and slot.keys in self._places:
                        raise InputError(
                            f"{quote(path_of(self.web, keys))} is set in some runs or at some "
                            f"times, and elsewhere cannot follow {path_of(self.web, slot.keys)}. "
                            "Set that constant in its place."
                        )

    def _deficits(self, starts: Floats, samples: Followed) -> tuple[Indices, Floats, Floats]:
        """For each group of species that is expected: its run, its deficit and that one's slopes.

        A species that washes out falls for ever at its invasion rate, in its logarithm.
        """
        runs = np.array([run for run, _ in self._expected], dtype=np.int64)
        ends, states = self.first_samples[runs], samples.states
        best = [
            members[states[end, members].argmax()] if len(members) > 1 else members[0]
            for end, (_, members) in zip(ends, self._expected, strict=True)
        ]
        fall = states[ends, best] - starts[runs, best]
        deficits = np.where(fall < -1, fall / FOREVER, np.nan)
        return runs, deficits, samples.slopes[ends, best] / FOREVER


def _unknown_of_each(data: Measurements, unknowns: Unknowns, free: list[Keys]) -> Indices:
    """For each run and free parameter, the index of its unknown; -1 where the data set it."""
    index = {(one.keys, one.experiment): k for k, one in enumerate(unknowns)}
    table = np.full((len(data.runs), len(free)), -1)
    for row, run in zip(table, data.runs, strict=True):
        for k, keys in enumerate(free):
            if keys not in run.conditions:
                row[k] = index.get((keys, run.experiment), index.get((keys, None), -1))
    return table
