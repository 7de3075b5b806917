"""One panel of a bifurcation diagram: its branches, cycles and points, or its curves in a plane."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import chain, cycle, groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from foodweb.model.formulas import Formulas
from foodweb.model.parametric import targets
from foodweb.views.looks import COLOURS, looks_of
from foodweb.views.plots.figures import (
    FONT_SIZE,
    PALETTE,
    plain,
)
from foodweb.views.plots.labels import (
    Community,
    short_names,
)
from foodweb.views.plots.placing import Label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.bifurcate.result import (
        BifurcationPoint,
        Bifurcations,
        Branch,
        CyclePoint,
        StableCycle,
    )
    from foodweb.support.arrays import Floats


class _Symbol(NamedTuple):
    """How one kind of bifurcation is shown. The `colour` is that of its curves in a plane."""

    short: str
    name: str
    marker: str
    colour: str


class DiagramPanel(NamedTuple):
    """What one panel shows: the sum of some species and resources, or one quantity."""

    names: list[str]
    label: str
    #: Of its stable branches, if they are not coloured by their communities.
    colour: str | None = None


class PointPlace(NamedTuple):
    """Where a point is drawn."""

    point: BifurcationPoint
    x: float
    y: float


SYMBOLS = {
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
GREY, _FAINT = "0.55", "0.75"
#: With more points than this, those of unstable states are left out.
_MOST_LABELS = 12
#: With more communities than this, those that are never stable are faint and have no name.
_MOST_COLOURED = 6
#: Unstable branches may stretch the axis to this multiple of what the stable ones need.
_STRETCH = 1.5
_MOST_STABLE_NAMED, _MOST_INVADERS = 27, 8
#: Levels that agree to this share are flat, and give an axis no range.
_FLAT = 1e-5
NOT_STABLE, _OTHERS = "not stable", "not stable, of other communities"
UNSTABLE: dict[str, Any] = {"linestyle": "--", "linewidth": 1.0}
STABLE: dict[str, Any] = {"linestyle": "-", "linewidth": 2.0, "zorder": 2.5}
_BEHIND: dict[str, Any] = {"linewidth": 0, "zorder": 0}


def draw_panel(
    ax: Axes, diagram: Bifurcations, panel: DiagramPanel
) -> tuple[list[PointPlace], list[Label]]:
    """The branches, cycles and points of a diagram, at the height that a panel gives them."""
    height = _measure(diagram, panel.names)
    colours = community_colours(diagram)
    if panel.colour:
        colours = dict.fromkeys(stable_communities(diagram), panel.colour)
    spans: dict[bool, list[Floats]] = {True: [], False: []}
    for branch in diagram.branches:
        levels = height(branch.state, branch.values)
        spans[branch.stable].append(levels)
        ax.plot(branch.values, levels, **_branch_style(branch, colours, panel))
    for window in diagram.windows:
        if len(window.stable) == 2:
            ax.axvspan(window.low, window.high, color="0.96", label="bistable", **_BEHIND)
        elif len(window.stable) > 2:
            ax.axvspan(window.low, window.high, color="0.91", label="3 or more stable", **_BEHIND)
    for cycles in diagram.cycles:
        heights = [height(one._series, one.value) for one in cycles]
        low, high = [one.min() for one in heights], [one.max() for one in heights]
        spans[True] += heights
        colour = colours.get(cycle_members(cycles), GREY)
        values = [one.value for one in cycles]
        ax.fill_between(
            values, low, high, label="stable cycle", fc=(colour, 0.25), ec=colour, lw=0.6
        )
    _fit_height(ax, spans[True], spans[False])
    points, cycle_points = diagram.points, diagram.cycle_points
    if panel.colour:
        ax.set_ylabel(panel.label, rotation=0, ha="right", va="center", size=FONT_SIZE + 1)
        ax.locator_params(axis="y", nbins=3)
        ax.tick_params(labelsize=FONT_SIZE)
        for window in diagram.windows[1:]:
            ax.axvline(window.low, color=_FAINT, linewidth=0.5, zorder=1)
        points = [one for one in points if one.stable and _concerns(diagram, one, panel)]
        cycle_points = [one for one in cycle_points if _concerns(diagram, one, panel)]
    else:
        ax.set_ylabel(panel.label)
    places = [PointPlace(one, one.value, height(one.state, one.value)[0]) for one in points]
    peaks = [(one, height(one._cycle._series, one.value).max()) for one in cycle_points]
    return _mark(ax, places), _mark_cycle_points(ax, diagram, peaks)


def _branch_style(
    branch: Branch, colours: dict[Community, str], panel: DiagramPanel
) -> dict[str, Any]:
    """How a branch is drawn. Its label is that of its kind of line, for `add_key` to gather."""
    colour = colours.get(branch.species)
    if branch.stable:
        label = "stable" if panel.colour else None if colour else "other communities"
        return STABLE | {"color": colour or GREY, "label": label}
    if colour is None:
        return UNSTABLE | {"color": _FAINT, "linewidth": 0.6, "zorder": 1.5, "label": _OTHERS}
    return UNSTABLE | {"color": GREY if panel.colour else colour, "label": NOT_STABLE}


def _fit_height(ax: Axes, stable: list[Floats], unstable: list[Floats]) -> None:
    """Fit the vertical axis to what is stable, and to as much of the rest as costs little room."""
    held, rest = (np.concatenate([np.empty(0), *levels]) for levels in (stable, unstable))
    held, rest = held[np.isfinite(held)], rest[np.isfinite(rest)]
    if not held.size or np.ptp(held) <= _FLAT * abs(held).max():
        return
    spare = (_STRETCH - 1) * np.ptp(held)
    low = max(rest.min(initial=held.min()), held.min() - spare)
    high = min(rest.max(initial=held.max()), held.max() + spare)
    margin = 0.08 * (high - low)
    ax.set_ylim(low - margin, high + margin)


def _concerns(
    diagram: Bifurcations, point: BifurcationPoint | CyclePoint, panel: DiagramPanel
) -> bool:
    """Whether a point belongs in the panel of one name: an invasion only in the invader's."""
    (name,) = panel.names
    if name not in diagram._web.species:
        return True
    return name == point.invader if point.invader else name in point.species


