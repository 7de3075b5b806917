"""Plots of a fit: measurements against the model, and the profiles."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from foodweb.analyses.fit.measurements import ABOVE, BELOW, EXACT
from foodweb.analyses.fit.problem import CLOSE
from foodweb.support.errors import InputError
from foodweb.support.text import quote, suggestion
from foodweb.views.looks import looks_of
from foodweb.views.plots.figures import PALETTE, axis_label, new_figure, plain, stacked
from foodweb.views.plots.labels import level_label, path_label
from foodweb.web.paths import path_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from foodweb.analyses.fit.fit import Fit
    from foodweb.analyses.fit.predict import Prediction
    from foodweb.support.arrays import Flags, Floats

_MOST_PANELS, _MOST_LABELLED = 24, 16
_POINTS_OF_A_CURVE = 300
#: A logarithmic axis reaches at most this factor below the least measurement.
_DEPTH = 30.0
_LIMITS = {BELOW: "v", ABOVE: "^"}
_MEANINGS = {EXACT: "measured", BELOW: "below this limit", ABOVE: "above this limit"}
#: Once the colours run out, experiments get another line and marker.
_LINES = {"-": "o", "--": "s", ":": "D", "-.": "P"}


def plot_comparison(
    result: Prediction, names: str | Iterable[str] | None, given: Axes | None
) -> Axes:
    """A row of panels for the time courses, and one for the steady states."""
    problem, data = result._problem, result._problem.data
    chosen = _chosen(names, data.names, "measured")
    steady = problem.experiments.is_steady[data.run]
    wanted = [
        (name, cells)
        for kind in (~steady, steady)
        for name in chosen
        if (cells := kind & data.of(name)).any()
    ]
    looks = cycle({"color": color, "linestyle": line} for line in _LINES for color in PALETTE[:7])
    styles: dict[str, Any] = dict(zip(data.experiments, looks, strict=False))
    curves = _curves(result)
    axes = _panels(len(wanted), given, 3.9, 3.3)
    for ax, (name, cells) in zip(axes, wanted, strict=True):
        if len(styles) == 1:  # Colour need not tell experiments apart, so it tells the name.
            look = looks_of(problem.web, [name])[name]
            styles = {only: {"color": look.colour, "linestyle": look.dashes} for only in styles}
        if steady[cells][0]:
            _draw_steady_states(ax, result, cells, styles)
        else:
            _draw_courses(ax, result, cells, styles, curves)
        ax.set_ylabel(level_label(problem.web, name))
        if result.noise[name].log:
            least, model = data.value[cells].min(), result._model[cells]
            ax.set_yscale("log")
            ax.set_ylim(bottom=max(min(least, model.min()), least / _DEPTH) / 1.5, auto=False)
            ax.set_ylim(top=max(data.value[cells].max(), model.max()) * 1.5)
    handles, labels = _key(result, styles)
    if given is not None:
        given.legend(handles, labels, frameon=False, fontsize="small")
        return given
    across = 2 * min(len(axes), 3)
    axes[0].figure.legend(handles, labels, loc="outside lower center", ncols=across, frameon=False)
    return axes[0]


def _key(result: Prediction, styles: dict[str, Any]) -> tuple[list[Line2D], list[str]]:
    """The legend's samples and labels: the kinds of mark, and the experiments if they are few."""
    from matplotlib.lines import Line2D

    handles, labels = [Line2D([], [], color="grey")], ["model"]
    for side, label in _MEANINGS.items():
        if (result._problem.data.side == side).any():
            handles.append(Line2D([], [], color="grey", **_marks(side)))
            labels.append(label)
    if 1 < len(styles) <= _MOST_LABELLED:
        for experiment, style in styles.items():
            handles.append(Line2D([], [], marker=_LINES[style["linestyle"]], ms=4, **style))
            labels.append(plain(experiment, 24))
    return handles, labels


def plot_profiles(fit: Fit, names: str | Iterable[str] | None, given: Axes | None) -> Axes:
    """A panel for each parameter, with its interval shaded."""
    if not any(side.points for side in fit._sides):
        raise InputError("this fit has no profiles. Fit with intervals, and enough of a budget.")
    chosen = _chosen(names, list(fit.parameters), "fitted")
    axes = _panels(len(chosen), given, 3.3, 2.6)
    for ax, name in zip(axes, chosen, strict=True):
        _draw_profile(ax, fit, name)
    name_axis = axes[0].figure.supylabel if given is None else given.set_ylabel
    name_axis("rise of the objective (dashed: 95%)", fontsize="medium")
    return axes[0]


