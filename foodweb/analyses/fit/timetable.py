"""The stages of some runs, as `simulate` would cut them, for any values of the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foodweb.analyses.fit.equations import RunEquations, Sourced
from foodweb.analyses.fit.inocula import RunStarts
from foodweb.integrator.schedule import SAME_TIME, Span, is_made_as_at_start
from foodweb.integrator.sensitivities import Runs, StageArrays
from foodweb.support.arrays import Flags, Floats


class Followed(NamedTuple):
    """For each sample: its state, and that one's derivatives [variable, parameter]."""

    states: Floats
    slopes: Floats
    #: The parameters as they stand at that time, and which of the free no protocol has set.
    settings: Floats
    is_free: Flags


class Timetable:
    """Runs that each go through some `spans`, and are sampled at some rising `times`.

    A sample at the end of a span belongs to that span, and so comes before the next one's events.
    `guessed` has a row of settings for each run, which tell only what is zero and what is not.
    """

    def __init__(
        self,
        equations: RunEquations,
        spans: Sequence[Sequence[Span]],
        times: Sequence[Sequence[float]],
        guessed: Floats,
        inocula: RunStarts,
    ) -> None:
        self.equations = equations
        self._spans = [span for own in spans for span in own]
        self._first_stages = np.cumsum([0, *map(len, spans)])
        self._run_of_stage = np.repeat(np.arange(len(spans)), np.diff(self._first_stages))
        self._read_settings()
        self._read_samples(spans, times)
        self._read_openings(guessed, inocula.supply)
        self._felt = inocula.seeded | self._felt_on_the_way(inocula.absent)

    def _read_settings(self) -> None:
        """Tabulate what the protocols set: NaN where a parameter keeps the value of its run."""
        column = {keys: k for k, (keys,) in enumerate(self.equations.forced)}
        self._set = np.full((len(self._spans), len(column)), np.nan)
        self._slopes = np.zeros_like(self._set)
        for stage, span in enumerate(self._spans):
            for keys, setting in span.holding.items():
                self._set[stage, column[keys]] = setting.at(span.start)
                self._slopes[stage, column[keys]] = setting.slope
        self._is_free = np.isnan(self._set)

    def _read_samples(
        self, spans: Sequence[Sequence[Span]], times: Sequence[Sequence[float]]
    ) -> None:
        """Give each stage its samples and then its end, as times since its start."""
        of_stages = []
        for own, sampled in zip(spans, times, strict=True):
            later_starts = [span.start * (1 + SAME_TIME) for span in own[1:]]
            groups = np.split(np.array(sampled), np.searchsorted(sampled, later_starts, "right"))
            for span, group in zip(own, groups, strict=True):
                of_stages.append(np.append(group, span.end).clip(span.start, span.end) - span.start)
        self._times, self._cuts = np.concatenate(of_stages), np.cumsum([0, *map(len, of_stages)])
        self._stage_of_sample = np.repeat(np.arange(len(of_stages)), np.diff(self._cuts) - 1)
        self._rows = np.arange(len(self._stage_of_sample)) + self._stage_of_sample

    def _read_openings(self, guessed: Floats, start: Sourced) -> None:
        """Work out the jump with which each stage opens, and where its medium comes from."""
        equations, runs = self.equations, self._run_of_stage
        feed, held = equations.supply("feed"), self._settings_of_stages(guessed)
        is_diluted = equations.is_species | (equations.supply("washout").at(held) > 0)
        feeds = feed.at(held) + feed.at(guessed)[runs]
        pairs = zip(self._spans, is_diluted, strict=True)
        jumps = [span.jump(equations.index, diluted) for span, diluted in pairs]
        self._kept, self._fresh, self._added = map(np.array, zip(*jumps, strict=True))
        as_at_start = is_made_as_at_start(equations.is_species, is_diluted, feeds)
        self._medium = Sourced(start.sources[runs], start.declared[runs]).where(as_at_start, feed)
        stages, variables = np.nonzero((self._medium.sources >= 0) & (self._fresh > 0))
        sources = self._medium.sources[stages, variables]
        is_fitted = (sources < equations.n_free) & self._is_free[stages, sources]
        #: The free parameter, if any, that gives each level of the medium.
        self._sources = np.full(self._kept.shape, -1)
        self._sources[stages, variables] = np.where(is_fitted, sources, -1)

    def _felt_on_the_way(self, absent: Flags) -> Flags:
        """The free parameters that act in each run, which starts without the `absent` species."""
        is_added = (self._added > 0) | (self._fresh * self._medium.declared > 0)
        never_there = absent & ~np.logical_or.reduceat(is_added, self._first_stages[:-1])
        communities, community_of = np.unique(never_there, axis=0, return_inverse=True)
        acting = np.array([self.equations.acting_without(one) for one in communities])
        felt: Flags = acting[community_of.ravel()]
        stages, variables = np.nonzero(self._sources >= 0)
        felt[self._run_of_stage[stages], self._sources[stages, variables]] = True
        return felt

    def follow(
        self,
        settings: Floats,
        starts: Floats,
        seeds: Floats,
        rtol: float,
        attempts: int,
        *,
        must_end: bool = True,
    ) -> Followed:
        """Do the runs from their encoded `starts`, whose `seeds` are [run, variable, parameter].

        A run that is stuck has NaN from there on, or raises `StuckRun` if all `must_end`.
        """
        equations, held, width = self.equations, self._settings_of_stages(settings), seeds.shape[2]
        no_flow = np.zeros(self._kept.shape)
        stages = StageArrays(
            np.hstack([no_flow, held]),
            np.hstack([no_flow, self._slopes]),
            self._is_free,
            self._kept,
            self._added + self._fresh * self._medium.at(held),
            self._fresh,
            self._sources,
            self._times,
            self._cuts,
        )
        floors = np.minimum.reduceat(equations.floors(held), self._first_stages[:-1])
        felt = np.ascontiguousarray(self._felt[:, :width])
        n_species, dilution = equations.n_species, equations.flow.dilution
        runs = Runs(n_species, dilution, starts, seeds, floors, felt, self._first_stages)
        states, slopes = equations.follow(runs, stages, rtol, attempts, must_end=must_end)
        rows, stage = self._rows, self._stage_of_sample
        at_samples = held[stage] + self._slopes[stage] * self._times[rows, None]
        return Followed(states[rows], slopes[rows], at_samples, self._is_free[stage])

    def _settings_of_stages(self, settings: Floats) -> Floats:
        return np.where(self._is_free, settings[self._run_of_stage], self._set)
