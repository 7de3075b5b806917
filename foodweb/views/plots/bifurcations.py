"""Bifurcation diagrams: branches against one parameter, or curves in the plane of two.

Each point is labelled with who is lost and who is gained there, as the parameter rises.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import cycle, groupby, islice, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from foodweb.model.formulas import Formulas
from foodweb.model.parametric import targets
from foodweb.support.errors import InputError
from foodweb.support.text import listing
from foodweb.views.plots.figures import (
    FONT_SIZE,
    PALETTE,
    axis_label,
    fit_legend,
    plain,
    set_axis,
    side_legend,
    stacked,
    wrapped,
)
from foodweb.views.plots.labels import (
    Community,
    community_labels,
    differences,
    level_label,
    path_label,
    plotted_names,
    short_names,
)
from foodweb.views.plots.placing import Label, place_labels
from foodweb.web.schema.declaration import by_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.bifurcate.result import (
        BifurcationPoint,
        Bifurcations,
        CyclePoint,
        StableCycle,
    )
    from foodweb.support.arrays import Floats
    from foodweb.web.food_web import FoodWeb


class _Symbol(NamedTuple):
    """How one kind of bifurcation is shown. The `colour` is that of its curves in a plane."""

    short: str
    name: str
    marker: str
    colour: str


class _Panel(NamedTuple):
    """What one panel shows: the sum of some species and resources, or one quantity."""

    names: list[str]
    label: str


class _Place(NamedTuple):
    """Where a point is drawn."""

    point: BifurcationPoint
    x: float
    y: float


_SYMBOLS = {
    "transcritical": _Symbol("T", "transcritical", "o", PALETTE[0]),
    "fold": _Symbol("F", "fold", "s", PALETTE[3]),
    "hopf": _Symbol("H", "Hopf", "D", PALETTE[2]),
    "branch_point": _Symbol("P", "branch point", "P", PALETTE[4]),
    "kink": _Symbol("K", "kink", "X", PALETTE[1]),
    "boundary": _Symbol("B", "boundary", "v", PALETTE[5]),
    "bogdanov_takens": _Symbol("BT", "Bogdanov-Takens", "*", PALETTE[6]),
    "cusp": _Symbol("C", "cusp", "^", PALETTE[6]),
}
_CYCLE_SYMBOLS = {
    "period doubling": ("PD", "h"),
    "fold of cycles": ("FC", "<"),
    "torus": ("TR", "p"),
    "invasion": ("I", ">"),
}
_COLOURS = (*PALETTE[:6], "#882255", "#999933", "#332288")
_INVADERS = (PALETTE[0], PALETTE[5], "#332288", PALETTE[4])
_GREY = "0.65"
#: With more points than this, those of unstable states are small and have no label.
_MOST_LABELS = 12
#: With more changes than this, the points are numbered, and a list below the plot says each.
_MOST_SAID_IN_PLACE, _MOST_LISTED = 5, 40
_MOST_STABLE_NAMED = 27
_LIST_WIDTH = 110
#: A point lies on the border of two windows if their values agree to this share.
_ON_BORDER = 1e-5
_UNSTABLE: dict[str, Any] = {"linestyle": "--", "linewidth": 1.0}
_STABLE: dict[str, Any] = {"linestyle": "-", "linewidth": 2.0, "zorder": 2.5}
_BEHIND: dict[str, Any] = {"linewidth": 0, "zorder": 0}


def plot_bifurcations(
    diagram: Bifurcations, names: str | Iterable[str] | None, *, log: bool | None, ax: Axes | None
) -> Axes:
    """Draw a diagram. A solid line is stable, or borders a stable community."""
    web = diagram._web
    chosen = None if names is None else plotted_names(web, names)
    if chosen is not None and len(diagram.ranges) > 1:
        raise InputError("a diagram in two parameters has no axis for a species or a resource.")
    panels = _panels(web, chosen)
    if not chosen and (ax is not None or len(diagram.ranges) > 1):
        panels = panels[:1]  # There is room for one, and its label names the unit that it holds.
    axes = stacked(len(panels), ax, 8.0, 4.6)
    first, last = axes[0], axes[-1]
    for axis, (path, (low, high)) in zip("xy", diagram.ranges.items(), strict=False):
        if log or (log is None and 0 < 100 * low < high):
            set_axis(last, axis, scale="log")
            low = low or high / 1e4
        set_axis(last, axis, lim=(low, high), label=path_label(web, path))
    if len(diagram.ranges) == 1:
        places, on_cycles = _draw_panel(first, diagram, panels[0])
        for below, shown in zip(axes[1:], panels[1:], strict=True):
            _draw_panel(below, diagram, shown)
    else:
        places, on_cycles = _draw_curves(first, diagram), []
    if not diagram.verified:
        first.set_title("Not verified: see the caveats", loc="right", fontsize=8, color=PALETTE[3])
    side_legend(first)
    if ax is None:
        fit_legend(first)
    labels, footnote = _labels(diagram, places)
    if footnote:
        _add_footnote(last, footnote, grow=ax is None)
    markers = [(place.x, place.y) for place in places] + [(one.x, one.y) for one in on_cycles]
    place_labels(first, on_cycles + labels, markers)
    return first


def _panels(web: FoodWeb, names: list[str] | None) -> list[_Panel]:
    """The panels for some names, or for all species. Only amounts in the same unit add up."""
    if not names:
        groups = by_unit(web, web.species) or {web.units.biomass: []}
        return [_Panel(own, axis_label("total biomass", unit)) for unit, own in groups.items()]
    groups = by_unit(web, (name for name in names if name not in web.quantities))
    amounts = [_Panel(own, axis_label(" + ".join(own), unit)) for unit, own in groups.items()]
    quantities = [
        _Panel([name], level_label(web, name)) for name in names if name in web.quantities
    ]
    return amounts + quantities


def _draw_panel(ax: Axes, diagram: Bifurcations, panel: _Panel) -> tuple[list[_Place], list[Label]]:
    """The branches, cycles and points of a diagram, at the height that a panel gives them."""
    height = _measure(diagram, panel.names)
    colours = _colours(diagram)
    for branch in diagram.branches:
        levels = height(branch.state, branch.values)
        style = _STABLE if branch.stable else _UNSTABLE
        ax.plot(branch.values, levels, color=colours.get(branch.species, _GREY), **style)
    _name_branches(ax, diagram, colours)
    for window in diagram.windows:
        if len(window.stable) == 2:
            ax.axvspan(window.low, window.high, color="0.94", label="bistable", **_BEHIND)
        elif len(window.stable) > 2:
            ax.axvspan(window.low, window.high, color="0.87", label="3 or more stable", **_BEHIND)
    for cycles in diagram.cycles:
        heights = [height(one._series, one.value) for one in cycles]
        low, high = [one.min() for one in heights], [one.max() for one in heights]
        colour = colours.get(_members(cycles), _GREY)
        values = [one.value for one in cycles]
        ax.fill_between(
            values, low, high, label="stable cycle", fc=(colour, 0.25), ec=colour, lw=0.6
        )
    ax.set_ylabel(panel.label)
    places = [_Place(one, one.value, height(one.state, one.value)[0]) for one in diagram.points]
    peaks = [height(one._cycle._series, one.value).max() for one in diagram.cycle_points]
    return _mark(ax, places), _mark_cycle_points(ax, diagram, peaks)


def _members(cycles: list[StableCycle]) -> Community:
    """The species of a branch of cycles, whose ends may lack an invader."""
    return max((one.species for one in cycles), key=len)


def _mark_cycle_points(ax: Axes, diagram: Bifurcations, peaks: list[float]) -> list[Label]:
    """Markers on the upper edge of the bands of cycles, and their labels."""
    labels = []
    for point, y in zip(diagram.cycle_points, peaks, strict=True):
        if not np.isfinite(y):
            continue
        text, marker = _CYCLE_SYMBOLS[point.kind]
        name = "invasion of a cycle" if point.invader else point.kind
        ax.plot(point.value, y, marker, color="black", ms=5, zorder=4, label=f"{text}: {name}")
        if point.invader:
            invader = short_names(diagram._web.species)[point.invader]
            text = f"{text}: {invader} {_invaders_fate(diagram, point)}"
        labels.append(Label(point.value, y, text, needed=bool(point.invader)))
    return labels


def _invaders_fate(diagram: Bifurcations, point: CyclePoint) -> str:
    """What becomes of the invader of a cycle as the parameter rises."""
    for cycles in diagram.cycles:
        if point.invader in _members(cycles) and point.value in (cycles[0].value, cycles[-1].value):
            return "gained" if point.value == cycles[0].value else "lost"
    return "breaks even"


def _measure(
    diagram: Bifurcations, names: Sequence[str]
) -> Callable[[Mapping[str, Any], float | Floats], Floats]:
    """A panel's height as a function of the levels and the parameter."""
    web = diagram._web
    if names and names[0] in web.quantities:
        formulas = Formulas(web, [names[0]], targets(web, diagram.ranges))
        return lambda levels, value: formulas(levels, [value])[0]

    def total(levels: Mapping[str, Any], value: float | Floats) -> Floats:
        return np.atleast_1d(sum((levels[name] for name in names), np.zeros_like(value)))

    return total


