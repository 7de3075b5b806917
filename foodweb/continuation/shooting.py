"""One stable cycle, found by shooting from a guess or from the end of a simulation."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from foodweb.continuation.community import Community, OffCurve
from foodweb.continuation.family import WebFamily
from foodweb.integrator.field import velocity, vessel_of
from foodweb.integrator.integration import integrate
from foodweb.states.cycles import Probe
from foodweb.states.stability import MARGINAL
from foodweb.steady.part import Search
from foodweb.support.arrays import Floats, Indices

_RTOL = 1e-10
#: The tolerance of the runs that only guide the search.
_ROUGH = 1e-8
#: The tolerance and the step of differences between laps. Coarser ones lose slow, stiff cycles.
_FINE, _NUDGE = 1e-12, 1e-5
#: A lap is closed after a relative step this short; or, where steps stop shrinking, after one that
#: the integrator's noise explains, which a cycle that barely attracts magnifies.
_CLOSED, _NOISE = 1e-6, 1e-4
#: A resource that stays below this share of its scale is only what is left of the start.
_USED_UP = 1e-30
_SAMPLES = 2001
#: In residence times: how long a simulation that looks for a cycle runs, and the longest period.
SETTLING = 400


class Orbit(NamedTuple):
    """A stable cycle. `start` is a place on it: the logarithm of everything, then of the period."""

    value: float
    start: Floats
    #: Rows of levels along it, among them each variable's extremes.
    levels: Floats

    @property
    def period(self) -> float:
        """The time of one lap."""
        return math.exp(self.start[-1])

    @property
    def lowest(self) -> Floats:
        """Each variable's trough."""
        return np.asarray(self.levels.min(axis=0))

    @property
    def highest(self) -> Floats:
        """Each variable's peak."""
        return np.asarray(self.levels.max(axis=0))

    @property
    def size(self) -> float:
        """The largest swing, relative to its peak."""
        return float(np.nanmax(1 - self.lowest / self.highest))


