"""Bifurcation diagrams and washout limits as text."""

from collections.abc import Iterator

from foodweb.analyses.bifurcate.result import BifurcationPoint, Bifurcations, StableCycle
from foodweb.analyses.limits.limits import Limits
from foodweb.support.text import community, labelled, listing, plural
from foodweb.views.screens.output import print_caveats, print_lines, print_table, say

_MOST_POINTS = 24
_NAMES = {"hopf": "Hopf", "bogdanov_takens": "Bogdanov-Takens", "branch_point": "branch point"}
_LOSSES = {
    "transcritical": "dwindles, or is displaced (transcritical)",
    "fold": "collapses suddenly (fold)",
    "hopf": "starts to oscillate (Hopf)",
}


def show_limits(found: Limits) -> None:
    """Each species' limit, the highest first."""
    rates, unlimited = found.washout_dilution, set(found.unlimited)

    def remark(name: str) -> str:
        if name in found._fed:
            return "never: it is in the feed"
        if name in unlimited:
            return "never washed out" if found.complete else "no limit found"
        if rates[name] is None:
            return "in no stable community" + ("" if found.complete else " that was found")
        # Only in a simple web is it known that no invader takes its place.
        kind = found.lost_at.get(name, "")
        return "dwindles to zero" if found.complete else _LOSSES.get(kind, _NAMES.get(kind, kind))

    names = sorted(rates, key=lambda name: (name not in unlimited, -(rates[name] or 0.0)))
    heading = labelled("washout dilution", found._time_unit and f"1/{found._time_unit}")
    rows = ((name, rates[name], remark(name)) for name in names)
    print_table(
        ["species", heading, "how it is lost"], rows, len(names), most=_MOST_POINTS, framed=True
    )
    if found.complete:
        say("The limits are proven: no stable community holds a species above its limit.")
    else:
        say("The limits are not proven.")
    print_caveats([*found.caveats, *found.notes])


def show_diagram(diagram: Bifurcations) -> None:
    """The stable communities or the curves, the points, the cycles, and what was verified."""
    paths = list(diagram.ranges)
    if diagram.windows:
        say("Stable communities:")
        spans = (
            (w.low, w.high, " | ".join(community(one, 4) for one in w.stable) or "none found")
            for w in diagram.windows
        )
        print_table([f"{paths[0]} from", "to", "community"], spans, len(diagram.windows))
    else:
        say(f"{plural(len(diagram.curves), 'curve')}:" if diagram.curves else "No curve was found.")
        lines = (
            f"{_NAMES.get(curve.kind, curve.kind)} of {community(curve.species, 4)}"
            + ("" if curve.invader is None else f", invaded by {curve.invader}")
            + ("" if curve.smooth else ", on a kink")
            for curve in diagram.curves
        )
        print_lines(lines, len(diagram.curves))
    say()
    if points := diagram.points:
        say(f"{plural(len(points), 'point')}:")
        if len(points) > _MOST_POINTS:
            points = sorted(points, key=lambda point: not point.stable)
        rows: Iterator[list[str | float]] = (
            [
                _NAMES.get(p.kind, p.kind),
                *(f"{v:.7g}" for v in p.values.values()),
                community(p.species, 4),
                float(sum(p.state[name] for name in p.species)),
                _remark(p),
            ]
            for p in points
        )
        header = ["kind", *paths, "community", "biomass", ""]
        print_table(header, rows, len(points), most=_MOST_POINTS)
    else:
        say("No bifurcation was found." if diagram.windows else "No singular point was found.")
    for cycles in diagram.cycles:
        widest = _widest(cycles)
        periods = [one.period for one in cycles]
        say()
        say(
            f"A stable cycle of {listing(widest.species)} from {cycles[0].value:.4g} to "
            f"{cycles[-1].value:.4g}, with periods of {min(periods):.4g} to {max(periods):.4g}. "
            f"At its widest, at {widest.value:.4g}:"
        )
        ranges = ((name, *widest.ranges[name]) for name in widest.species)
        print_table(["species", "lowest", "highest"], ranges, len(widest.species))
    say()
    checks = plural(diagram.checks, "complete list")
    say(
        f"The diagram is numerical, and agrees with {checks} of equilibria."
        if diagram.verified
        else "The diagram is not verified."
    )
    print_caveats([*diagram.caveats, *diagram.notes])


def _widest(cycles: list[StableCycle]) -> StableCycle:
    """The one whose species swing the most, each beside its own highest peak."""
    peaks = {name: max(one.ranges[name][1] for one in cycles) for name in cycles[0].species}
    return max(
        cycles,
        key=lambda one: sum((one.ranges[k][1] - one.ranges[k][0]) / peaks[k] for k in peaks),
    )


def _remark(point: BifurcationPoint) -> str:
    remarks = [
        point.invader is not None
        and listing([point.invader, *point.partners])
        + (" break even together" if point.partners else " breaks even"),
        point.tie and "a tie",
        point.frequency and f"{point.criticality}, frequency {point.frequency:.4g}",
        not point.smooth and "on a kink",
        not point.stable and "unstable states only",
    ]
    return "; ".join(remark for remark in remarks if remark)