def _colours(diagram: Bifurcations) -> dict[Community, str]:
    """Colour the stable communities in the order of the axis, then others while colours last."""
    stable = dict.fromkeys(
        held for window in diagram.windows for held in sorted(window.stable, key=len)[::-1]
    )
    stable |= dict.fromkeys(_members(cycles) for cycles in diagram.cycles)
    communities = stable | dict.fromkeys(branch.species for branch in diagram.branches)
    living = [held for held in communities if held]
    named = max(len(_COLOURS), min(len(stable.keys() - {()}), _MOST_STABLE_NAMED))
    colours = dict(zip(living[:named], cycle(_COLOURS))) | {(): "black"}
    return {held: colours[held] for held in communities if held in colours}


def _name_branches(ax: Axes, diagram: Bifurcations, colours: dict[Community, str]) -> None:
    """Add the legend's entries for the colours and the dashes of the branches."""
    for label, colour in zip(community_labels(list(colours)), colours.values(), strict=True):
        ax.plot([], [], color=colour, linewidth=2, label=label)
    if any(branch.species not in colours for branch in diagram.branches):
        ax.plot([], [], color=_GREY, linewidth=2, label="other communities")
    if any(not branch.stable for branch in diagram.branches):
        ax.plot([], [], color="0.4", label="not stable", **_UNSTABLE)


