"""Bifurcation diagrams: branches against one parameter, or curves in the plane of two.

Each point is labelled with who is lost and who is gained there, as the parameter rises.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, cycle, groupby, islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from foodweb.model.formulas import Formulas
from foodweb.model.parametric import targets
from foodweb.support.errors import InputError
from foodweb.support.text import one_or_several
from foodweb.views.looks import COLOURS, looks_of
from foodweb.views.plots.changes import change_at
from foodweb.views.plots.figures import (
    FONT_SIZE,
    PALETTE,
    axis_label,
    fit_legend,
    new_figure,
    plain,
    set_axis,
    side_legend,
    stacked,
    thin_log_ticks,
    wrapped,
)
from foodweb.views.plots.labels import (
    Community,
    community_labels,
    level_label,
    path_label,
    plotted_names,
    short_names,
)
from foodweb.views.plots.members import KeyEntry, KeyRow, add_member_key, are_long
from foodweb.views.plots.placing import Label, finish_layout, place_labels
from foodweb.web.schema.declaration import by_unit, unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from foodweb.analyses.bifurcate.result import (
        BifurcationPoint,
        Bifurcations,
        Branch,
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
    #: Of its stable branches, if they are not coloured by their communities.
    colour: str | None = None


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
#: The name that asks for a panel for each species, unless the web has something of that name.
_EACH = "each"
_MOST_PANELS, _MOST_IN_A_COLUMN, _STRIP_INCHES = 30, 10, 0.95
_GREY, _FAINT = "0.55", "0.75"
#: With more points than this, those of unstable states are left out.
_MOST_LABELS = 12
#: With more communities than this, those that are never stable are faint and have no name.
_MOST_COLOURED = 6
#: Unstable branches may stretch the axis to this multiple of what the stable ones need.
_STRETCH = 1.5
#: With more changes than this, the points are numbered, and a list below the plot says each.
_MOST_SAID_IN_PLACE, _MOST_LISTED = 5, 40
_MOST_STABLE_NAMED, _MOST_INVADERS = 27, 8
_LIST_WIDTH = 110
#: Levels that agree to this share are flat, and give an axis no range.
_FLAT = 1e-5
_NOT_STABLE, _OTHERS = "not stable", "not stable, of other communities"
_UNSTABLE: dict[str, Any] = {"linestyle": "--", "linewidth": 1.0}
_STABLE: dict[str, Any] = {"linestyle": "-", "linewidth": 2.0, "zorder": 2.5}
_BEHIND: dict[str, Any] = {"linewidth": 0, "zorder": 0}


def plot_bifurcations(
    diagram: Bifurcations, names: str | Iterable[str] | None, *, log: bool | None, ax: Axes | None
) -> Axes:
    """Draw a diagram. A solid line is stable, or borders a stable community."""
    web = diagram._web
    chosen, each = chosen_names(web, names)
    if names is not None and len(diagram.ranges) > 1:
        raise InputError("a diagram in two parameters has no axis for a species or a resource.")
    panels = _species_panels(diagram, chosen) if each else _panels(web, chosen)
    if not (chosen or each) and (ax is not None or len(diagram.ranges) > 1):
        panels = panels[:1]  # There is room for one, and its label names the unit that it holds.
    columns = _strips(len(panels)) if each and ax is None else [stacked(len(panels), ax, 8.0, 4.6)]
    axes = list(chain(*columns))
    for column in columns:
        _set_ranges(column[-1], diagram, log=log)
    if len(diagram.ranges) == 1:
        drawn = [_draw_panel(one, diagram, panel) for one, panel in zip(axes, panels, strict=True)]
    else:
        drawn = [(_draw_curves(axes[0], diagram), [])]
    if not diagram.verified:
        warning = "Not verified: see the caveats"
        axes[0].set_title(warning, loc="right", fontsize=8, color=PALETTE[3])
    _add_key(axes, diagram, each=each, grow=ax is None)
    labels, footnote = _labels(diagram, panels, [places for places, _ in drawn])
    if each:
        footnote += _species_left_out(diagram, panels)
    _add_footnote(axes, footnote, grow=ax is None)
    finish_layout(axes[0])
    for one, own, (places, on_cycles) in zip(axes, labels, drawn, strict=True):
        markers = [(place.x, place.y) for place in places]
        markers += [(label.x, label.y) for label in on_cycles]
        place_labels(one, own + on_cycles, markers)
    return axes[0]


def chosen_names(web: FoodWeb, names: str | Iterable[str] | None) -> tuple[list[str], bool]:
    """The names to show, checked, and whether each species is to have a panel as well."""
    if names is None:
        return [], False
    asked = one_or_several(names)
    if _EACH in asked and _EACH not in chain(web.species, web.resources, web.quantities):
        others = plotted_names(web, [name for name in asked if name != _EACH])
        return [name for name in others if name not in web.species], bool(web.species)
    return plotted_names(web, asked), False


def _set_ranges(ax: Axes, diagram: Bifurcations, *, log: bool | None) -> None:
    """Give each parameter's axis its scale, its ends and its label."""
    for axis, (path, (low, high)) in zip("xy", diagram.ranges.items(), strict=False):
        if log or (log is None and 0 < 100 * low <= high):
            set_axis(ax, axis, scale="log")
            low = low or high / 1e4
        set_axis(ax, axis, lim=(low, high), label=path_label(diagram._web, path))
    thin_log_ticks(ax)


