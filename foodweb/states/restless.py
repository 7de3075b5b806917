"""The endings that neither rest nor repeat: chaos or a torus, turns that slow down, and no bound.

None of them can be closed by Newton's method, so each is told by what a long run shows.
"""

import math
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from foodweb.states.culture import FAINT, Course, Culture, Probe, RunStopped
from foodweb.states.cycles import find_cycle
from foodweb.support.arrays import Flags, Floats

#: A twin runs beside the run at this distance, and is brought back after each piece.
_APART = 1e-5
#: An irregular run is watched for so many pieces, each of about so many steps, and points.
_PIECES, _STEPS, _POINTS = 256, 600, 128
#: A torus takes a run of so many steps to tell from a slow approach to a cycle.
_STEPS_FOR_TORUS = 150_000
#: In a piece, the twin may part by so many e-folds and still be near.
_LINEAR = 6.0
#: It is chaos if the twin parts by so many e-folds in each half of the watch.
_CHAOTIC = 15.0
#: Under chaos, it parts by at least so many e-folds in each so many pieces.
_HINT, _CHECKED = 2.0, 24
#: As shares of a variable's range: how far its peak may drift from one half of the watch to the
#: other, under chaos and on a torus; how far it drifts if it fades; how its peaks vary on a torus.
_CHAOTIC_DRIFT, _TORUS_DRIFT, _FADING, _MODULATION = 0.1, 0.005, 0.25, 0.03
#: A position that moves by less than this is constant.
_STILL = 1e-4
#: Species take turns if one comes back from troughs below so many e-folds, so many times, and each
#: is deeper than the last by this factor. A cycle's troughs may be as deep, but stop deepening.
_DEEP, _DEEPENINGS, _DEEPER = 300.0, 3, 1.3
#: A level has no bound if it is so many times its scale, and still rises by this factor.
_HUGE, _RISING = 1e3, 1.2


class Restless(NamedTuple):
    """An ending that is no equilibrium and no cycle."""

    kind: Literal["irregular", "heteroclinic", "unbounded"]
    #: A stretch of it, without the species that fade. Of unbounded growth, only the last state.
    course: Course
    lyapunov_exponent: float | None = None
    #: What grows without bound.
    runaways: tuple[str, ...] = ()


def find_irregular(probe: Probe, state: Floats, steps: int) -> Restless | None:
    """The chaos or the torus that an encoded state is on, if it is on one.

    Its Lyapunov exponent is the rate at which a twin run parts from it (Benettin et al. 1980).
    Until the run has made many `steps`, only chaos is sought: that is cheap where there is none.
    """
    try:
        course, partings, state = _watched(probe, state, chaos_only=steps < _STEPS_FOR_TORUS)
    except RunStopped:
        return None
    if len(partings) < _PIECES:
        return None
    earlier, later = np.array_split(course.states, 2)
    places = [probe.position(half) for half in (earlier, later)]
    ranges = np.ptp(np.vstack(places), axis=0)
    drifts = (places[1].max(axis=0) - places[0].max(axis=0)) / np.maximum(ranges, _STILL)
    fading = ~probe.visible(later) & ((drifts < -_FADING) | (later[-1] == -np.inf))
    is_chaotic = min(half.sum() for half in np.array_split(partings, 2)) > _CHAOTIC
    moving = ~fading & (ranges > _STILL)
    if not (abs(drifts[moving]) < (_CHAOTIC_DRIFT if is_chaotic else _TORUS_DRIFT)).all():
        return None
    if not (is_chaotic or probe.period or _is_modulated(probe, course, moving)):
        return None
    if find_cycle(probe, state, course.duration / 4) or not probe.has_steps:
        return None
    states = np.where(fading, -np.inf, course.states)
    exponent = float(partings.sum() / course.duration)
    return Restless("irregular", Course(course.times, states), exponent)