def _draw_curves(ax: Axes, diagram: Bifurcations) -> list[_Place]:
    """The curves of a diagram in two parameters, coloured by their kind or by their invader."""
    invaders = sorted({curve.invader for curve in diagram.curves if curve.invader is not None})
    for curve in diagram.curves:
        _, label, _, colour = _SYMBOLS[curve.kind]
        if curve.invader is not None and len(invaders) <= len(_INVADERS):
            label = f"{label}: {plain(short_names(invaders)[curve.invader])} invades"
            colour = _INVADERS[invaders.index(curve.invader)]
        elif curve.kind == "fold" and not curve.smooth:
            label, colour = "fold at a kink", "#882255"
        ax.plot([], [], color=colour, linewidth=2, label=label)
        x, y = curve.values.values()
        first = 0
        for stable, run in groupby(curve.stable[:-1] & curve.stable[1:]):
            last = first + len(list(run))
            style = _STABLE if stable else _UNSTABLE
            ax.plot(x[first : last + 1], y[first : last + 1], color=colour, **style)
            first = last
    if not all(curve.stable.all() for curve in diagram.curves):
        ax.plot([], [], color="0.4", label="of unstable states", **_UNSTABLE)
    return _mark(ax, [_Place(point, *point.values.values()) for point in diagram.points])


def _mark(ax: Axes, places: list[_Place]) -> list[_Place]:
    """Markers, filled where a stable community changes. Returns those that have a height."""
    places = [place for place in places if np.isfinite(place.y)]
    for point, x, y in sorted(places, key=lambda place: not place.point.stable):
        short, name, marker, _ = _SYMBOLS[point.kind]
        size = 5 if point.stable or len(places) <= _MOST_LABELS else 3
        if marker == "*":
            size = 10
        look: dict[str, Any] = {"marker": marker, "color": "black", "linestyle": ""}
        face, depth = ("black", 4) if point.stable else ("white", 3)
        ax.plot(x, y, markerfacecolor=face, zorder=depth, markersize=size, **look)
        ax.plot([], [], label=f"{short}: {name}", markersize=max(size, 5), **look)
    return places


