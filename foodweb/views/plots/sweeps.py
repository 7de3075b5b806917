"""The picture of a sweep: who is stable where, by what was varied. `levels` draws chosen names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from foodweb.analyses.sweep.batch import STATUSES, UNDECIDED
from foodweb.support.errors import InputError
from foodweb.support.text import labelled
from foodweb.views.looks import looks_of
from foodweb.views.plots.figures import (
    PALETTE,
    axis_label,
    fit_legend,
    new_figure,
    plain,
    side_legend,
    stacked,
    top_legend,
)
from foodweb.views.plots.labels import (
    plotted_names,
    short_names,
)
from foodweb.views.plots.levels import SEEN, plot_levels, shade_statuses, state_word, swept_label
from foodweb.views.plots.maps import (
    GridAxis,
    Style,
    draw_regions,
    region_styles,
    shade,
    tints,
)
from foodweb.web.schema.declaration import by_unit, unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.sweep.result import Sweep
    from foodweb.support.arrays import Indices

_MOST_SPECIES = 16
_MOST_BARS = 40


def check_drawable(grids: int, drawn: bool, interactions: bool, species: int) -> None:
    """Refuse a sweep that has no picture. `grids` counts those of more than one value."""
    if drawn and grids > 1:
        raise InputError("a plot shows distributions with at most one grid; fix the others.")
    if not drawn and grids not in (1, 2):
        raise InputError(f"a plot shows one or two grids of several values, not {grids}.")
    if interactions and not drawn and grids == 2 and species != 2:
        raise InputError("a map of relations needs a web of two species. Choose them with --only.")


def plot_sweep(found: Sweep, names: str | Iterable[str] | None, ax: Axes | None) -> Axes:
    """Draw a sweep: the `names` if any are given, or else who is stable where."""
    points, web = found._points, found._web
    chosen = [] if names is None else plotted_names(web, names)
    interactions = found._has_interactions and not chosen
    check_drawable(len(points.axes), bool(points.drawn), interactions, len(web.species))
    if chosen:
        return plot_levels(found, chosen, ax)
    if not points.axes:
        return _chances(found, ax)
    grids = [GridAxis.of(points.values[path]) for path in points.axes]
    if len(grids) == 1 and not (points.drawn or interactions):
        return _biomass(found, ax, grids[0])
    own = ax is None
    ax = ax or new_figure(8.0, 4.8).subplots()
    ax.set(xlabel=swept_label(web, points.axes[0]), xscale=grids[0].scale)
    if len(grids) == 2:
        areas = _relations(found) if interactions else (found._map[1], region_styles(found.regions))
        ax.set_ylabel(swept_label(web, points.axes[1]))
        draw_regions(ax, web, grids[0], grids[1], *areas, grow=own)
        return ax
    if points.drawn:
        _chances_along(found, ax, grids[0])
    else:
        _spectrum(found, ax, grids[0])
    side_legend(ax, title=_not_shown(found))
    ax.margins(x=0)
    if own:
        fit_legend(ax)
    return ax


def _relations(found: Sweep) -> tuple[Indices, list[Style]]:
    """The number of the pair's relation at each point, and a style for each number."""
    names = [
        STATUSES[status] if status >= UNDECIDED else relation or "no stable state"
        for relation, status in zip(found._relations(), found._solved.status, strict=True)
    ]
    kinds = [name for name, _ in Counter(names).most_common()]
    odd = {"failed": ("0.45", ""), "undecided": ("white", "xx"), "no stable state": ("white", "..")}
    styles = [
        Style(name, *odd.get(name, (colour, ""))) for name, colour in zip(kinds, cycle(tints()))
    ]
    return np.array([kinds.index(name) for name in names]), styles


def _stable_counts(found: Sweep) -> Indices:
    """For each species, the number of stable states that hold it."""
    states = found._batch.states
    return np.asarray(states.present[states.stable].sum(axis=0))


def _survivors_first(found: Sweep) -> list[int]:
    """The species' numbers, with those that are stable at the most points first."""
    return list(np.argsort(-_stable_counts(found), kind="stable"))


def _not_shown(found: Sweep) -> str | None:
    """The legend's title, if some species have no room in it."""
    if not (hidden := _survivors_first(found)[_MOST_SPECIES:]):
        return None
    rare = _stable_counts(found)[hidden].any()
    fate = "not shown" if rare else f"are in\nno {state_word(found)}"
    return f"{len(hidden):,} more species {fate}"


def _lines(found: Sweep) -> list[tuple[int, str, dict[str, Any]]]:
    """The species that are shown, each with its number and its look."""
    names = list(found._web.species)
    shown = _survivors_first(found)[:_MOST_SPECIES]
    short = short_names(names[column] for column in shown)
    lines = []
    for column, (name, look) in zip(shown, looks_of(found._web, short).items(), strict=True):
        style = {"color": look.colour, "marker": look.marker, "markersize": 4}
        lines.append((column, name, style | {"label": plain(short[name])}))
    return lines


