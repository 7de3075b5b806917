"""`bifurcate`: how the equilibria change with one parameter, and their bifurcations with two."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from foodweb.analyses.bifurcate.result import (
    BifurcationCurve,
    BifurcationPoint,
    Bifurcations,
    Branch,
    CyclePoint,
    StableCycle,
)
from foodweb.continuation.curve import Community, Node
from foodweb.continuation.cycles import CycleSurvey, cycle_at
from foodweb.continuation.events import Bifurcation, Segment
from foodweb.continuation.family import WebFamily
from foodweb.continuation.hopf import normal_form
from foodweb.continuation.loci import HopfLocus, Locus
from foodweb.continuation.orbits import CycleAt, CycleEvent, Orbits
from foodweb.continuation.plane import Plane, SingularPoint
from foodweb.continuation.subwebs import seeded
from foodweb.continuation.survey import LEVELS, THINNED, Survey
from foodweb.model.ranges import BESIDE, SAME, Range, checked_ranges
from foodweb.states.cycles import NoCycle
from foodweb.steady.part import Search
from foodweb.support.arrays import Floats
from foodweb.support.budget import LONG_BUDGET, Budget, OutOfTime
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.progress import track
from foodweb.web.arguments import number, takes_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.base import MAX_NUMBER

#: A range that ends at 0 is followed from this share of its other end, in one parameter and in two.
NEAR_ZERO = {1: 1e-8, 2: 1e-4}
#: Branches of cycles join if they are within this share of a window of each other.
_NO_GAP = 1e-3


@takes_web
def bifurcate(
    web: FoodWeb,
    vary: Mapping[str, tuple[float, float]],
    *,
    stable: bool = False,
    cycles: bool = True,
    budget: float = LONG_BUDGET,
) -> Bifurcations:
    """Follow every equilibrium over the range of one path, or every bifurcation over those of two.

    Args:
        web: The web whose parameters are varied.
        vary: Parameter path → its low and its high end, which may be negative if the parameter can.
        stable: Give only the stable branches, which is far quicker where most of a web is simple.
        cycles: Whether to look for stable cycles, along one path.
        budget: The seconds after which the diagram is returned as it stands, with a caveat.

    Returns:
        `Bifurcations`, which has the `points`, can be plotted, and says whether it is `verified`.

    >>> import foodweb as fw
    >>> diagram = fw.bifurcate(fw.example("vet_allee"), {"dilution": (0.02, 0.4)})
    >>> [(point.kind, round(point.value, 6)) for point in diagram.points]
    [('transcritical', 0.1), ('transcritical', 0.1), ('fold', 0.3025)]
    """
    asked = checked_ranges(vary, narrowest=BESIDE)
    if len(asked) not in (1, 2):
        raise InputError(f"vary one parameter or two, not {len(asked)}. A sweep takes any number.")
    least = NEAR_ZERO[len(asked)]
    axes = [
        Range(path, low or least * high, high or least * low) for path, (low, high) in asked.items()
    ]
    family = WebFamily(web, axes)
    search = Search(Budget(budget), stable_only=stable)
    with track("Following branches") as search.report, np.errstate(all="ignore"):
        if len(asked) == 2:
            return _in_plane(family, asked, search)
        return _along_line(family, asked, search, cycles)


def _along_line(
    family: WebFamily, ranges: dict[str, tuple[float, float]], search: Search, cycles: bool
) -> Bifurcations:
    survey = seeded(family, 0, family.lows, search)
    found = _cycles_of(survey, cycles)
    has_all_cycles = cycles and not search.budget.is_spent
    known = len(survey.segments)
    survey.check(LEVELS)
    if cycles and len(survey.segments) > known:  # A closed branch has turned up.
        again = _cycles_of(survey, cycles)
        found = again if again.branches else found
        has_all_cycles = not search.budget.is_spent
    followed = found.branches
    notes = [*found.notes, *_gaps(survey, followed)] if has_all_cycles else []
    events = sorted(found.events, key=lambda event: event.shot.value)
    if survey.is_thinned:
        notes.append(THINNED)
    branches = [_as_branch(segment) for segment in survey.segments]
    branches.sort(key=lambda branch: (len(branch.species), branch.species, branch.values[0]))
    return Bifurcations(
        ranges,
        points=_points(survey),
        branches=branches,
        windows=survey.windows(),
        cycles=[[_as_cycle(family, found) for found in branch] for branch in followed],
        curves=[],
        checks=survey.checks,
        notes=notes,
        caveats=list(search.undecided),
        _web=family.web,
        _cycles_at=partial(_cycles_at, family, followed),
        cycle_points=[_as_cycle_point(family, event) for event in events],
    )


def _cycles_of(survey: Survey, is_wanted: bool) -> CycleSurvey:
    found = CycleSurvey(survey)
    if is_wanted:
        found.run()
    for doubt in found.doubts:
        survey.search.doubt(doubt)
    return found


def _points(survey: Survey) -> list[BifurcationPoint]:
    """The bifurcations by rising value, in an order that never hangs on its last digits."""
    points = [_as_point(event, survey.borders_stability(event)) for event in survey.events]
    points.sort(
        key=lambda p: (float(f"{p.value:.8e}"), p.species, p.invader or "", *p.state.values())
    )
    return [
        replace(point, tie=any(_ties(point, other, survey.axis) for other in points))
        for point in points
    ]


def _gaps(survey: Survey, branches: list[list[CycleAt]]) -> Iterator[str]:
    """A note on each range in which nothing stable was found."""
    spans = sorted((branch[0].value, branch[-1].value) for branch in branches)
    for window in (window for window in survey.windows() if not window.stable):
        reached = window.low
        for low, high in [*spans, (window.high, window.high)]:
            end = min(low, window.high)
            if end - reached > _NO_GAP * (window.high - window.low):
                yield (
                    f"From {survey.where(reached)} to {end:.7g}, neither a stable equilibrium nor "
                    "a stable cycle was found. `attractors` shows what the web does at one value."
                )
            reached = max(reached, high)


def _in_plane(
    family: WebFamily, ranges: dict[str, tuple[float, float]], search: Search
) -> Bifurcations:
    plane = Plane(family, search)
    plane.run()
    points = [_as_singularity(point) for point in plane.points]
    points.sort(key=lambda point: (point.kind, *point.values.values()))
    curves = [_as_curve(locus, path.nodes) for locus, path in plane.curves if len(path.nodes) > 1]
    curves.sort(
        key=lambda curve: (curve.kind, len(curve.species), curve.species, curve.invader or "")
    )
    return Bifurcations(
        ranges,
        points=points,
        branches=[],
        windows=[],
        cycles=[],
        curves=curves,
        checks=sum(survey.checks for survey in plane.surveys),
        notes=[THINNED] if any(survey.is_thinned for survey in plane.surveys) else [],
        caveats=list(search.undecided),
        _web=family.web,
    )


def _ties(a: BifurcationPoint, b: BifurcationPoint, axis: Range) -> bool:
    """Whether each of two communities breaks even in the other, at the same value."""
    return (
        a.invader is not None
        and a.species != b.species
        and {*a.species, a.invader, *a.partners} == {*b.species, b.invader, *b.partners}
        and bool(axis.apart(a.value, b.value) < SAME)
    )


def _cycles_at(family: WebFamily, branches: list[list[CycleAt]], value: float) -> list[StableCycle]:
    value = number("the value", value, -MAX_NUMBER)
    reaching = [branch for branch in branches if branch[0].value <= value <= branch[-1].value]
    try:
        with np.errstate(all="ignore"):
            orbits = Orbits(family, Budget(LONG_BUDGET))
            return [_as_cycle(family, cycle_at(orbits, one, value)) for one in reaching]
    except (NoCycle, OutOfTime):
        raise ComputationError(
            f"the cycle at {value:g} is too close to a bifurcation to compute. `cycles` has its "
            "neighbours."
        ) from None


def _as_point(event: Bifurcation, stable: bool) -> BifurcationPoint:
    """A bifurcation on a branch, as the result has it."""
    node = event.node
    species = tuple(sorted(node.curve.family.named(event.present)))
    invader, partners = _invaders(event)
    return BifurcationPoint(
        event.kind,
        _values(node),
        species,
        _state(node) | {name: 0.0 for name in node.curve.species if name not in species},
        stable,
        smooth=event.other_side is None,
        invader=invader,
        frequency=event.frequency,
        criticality=normal_form(node, event.frequency).criticality if event.frequency else None,
        partners=partners,
        quantities=_quantities_at(node),
    )


def _as_curve(locus: Locus, nodes: list[Node]) -> BifurcationCurve:
    """A curve of bifurcations through some nodes, as the result has it."""
    family, event = locus.family, locus.event
    invader, partners = _invaders(event)
    frequency = None
    if isinstance(locus, HopfLocus):
        frequency = np.array([locus.frequency(node) for node in nodes])
    values = np.clip([node.z[family.n :] for node in nodes], family.lows, family.highs)
    return BifurcationCurve(
        event.kind,
        locus.species,
        invader,
        event.other_side is None,
        dict(zip(family.paths, values.T, strict=True)),
        _series(nodes),
        np.array([locus.borders_stability(node) for node in nodes]),
        frequency,
        partners,
        _quantities(family, [node.z for node in nodes]),
    )


def _as_cycle(family: WebFamily, found: CycleAt) -> StableCycle:
    """A stable cycle, as the result has it."""
    series = dict(zip(family.names, found.cycle.levels.T, strict=True))
    species = tuple(sorted(name for name in family.web.species if series[name].any()))
    quantities = _quantities(family, np.insert(found.cycle.levels, family.n, found.value, axis=1))
    return StableCycle(
        found.value, species, found.cycle.period, _extremes(series), series, _extremes(quantities)
    )


def _as_cycle_point(family: WebFamily, event: CycleEvent) -> CyclePoint:
    """A bifurcation of a cycle, as the result has it."""
    cycle = _as_cycle(family, event.shot.at)
    invader = event.invaders[0] if event.invaders else None
    return CyclePoint(
        event.kind, cycle.value, cycle.period, cycle.species, invader, event.invaders[1:], cycle
    )


def _as_branch(segment: Segment) -> Branch:
    """A segment as the result has it, from its lower end."""
    is_rising = segment.nodes[0].z[-1] < segment.nodes[-1].z[-1]
    nodes = segment.nodes if is_rising else segment.nodes[::-1]
    curve, family = nodes[0].curve, nodes[0].curve.family
    return Branch(
        curve.species,
        segment.stable,
        segment.unstable_dimension,
        np.clip([node.z[-1] for node in nodes], family.lows[0], family.highs[0]),
        _series(nodes),
        _quantities(family, [node.z for node in nodes]),
    )


def _as_singularity(point: SingularPoint) -> BifurcationPoint:
    """A singular point on a curve of bifurcations, as the result has it."""
    node = point.node
    return BifurcationPoint(
        point.kind,
        _values(node),
        node.curve.species,
        _state(node),
        point.borders_stability,
        quantities=_quantities_at(node),
    )


def _values(node: Node) -> dict[str, float]:
    family = node.curve.family
    return dict(zip(family.paths, node.z[family.n :].tolist(), strict=True))


def _state(node: Node) -> dict[str, float]:
    return {name: float(series[0]) for name, series in _series([node]).items()}


def _series(nodes: Sequence[Node]) -> dict[str, Floats]:
    levels = np.maximum([node.z for node in nodes], 0.0)
    return dict(zip(nodes[0].curve.family.names, levels.T, strict=False))


def _quantities(family: WebFamily, places: Sequence[Floats] | Floats) -> dict[str, Floats]:
    """Each of the web's quantities along some places."""
    if not family.web.quantities:
        return {}
    columns = np.transpose(places)
    levels = dict(zip(family.names, np.maximum(columns, 0.0), strict=False))
    found = family.quantities(levels, list(columns[family.n :]))
    return dict(zip(family.web.quantities, found, strict=True))


def _quantities_at(node: Node) -> dict[str, float]:
    return {k: float(one[0]) for k, one in _quantities(node.curve.family, [node.z]).items()}


def _invaders(event: Bifurcation) -> tuple[str | None, tuple[str, ...]]:
    """The species that breaks even, if any does, and its partners."""
    family = event.node.curve.family
    if event.kind != "transcritical" or event.invader is None:
        return None, ()
    group = Community(family, event.place).group_of(event.invader)
    partners = tuple(sorted(family.named({*group} - {event.invader})))
    return family.names[event.invader], partners


def _extremes(series: dict[str, Floats]) -> dict[str, tuple[float, float]]:
    return {name: (float(one.min()), float(one.max())) for name, one in series.items()}
