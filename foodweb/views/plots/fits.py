"""Plots of a fit: measurements against the model, as curves, as predicted or as residuals."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from foodweb.analyses.fit import check_plot_kind
from foodweb.analyses.fit.measurements import ABOVE, BELOW, EXACT
from foodweb.analyses.fit.problem import CLOSE
from foodweb.support.text import labelled
from foodweb.views.looks import COLOURS, looks_of
from foodweb.views.plots.figures import (
    axis_label,
    grid,
    plain,
    thin_log_ticks,
    wrapped,
)
from foodweb.views.plots.labels import panel_names, path_label, short_names
from foodweb.web.schema.declaration import unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from foodweb.analyses.fit.predict import Prediction
    from foodweb.support.arrays import Flags, Floats, Indices

_MOST_LABELLED = 20
#: A curve has this many points; or, under a protocol, so many for each stage, up to a limit.
_POINTS_OF_A_CURVE, _POINTS_OF_A_STAGE, _MOST_POINTS = 300, 30, 5000
#: The far side of a jump is drawn this share of the run after it.
_INSTANT = 1e-9
#: A logarithmic axis reaches at most this factor below the least measurement.
_REACH = 30.0
#: The run with the largest residual is named, if that is more SDs than this.
_OUTLIER = 3.0
#: The letters in a line of a panel's label, and in an experiment's name.
_LETTERS = 26
#: The width and height of a panel, where there are so few that they can be larger than usual.
_INCHES = {1: (4.6, 3.4), 2: (3.4, 2.9), 4: (3.4, 2.9)}
_LIMITS = {BELOW: "v", ABOVE: "^"}
_MEANINGS = {EXACT: "measured", BELOW: "below this limit", ABOVE: "above this limit"}
#: Once the colours run out, experiments get another line and marker.
_LINES = {"-": "o", "--": "s", ":": "D", "-.": "P"}
_BAND = "#ebebeb"
_GUIDE: dict[str, Any] = {"color": "grey", "linewidth": 0.9, "zorder": 1}


def plot_comparison(
    result: Prediction, names: str | Iterable[str] | None, kind: str | None, given: Axes | None
) -> Axes:
    """A panel for each variable, in the `kind` of plot that is asked for or that can be read."""
    check_plot_kind(kind)
    web, data = result._problem.web, result._problem.data
    chosen = panel_names(names, data.names, "measured")
    plot = _ComparisonPlot(result, chosen, kind)
    panels, short = plot.panels(), short_names(chosen, 2 * _LETTERS - 8)
    axes = grid(len(panels), given, *_INCHES.get(len(panels), (2.7, 2.6)))
    for ax, (name, cells) in zip(axes, panels, strict=True):
        unit = unit_of(web, name)
        label = wrapped(labelled(short[name], unit), _LETTERS, 4, [f"({unit})"])
        if plot.kind == "curves":
            plot.draw_curves(ax, name, cells)
            ax.set_ylabel(label)
        else:
            draw = plot.draw_predicted if plot.kind == "predicted" else plot.draw_residuals
            draw(ax, name, cells)
            ax.set_title(label, fontsize="medium")
        _number_plainly(ax)
    key = plot.key()
    look: dict[str, Any] = {"frameon": False, "fontsize": "small"}
    if given is not None:
        given.legend(handles=key, **look)
        return given
    figure: Any = axes[0].figure
    inches = 0.55 + 0.065 * max(len(str(entry.get_label())) for entry in key)
    across = int(figure.get_figwidth() / inches)
    figure.legend(handles=key, loc="outside lower center", ncols=across, **look)
    figure.set_figheight(figure.get_figheight() + 0.18 * (math.ceil(len(key) / across) - 1))
    if names is None and len(chosen) < len(data.names):
        figure.suptitle(f"The first {len(chosen)} of {len(data.names)} things measured")
    return axes[0]


class _ComparisonPlot:
    """Draws the measured cells of some variables against the model."""

    def __init__(self, result: Prediction, names: list[str], kind: str | None) -> None:
        self.result, self.names = result, names
        self.web, self.data = result._problem.web, result._problem.data
        self.is_steady = result._problem.experiments.is_steady[self.data.run]
        shown = np.isin(self.data.variable, [self.data.names.index(name) for name in names])
        runs = [self.data.runs[k] for k in np.unique(self.data.run[shown])]
        self.experiments = list(dict.fromkeys(run.experiment for run in runs))
        most_lines = max(len(self._lines(cells)[2]) for _, cells in self._panels_by_sort())
        #: Whether there are more curves than colours to tell them apart.
        self.is_crowded = max(most_lines, len(self.experiments)) > len(COLOURS)
        self.kind = kind or ("predicted" if self.is_crowded else "curves")
        self.is_pooled = self.is_crowded and self.kind != "curves"
        self.has_bar = shown & (self.data.sd > 0) & (self.kind != "residuals")
        looks = cycle({"color": color, "linestyle": line} for line in _LINES for color in COLOURS)
        #: The look of each experiment. With none, colour tells the variable instead.
        self.styles: dict[str, dict[str, Any]] = {}
        if len(self.experiments) > 1 and not self.is_pooled:
            self.styles = dict(zip(self.experiments, looks, strict=False))
        self._courses: dict[int, tuple[Floats, Floats]] = {}

    def panels(self) -> list[tuple[str, Flags]]:
        """The variable and the cells of each panel."""
        if self.is_pooled or self.kind == "predicted":
            return [(name, self.data.of(name)) for name in self.names]
        return self._panels_by_sort()

    def _panels_by_sort(self) -> list[tuple[str, Flags]]:
        """Panels for the time courses, and then others for the steady states."""
        return [
            (name, cells)
            for sort in (~self.is_steady, self.is_steady)
            for name in self.names
            if (cells := sort & self.data.of(name)).any()
        ]

    def draw_curves(self, ax: Axes, name: str, cells: Flags) -> None:
        """Measurements and model along time, or along a condition of the steady states."""
        data = self.data
        label, places, lines = self._lines(cells)
        depth = _REACH
        for own in lines:
            run, style = data.runs[data.run[own[0]]], self._style(name, own[0])
            if run.times:
                times, model = self._course(data.run[own[0]])
                ax.plot(times, model[:, data.names.index(name)], linewidth=1.3, **style)
            else:
                ax.plot(places[own], self.result._model[own], marker="_", linewidth=1.3, **style)
            if run.protocol and run.protocol.transfer:
                depth = max(depth, _REACH * run.protocol.transfer.factor)
        self._draw_cells(ax, name, cells, places, data.value)
        ax.set_xlabel(label)
        if self.result.noise[name].log:
            bottom = max(ax.dataLim.minposy, data.value[cells].min() / depth)
            ax.set(ylim=(bottom / 1.5, ax.dataLim.ymax * 1.5), yscale="log")

    def draw_predicted(self, ax: Axes, name: str, cells: Flags) -> None:
        """Each measurement against the model's value, with the line on which the two agree."""
        self._draw_along_model(ax, name, cells, self.data.value)
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        ends = min(left, bottom), max(right, top)
        ax.plot(ends, ends, **_GUIDE)
        ax.set(xlim=ends, ylim=ends, ylabel="measured")
        if not self.result.noise[name].log:
            ax.locator_params(nbins=4)
        if (explained := self.result.scores[name].explained) is not None:
            _note(ax, f"R² = {explained:.3f}" if explained >= 0 else "R² < 0")

    def draw_residuals(self, ax: Axes, name: str, cells: Flags) -> None:
        """The residuals in SDs: along each run, or against the model's value if runs are many."""
        residuals = self.result._signed_residuals
        if self.is_pooled:
            self._draw_along_model(ax, name, cells, residuals)
        else:
            label, places, _ = self._lines(cells)
            self._draw_cells(ax, name, cells, places, residuals)
            ax.set_xlabel(label)
        ax.axhline(0, **_GUIDE)
        ax.axhspan(-2, 2, color=_BAND, linewidth=0, zorder=0)
        worst = np.flatnonzero(cells)[abs(residuals[cells]).argmax()]
        reach = 1.3 * max(abs(residuals[worst]), _OUTLIER)
        ax.set(ylim=(-reach, reach), ylabel="model − data (SDs)")
        experiment = self.data.runs[self.data.run[worst]].experiment
        if self.is_pooled and experiment and abs(residuals[worst]) > _OUTLIER:
            _note(ax, "worst: " + plain(short_names(self.experiments, _LETTERS - 4)[experiment]))

    def key(self) -> list[Line2D]:
        """The legend's entries: the kinds of mark, and the experiments if they are few."""
        from matplotlib.lines import Line2D

        line = "model = measured" if self.kind == "predicted" else "model"
        entries = [Line2D([], [], color="grey", label=line)]
        if self.kind == "residuals":
            entries = [Line2D([], [], color=_BAND, linewidth=8, label="within 2 SDs")]
        for side, label in _MEANINGS.items():
            if any((self.data.side[self.data.of(name)] == side).any() for name in self.names):
                if self.kind == "residuals":  # The mark does not stand at the limit.
                    label = label.replace("this", "a")
                entries.append(Line2D([], [], color="grey", label=label, **_marks(side)))
        if self.has_bar.any():
            bar: dict[str, Any] = {"marker": "|", "markersize": 10, "linestyle": "none"}
            entries.append(Line2D([], [], color="grey", label="± its SD or SEM", **bar))
        if len(self.styles) <= _MOST_LABELLED:
            for experiment, short in short_names(self.styles, _LETTERS).items():
                style = self.styles[experiment]
                look = _marks(EXACT, _LINES[style["linestyle"]]) | style
                if self.kind != "curves":
                    look["linestyle"] = "none"
                entries.append(Line2D([], [], label=plain(short), **look))
        return entries

    def _style(self, name: str, cell: int) -> dict[str, Any]:
        """The colour and line of a cell: its experiment's, or else its variable's."""
        if self.styles:
            return self.styles[self.data.runs[self.data.run[cell]].experiment]
        look = looks_of(self.web, [name])[name]
        return {"color": look.colour, "linestyle": look.dashes}

    def _draw_cells(self, ax: Axes, name: str, cells: Flags, x: Floats, y: Floats) -> None:
        """A mark for each cell, at its entries in `x` and `y`, with a bar if it has its own SD."""
        data = self.data
        groups: dict[tuple[str, int], list[int]] = {}
        for cell in np.flatnonzero(cells).tolist():
            experiment = data.runs[data.run[cell]].experiment if self.styles else ""
            groups.setdefault((experiment, data.side[cell]), []).append(cell)
        for (_, side), own in groups.items():
            style = self._style(name, own[0])
            marks = _marks(side, _LINES[style["linestyle"]] if self.styles else "o")
            if self.is_pooled and side == EXACT:
                marks |= {"alpha": 0.65, "markeredgewidth": 0}
            ax.plot(x[own], y[own], color=style["color"], **marks)
            if barred := [cell for cell in own if self.has_bar[cell]]:
                low, high = y[barred] - data.sd[barred], y[barred] + data.sd[barred]
                ax.vlines(x[barred], low, high, color=style["color"], linewidth=0.8)

    def _draw_along_model(self, ax: Axes, name: str, cells: Flags, y: Floats) -> None:
        """Marks against the model's values. A logarithmic axis has those far below at its edge."""
        model, label = self.result._model, "model"
        if self.result.noise[name].log:
            edge = self.data.value[cells].min() / _REACH
            ax.set(xscale="log", yscale="log" if self.kind == "predicted" else "linear")
            if (model[cells] < edge).any():
                ax.axvline(edge, linestyle=":", **_GUIDE)
                model, label = np.maximum(model, edge), "model (dotted: this or less)"
        self._draw_cells(ax, name, cells, model, y)
        ax.set_xlabel(label)

    def _lines(self, cells: Flags) -> tuple[str, Floats, list[Indices]]:
        """The label of the axis that cells lie along, their places on it, and those of each line.

        Steady states lie along the condition with the most values, a line for each set of others.
        """
        data = self.data
        if not self.is_steady[cells][0]:
            runs = [np.flatnonzero(cells & (data.run == k)) for k in np.unique(data.run[cells])]
            return axis_label("time", self.web.units.time), data.times, runs
        by_run = self.result._problem.experiments.conditions()
        conditions = {path: values[data.run] for path, values in by_run.items()}
        usable = [path for path, values in conditions.items() if not np.isnan(values[cells]).any()]
        path = max(usable, key=lambda path: len(set(conditions[path][cells])), default=None)
        places = (data.run + 1).astype(float) if path is None else conditions.pop(path)
        groups: dict[tuple[str, str], list[int]] = {}
        for cell in sorted(np.flatnonzero(cells).tolist(), key=places.__getitem__):
            others = repr([float(values[cell]) for values in conditions.values()])
            groups.setdefault((data.runs[data.run[cell]].experiment, others), []).append(cell)
        label = "steady state" if path is None else path_label(self.web, path, _LETTERS)
        return label, places, [np.array(own) for own in groups.values()]

    def _course(self, index: int) -> tuple[Floats, Floats]:
        """Some times of one run, on both sides of each jump, and the model's values at them."""
        if index not in self._courses:
            problem, run = self.result._problem, self.data.runs[index]
            end = run.times[-1]
            jumps = np.array([span.start for span in problem.experiments.spans[index][1:]])
            count = np.clip(_POINTS_OF_A_STAGE * len(jumps), _POINTS_OF_A_CURVE, _MOST_POINTS)
            after = np.minimum(jumps + _INSTANT * end, end)
            times = np.unique([*np.linspace(0, end, count), *run.times, *jumps, *after])
            values = problem.unknowns.values(self.result._x)
            model = problem.experiments.course(values, index, times, CLOSE.rtol)
            self._courses[index] = times, model
        return self._courses[index]


def _marks(side: int, marker: str = "o") -> dict[str, Any]:
    """The look of a measurement. One that is only a limit is a hollow triangle."""
    limit = {} if side == EXACT else {"marker": _LIMITS[side], "markerfacecolor": "none"}
    return {"marker": marker, "markersize": 4.5, "linestyle": "none"} | limit


def _number_plainly(ax: Axes) -> None:
    """Give a short logarithmic axis plain numbers, which are tilted where they could collide."""
    from matplotlib.ticker import MaxNLocator, NullLocator

    thin_log_ticks(ax)
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 5 * low:
            axis.set(major_locator=MaxNLocator(4), minor_locator=NullLocator())
            axis.set_major_formatter("{x:g}")
    left, right = ax.get_xlim()
    if ax.get_xscale() == "log" and right <= 100 * left:
        ax.tick_params(axis="x", labelrotation=45)


def _note(ax: Axes, text: str) -> None:
    """A few words in the top left corner of a panel."""
    ax.text(0.04, 0.97, text, transform=ax.transAxes, verticalalignment="top", fontsize="small")
