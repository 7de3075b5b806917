"""Stable cycles, followed along a parameter by shooting.

They start at supercritical Hopf points, and wherever a simulation finds one.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from foodweb.dynamics.cycles import free_cycle
from foodweb.dynamics.field import vessel_of
from foodweb.dynamics.integration import integrate, velocity
from foodweb.dynamics.schedule import stages
from foodweb.explore.continuation.curve import Lost, Node
from foodweb.explore.continuation.events import Event, signs
from foodweb.explore.continuation.family import Family
from foodweb.explore.continuation.hopf import normal_form
from foodweb.explore.continuation.survey import Survey
from foodweb.model.kernel import Floats
from foodweb.steady.local import MARGINAL
from foodweb.steady.part import Search

_RTOL = 1e-10
#: The tolerance of the runs that only guide the search, and the step of their differences.
_ROUGH, _NUDGE = 1e-8, 1e-3
_SAMPLES = 2001
_MOST_ORBITS = 150
#: A cycle is not followed once something falls below this share of its peak.
_EXTINCT = 1e-100
#: In residence times: how long a simulation that looks for a cycle runs, and the longest period.
_SETTLING = 400


class Orbit(NamedTuple):
    """A stable cycle. `start` is a place on it: the logarithm of everything, then of the period."""

    value: float
    start: Floats
    lowest: Floats
    highest: Floats

    @property
    def period(self) -> float:
        """The time of one lap."""
        return math.exp(self.start[-1])

    @property
    def size(self) -> float:
        """The largest swing, relative to its peak."""
        return float(np.nanmax(1 - self.lowest / self.highest))


class _Culture:
    """The web at one value, with states as logarithms, so that distances are relative."""

    def __init__(self, family: Family, value: float, search: Search) -> None:
        self.family, self.value, self.search = family, value, search
        stage = next(iter(stages(family.web_at([value]), None, 1.0)))
        self.web, self.flow = stage.web, stage.flow
        self.vessel = vessel_of(self.web)

    def encoded(self, logs: Floats) -> Floats:
        n = self.family.n_species
        return np.concatenate([logs[:n], np.exp(logs[n : self.family.n])])

    def logs(self, state: Floats) -> Floats:
        n = self.family.n_species
        return np.concatenate([state[:n], np.log(np.maximum(state[n:], 0.0))])

    def path(self, state: Floats, time: float, samples: int = 2, rtol: float = _RTOL) -> Floats:
        def watch(_: float) -> None:
            if not self.search.remaining():
                raise Lost

        times = np.linspace(0, time, samples)
        stretch = integrate(self.vessel, self.flow, state, times, rtol, report=watch)
        if stretch.fault:
            raise Lost
        return stretch.states

    def heading(self, logs: Floats) -> Floats:
        state, n = self.encoded(logs), self.family.n_species
        change = velocity(self.vessel, self.flow, state)
        change[n:] /= state[n:]
        return change

    def shoot(self, guess: Floats) -> Orbit:
        """Newton's method on the miss after one lap. `Lost` unless the cycle is stable."""
        start, live = guess.copy(), np.flatnonzero(np.isfinite(guess[:-1]))

        def lap(logs: Floats, rtol: float = _ROUGH) -> Floats:
            return self.logs(self.path(self.encoded(logs), math.exp(logs[-1]), rtol=rtol)[-1])

        before, stale, reach = math.inf, True, 0.5 + 0.2 * np.append(abs(guess[live]), 0.0)
        start[:-1] = lap(start)  # A stable cycle damps the guess's error by itself.
        across, matrix = self.heading(start)[live], np.zeros((len(live) + 1, len(live) + 1))
        matrix[-1, :-1] = across / np.linalg.norm(across)
        for _ in range(10):
            end = lap(start, _RTOL)
            if stale:
                nudges = _NUDGE * np.eye(len(start))[live]
                columns = [(lap(start + one) - lap(start - one))[live] for one in nudges]
                monodromy = np.transpose(columns) / (2 * _NUDGE)
                matrix[:-1, :-1] = monodromy - np.eye(len(live))
                matrix[:-1, -1] = self.heading(end)[live] * math.exp(start[-1])
            try:
                step = np.linalg.solve(matrix, np.append((start[:-1] - end)[live], 0.0))
            except np.linalg.LinAlgError:
                break
            size = abs(step).max()
            if not ((abs(step) < reach).all() and size < 2 * before):
                break
            start[[*live, -1]] += step
            if size < 1e-6 or before / 2 < size < 1e-4:  # The second is the integrator's noise.
                return self._stable(start, monodromy, matrix[:-1, -1])
            before, stale = size, size > before / 4
        raise Lost

    def _stable(self, start: Floats, monodromy: Floats, along: Floats) -> Orbit:
        """The cycle through a start. `Lost` if it repels, or if an absent species can invade it."""
        family = self.family
        # The shift along the cycle has the multiplier 1; it is projected out.
        multipliers = np.linalg.eigvals(
            monodromy - np.outer(along, along @ monodromy) / (along @ along)
        )
        states = self.path(self.encoded(start), math.exp(start[-1]), _SAMPLES)
        levels = self.vessel.decode(states)
        # Neighbouring cycles must start in the same phase, for the next to be predicted from them.
        swings = np.nan_to_num(1 - levels.min(axis=0) / levels.max(axis=0))
        trough = states[levels[:, (swings > swings.max() / 100).argmax()].argmin()]
        start = np.append(self.logs(trough), start[-1])
        orbit = Orbit(self.value, start, levels.min(axis=0), levels.max(axis=0))
        if abs(multipliers).max() >= 1 or not orbit.size > 1e-4:
            raise Lost
        if len(absent := np.flatnonzero(start[: family.n_species] == -np.inf)):
            places = (np.append(row, self.value) for row in levels[:-1:5])
            rates = [family.evaluate(z, family.open_mode).drift[absent] for z in places]
            if np.mean(rates, axis=0).max() > MARGINAL * self.flow.dilution:
                raise Lost
        return orbit

    def settle(self, levels: Floats | None) -> Orbit:
        """The cycle that a simulation reaches, from these levels or from the web's own start."""
        vessel, time, n = self.vessel, _SETTLING / self.flow.dilution, self.family.n_species
        state = vessel.encode({}) if levels is None else self.encoded(np.log(levels))
        path = self.path(state, time, 200, rtol=_ROUGH)
        found = free_cycle(vessel, self.flow, path[-1], float(np.exp(path[:, :n].max())), time / 4)
        if found is None:
            raise Lost
        logs = self.logs(path[-1])
        logs[:n][~found.persisting] = -np.inf
        logs[n:][found.highest[n:] <= 1e-30 * found.highest[n:].max()] = -np.inf
        return self.shoot(np.append(logs, math.log(found.period)))