def _draw_profile(ax: Axes, fit: Fit, name: str) -> None:
    """How the objective rises on both sides of one parameter's estimate."""
    web, unknowns = fit._problem.web, fit._problem.unknowns
    index = list(fit.parameters).index(name)
    value, low, high, _ = fit.parameters[name]
    below, above = fit._sides[2 * index : 2 * index + 2]
    points = [(fit.comparison._x, fit.objective), *below.points, *above.points]
    pairs = sorted((unknowns.values(x)[index], height - fit.objective) for x, height in points)
    values, rises = np.transpose(pairs)
    ax.plot(values, np.minimum(rises, 100 * fit.threshold), ".-", color=PALETTE[0])
    ax.plot(value, 0, "o", color=PALETTE[3])
    ax.axhline(fit.threshold, color="grey", linestyle="--", linewidth=1)
    span = values[0] if low is None else low, values[-1] if high is None else high
    ax.axvspan(*span, color=PALETTE[5], alpha=0.2, linewidth=0)
    if 0 < 20 * values[0] < values[-1]:
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", nbins=4)
    for end, place, side in ((low, 0.03, "left"), (high, 0.97, "right")):
        if end is None:
            ax.text(place, 0.9, "open", transform=ax.transAxes, horizontalalignment=side)
    ax.set_ylim(-0.08 * fit.threshold, 1.6 * fit.threshold)
    label = path_label(web, path_of(web, unknowns[index].keys))
    if experiment := unknowns[index].experiment:
        label += f"\nin {plain(experiment, 30)}"
    ax.set_xlabel(label, fontsize="small")


def _chosen(names: str | Iterable[str] | None, known: Sequence[str], how: str) -> list[str]:
    """The names to plot, checked; by default as many of the `known` as there is room for."""
    if names is None:
        return list(known[:_MOST_PANELS])
    chosen = [names] if isinstance(names, str) else list(map(str, names))
    for name in chosen:
        if name not in known:
            raise InputError(f"{quote(name)} was not {how}.{suggestion(name, known)}")
    if not 0 < len(chosen) <= _MOST_PANELS:
        raise InputError(f"a plot takes from 1 to {_MOST_PANELS} names.")
    return chosen


def _panels(count: int, ax: Axes | None, width: float, height: float) -> list[Axes]:
    """Panels of this size in a grid that is nearly square, or just the given `ax`."""
    if ax is not None:
        return stacked(count, ax, width, height)
    across = count if count < 4 else min(math.ceil(math.sqrt(count)), 4)
    down = math.ceil(count / across)
    figure = new_figure(width * across + 0.6, height * down + 0.5)
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def _marks(side: int, marker: str = "o") -> dict[str, Any]:
    """The look of a measurement. One that is only a limit is a hollow triangle."""
    limit = {} if side == EXACT else {"marker": _LIMITS[side], "markerfacecolor": "none"}
    return {"marker": marker, "markersize": 4.5, "linestyle": "none"} | limit


def _draw_cells(
    ax: Axes, result: Prediction, cells: Flags, places: Floats, style: dict[str, Any]
) -> None:
    data = result._problem.data
    for side in (EXACT, *_LIMITS):
        if (own := cells & (data.side == side)).any():
            marks = _marks(side, _LINES[style["linestyle"]])
            ax.plot(places[own], data.value[own], color=style["color"], **marks)


def _curves(result: Prediction) -> dict[int, tuple[Floats, Floats]]:
    """For each time course, some times and the model's values at them."""
    problem = result._problem
    curves = {}
    values = problem.unknowns.values(result._x)
    for k, run in enumerate(problem.data.runs):
        if run.times:
            times = np.union1d(np.linspace(0, run.times[-1], _POINTS_OF_A_CURVE), run.times)
            curves[k] = times, problem.experiments.course(values, k, times, CLOSE.rtol)
    return curves


def _draw_courses(
    ax: Axes,
    result: Prediction,
    cells: Flags,
    styles: dict[str, Any],
    curves: dict[int, tuple[Floats, Floats]],
) -> None:
    data = result._problem.data
    for k in np.unique(data.run[cells]).tolist():
        style, (times, model) = styles[data.runs[k].experiment], curves[k]
        ax.plot(times, model[:, data.variable[cells][0]], linewidth=1.3, **style)
        _draw_cells(ax, result, cells & (data.run == k), data.times, style)
    ax.set_xlabel(axis_label("time", result._problem.web.units.time))


def _draw_steady_states(ax: Axes, result: Prediction, cells: Flags, styles: dict[str, Any]) -> None:
    """Steady states along the condition with the most values; a line for each set of others."""
    problem, data = result._problem, result._problem.data
    conditions = {k: v[data.run] for k, v in problem.experiments.conditions().items()}
    usable = [path for path, values in conditions.items() if not np.isnan(values[cells]).any()]
    path = max(usable, key=lambda path: len(set(conditions[path][cells])), default=None)
    places = (data.run + 1).astype(float) if path is None else conditions.pop(path)
    groups: dict[tuple[str, str], list[int]] = {}
    for cell in sorted(np.flatnonzero(cells).tolist(), key=places.__getitem__):
        others = repr([values[cell] for values in conditions.values()])
        groups.setdefault((data.runs[data.run[cell]].experiment, others), []).append(cell)
    for (experiment, _), own in groups.items():
        style = styles[experiment]
        ax.plot(places[own], result._model[own], marker="_", linewidth=1.3, **style)
        _draw_cells(ax, result, np.isin(np.arange(len(cells)), own), places, style)
    ax.set_xlabel("steady state" if path is None else path_label(problem.web, path))
