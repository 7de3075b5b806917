"""The plot of a web's attractors: a panel for each, with its species over time."""

from __future__ import annotations

from collections.abc import Iterable
from string import ascii_uppercase
from typing import TYPE_CHECKING

import numpy as np

from foodweb.support.arrays import Floats
from foodweb.support.errors import InputError
from foodweb.support.text import one_or_several
from foodweb.views.descriptions.attractors import manner
from foodweb.views.plots.figures import FONT_SIZE, axis_label, new_figure, plain
from foodweb.views.plots.trajectories import draw_amounts
from foodweb.web.schema.declaration import check_variable, unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb import Attractor, Attractors

_MOST_PANELS, _PANEL_INCHES = 6, 2.2
#: A cycle is drawn so many times over. Of an irregular course, this share shows single swings.
_LAPS, _IRREGULAR_SHARE = 3, 1 / 8


def plot_attractors(found: Attractors, names: str | Iterable[str] | None, *, log: bool) -> Axes:
    """The first few attractors, lettered as on the screen."""
    web, shown = found._web, found.attractors[:_MOST_PANELS]
    if not shown:
        raise InputError("no attractor was found, so there is nothing to plot.")
    chosen = one_or_several(web.species if names is None else names)
    for name in chosen:
        check_variable(web, name)
    units = {unit_of(web, name) for name in chosen}
    label = axis_label(
        "biomass" if names is None else "level", units.pop() if len(units) == 1 else None
    )
    figure = new_figure(height=_PANEL_INCHES * len(shown) + 0.6)
    panels: list[Axes] = list(figure.subplots(len(shown), squeeze=False)[:, 0])
    for letter, panel, attractor in zip(ascii_uppercase, panels, shown, strict=False):
        heading = f"{letter}. " * (len(found) > 1) + manner(attractor)
        panel.set_title(plain(heading, 90), fontsize=FONT_SIZE + 1, loc="left")
        times, series = _stretch(attractor)
        if drawn := {name: series[name] for name in chosen if name in series}:
            draw_amounts(panel, web, times, drawn, log=log)
            panel.set(xlabel=axis_label("time", web.units.time), ylabel=label)
        else:
            text = " ".join(attractor.notes) if attractor.kind == "unbounded" else "no species"
            panel.text(0.5, 0.5, plain(text, 90), ha="center", transform=panel.transAxes)
            panel.set_yticks([])
        if attractor._course is None:
            panel.set(xticks=[], xlabel="")
            if drawn and not log:  # Flat lines would otherwise be spread over the whole panel.
                panel.set_ylim(0, 1.1 * panel.get_ylim()[1])
    if hidden := len(found) - len(shown):
        figure.supxlabel(f"{hidden:,} more attractors not shown", fontsize=FONT_SIZE)
    return panels[0]


def _stretch(attractor: Attractor) -> tuple[Floats, dict[str, Floats]]:
    """Times, and the levels then, for as long as shows what the attractor does."""
    if attractor._course is None:
        return np.arange(2.0), {name: np.full(2, mean) for name, mean in attractor.means.items()}
    times, series = attractor._course
    if attractor.period:
        laps = (attractor.period * np.arange(_LAPS)[:, None] + times).ravel()
        return laps, {name: np.tile(levels, _LAPS) for name, levels in series.items()}
    share = _IRREGULAR_SHARE if attractor.kind == "irregular" else 1.0
    is_shown = times <= share * times[-1]
    return times[is_shown], {name: levels[is_shown] for name, levels in series.items()}