def cycle_members(cycles: list[StableCycle]) -> Community:
    """The species of a branch of cycles, whose ends may lack an invader."""
    return max((one.species for one in cycles), key=len)


def _mark_cycle_points(
    ax: Axes, diagram: Bifurcations, peaks: list[tuple[CyclePoint, float]]
) -> list[Label]:
    """Markers on the upper edge of the bands of cycles, and their labels."""
    labels = []
    for point, y in peaks:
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
        if point.invader in cycle_members(cycles) and point.value in (
            cycles[0].value,
            cycles[-1].value,
        ):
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


def stable_communities(diagram: Bifurcations) -> list[Community]:
    """The communities that are stable somewhere, in the order of the axis, and those of cycles."""
    steady = (held for one in diagram.windows for held in sorted(one.stable, key=len)[::-1])
    return list(dict.fromkeys(chain(steady, map(cycle_members, diagram.cycles))))


def community_colours(diagram: Bifurcations) -> dict[Community, str]:
    """Colour the stable communities, and the others if they are few. A lone species has its own."""
    named = stable_communities(diagram)[:_MOST_STABLE_NAMED]
    everyone = list(dict.fromkeys([*named, *(branch.species for branch in diagram.branches)]))
    if len(everyone) <= _MOST_COLOURED:
        named = everyone
    looks = looks_of(diagram._web, (held[0] for held in named if len(held) == 1))
    own: dict[Community, str] = {(name,): look.colour for name, look in looks.items()}
    own[()] = "0.35"
    taken = {*own.values(), "#000000"}  # Black is too like washout.
    free = cycle([colour for colour in COLOURS if colour not in taken] or COLOURS)
    return {held: own.get(held) or next(free) for held in named}


def draw_curves(ax: Axes, diagram: Bifurcations) -> list[PointPlace]:
    """The curves of a diagram in two parameters, coloured by their kind or by their invader."""
    invaders = sorted({curve.invader for curve in diagram.curves if curve.invader is not None})
    looks = looks_of(diagram._web, invaders if len(invaders) <= _MOST_INVADERS else ())
    of_kinds: dict[str, str] = {}
    for curve in diagram.curves:
        _, label, _, colour = SYMBOLS[curve.kind]
        if curve.invader is not None and curve.invader in looks:
            label = f"{label}: {plain(short_names(invaders)[curve.invader])} invades"
            colour = looks[curve.invader].colour
        else:
            if curve.kind == "fold" and not curve.smooth:
                label, colour = "fold at a kink", "#882255"
            taken = {*of_kinds.values(), *(look.colour for look in looks.values())}
            free = (one for one in (colour, *COLOURS[::-1]) if one not in taken)
            colour = of_kinds.setdefault(label, next(free, GREY))
        x, y = curve.values.values()
        first = 0
        for stable, run in groupby(curve.stable[:-1] & curve.stable[1:]):
            last = first + len(list(run))
            style = STABLE if stable else UNSTABLE
            text = label if stable else f"{label}, of unstable states"
            ax.plot(x[first : last + 1], y[first : last + 1], color=colour, label=text, **style)
            first = last
    return _mark(ax, [PointPlace(point, *point.values.values()) for point in diagram.points])


def _mark(ax: Axes, places: list[PointPlace]) -> list[PointPlace]:
    """Markers, filled where a stable community changes. Returns those that are drawn."""
    low, high = ax.get_ylim()
    are_few = len(places) <= _MOST_LABELS
    places = [one for one in places if low <= one.y <= high and (one.point.stable or are_few)]
    for point, x, y in sorted(places, key=lambda place: not place.point.stable):
        short, name, marker, _ = SYMBOLS[point.kind]
        look: dict[str, Any] = {"marker": marker, "color": "black", "linestyle": ""}
        look["markersize"] = 10 if marker == "*" else 5
        if point.stable:
            ax.plot(x, y, label=f"{short}: {name}", zorder=4, **look)
        else:
            label = f"{short}: {name}, of unstable states"
            ax.plot(x, y, label=label, markerfacecolor="white", zorder=3, **look)
    return places