def orbit_at(family: Family, known: Sequence[Orbit], value: float, search: Search) -> Orbit:
    """The cycle at a value that lies among those of known ones, which are in rising order."""
    k = int(np.searchsorted([orbit.value for orbit in known], value))
    if known[k].value == value:
        return known[k]
    a, b = sorted(known[k - 1 : k + 1], key=lambda orbit: orbit.size)
    return _Culture(family, value, search).shoot(_predicted(a, b, value))


def stable_cycles(survey: Survey, restless: Sequence[float]) -> list[list[Orbit]]:
    """Branches of stable cycles. At the `restless` values no equilibrium is stable."""
    family, search = survey.family, survey.search
    found: list[list[Orbit]] = []
    births = [e for e in survey.events if e.kind == "hopf" and survey.borders_stability(e)]
    while births:
        event = births.pop()
        if normal_form(event.node, event.frequency or 0.0).criticality != "supercritical":
            continue
        try:
            orbits = _continued(survey, _newborn(survey, event))
        except Lost:
            where = survey.where(survey.value(event.node))
            search.doubt(f"The stable cycle that is born at {where} could not be followed.")
            continue
        for other in births:
            if _shrinks_into(orbits[-1], other):
                orbits.append(_point(other))
                births.remove(other)
        found.append(sorted(orbits, key=lambda orbit: orbit.value))
    for value, levels in [*_spirals(survey), *((value, None) for value in restless)]:
        if not any(orbits[0].value <= value <= orbits[-1].value for orbits in found):
            try:
                orbit = _Culture(family, value, Search(search.remaining() / 20)).settle(levels)
            except Lost:
                continue
            if found and _is_extreme(survey, orbit):
                continue
            down, up = (_continued(survey, [orbit], sign) for sign in (-1, 1))
            found.append(down[:0:-1] + up)
    if not search.remaining():
        search.doubt(f"The budget of {search.budget:g} s ran out; stable cycles may be missing.")
    return found


