"""The descriptions of a bifurcation diagram, and of washout limits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from foodweb.model.totals import community_in
from foodweb.support.text import labelled, listing, plural, room_for
from foodweb.views.amounts import TotalBiomass, with_units
from foodweb.views.blocks import (
    IN_FRAME,
    MOST_ROWS,
    Bullets,
    Cell,
    Description,
    Tabular,
    caveats,
    number,
)
from foodweb.views.descriptions.pictures import plot

if TYPE_CHECKING:
    from foodweb import Bifurcations, FoodWeb, Limits
    from foodweb.analyses.bifurcate.result import BifurcationCurve, BifurcationPoint, StableCycle

_MOST_POINTS = 24
_NAMES = {"hopf": "Hopf", "bogdanov_takens": "Bogdanov-Takens", "branch_point": "branch point"}
_LOSSES = _NAMES | {
    "transcritical": "dwindles, or is displaced (transcritical)",
    "fold": "collapses suddenly (fold)",
    "hopf": "starts to oscillate (Hopf)",
}


def describe_limits(found: Limits) -> Description:
    """Each species' washout dilution and how it is lost there, the highest first."""
    rates = found.washout_dilution
    unlimited = set(found.unlimited)

    def how_lost(name: str) -> str:
        if name in found._fed:
            return "never: it is in the feed"
        if name in unlimited:
            return "never washed out" if found.complete else "no limit found"
        if name in found._on_cycles:
            return f"seen to last on a cycle up to {number(found._on_cycles[name])}"
        if rates[name] is None:
            return "in no stable community" + ("" if found.complete else " that was found")
        if found.complete:  # Only in a simple web is it known that no invader takes its place.
            return "dwindles to zero"
        kind = found.lost_at.get(name, "")
        return _LOSSES.get(kind, kind)

    names = sorted(rates, key=lambda name: (name not in unlimited, -(rates[name] or 0.0)))
    unit = found._time_unit and f"1/{found._time_unit}"
    header = ["species", labelled("washout dilution", unit), "how it is lost"]
    rows: Iterator[list[Cell]] = ([name, rates[name], how_lost(name)] for name in names)
    if least := found.least_totals:
        header = ["species", *(f"least {formula}" for formula in least)]
        rows = ([name, *(amounts[name] for amounts in least.values())] for name in names)
    yield Tabular(header, rows, len(names), most=_MOST_POINTS, hints=IN_FRAME)
    if found.complete:
        yield "The limits are proven: no stable community holds a species above its limit."
    else:
        yield "The limits are not proven."
    yield caveats([*found.caveats, *found.notes])


def describe_bifurcations(diagram: Bifurcations) -> Description:
    """The stable communities or the curves, the points, the cycles, and what was verified."""
    yield plot(diagram.plot, "The bifurcation diagram")
    if diagram.windows:
        yield "Stable communities:"
        yield window_table(diagram)
    elif diagram.curves:
        yield f"{plural(len(diagram.curves), 'curve')}:"
        yield Bullets([_curve_in_words(diagram, curve) for curve in diagram.curves])
    else:
        yield "No curve was found."
    yield ""
    if diagram.points:
        yield f"{plural(len(diagram.points), 'point')}:"
        yield _point_table(diagram)
    elif diagram.windows:
        yield f"No bifurcation{' of an equilibrium' if diagram.cycle_points else ''} was found."
    else:
        yield "No singular point was found."
    if diagram.cycle_points:
        yield ""
        yield f"{plural(len(diagram.cycle_points), 'point')} at which a stable cycle changes:"
        yield _cycle_point_table(diagram)
    for cycles in sorted(diagram.cycles, key=lambda branch: branch[0].value):
        yield ""
        yield from _branch_of_cycles(diagram._web, cycles)
    yield ""
    if diagram.verified:
        checks = plural(diagram.checks, "complete list")
        yield f"The diagram is numerical, and agrees with {checks} of equilibria."
    else:
        yield "The diagram is not verified."
    yield caveats([*diagram.caveats, *diagram.notes])


