"""`bifurcate`: how the equilibria change with one parameter, and their bifurcations with two."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from foodweb.analyses.bifurcate.parts import as_branch, as_curve, as_cycle, as_point, as_singularity
from foodweb.analyses.bifurcate.result import BifurcationPoint, Bifurcations, StableCycle
from foodweb.continuation.cycles import CycleAt, cycle_at, stable_cycles
from foodweb.continuation.family import WebFamily
from foodweb.continuation.plane import Plane
from foodweb.continuation.subwebs import seeded
from foodweb.continuation.survey import LEVELS, THINNED, Survey
from foodweb.model.ranges import BESIDE, SAME, Range, checked_ranges
from foodweb.states.cycles import NoCycle
from foodweb.steady.part import Search
from foodweb.support.budget import LONG_BUDGET, Budget, OutOfTime
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.progress import track
from foodweb.web.arguments import number, takes_web
from foodweb.web.schema.base import MAX_NUMBER
from foodweb.web.schema.food_web import FoodWeb

#: A range that ends at 0 is followed from this share of its other end, in one parameter and in two.
NEAR_ZERO = {1: 1e-8, 2: 1e-4}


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
    orbits, notes = _cycles(survey) if cycles else ([], [])
    known = len(survey.segments)
    survey.check(LEVELS)
    if cycles and len(survey.segments) > known:  # A closed branch has turned up.
        again, notes = _cycles(survey)
        orbits = again or orbits
    if survey.is_thinned:
        notes.append(THINNED)
    branches = [as_branch(segment) for segment in survey.segments]
    branches.sort(key=lambda branch: (len(branch.species), branch.species, branch.values[0]))
    return Bifurcations(
        ranges,
        points=_points(survey),
        branches=branches,
        windows=survey.windows(),
        cycles=[[as_cycle(family, orbit) for orbit in branch] for branch in orbits],
        curves=[],
        checks=survey.checks,
        notes=notes,
        caveats=list(search.undecided),
        _web=family.web,
        _cycles_at=partial(_cycles_at, family, orbits),
    )


def _points(survey: Survey) -> list[BifurcationPoint]:
    """The bifurcations by rising value, in an order that never hangs on its last digits."""
    points = [as_point(event, survey.borders_stability(event)) for event in survey.events]
    points.sort(
        key=lambda p: (float(f"{p.value:.8e}"), p.species, p.invader or "", *p.state.values())
    )
    return [
        replace(point, tie=any(_ties(point, other, survey.axis) for other in points))
        for point in points
    ]


def _cycles(survey: Survey) -> tuple[list[list[CycleAt]], list[str]]:
    """The branches of stable cycles, and notes on them unless time ran out."""
    budget = survey.search.budget
    if budget.is_spent:
        survey.search.doubt(f"{budget.ending}; stable cycles may be missing.")
        return [], []
    restless = [window for window in survey.windows() if not window.stable]
    branches = stable_cycles(survey, [(window.low + window.high) / 2 for window in restless])
    return branches, [] if budget.is_spent else list(_notes(survey, branches))


def _notes(survey: Survey, branches: list[list[CycleAt]]) -> Iterator[str]:
    """Where the cycles leave something unsaid."""
    for orbits in branches:
        for end in (orbits[0], orbits[-1]):
            if end.cycle.size and survey.low < end.value < survey.high:
                yield (
                    f"A stable cycle was followed as far as {survey.where(end.value)}, where its "
                    f"period is {end.cycle.period:.4g}. Beyond, it vanishes, turns unstable, or is "
                    "too extreme to follow."
                )
    for window in survey.windows():
        if not window.stable and not any(
            orbits[0].value < window.high and orbits[-1].value > window.low for orbits in branches
        ):
            yield (
                f"From {survey.where(window.low)} to {window.high:.7g}, neither a stable "
                "equilibrium nor a stable cycle was found. Simulate the web to see what it does."
            )


def _in_plane(
    family: WebFamily, ranges: dict[str, tuple[float, float]], search: Search
) -> Bifurcations:
    plane = Plane(family, search)
    plane.run()
    points = [as_singularity(point) for point in plane.points]
    points.sort(key=lambda point: (point.kind, *point.values.values()))
    curves = [as_curve(locus, path.nodes) for locus, path in plane.curves if len(path.nodes) > 1]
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
    reaching = [orbits for orbits in branches if orbits[0].value <= value <= orbits[-1].value]
    try:
        with np.errstate(all="ignore"):
            return [
                as_cycle(family, cycle_at(family, one, value, Budget(LONG_BUDGET)))
                for one in reaching
            ]
    except (NoCycle, OutOfTime):
        raise ComputationError(
            f"the cycle at {value:g} is too close to a bifurcation to compute. `cycles` has its "
            "neighbours."
        ) from None