def _spirals(survey: Survey) -> Iterator[tuple[float, Floats]]:
    """Places just beside the equilibria that nobody can invade, but that spiral outward."""
    for stretch in survey.stretches:
        middle = (stretch.nodes[0].z[-1] + stretch.nodes[-1].z[-1]) / 2
        node = min(stretch.nodes, key=lambda node: abs(node.z[-1] - middle))
        invaded = (signs(node)[: len(node.curve.absent)] > 0).any()
        if stretch.unstable_dimension and not invaded and node.eigenvalues[0].imag:
            yield (
                survey.value(node),
                _levels(node) * (1 + 0.01 * np.cos(np.arange(len(node.z) - 1))),
            )


def _levels(node: Node) -> Floats:
    """The state, without what rounding leaves of a resource that nobody makes."""
    return np.where(node.z > 1e-9 * node.weights, node.z, 0.0)[:-1]


def _point(event: Event) -> Orbit:
    """A Hopf point, as a cycle of no size."""
    levels, period = _levels(event.node), 2 * math.pi / (event.frequency or 0.0)
    return Orbit(float(event.node.z[-1]), np.log([*levels, period]), levels, levels)


def _shrinks_into(orbit: Orbit, event: Event) -> bool:
    levels = _levels(event.node)
    around = (0.99 * orbit.lowest <= levels) & (levels <= 1.01 * orbit.highest)
    return bool(
        around.all() and orbit.size < 0.3 and abs(orbit.value / event.node.z[-1] - 1) < 0.01
    )


def _newborn(survey: Survey, event: Event) -> list[Orbit]:
    """The Hopf point, and a small cycle next to it."""
    node, birth = event.node, _point(event)
    form = normal_form(node, event.frequency or 0.0)
    shape = np.where(birth.lowest > 0, form.shape, 0.0)
    growth = _crossing_speed(node, form.frequency)
    for swing in (0.05, 0.01, 0.2, 0.002):
        radius = swing / abs(shape / node.weights[:-1]).max()
        shift = -form.cubic * radius**2 / growth
        value = float(np.clip(birth.value + shift, survey.low, survey.high))
        offset = 2 * radius * math.sqrt((value - birth.value) / shift) * shape.real
        guess = np.log([*(birth.lowest + offset), birth.period])
        try:
            return [birth, _Culture(survey.family, value, survey.search).shoot(guess)]
        except Lost:
            continue
    raise Lost


def _crossing_speed(node: Node, frequency: float) -> float:
    """How fast the real part of the critical pair grows with the parameter."""
    heading = node.tangent / node.weights
    heading /= np.linalg.norm(heading)
    beside = node.curve.correct(
        node.z + 1e-4 * heading * node.weights, heading[node.curve.free], node
    )
    critical = beside.eigenvalues[abs(beside.eigenvalues - 1j * frequency).argmin()]
    return float(critical.real / (beside.z[-1] - node.z[-1]))


def _predicted(a: Orbit, b: Orbit, value: float) -> Floats:
    """From a Hopf point `a`, a cycle grows as the root of the distance."""
    share = (value - a.value) / (b.value - a.value) if a is not b else 0.0
    share = share if a.size else math.sqrt(share)
    return np.where(np.isfinite(b.start), a.start + share * (b.start - a.start), -np.inf)


def _is_extreme(survey: Survey, orbit: Orbit) -> bool:
    slow = orbit.period * survey.family.web_at([orbit.value]).dilution > _SETTLING
    return slow or bool((orbit.lowest < _EXTINCT * orbit.highest).any())


def _continued(survey: Survey, orbits: list[Orbit], sign: int = 0) -> list[Orbit]:
    """Step on until the range ends, or the cycle vanishes or loses its stability."""
    span = survey.high - survey.low
    step = sign * min(span, orbits[0].value) / 200 or 2 * (orbits[1].value - orbits[0].value)
    edge = survey.high if step > 0 else survey.low
    while (last := orbits[-1]).value != edge and len(orbits) < _MOST_ORBITS:
        if len(orbits) > 1 and _is_extreme(survey, last):
            break
        step = math.copysign(min(abs(step), span / 30, last.value / 4), step)
        value = edge if abs(step) >= abs(edge - last.value) else last.value + step
        try:
            culture = _Culture(survey.family, value, survey.search)
            orbit = culture.shoot(_predicted(orbits[-2:][0], last, value))
            # A cycle that changes much more than foreseen is another one, or was a long step.
            if abs(math.log(orbit.period / last.period)) > 0.2 or orbit.size < last.size / 4:
                raise Lost
            orbits.append(orbit)
            step *= 1.5
        except Lost:
            step /= 3
            scale = min(span, last.value, 10 * abs(last.value - orbits[0].value) or span)
            if abs(step) < 1e-3 * scale or not survey.search.remaining():
                break
    return orbits
