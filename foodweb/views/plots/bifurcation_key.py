"""The key of a bifurcation diagram: the communities, lines and marks that can be seen in it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from foodweb.model.totals import community_in
from foodweb.views.plots.branches import (
    GREY,
    NOT_STABLE,
    STABLE,
    UNSTABLE,
    community_colours,
    cycle_members,
    stable_communities,
)
from foodweb.views.plots.figures import (
    FONT_SIZE,
    fit_legend,
    side_legend,
)
from foodweb.views.plots.labels import (
    Community,
    community_labels,
)
from foodweb.views.plots.members import KeyEntry, KeyRow, add_member_key, are_long

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from foodweb.analyses.bifurcate.result import (
        Bifurcations,
    )


def add_key(axes: list[Axes], diagram: Bifurcations, *, each: bool, grow: bool) -> None:
    """A key to the communities, the lines and the marks that can be seen in any panel."""
    from matplotlib.lines import Line2D

    first = axes[0]
    samples: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if not isinstance(handle, Line2D) or _is_in_view(ax, handle):
                samples.setdefault(label, handle)
    for label, style in (("stable", STABLE), (NOT_STABLE, UNSTABLE)):
        if label in samples:
            samples[label] = Line2D([], [], color=GREY, label=label, **style)
    handles = [samples[label] for label in sorted(samples, key=lambda text: (":" in text, text))]
    if each and grow:
        first.figure.legend(
            handles=handles, loc="outside upper center", ncols=4, fontsize=FONT_SIZE, frameon=False
        )
        return
    colours = {} if each else _colours_in_view(axes, diagram)
    stable = stable_communities(diagram)
    if are_long(colours):
        side_legend(first, handles=handles)
        entries = [
            KeyEntry([KeyRow(held, "" if held in stable else NOT_STABLE)], colour)
            for held, colour in colours.items()
        ]
        add_member_key(first, diagram._web, entries, grow=grow)
        return
    labels = community_labels([held or (community_in(diagram._web, ()),) for held in colours])
    named = [
        Line2D([], [], color=colours[held], label=label, **STABLE if held in stable else UNSTABLE)
        for held, label in zip(colours, labels, strict=True)
    ]
    side_legend(first, handles=named + handles)
    if grow:
        fit_legend(first)


def _colours_in_view(axes: list[Axes], diagram: Bifurcations) -> dict[Community, str]:
    """The colours of the communities that can be seen. A panel's first lines are the branches."""
    seen = set(map(cycle_members, diagram.cycles))
    for ax in axes:
        lines = zip(diagram.branches, ax.lines, strict=False)
        seen.update(branch.species for branch, line in lines if _is_in_view(ax, line))
    return {held: colour for held, colour in community_colours(diagram).items() if held in seen}


def _is_in_view(ax: Axes, line: Line2D) -> bool:
    low, high = ax.get_ylim()
    heights = np.asarray(line.get_ydata())
    return bool((heights >= low).any() and (heights <= high).any())