def window_table(
    diagram: Bifurcations, most: int = MOST_ROWS, most_members: int | None = None
) -> Tabular:
    """The stable communities in each range of a diagram's one parameter."""
    (path,) = diagram.ranges
    rows: list[list[Cell]] = []
    for window in diagram.windows:
        stable = " | ".join(
            community_in(diagram._web, members, most_members) for members in window.stable
        )
        rows.append([window.low, window.high, stable or "none found"])
    return Tabular([f"{path} from", "to", "community"], rows, most=most)


def _curve_in_words(diagram: Bifurcations, curve: BifurcationCurve) -> str:
    text = f"{_NAMES.get(curve.kind, curve.kind)} of {community_in(diagram._web, curve.species)}"
    if curve.invader is not None:
        text += f", invaded by {curve.invader}"
    return text if curve.smooth else f"{text}, on a kink"


def _point_table(diagram: Bifurcations) -> Tabular:
    """The points in order, or if they are too many, those that touch a stable state first."""
    points = diagram.points
    if len(points) > _MOST_POINTS:
        points = sorted(points, key=lambda point: not point.stable)
    total = TotalBiomass(diagram._web)
    header = [
        "kind",
        *diagram.ranges,
        "community",
        total.heading if total.is_own else "biomass",
        "",
    ]
    return Tabular(
        header,
        (_point_row(diagram, point, total) for point in points),
        len(points),
        most=_MOST_POINTS,
    )


def _point_row(diagram: Bifurcations, point: BifurcationPoint, total: TotalBiomass) -> list[Cell]:
    return [
        _NAMES.get(point.kind, point.kind),
        *(number(value, 7) for value in point.values.values()),
        community_in(diagram._web, point.species),
        total.cell({name: point.state[name] for name in point.species}),
        "; ".join(_remarks(point)),
    ]


def _remarks(point: BifurcationPoint) -> Iterator[str]:
    if point.invader is not None:
        yield _breaking_even(point.invader, point.partners)
    if point.tie:
        yield "a tie"
    if point.frequency:
        yield f"{point.criticality}, frequency {number(point.frequency)}"
    if not point.smooth:
        yield "on a kink"
    if not point.stable:
        yield "unstable states only"


def _cycle_point_table(diagram: Bifurcations) -> Tabular:
    rows: list[list[Cell]] = []
    for point in diagram.cycle_points:
        members = community_in(diagram._web, point.species)
        remark = _breaking_even(point.invader, point.partners) if point.invader else ""
        rows.append([point.kind, number(point.value, 7), members, point.period, remark])
    period = labelled("period", diagram._web.units.time)
    return Tabular(["kind", *diagram.ranges, "cycle of", period, ""], rows, most=_MOST_POINTS)


def _breaking_even(invader: str, partners: tuple[str, ...]) -> str:
    invaders = listing([invader, *partners])
    return f"{invaders} break even together" if partners else f"{invaders} breaks even"


def _branch_of_cycles(web: FoodWeb, cycles: list[StableCycle]) -> Description:
    """Where a stable cycle exists, its periods, and its ranges where it is widest."""
    members = max((one.species for one in cycles), key=len)  # An end may lack an invader.
    peaks = {name: max(one.ranges[name][1] for one in cycles) for name in members}

    def swing(cycle: StableCycle) -> float:
        """The sum of the species' amplitudes, each as a share of its highest peak."""
        return sum((cycle.ranges[name][1] - cycle.ranges[name][0]) / peaks[name] for name in peaks)

    widest = max((one for one in cycles if one.species == members), key=swing)
    periods = [cycle.period for cycle in cycles]
    shortest, longest = number(min(periods)), number(max(periods))
    lasting = f"periods of {shortest} to {longest}"
    if shortest == longest:
        lasting = f"a period of {longest}"
    yield (
        f"A stable cycle of {listing(widest.species)} from {number(cycles[0].value)} to "
        f"{number(cycles[-1].value)}, with {lasting}. At its widest, at {number(widest.value)}:"
    )
    ranges = [(name, *widest.ranges[name]) for name in widest.species]
    most = room_for(len(widest.species), MOST_ROWS)
    yield with_units(web, Tabular(["species", "lowest", "highest"], ranges, most=most))
