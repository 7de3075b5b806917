"""The stable cycles along a parameter, and the points at which one gives way to another.

They start at supercritical Hopf points, and wherever a simulation finds one. Where a branch ends,
the cycle that splits off is followed; failing that, a run shows what lies beyond.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from foodweb.continuation.curve import SHORT, Node, OffCurve
from foodweb.continuation.events import Bifurcation
from foodweb.continuation.hopf import HopfForm, normal_form
from foodweb.continuation.orbits import CLEAR, CycleAt, CycleEvent, Orbits, Shot, predicted
from foodweb.continuation.stepping import LONGEST_PERIOD, Stepper
from foodweb.continuation.survey import Survey
from foodweb.continuation.tracing import GONE
from foodweb.states.cycles import Cycle, NoCycle
from foodweb.states.settle import Effort, Ending, settle
from foodweb.support.arrays import Floats
from foodweb.support.budget import OutOfTime
from foodweb.support.text import community

#: A cycle whose relative swing is this small, and that is this near to a Hopf point, ends there.
_SMALL, _NEAR = 0.3, 0.01
#: In residence times, the first look at a run that may end on a cycle.
_FIRST_LOOK = 50.0
#: The tolerance of that run, and its most operations.
_RTOL, _OPERATIONS = 1e-8, 2e8
#: A resource that stays below this share of its scale is only what is left of the start.
_USED_UP = 1e-30
#: So many doublings in a row are located, and so many runs are made beyond the ends of branches.
_MOST_DOUBLINGS, _MOST_RUNS_BEYOND = 3, 4
#: Such a run lies this share of the range beyond. It is first and last seen after so many periods.
_BEYOND, _FIRST_LAPS, _LAST_LAPS = 0.05, 8, 1024
#: Its tolerance, that of its laps, and its most operations.
_ROUGH_RTOL, _ROUGH_LAP_RTOL, _ROUGH_OPERATIONS = 1e-6, 1e-8, 5e7
#: Points whose values and periods agree to this share are one.
_SAME_POINT = 1e-4
_UNNAMED = "could not be followed, for a cause that could not be named"


def cycle_at(orbits: Orbits, branch: Sequence[CycleAt], value: float) -> CycleAt:
    """The cycle at a value within a branch, which is in rising order. It may be `NoCycle`."""
    k = int(np.searchsorted([one.value for one in branch], value))
    if branch[k].value == value:
        return branch[k]
    pair = sorted(branch[k - 1 : k + 1], key=lambda one: (not one.is_tip, one.cycle.present.sum()))
    return orbits.stable_near(value, predicted(pair[0], pair[1], value)).at


class CycleSurvey:
    """The stable cycles that go with a survey of equilibria."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.orbits = survey, Orbits(survey.family, survey.search.budget)
        #: Each branch is in rising order.
        self.branches: list[list[CycleAt]] = []
        self.events: list[CycleEvent] = []
        #: What was seen or left where a branch ends, and what failed, in words.
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self._births = [e for e in survey.events if e.frequency and survey.borders_stability(e)]
        self._loose_ends: list[Stepper] = []

    def run(self) -> None:
        """Follow the branches from Hopf points, spirals and windows with no stable state."""
        survey, budget = self.survey, self.orbits.budget
        restless = [((one.low + one.high) / 2, None) for one in survey.windows() if not one.stable]
        with suppress(OutOfTime):
            budget.check()
            while self._births:
                self._from_hopf_point(self._births.pop())
            for value, levels in [*_spirals(survey), *restless]:
                if not self._reaching(value):
                    with suppress(NoCycle):
                        self._from_run(value, self._run_from(value, levels))
            for count, stepper in enumerate(self._loose_ends):  # Runs may add to these.
                if count < _MOST_RUNS_BEYOND:
                    with suppress(NoCycle):
                        self._look_beyond(stepper)
        if budget.is_spent:
            self.doubts.append(f"{budget.ending}; stable cycles may be missing.")

    def _reaching(self, value: float) -> list[list[CycleAt]]:
        return [one for one in self.branches if one[0].value <= value <= one[-1].value]

    def _from_hopf_point(self, event: Bifurcation) -> None:
        form = normal_form(event.node, event.frequency or 0.0)
        if form.criticality != "supercritical":
            return
        birth = _point(event)
        try:
            first = _newborn(self.orbits, event, form)
        except (NoCycle, OffCurve):
            where = self.survey.where(birth.value)
            self.doubts.append(f"The stable cycle that is born at {where} could not be followed.")
        else:
            self._follow(Stepper(self.orbits, birth, first, first.value - birth.value))

    def _run_from(self, value: float, levels: Floats | None) -> Ending:
        """Where a run ends, from these levels or from the web's own start."""
        culture = self.orbits.culture(value)
        vessel = culture.vessel
        named = {} if levels is None else dict(zip(vessel.names, levels, strict=True))
        looks = _FIRST_LOOK / vessel.pace, LONGEST_PERIOD / vessel.pace
        effort = Effort(_RTOL, *looks, operations=_OPERATIONS)
        return settle(culture, vessel.encode(named), effort, budget=self.orbits.budget)

    def _from_run(self, value: float, ending: Ending) -> None:
        """Follow the cycle that a run has reached, both ways."""
        if (cycle := ending.cycle) is None:
            raise NoCycle
        is_used_up = cycle.highest <= _USED_UP * self.orbits.culture(value).scales
        guess = np.append(np.where(is_used_up, -np.inf, cycle.start), math.log(cycle.period))
        seed = self.orbits.stable_near(value, guess)
        if seed.orbit.goes_round_twice:
            seed = self.orbits.stable_near(value, seed.orbit.halved)
        if seed.excess > -CLEAR:  # It may be one of a neutral family, as on a torus.
            raise NoCycle
        down, up = (Stepper(self.orbits, None, seed, sign) for sign in (-1, 1))
        if not (self.branches and up.is_extreme):
            self._follow(down, up)

    def _follow(self, *steppers: Stepper) -> None:
        """Follow one branch, in one direction or in both, and then what comes after its ends."""
        for stepper in steppers:
            stepper.run()
        open_ended = [stepper for stepper in steppers if not self._is_closed_off(stepper)]
        for stepper in open_ended:
            if not (stepper.event or stepper.is_extreme):
                stepper.name_end()
        cycles = {one.value: one for stepper in steppers for one in stepper.branch}
        self.branches.append([cycles[value] for value in sorted(cycles)])
        for stepper in open_ended:
            self._go_on(stepper)

    def _is_closed_off(self, stepper: Stepper) -> bool:
        """Whether a branch ends with the range, or at a Hopf point, which is then added to it."""
        if stepper.event:
            return False
        for birth in self._births:
            if _shrinks_into(stepper.branch[-1], birth):
                stepper.branch.append(_point(birth))
                self._births.remove(birth)
                return True
        return stepper.branch[-1].value in (self.survey.low, self.survey.high)

    def _go_on(self, stepper: Stepper) -> None:
        """Keep the point at which a branch ends, and follow its successor or say why not."""
        event, (value, cycle, _) = stepper.event, stepper.branch[-1]
        where = self.survey.where(value)
        if event is None:
            cause = "is too extreme to follow" if stepper.is_extreme else _UNNAMED
            self.notes.append(
                f"A stable cycle was followed as far as {where}, where its period is "
                f"{cycle.period:.4g}. Beyond, it {cause}."
            )
            return
        if any(self._are_one(event, known) for known in self.events):
            return
        self.events.append(event)
        doublings = stepper.doublings
        if event.kind == "period doubling":
            doublings += -1 if stepper.merges else 1
        if doublings >= _MOST_DOUBLINGS:
            self.notes.append(
                f"At {where} the period has doubled {doublings} times. It may go on doubling, "
                "which is the usual way to chaos; that is not followed."
            )
        elif successor := self._successor(stepper, event, doublings):
            self._follow(successor)
            return
        elif event.kind == "torus":
            self.notes.append(f"The torus at {where} is not followed, and may not be stable.")
        elif event.kind != "fold of cycles":
            self.notes.append(f"No stable cycle was found to split off at {where}.")
        self._loose_ends.append(stepper)

    def _successor(self, stepper: Stepper, event: CycleEvent, doublings: int) -> Stepper | None:
        """The start of the stable branch that takes over at a point, if there is one."""
        axis, sign, value = self.survey.axis, stepper.sign, event.shot.value
        if stepper.merges:
            way = abs(value - stepper.branch[max(len(stepper.branch) - 2, 0)].value)
            with suppress(NoCycle):
                beyond = axis.clipped(value + sign * way / 3)
                first = self.orbits.stable_near(beyond, event.shot.orbit.place)
                return Stepper(self.orbits, event.shot.at, first, sign, doublings)
            return None
        for first in self.orbits.offshoots(event):
            is_ahead = 0 < sign * (first.value - value) < _BEYOND * (axis.high - axis.low)
            if first.excess < 0 and is_ahead and axis.low <= first.value <= axis.high:
                return Stepper(self.orbits, event.offshoot, first, sign, doublings)
        return None

    def _are_one(self, first: CycleEvent, second: CycleEvent) -> bool:
        a, b = first.shot.at, second.shot.at
        return bool(
            (first.kind, first.invaders) == (second.kind, second.invaders)
            and (a.cycle.present == b.cycle.present).all()
            and self.survey.axis.apart(a.value, b.value) < _SAME_POINT
            and math.isclose(a.cycle.period, b.cycle.period, rel_tol=10 * _SAME_POINT)
        )

    def _look_beyond(self, stepper: Stepper) -> None:
        """Run from the end of a branch, a little beyond it. Follow a cycle, and note all else."""
        axis, (end, cycle, _) = self.survey.axis, stepper.branch[-1]
        way = _BEYOND * min(axis.high - axis.low, 2 * axis.size(end))
        value = axis.clipped(end + stepper.sign * way)
        if self._reaching(value):
            return
        culture = self.orbits.culture(value)
        vessel = culture.vessel
        is_absent = ~cycle.present & (np.arange(len(vessel.names)) < vessel.n_species)
        start = np.where(is_absent, np.log(_NEAR**2 * culture.scales), cycle.start)
        start += _nudges(len(start))  # A run could stay on an unstable cycle for ever.
        looks = _FIRST_LAPS * cycle.period, _LAST_LAPS * cycle.period
        effort = Effort(
            _ROUGH_RTOL, *looks, _ROUGH_LAP_RTOL, _ROUGH_OPERATIONS, tells_restless=True
        )
        ending = settle(culture, vessel.from_logarithms(start), effort, budget=self.orbits.budget)
        fate = _fate(ending)
        with suppress(NoCycle):
            self._from_run(value, ending)
            fate = "ends on a stable cycle"
        members = community(vessel.species_among(ending.lasting))
        where = self.survey.where(end)
        self.notes.append(f"Beyond {where}, a run at {value:.4g} {fate} ({members}).")


