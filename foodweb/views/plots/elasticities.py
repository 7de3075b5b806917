"""The bar chart of elasticities."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from foodweb.support.errors import ComputationError
from foodweb.support.text import community, printable
from foodweb.views.plots.figures import PALETTE, new_figure, plain, top_legend
from foodweb.views.plots.labels import path_words
from foodweb.web.arguments import whole_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from foodweb.analyses.sensitivity.sensitivity import Sensitivity
    from foodweb.web.food_web import FoodWeb

_LONGEST_LABEL = 64


def plot_elasticities(found: Sensitivity, most: int, ax: Axes | None) -> Axes:
    """A row for each of the strongest parameters, with a bar for each stable state."""
    most = whole_number("most", most, 1)
    states = [one for one in found.states if any(one.elasticities.values())][: len(PALETTE)]
    if not states:
        raise ComputationError(f"{printable(found.of)} has no elasticities to plot.")
    strengths = {k: max(abs(one.elasticities[k]) for one in states) for k in states[0].elasticities}
    acting = [path for path, strength in strengths.items() if strength]
    paths = sorted(acting, key=lambda path: -strengths[path])[:most]
    ax = ax or new_figure(8.0, 1.3 + len(paths) * (0.16 + 0.12 * len(states))).subplots()
    rows = np.arange(len(paths))
    height = 0.8 / len(states)
    for k, (one, colour) in enumerate(zip(states, PALETTE, strict=False)):
        bars = ax.barh(
            rows + (k - (len(states) - 1) / 2) * height,
            [one.elasticities[path] for path in paths],
            height,
            color=colour,
            label=plain(f"{community(one.species, 4)}: {one.value:.4g}", _LONGEST_LABEL),
        )
        ax.bar_label(bars, fmt="%.3g", padding=2, fontsize=7)
    ax.use_sticky_edges = False
    ax.margins(x=0.12)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(rows, _labels(states[0].state._web, paths), fontsize=8)
    ax.set(xlabel=f"elasticity of {plain(found.of)} (% per %)", ylim=(len(paths) - 0.4, -0.6))
    top_legend(ax)
    return ax


def _labels(web: FoodWeb, paths: list[str]) -> list[str]:
    """Each parameter in words, or by its path where the words would fit two."""
    words = [path_words(web, path) for path in paths]
    return [
        plain(one if words.count(one) == 1 else path, _LONGEST_LABEL)
        for one, path in zip(words, paths, strict=True)
    ]