def _watched(probe: Probe, state: Floats, chaos_only: bool) -> tuple[Course, Floats, Floats]:
    """A long run, by how many e-folds a twin parts from it in each piece, and its last state.

    It stops early if it is calm, or if the twin stays near though chaos is wanted.
    """
    vessel, present = probe.vessel, state > -np.inf
    offset = _APART * present * np.random.default_rng(0).normal(size=len(state))
    length = probe.period or 1 / vessel.pace
    pieces: list[Course] = []
    partings: list[float] = []
    time = 0.0
    while len(partings) < _PIECES:
        steps_before = probe.steps_taken
        piece = probe.course(state, length, _POINTS + 1)
        steps = probe.steps_taken - steps_before
        end, twin = piece.states[-1], probe.path(state + offset * vessel.sizes(state), length)[-1]
        counted = probe.visible(piece.states) & (end > -np.inf) & (twin > -np.inf)
        gap = np.subtract(twin, end, out=np.zeros_like(end), where=counted) / vessel.sizes(end)
        if not gap.any() or (np.ptp(probe.position(piece.states), axis=0)[counted] < _STILL).all():
            break
        parting = math.log(np.linalg.norm(gap) / np.linalg.norm(offset))
        pieces.append(Course(time + piece.times[:-1], piece.states[:-1]))
        partings.append(parting)
        state, time, offset = end, time + length, gap * _APART / np.linalg.norm(gap)
        if chaos_only and len(partings) % _CHECKED == 0 and sum(partings[-_CHECKED:]) < _HINT:
            break
        if parting > _LINEAR or steps > 4 * _STEPS:
            length = max(length / 2, probe.period)
        elif steps < _STEPS / 2:
            length *= 2
    if not pieces:
        return piece, np.empty(0), state
    return Course(*map(np.concatenate, zip(*pieces, strict=True))), np.array(partings), state


def _is_modulated(probe: Probe, course: Course, moving: Flags) -> bool:
    """Whether the peaks of some variable differ, as they do on a torus and on no slow spiral."""
    for places in probe.position(course.states)[:, moving].T:
        is_peak = (places[1:-1] > places[:-2]) & (places[1:-1] > places[2:])
        peaks = places[1:-1][is_peak]
        if len(peaks) and np.ptp(peaks) > _MODULATION * np.ptp(places):
            return True
    return False


def find_turns(probe: Probe, history: Course) -> Restless | None:
    """The heteroclinic cycle that a run's whole history shows, if any, with its last full turn."""
    vessel = probe.vessel
    depths = np.log(vessel.capacities) - history.states[:, : vessel.n_species]
    for i in np.flatnonzero((np.where(depths < np.inf, depths, 0.0) > _DEEP).any(axis=0)):
        troughs = _troughs(depths[:, i])
        deepenings, record = 0, _DEEP / _DEEPER
        for trough in troughs:
            if _DEEPER * record < (depth := depths[trough, i].max()) < np.inf:
                deepenings, record = deepenings + 1, depth
        if deepenings >= _DEEPENINGS:
            first, last = troughs[-2][-1] + 1, troughs[-1][-1] + 1
            start, duration = history.states[first], history.times[last] - history.times[first]
            returning = probe.visible(history.states[first : last + 1])
            # What is always faint, as a mutant, lasts if it does not sink as time goes on.
            returning[: vessel.n_species] |= depths[first : last + 1].min(axis=0) < _DEEP / 10
            turn = probe.course(np.where(returning, start, -np.inf), duration, 16 * _POINTS + 1)
            return Restless("heteroclinic", turn)
    return None


def _troughs(depths: Floats) -> list[list[int]]:
    """The spells in which a species is faint, and from which it has come back."""
    is_faint = depths > -math.log(FAINT)
    spells = [list(rows) for faint, rows in groupby(range(len(depths)), is_faint.item) if faint]
    return [spell for spell in spells if spell[-1] < len(depths) - 1]


def find_runaways(culture: Culture, earlier: Floats, last: Floats) -> Restless | None:
    """Unbounded growth, if a run's last encoded state is huge and has risen since `earlier`."""
    vessel = culture.vessel
    before, now = vessel.logarithms(earlier), vessel.logarithms(last)
    is_runaway = (now > np.log(_HUGE * culture.scales)) & (now > before + math.log(_RISING))
    if not is_runaway.any():
        return None
    is_lost = (now < np.log(FAINT * culture.scales)) & (now < before)
    is_lost[vessel.n_species :] = False
    course = Course(np.zeros(1), np.where(is_lost, -np.inf, last)[None])
    return Restless("unbounded", course, None, tuple(np.array(vessel.names)[is_runaway].tolist()))