def _fate(ending: Ending) -> str:
    """How a run ends, if not on a cycle that is shown to be stable."""
    if ending.restless:
        return f"is {ending.restless.kind}"
    if ending.rest and ending.rest.is_final:
        return "ends at an equilibrium"
    return "reached nothing that could be shown to be stable"


def _spirals(survey: Survey) -> Iterator[tuple[float, Floats]]:
    """Places just beside the equilibria that nobody can invade, but that spiral outward."""
    for segment in survey.segments:
        middle = (segment.nodes[0].z[-1] + segment.nodes[-1].z[-1]) / 2
        node = min(segment.nodes, key=lambda node: abs(node.z[-1] - middle))
        invaded = (node.signs[: len(node.curve.absent)] > 0).any()
        if segment.unstable_dimension and not invaded and node.eigenvalues[0].imag:
            yield survey.value(node), _levels(node) * (1 + _nudges(survey.family.n))


def _nudges(count: int) -> Floats:
    """Small and unequal shares, by which the levels of a start are changed."""
    return np.asarray(_NEAR * np.cos(np.arange(count)))


def _levels(node: Node) -> Floats:
    """The state, without what rounding leaves of a resource that nobody makes."""
    return np.where(node.z > GONE * node.weights, node.z, 0.0)[:-1]


