"""Averages over time along an attractor: of each level, and of each absent species' growth."""

import math
from typing import NamedTuple

import numpy as np

from foodweb.states.culture import Course, Culture, Probe
from foodweb.states.stability import capped, invading_groups
from foodweb.support.arrays import Floats

#: The points along a course at first, and the most numbers that they may hold in the end.
_SAMPLES, _MOST_VALUES = 2049, 2_000_000
#: A course is fine enough if half of its points give the same means, to this share.
_AGREEMENT = 1e-4
#: The logarithm of a rare species, against its scale. Those that others make, or that stand in a
#: ratio, must remain numbers. The rest can be so rare that no growth makes them matter.
_RARE, _RAREST = -150.0, -1e6
#: Within a piece of a course, a group's logarithm may move so far.
_ROOM = 100.0
_FIRST_PIECES, _MOST_PIECES = 1, 4096
#: Stages go round a cycle until their rate changes by no more than this per lap, or so often.
_SAME_GAIN, _MOST_LAPS = 1e-6, 200


class Growth(NamedTuple):
    """How an absent species fares while it is rare."""

    #: Its invasion rate: the growth per time, averaged, with transfers counted.
    rate: float
    #: The share of the time in which it gains.
    gaining: float


def fine_course(probe: Probe, start: Floats, duration: float) -> Course:
    """A run from an encoded state, with so many points that its means are right."""
    samples = _SAMPLES
    while True:
        course = probe.course(start, duration, samples)
        coarse = Course(course.times[::2], course.states[::2])
        fine, rough = means(probe, course), means(probe, coarse)
        room = _AGREEMENT * (fine + _AGREEMENT * probe.vessel.scales)
        if (abs(fine - rough) <= room).all() or 4 * course.states.size > _MOST_VALUES:
            return course
        samples = 4 * samples - 3


def means(probe: Probe, course: Course) -> Floats:
    """Each level's average over time, by the trapezoid rule."""
    levels, weights = probe.vessel.decode(course.states), np.diff(course.times)
    return np.asarray(weights @ (levels[1:] + levels[:-1]) / (2 * weights.sum()))


def growth_when_rare(
    culture: Culture, probe: Probe, course: Course, *, is_closed: bool
) -> dict[str, Growth]:
    """How each species that a course lacks would grow along it: as a trace that is run with it.

    Stages that turn into each other share the rate of their group, which on a cycle (a course that
    `is_closed`) is its Floquet exponent.
    """
    vessel, start, duration = culture.vessel, course.states[0], course.duration
    absent = ~course.present[: vessel.n_species]
    is_plain = absent & ~vessel.made & ~vessel.in_ratios
    found: dict[int, Growth] = {}
    if plain := np.flatnonzero(is_plain).tolist():
        seeded = start.copy()
        seeded[plain] = _RAREST
        trace = probe.course(seeded, duration, _SAMPLES)
        found = {i: _growth(trace.times, trace.states[:, i] - _RAREST) for i in plain}
    if (absent & ~is_plain).any():
        typical = culture.system.linearize(means(probe, course))
        for group in invading_groups(typical):
            if any(absent[i] and i not in found for i in group if i < vessel.n_species):
                growth = _Trace(culture, probe, group).growth(start, duration, is_closed)
                found |= {i: growth for i in group if i < vessel.n_species}
    return {vessel.names[i]: found[i] for i in sorted(found)}


def _growth(times: Floats, gains: Floats) -> Growth:
    """From the logarithm of a rare species, against that at the start."""
    is_gaining = gains[1:] > gains[:-1]
    duration = times[-1] - times[0]
    return Growth(
        capped(float(gains[-1] / duration)), float(np.diff(times) @ is_gaining / duration)
    )


class _Trace:
    """A rare group of stages, which is scaled back to a trace after each piece of its run."""

    def __init__(self, culture: Culture, probe: Probe, group: list[int]) -> None:
        self.probe, n = probe, culture.vessel.n_species
        self.species = [i for i in group if i < n]
        self.resources = [i for i in group if i >= n]
        self.rare = np.log(culture.scales[self.species]) + _RARE
        self.pieces = _FIRST_PIECES

    def growth(self, start: Floats, duration: float, is_closed: bool) -> Growth:
        """Run the group with the residents from `start`; round a cycle, until its mix repeats."""
        state, before = start.copy(), math.nan
        state[self.species], members = self.rare, self.species + self.resources
        for _ in range(_MOST_LAPS if is_closed else 1):
            end, times, gains = self._lap(state, duration)
            if not abs(gains[-1] - before) > _SAME_GAIN and not math.isnan(before):
                break
            state[members], before = end[members], gains[-1]
        return _growth(times, gains)

    def _lap(self, start: Floats, duration: float) -> tuple[Floats, Floats, Floats]:
        """The last state, and the group's gain over time. Pieces that are too long are cut."""
        while True:
            state, times, gains = start, [np.zeros(1)], [np.zeros(1)]
            length, samples = duration / self.pieces, max(_SAMPLES // 8 // self.pieces, 2)
            for piece in range(self.pieces):
                within = np.linspace(0, length, samples + 1)[1:]
                states = self.probe.at(state, within, since=piece * length)
                sizes = np.logaddexp.reduce(states[:, self.species] - self.rare, axis=1)
                opening = np.logaddexp.reduce(state[self.species] - self.rare)
                times.append(piece * length + within)
                gains.append(gains[-1][-1] + sizes - opening)
                if not (abs(sizes) < _ROOM).all():
                    break
                state = self._rescaled(states[-1], float(sizes[-1]), start)
            else:
                return state, np.concatenate(times), np.concatenate(gains)
            if self.pieces >= _MOST_PIECES:  # It is lost at once, or multiplies beyond measure.
                return start, np.concatenate(times), np.concatenate(gains)
            self.pieces *= 4

    def _rescaled(self, state: Floats, size: float, start: Floats) -> Floats:
        """The group as a trace again, without the other absent species that it has made."""
        state = np.where(start == -np.inf, -np.inf, state)
        state[self.species] -= size
        state[self.resources] *= math.exp(-size)
        return state