class Culture:
    """The web at one value, with states as logarithms, so that distances are relative."""

    def __init__(self, family: WebFamily, value: float, search: Search) -> None:
        self.family, self.value, self.search = family, value, search
        self.web = family.web_at([value])
        self.vessel = vessel_of(self.web)
        self.flow = self.vessel.flow

    def encoded(self, logs: Floats) -> Floats:
        """The state as the integrator takes it."""
        n = self.family.n_species
        return np.concatenate([logs[:n], np.exp(logs[n : self.family.n])])

    def logs(self, state: Floats) -> Floats:
        """The inverse of `encoded`."""
        n = self.family.n_species
        return np.concatenate([state[:n], np.log(np.maximum(state[n:], 0.0))])

    def path(self, state: Floats, time: float, samples: int = 2, rtol: float = _RTOL) -> Floats:
        """Encoded states at even times. `OffCurve` if the run fails or the budget is spent."""

        def watch(_: float) -> None:
            if self.search.budget.is_spent:
                raise OffCurve

        times = np.linspace(0, time, samples)
        stretch = integrate(self.vessel, self.flow, state, times, rtol, report=watch)
        if stretch.fault:
            raise OffCurve
        return stretch.states

    def heading(self, logs: Floats) -> Floats:
        """How fast the logarithms change."""
        state, n = self.encoded(logs), self.family.n_species
        change = velocity(self.vessel, self.flow, state)
        change[n:] /= state[n:]
        return change

    def lap(self, start: Floats, rtol: float = _ROUGH) -> Floats:
        """Where a start leads after its own period."""
        return self.logs(self.path(self.encoded(start), math.exp(start[-1]), rtol=rtol)[-1])

    def monodromy(self, start: Floats) -> Floats:
        """The derivatives of a lap's end by its start, among what is present."""
        live = np.flatnonzero(np.isfinite(start[:-1]))
        nudges = _NUDGE * np.eye(len(start))[live]
        columns = [
            (self.lap(start + one, _FINE) - self.lap(start - one, _FINE))[live] for one in nudges
        ]
        return np.asarray(np.transpose(columns) / (2 * _NUDGE))

    def shoot(self, guess: Floats) -> Orbit:
        """Newton's method on the miss after one lap. `OffCurve` unless the cycle is stable."""
        start, live = guess.copy(), np.flatnonzero(np.isfinite(guess[:-1]))
        before, stale, reach = math.inf, True, 0.5 + 0.2 * np.append(abs(guess[live]), 0.0)
        start[:-1] = self.lap(start)  # A stable cycle damps the guess's error by itself.
        start[-1] += self._lateness(start, live)
        across, matrix = self.heading(start)[live], np.zeros((len(live) + 1, len(live) + 1))
        matrix[-1, :-1] = across / np.linalg.norm(across)
        for _ in range(10):
            end = self.lap(start, _RTOL)
            if stale:
                monodromy = self.monodromy(start)
                matrix[:-1, :-1] = monodromy - np.eye(len(live))
                matrix[:-1, -1] = self.heading(end)[live] * math.exp(start[-1])
            try:
                step = np.linalg.solve(matrix, np.append((start[:-1] - end)[live], 0.0))
            except np.linalg.LinAlgError:
                break
            size = abs(step).max()
            is_noise = before / 2 < size < _NOISE
            if not (is_noise or ((abs(step) < reach).all() and size < 2 * before)):
                break
            start[[*live, -1]] += step
            if size < _CLOSED or is_noise:
                multiplier = _leading_multiplier(monodromy, matrix[:-1, -1])
                if multiplier > 0.5:  # Too close to call with derivatives from beside the cycle.
                    along = self.heading(start)[live]
                    multiplier = _leading_multiplier(self.monodromy(start), along)
                if multiplier < 1:
                    return self._uninvaded(start)
                break
            before, stale = size, size > before / 4
        raise OffCurve

    def _lateness(self, start: Floats, live: Indices) -> float:
        """The change in the period's logarithm that brings a lap's end abreast of its start.

        Near a Hopf point the size of a cycle is barely determined, and Newton's method would take
        an error in the period for one in the size.
        """
        end = self.lap(start)
        along = self.heading(end)[live] * math.exp(start[-1])
        return float(np.clip(along @ (start[:-1] - end)[live] / (along @ along), -0.05, 0.05))

    def _uninvaded(self, start: Floats) -> Orbit:
        """The cycle through a start. `OffCurve` if it has no size, or a species can invade it."""
        states = self.path(self.encoded(start), math.exp(start[-1]), _SAMPLES)
        levels = self.vessel.decode(states)
        # Neighbouring cycles must start in the same phase, for the next to be predicted from them.
        swings = np.nan_to_num(1 - levels.min(axis=0) / levels.max(axis=0))
        trough = states[levels[:, (swings > swings.max() / 100).argmax()].argmin()]
        start = np.append(self.logs(trough), start[-1])
        kept = [*range(0, _SAMPLES, 10), *levels.argmin(axis=0), *levels.argmax(axis=0)]
        orbit = Orbit(self.value, start, levels[np.unique(kept)])
        if not orbit.size > _NOISE or self._is_invaded(levels[:-1:5], orbit.period):
            raise OffCurve
        return orbit

    def _is_invaded(self, levels: Floats, period: float) -> bool:
        """Whether any absent species, or group of them, gains over a lap through these levels."""
        family, least = self.family, MARGINAL * self.flow.dilution
        if levels[0, : family.n_species].all():
            return False
        places = [family.evaluate(np.append(row, self.value), family.open_mode) for row in levels]
        community = Community(family, places[0].z)
        alone = [i for i in community.absent if community.group_of(i) == [i]]
        columns = np.searchsorted(community.absent, alone)
        if (
            np.mean([community.invasions(at).real[columns] for at in places], axis=0) > least
        ).any():
            return True
        return any(
            _floquet_exponent([community.among(group, at) for at in places], period) > least
            for group in community.groups.values()
            if len(group) > 1
        )

    def settle(self, levels: Floats | None) -> Orbit:
        """The cycle that a simulation reaches, from these levels or from the web's own start."""
        vessel, time, n = self.vessel, SETTLING / self.flow.dilution, self.family.n_species
        state = vessel.encode({}) if levels is None else self.encoded(np.log(levels))
        path = self.path(state, time, 200, rtol=_ROUGH)
        found = Probe(vessel, self.flow).cycle(path[-1], time / 4)
        if found is None:
            raise OffCurve
        logs = self.logs(path[-1])
        logs[:n][~found.persisting] = -np.inf
        logs[n:][found.highest[n:] <= _USED_UP * self.family.scales[n:]] = -np.inf
        return self.shoot(np.append(logs, math.log(found.period)))


def _floquet_exponent(jacobians: list[Floats], period: float) -> float:
    """How fast a linear system grows whose matrix goes evenly through these each period."""
    product, gain, step = np.eye(len(jacobians[0])), 0.0, period / len(jacobians)
    for jacobian in jacobians:
        shift = np.linalg.eigvals(jacobian).real.max()  # So that nothing overflows.
        product = expm(step * (jacobian - shift * np.eye(len(jacobian)))) @ product
        gain += step * shift
    return float(gain + np.log(abs(np.linalg.eigvals(product)).max())) / period


def _leading_multiplier(monodromy: Floats, along: Floats) -> float:
    """The largest in size, but for the 1 of a shift `along` the cycle, which is projected out."""
    projected = monodromy - np.outer(along, along @ monodromy) / (along @ along)
    return float(abs(np.linalg.eigvals(projected)).max())