def _labels(diagram: Bifurcations, places: list[_Place]) -> tuple[list[Label], list[str]]:
    """The labels of the points, those that say who is lost first, and the lines of a footnote."""
    changes: dict[tuple[str, str], _Place] = {}
    others = []
    for place in sorted(places, key=lambda place: place.x):
        if words := _change_at(diagram, place.point):
            changes.setdefault((f"{place.x:.4g}", words), place)  # A swap has two points.
        elif place.point.stable or len(places) <= _MOST_LABELS:
            others.append(Label(place.x, place.y, _SYMBOLS[place.point.kind].short, needed=False))
    labels = []
    lines = ["Each change is as the parameter rises."] if changes else []
    for number, (value, words) in enumerate(islice(changes, _MOST_LISTED), start=1):
        point, x, y = changes[value, words]
        short = _SYMBOLS[point.kind].short
        if len(changes) <= _MOST_SAID_IN_PLACE:
            labels.append(Label(x, y, wrapped(f"{short}: {words}", 26, 8), needed=True))
        else:
            labels.append(Label(x, y, f"{short}{number}", needed=True))
            lines.append(wrapped(f"{short}{number} at {value}: {words}", _LIST_WIDTH))
    if len(changes) > _MOST_LISTED:
        lines.append(f"... and {len(changes) - _MOST_LISTED:,} more.")
    return labels + sorted(others, key=lambda label: label.text == "T"), lines


def _change_at(diagram: Bifurcations, point: BifurcationPoint) -> str:
    """What happens to the stable communities at a point, in words; nothing if it is not one's."""
    if not point.stable or len(diagram.windows) < 2:
        return ""
    left, right = min(pairwise(diagram.windows), key=lambda pair: abs(pair[0].high - point.value))
    if not math.isclose(left.high, point.value, rel_tol=_ON_BORDER):
        return ""
    before, after = Counter(left.stable), Counter(right.stable)
    ended, begun = _nearest(before - after, point), _nearest(after - before, point)
    short = short_names(diagram._web.species)
    if ended is not None and begun is not None:
        return _gained_and_lost(*differences(ended, begun), short)
    if point.kind == "hopf":
        return ""
    if ended is not None:
        return _lone_change(ended, right.stable, point, short, begins=False)
    return "" if begun is None else _lone_change(begun, left.stable, point, short, begins=True)


def _nearest(communities: Iterable[Community], point: BifurcationPoint) -> Community | None:
    """Of the communities that change at one value, the one to which the point belongs."""
    own = {*point.species, point.invader} - {None}
    return min(communities, key=lambda held: len(own.symmetric_difference(held)), default=None)


def _lone_change(
    held: Community,
    others: Sequence[Community],
    point: BifurcationPoint,
    short: dict[str, str],
    *,
    begins: bool,
) -> str:
    """Words for a stable community that begins or ends with no counterpart among the `others`.

    Where the vessel goes is open, so only those are named that no state on the other side holds.
    """
    alone = sorted(set(held).difference(*others)) if others else []
    if alone:
        return _gained_and_lost(alone, [], short) if begins else _gained_and_lost([], alone, short)
    if point.invader is not None and point.invader not in held:
        return f"{short[point.invader]} {'cannot' if begins else 'can'} invade"
    state = "a stable state" if held else "stable washout"
    return f"{state} {'begins' if begins else 'ends'}"


def _gained_and_lost(gained: list[str], lost: list[str], short: dict[str, str]) -> str:
    return "; ".join(
        f"{listing([short[name] for name in names])} {verb}"
        for names, verb in ((lost, "lost"), (gained, "gained"))
        if names
    )


def _add_footnote(ax: Axes, lines: list[str], *, grow: bool) -> None:
    """Text below the horizontal axis, for which a figure of our own grows."""
    below: dict[str, Any] = {"xycoords": (ax.transAxes, ax.xaxis.label), "va": "top"}
    text = ax.annotate(
        "\n".join(lines), (0, 0), (0, -6), textcoords="offset points", size=FONT_SIZE, **below
    )
    if grow:
        figure: Any = ax.figure
        figure.set_figheight(figure.get_figheight() + text.get_window_extent().height / figure.dpi)
