"""Species that leave zero or return to it, which their logarithms cannot do by themselves.

A species' *source* is what it would gain per time if it were absent: its feed, and what reactions
make of others. While a source runs, the species is there. Without one, it is gone once it falls
below its *line*. The integrators only notice a change in a species' `standing`; `Watch` acts on it.
"""

import math
from typing import NamedTuple

import numpy as np

from foodweb.integrator.field import Field, Flow, Vessel, velocity
from foodweb.model.tape.kernel import accumulate
from foodweb.support.arrays import Flags, Floats
from foodweb.support.compiler import inlined

#: A source below this counts as none, which keeps what it supplies clear of underflow.
TRICKLE = 1e-250
#: The lines below which a source per head, and a ratio of squares, would be rounding noise.
_SUPPLIED_LINE, _RATIO_LINE = math.log(1e-280), math.log(1e-150)
#: A step shorter than this share of the time so far is one at which a run has stalled.
STALLED = 1e-9
#: A species that loses this share of itself within such a step is on its way through zero.
_PLUNGE = 1e-3


class Lookout(NamedTuple):
    """Each species' line, as a logarithm, and its last `standing`. Empty if nothing can happen."""

    lines: Floats
    known: Floats


@inlined
def standing(
    field: Field,
    flow: Flow,
    alive: Floats,
    lines: Floats,
    t: float,
    y: Floats,
    values: Floats,
    out: Floats,
) -> None:
    """Write 2 for a species above its line, and otherwise the sign of its source.

    `values` are those that `rates` left.
    """
    dilution = flow.dilution + flow.dilution_slope * t
    for i in range(len(lines)):
        out[i] = dilution * (flow.feed[i] + flow.feed_slope[i] * t)
    accumulate(field.sources.targets, field.sources.nodes, field.sources.weights, values, out)
    for i in range(len(lines)):
        if alive[i] and y[i] >= lines[i]:
            out[i] = 2.0
        else:
            out[i] = math.copysign(1.0, out[i]) if abs(out[i]) > TRICKLE else 0.0


def supplied(vessel: Vessel, flow: Flow) -> Flags:
    """The species that may have a source."""
    n = vessel.n_species
    return np.asarray(vessel.made | (flow.feed[:n] != 0) | (flow.feed_slope[:n] != 0))


def sources(vessel: Vessel, flow: Flow, state: Floats, time: float = 0.0) -> Floats:
    """For each species that is absent from an encoded state, its source."""
    n, (targets, nodes, weights) = vessel.n_species, vessel.field.sources
    now = flow.after(time)
    if not len(targets):
        return now.dilution * now.feed[:n]
    gains = np.bincount(targets, weights * vessel.nodes(now, state)[nodes], n)
    return np.asarray(now.dilution * now.feed[:n] + gains)


def without(vessel: Vessel, flow: Flow, state: Floats, faint: Flags, time: float = 0.0) -> Floats:
    """An encoded state without those of the `faint` species that nothing left would supply."""
    n, gone = vessel.n_species, faint.copy()
    while True:
        rest = np.append(np.where(gone, -np.inf, state[:n]), state[n:])
        spared = gone & (state[:n] > -np.inf)
        if spared.any():
            spared &= sources(vessel, flow, rest, time) > TRICKLE
        if not spared.any():
            return rest
        gone &= ~spared


class Watch:
    """The comings and goings in one stage. `extinct` has the user's lines, as logarithms.

    Relative errors stay within `rtol` from the time `first` on.
    """

    def __init__(
        self, vessel: Vessel, flow: Flow, extinct: Floats | None, rtol: float, first: float
    ) -> None:
        self.vessel, self.flow, self.rtol = vessel, flow, rtol
        self.supplied = supplied(vessel, flow)
        #: The least rate at which the run is taken to change.
        self.slowest = max(vessel.pace, 1 / first)
        self.lines = np.where(self.supplied, _SUPPLIED_LINE, -np.inf)
        self.lines[vessel.in_ratios] = _RATIO_LINE
        #: Where the line is not the user's, but that of floating point.
        self.is_numerical = self.lines > (-np.inf if extinct is None else extinct)
        if extinct is not None:
            self.lines = np.maximum(self.lines, extinct)
        self.is_idle = not (self.lines > -np.inf).any()

    def lookout(self, state: Floats, time: float) -> Lookout:
        """What an integrator needs to notice the next event."""
        if self.is_idle:
            return Lookout(np.empty(0), np.empty(0))
        return Lookout(self.lines, self.standing(state, time))

    def standing(self, state: Floats, time: float) -> Floats:
        """The `standing` of each species at an encoded state."""
        vessel, now = self.vessel, self.flow.after(time)
        has_reactions = len(vessel.field.sources.targets) > 0
        values = vessel.nodes(now, state) if has_reactions else vessel.values
        out = np.empty(len(self.lines))
        standing(vessel.field, now, vessel.alive(state), self.lines, 0.0, state, values, out)
        return out

    def thinned(self, state: Floats, time: float) -> Floats:
        """A state without the species that are below their line and have no source."""
        faint = state[: len(self.lines)] < self.lines
        return without(self.vessel, self.flow, state, faint, time) if faint.any() else state

    @np.errstate(all="ignore")
    def seeded(self, state: Floats, time: float) -> Floats:
        """A state with at least what each source gives in a moment, down chains of any length.

        The moment is too short for the error to show. A source that is only just opening is taken
        a little later, since its first digits are rounding noise.
        """
        vessel, flow, n = self.vessel, self.flow, self.vessel.n_species
        if not self.supplied.any():
            return state
        change = velocity(vessel, flow, state, time)
        change[:n][self.supplied] = 0.0
        speeds = np.nan_to_num(abs(change) / vessel.sizes(state), posinf=0.0)
        span = 0.1 / max(self.slowest, speeds.max())
        moment, later = self.rtol * span, math.sqrt(self.rtol) * span
        state = state.copy()
        while True:
            now = sources(vessel, flow, state, time)
            soon = sources(vessel, flow, state + later * change, time + later)
            # What rises in step with a source that already runs is no opening.
            seeds = np.log(np.where(soon > 2 * now, soon * later, now * moment))
            due = (now > TRICKLE) & (seeds > state[:n] + 1)
            is_new = due & (state[:n] == -np.inf)
            state[:n][due] = seeds[due]
            if not is_new.any():
                return state

    def unstalled(self, state: Floats, time: float) -> Floats:
        """The state from which a stalled run can go on, if a logarithm is what holds it up.

        One that is driven through zero plunges, and one whose source opens has to leap.
        """
        vessel, flow, n = self.vessel, self.flow, self.vessel.n_species
        change = velocity(vessel, flow, state, time)
        plunging = self.supplied & (change[:n] * time * STALLED < -_PLUNGE)
        if plunging.any():
            emptied = np.append(np.where(plunging, -np.inf, state[:n]), state[n:])
            plunging &= sources(vessel, flow, emptied, time) < 0
            return np.append(np.where(plunging, -np.inf, state[:n]), state[n:])
        change[:n][self.supplied] = 0.0
        ahead = STALLED * time
        leapt = self.seeded(state + ahead * change, time + ahead)
        return np.append(np.where(leapt[:n] > state[:n] + 1, leapt[:n], state[:n]), state[n:])