def _biomass(found: Sweep, given: Axes | None, x: GridAxis) -> Axes:
    """Each species' biomass as dots, since a line would join states on different branches.

    Each unit has a panel. On `given` axes all share one, and the legend tells their units.
    """
    web, states, (path,) = found._web, found._batch.states, found._points.axes
    along = found._points.values[path][states.point[states.stable]]
    lines = {name: (column, look) for column, name, look in _lines(found)}
    groups = by_unit(web, lines) or {web.units.biomass: []}
    if given is not None and len(groups) > 1:
        groups = {None: list(lines)}
        for name, (_, look) in lines.items():
            look["label"] = labelled(look["label"], plain(unit_of(web, name) or ""))
    axes = stacked(len(groups), given, 8.0, 4.8)
    axes[-1].set(xlabel=swept_label(web, path), xscale=x.scale)
    for ax, (unit, names) in zip(axes, groups.items(), strict=True):
        for column, look in map(lines.__getitem__, names):
            biomass = np.where(states.present[:, column], states.values[:, column], 0.0)
            ax.plot(along, biomass[states.stable], ls="", rasterized=len(along) > 5000, **look)
        shade_statuses(found, ax, x)
        title = "biomass in the stable states" if len(axes) == 1 else "stable biomass"
        ax.set_ylabel(axis_label("mean biomass" if found._has_attractors else title, unit))
        side_legend(ax, title=_not_shown(found) if ax is axes[0] else None)
        ax.margins(x=0)
    if found._is_only_seen:
        axes[0].set_title(SEEN, fontsize=8, loc="left")
    if given is None:
        fit_legend(axes[0])
    return axes[0]


def _spectrum(found: Sweep, ax: Axes, x: GridAxis) -> None:
    """Fischer's ratios. Those that a logarithmic scale cannot hold are marked at its edges."""
    edge = ax.get_xaxis_transform()
    for k, (_, name, look) in enumerate(_lines(found)):
        ratio = found._compared("ratios", name)[x.order]
        ax.plot(x.values, np.where((ratio > 0) & (ratio < np.inf), ratio, np.nan), **look)
        for value, height, marker, meaning in (
            (np.inf, 0.98 - 0.025 * k, "^", "lives only together"),
            (0.0, 0.02 + 0.025 * k, "v", "lives only alone"),
        ):
            if len(there := x.values[ratio == value]):
                label = f"{look['label']} {meaning}"
                mark: dict[str, Any] = look | {"marker": marker, "label": label}
                ax.plot(there, np.full(len(there), height), ls="", transform=edge, **mark)
    ax.axhline(1, color="0.3", lw=0.7)
    if len(found._web.species) == 2:
        shade(ax, x, *_relations(found))
    ax.set(yscale="log", ylabel="biomass together / alone")
    ax.margins(y=0.12)


def _chances_along(found: Sweep, ax: Axes, x: GridAxis) -> None:
    """Each species' probability of survival over the draws, along one grid."""
    table = found.survival(quantiles=[])
    probability, assured, unknown = (
        x.rows(table[key].to_numpy()).T for key in ("probability", "assured", "unknown")
    )
    for k, _, look in _lines(found):
        ax.plot(x.values, probability[k], **look)
        ax.plot(x.values, assured[k], ":", color=look["color"])
        most = probability[k] + unknown[k]
        ax.fill_between(x.values, probability[k], most, fc=look["color"], alpha=0.2)
    if (assured < probability).any():
        ax.plot([], [], ":", color="0.3", label=f"in every {state_word(found)}")
    if unknown.any():
        ax.fill_between([], [], fc="0.85", label="unknown")
    ax.set(ylabel="probability of survival", ylim=(-0.03, 1.03))


def _chances(found: Sweep, ax: Axes | None) -> Axes:
    """Bars of survival beside boxes of biomass, unit by unit; on given axes, the bars alone."""
    whole = found.survival().sort_values("probability", ascending=False, kind="stable")
    names = list(whole.index.get_level_values("species"))
    table = whole.head(_MOST_BARS)
    rows = np.arange(len(table))
    groups = by_unit(found._web, names[:_MOST_BARS]) or {found._web.units.biomass: []}
    boxes: list[Axes] = []
    if ax is None:
        figure = new_figure(5.0 + 3.0 * len(groups), 2.4 + 0.25 * len(rows))
        ax, *boxes = figure.subplots(1, 1 + len(groups), sharey=True)
    light = tints()[0]
    for width, colour, label in (
        (table["probability"] + table["unknown"], "0.85", "unknown"),
        (table["probability"], light, f"in some {state_word(found)}"),
        (table["assured"], PALETTE[0], f"in every {state_word(found)}"),
    ):
        ax.barh(rows, width, 0.6, color=colour, label=label)
    ax.set_yticks(rows, list(map(plain, short_names(names[:_MOST_BARS], 28).values())))
    ax.set(xlabel="probability of survival", xlim=(0, 1), ylim=(max(len(rows), 1) - 0.4, -0.6))
    if len(names) > len(rows):
        ax.set_ylabel(f"the likeliest {len(rows)} of {len(names):,} species")
    top_legend(ax, reverse=True)
    for panel, (unit, own) in zip(boxes, groups.items(), strict=False):
        at = [names.index(name) for name in own]
        spread = table.iloc[at]
        panel.hlines(at, spread["5%"], spread["95%"], color=PALETTE[0], label="5% to 95%")
        panel.hlines(at, spread["25%"], spread["75%"], color=light, lw=8, label="25% to 75%")
        panel.plot(spread["50%"], at, "k|", markersize=10, label="median")
        panel.set_xlabel(axis_label("biomass", unit))
    if boxes:
        top_legend(boxes[0])
    return ax