def _strips(count: int) -> list[list[Axes]]:
    """Low panels that share their horizontal axis, in one column, or in two if they are many."""
    across = min(math.ceil(count / _MOST_IN_A_COLUMN), 2)
    down = math.ceil(count / across)
    figure = new_figure(4.5 + 3 * across, _STRIP_INCHES * down + 1.4)
    grid = figure.add_gridspec(down, across)
    columns: list[list[Axes]] = [[] for _ in range(across)]
    for k in range(count):
        column = columns[k // down]
        above = column[-1] if column else None
        column.append(figure.add_subplot(grid[k % down, k // down], sharex=above))
        if above is not None:
            above.tick_params(labelbottom=False)
    figure.align_ylabels()
    return columns


def _species_panels(diagram: Bifurcations, others: list[str]) -> list[_Panel]:
    """A panel for each species and each of the `others`. Of many, only those ever stable."""
    web = diagram._web
    stable = set(chain(*_stable_communities(diagram)))
    kept = set(sorted(web.species, key=lambda name: name not in stable)[:_MOST_PANELS])
    if len(web.species) > _MOST_IN_A_COLUMN and stable:
        kept &= stable
    names = [*(name for name in web.species if name in kept), *others]
    short = short_names(names, 24)
    panels = []
    for name, look in looks_of(web, names).items():
        unit = unit_of(web, name)
        label = plain(short[name]) + (f"\n({plain(unit)})" if unit else "")
        panels.append(_Panel([name], label, look.colour))
    return panels


def _panels(web: FoodWeb, names: list[str]) -> list[_Panel]:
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


def _species_left_out(diagram: Bifurcations, panels: list[_Panel]) -> list[str]:
    """A line for the footnote, if some species have no panel."""
    hidden = set(diagram._web.species).difference(*(panel.names for panel in panels))
    if not hidden:
        return []
    are_absent = hidden.isdisjoint(chain(*_stable_communities(diagram)))
    reason = ", in none of these stable communities" if are_absent else ""
    return [f"Not shown: {len(hidden):,} species{reason}."]


def _draw_panel(ax: Axes, diagram: Bifurcations, panel: _Panel) -> tuple[list[_Place], list[Label]]:
    """The branches, cycles and points of a diagram, at the height that a panel gives them."""
    height = _measure(diagram, panel.names)
    colours = _colours(diagram)
    if panel.colour:
        colours = dict.fromkeys(_stable_communities(diagram), panel.colour)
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
        colour = colours.get(_members(cycles), _GREY)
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
    places = [_Place(one, one.value, height(one.state, one.value)[0]) for one in points]
    peaks = [(one, height(one._cycle._series, one.value).max()) for one in cycle_points]
    return _mark(ax, places), _mark_cycle_points(ax, diagram, peaks)


def _branch_style(branch: Branch, colours: dict[Community, str], panel: _Panel) -> dict[str, Any]:
    """How a branch is drawn. Its label is that of its kind of line, for `_add_key` to gather."""
    colour = colours.get(branch.species)
    if branch.stable:
        label = "stable" if panel.colour else None if colour else "other communities"
        return _STABLE | {"color": colour or _GREY, "label": label}
    if colour is None:
        return _UNSTABLE | {"color": _FAINT, "linewidth": 0.6, "zorder": 1.5, "label": _OTHERS}
    return _UNSTABLE | {"color": _GREY if panel.colour else colour, "label": _NOT_STABLE}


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


def _concerns(diagram: Bifurcations, point: BifurcationPoint | CyclePoint, panel: _Panel) -> bool:
    """Whether a point belongs in the panel of one name: an invasion only in the invader's."""
    (name,) = panel.names
    if name not in diagram._web.species:
        return True
    return name == point.invader if point.invader else name in point.species


def _members(cycles: list[StableCycle]) -> Community:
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


def _stable_communities(diagram: Bifurcations) -> list[Community]:
    """The communities that are stable somewhere, in the order of the axis, and those of cycles."""
    steady = (held for one in diagram.windows for held in sorted(one.stable, key=len)[::-1])
    return list(dict.fromkeys(chain(steady, map(_members, diagram.cycles))))


def _colours(diagram: Bifurcations) -> dict[Community, str]:
    """Colour the stable communities, and the others if they are few. A lone species has its own."""
    named = _stable_communities(diagram)[:_MOST_STABLE_NAMED]
    everyone = list(dict.fromkeys([*named, *(branch.species for branch in diagram.branches)]))
    if len(everyone) <= _MOST_COLOURED:
        named = everyone
    looks = looks_of(diagram._web, (held[0] for held in named if len(held) == 1))
    own: dict[Community, str] = {(name,): look.colour for name, look in looks.items()}
    own[()] = "0.35"
    taken = {*own.values(), "#000000"}  # Black is too like washout.
    free = cycle([colour for colour in COLOURS if colour not in taken] or COLOURS)
    return {held: own.get(held) or next(free) for held in named}


def _add_key(axes: list[Axes], diagram: Bifurcations, *, each: bool, grow: bool) -> None:
    """A key to the communities, the lines and the marks that can be seen in any panel."""
    from matplotlib.lines import Line2D

    first = axes[0]
    samples: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if not isinstance(handle, Line2D) or _is_in_view(ax, handle):
                samples.setdefault(label, handle)
    for label, style in (("stable", _STABLE), (_NOT_STABLE, _UNSTABLE)):
        if label in samples:
            samples[label] = Line2D([], [], color=_GREY, label=label, **style)
    handles = [samples[label] for label in sorted(samples, key=lambda text: (":" in text, text))]
    if each and grow:
        first.figure.legend(
            handles=handles, loc="outside upper center", ncols=4, fontsize=FONT_SIZE, frameon=False
        )
        return
    colours = {} if each else _colours_in_view(axes, diagram)
    stable = _stable_communities(diagram)
    if are_long(colours):
        side_legend(first, handles=handles)
        entries = [
            KeyEntry([KeyRow(held, "" if held in stable else _NOT_STABLE)], colour)
            for held, colour in colours.items()
        ]
        add_member_key(first, diagram._web, entries, grow=grow)
        return
    named = [
        Line2D([], [], color=colours[held], label=label, **_STABLE if held in stable else _UNSTABLE)
        for held, label in zip(colours, community_labels(list(colours)), strict=True)
    ]
    side_legend(first, handles=named + handles)
    if grow:
        fit_legend(first)


def _colours_in_view(axes: list[Axes], diagram: Bifurcations) -> dict[Community, str]:
    """The colours of the communities that can be seen. A panel's first lines are the branches."""
    seen = set(map(_members, diagram.cycles))
    for ax in axes:
        lines = zip(diagram.branches, ax.lines, strict=False)
        seen.update(branch.species for branch, line in lines if _is_in_view(ax, line))
    return {held: colour for held, colour in _colours(diagram).items() if held in seen}


def _is_in_view(ax: Axes, line: Line2D) -> bool:
    low, high = ax.get_ylim()
    heights = np.asarray(line.get_ydata())
    return bool((heights >= low).any() and (heights <= high).any())


def _draw_curves(ax: Axes, diagram: Bifurcations) -> list[_Place]:
    """The curves of a diagram in two parameters, coloured by their kind or by their invader."""
    invaders = sorted({curve.invader for curve in diagram.curves if curve.invader is not None})
    looks = looks_of(diagram._web, invaders if len(invaders) <= _MOST_INVADERS else ())
    of_kinds: dict[str, str] = {}
    for curve in diagram.curves:
        _, label, _, colour = _SYMBOLS[curve.kind]
        if curve.invader is not None and curve.invader in looks:
            label = f"{label}: {plain(short_names(invaders)[curve.invader])} invades"
            colour = looks[curve.invader].colour
        else:
            if curve.kind == "fold" and not curve.smooth:
                label, colour = "fold at a kink", "#882255"
            taken = {*of_kinds.values(), *(look.colour for look in looks.values())}
            free = (one for one in (colour, *COLOURS[::-1]) if one not in taken)
            colour = of_kinds.setdefault(label, next(free, _GREY))
        x, y = curve.values.values()
        first = 0
        for stable, run in groupby(curve.stable[:-1] & curve.stable[1:]):
            last = first + len(list(run))
            style = _STABLE if stable else _UNSTABLE
            text = label if stable else f"{label}, of unstable states"
            ax.plot(x[first : last + 1], y[first : last + 1], color=colour, label=text, **style)
            first = last
    return _mark(ax, [_Place(point, *point.values.values()) for point in diagram.points])


def _mark(ax: Axes, places: list[_Place]) -> list[_Place]:
    """Markers, filled where a stable community changes. Returns those that are drawn."""
    low, high = ax.get_ylim()
    are_few = len(places) <= _MOST_LABELS
    places = [one for one in places if low <= one.y <= high and (one.point.stable or are_few)]
    for point, x, y in sorted(places, key=lambda place: not place.point.stable):
        short, name, marker, _ = _SYMBOLS[point.kind]
        look: dict[str, Any] = {"marker": marker, "color": "black", "linestyle": ""}
        look["markersize"] = 10 if marker == "*" else 5
        if point.stable:
            ax.plot(x, y, label=f"{short}: {name}", zorder=4, **look)
        else:
            label = f"{short}: {name}, of unstable states"
            ax.plot(x, y, label=label, markerfacecolor="white", zorder=3, **look)
    return places


def _labels(
    diagram: Bifurcations, panels: list[_Panel], places: list[list[_Place]]
) -> tuple[list[list[Label]], list[str]]:
    """Each panel's labels, those that say who is lost first, and the lines of a footnote.

    Only the first panel has labels, unless each is one species'.
    """
    each = bool(panels[0].colour)
    changes: dict[tuple[str, str], dict[int, _Place]] = {}
    others: list[list[Label]] = [[] for _ in panels]
    marked = [(k, place) for k, own in enumerate(places if each else places[:1]) for place in own]
    for k, place in sorted(marked, key=lambda pair: pair[1].x):
        if words := change_at(diagram, place.point):
            # A swap has two points, and one label in a panel is enough.
            changes.setdefault((f"{place.x:.4g}", words), {}).setdefault(k, place)
        else:
            others[k].append(
                Label(place.x, place.y, _SYMBOLS[place.point.kind].short, needed=False)
            )
    labels: list[list[Label]] = [[] for _ in panels]
    lines = ["Each change is as the parameter rises."] if changes else []
    names = diagram._web.species
    for number, (value, words) in enumerate(islice(changes, _MOST_LISTED), start=1):
        own = changes[value, words]
        short = _SYMBOLS[next(iter(own.values())).point.kind].short
        text = wrapped(f"{short}: {words}", 26, 8, names)
        if each or len(changes) > _MOST_SAID_IN_PLACE:
            text = f"{short}{number}"
            lines.append(wrapped(f"{text} at {value}: {words}", _LIST_WIDTH, whole=names))
        for k, place in own.items():
            labels[k].append(Label(place.x, place.y, text, needed=True))
    if len(changes) > _MOST_LISTED:
        lines.append(f"... and {len(changes) - _MOST_LISTED:,} more.")
    for needed, optional in zip(labels, others, strict=True):
        needed += sorted(optional, key=lambda label: label.text == "T")
    return labels, lines


def _add_footnote(axes: list[Axes], lines: list[str], *, grow: bool) -> None:
    """Text below the panels, for which a figure of our own grows."""
    if not lines:
        return
    last, words = axes[-1], "\n".join(lines)
    figure: Any = last.figure
    if grow and len(axes) > 1:
        text = figure.supxlabel(words, x=0.02, ha="left", size=FONT_SIZE)
    else:
        below: dict[str, Any] = {"xycoords": (last.transAxes, last.xaxis.label), "va": "top"}
        text = last.annotate(
            words, (0, 0), (0, -6), textcoords="offset points", size=FONT_SIZE, **below
        )
    if grow:
        figure.set_figheight(figure.get_figheight() + text.get_window_extent().height / figure.dpi)