def _point(event: Bifurcation) -> CycleAt:
    """A Hopf point, as a cycle of no size."""
    levels, period = _levels(event.node), 2 * math.pi / (event.frequency or 0.0)
    cycle = Cycle(period, np.log(levels), levels[None])
    return CycleAt(float(event.node.z[-1]), cycle, is_tip=True)


def _shrinks_into(last: CycleAt, event: Bifurcation) -> bool:
    levels, cycle = _levels(event.node), last.cycle
    around = ((1 - _NEAR) * cycle.lowest <= levels) & (levels <= (1 + _NEAR) * cycle.highest)
    (axis,) = event.node.curve.family.axes
    is_beside = axis.apart(last.value, event.node.z[-1]) < _NEAR
    return bool(around.all() and cycle.size < _SMALL and is_beside)


def _newborn(orbits: Orbits, event: Bifurcation, form: HopfForm) -> Shot:
    """A small cycle next to a Hopf point."""
    node, birth, centre = event.node, _point(event), _levels(event.node)
    shape = np.where(centre > 0, form.shape, 0.0)
    growth = _crossing_speed(node, form.frequency)
    for swing in (0.05, 0.01, 0.2, 0.002):
        radius = swing / abs(shape / node.weights[:-1]).max()
        shift = -form.cubic * radius**2 / growth
        value = float(orbits.axis.clipped(birth.value + shift))
        offset = 2 * radius * math.sqrt((value - birth.value) / shift) * shape.real
        with suppress(NoCycle):
            return orbits.stable_near(value, np.log([*(centre + offset), birth.cycle.period]))
    raise NoCycle


def _crossing_speed(node: Node, frequency: float) -> float:
    """How fast the real part of the critical pair grows with the parameter."""
    heading = node.tangent / node.weights
    heading /= np.linalg.norm(heading)
    beside = node.curve.correct(
        node.z + SHORT * heading * node.weights, heading[node.curve.free], node
    )
    critical = beside.eigenvalues[abs(beside.eigenvalues - 1j * frequency).argmin()]
    return float(critical.real / (beside.z[-1] - node.z[-1]))
