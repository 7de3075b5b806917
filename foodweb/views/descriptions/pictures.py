"""The pictures in descriptions. Graphviz and matplotlib are imported only once one is drawn."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from foodweb.support.budget import DEFAULT_BUDGET
from foodweb.support.errors import InputError
from foodweb.views.blocks import Picture
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    from foodweb import Analysis, AssemblyGraph

#: A web with more species and resources than these is not drawn unasked.
_MOST_PICTURED = 80
_LAYOUT_SECONDS = 5.0
_PLOT_INCHES = 9.0


def plot(draw_axes: Callable[[], Any], about: str) -> Picture:
    """The figure of the axes that `draw_axes` returns."""

    def draw() -> bytes:
        from matplotlib import rc_context

        from foodweb.views.plots.figures import render

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            # A notebook's backend starts with the first figure, and `rc_context` would undo that.
            ax = draw_axes()
            ax.figure.figure.set_figwidth(_PLOT_INCHES)
            # Text is left to the browser, which has letters that matplotlib's font lacks.
            with rc_context({"svg.fonttype": "none"}):
                return render(ax, ".svg")

    return Picture(draw, about)


def web_diagram(web: FoodWeb, analysis: Analysis | None = None) -> Picture:
    """The diagram of a small web, with its survivors if there is an analysis."""

    def draw() -> bytes:
        from foodweb.views.diagrams.dot import render
        from foodweb.views.diagrams.fates import Fates, fates_of
        from foodweb.views.diagrams.scene import whole
        from foodweb.views.diagrams.web_graph import web_graph

        if len(web.species) + len(web.resources) > _MOST_PICTURED:
            raise InputError("the web is too large to show here; see foodweb.draw.")
        fates = fates_of(analysis) if analysis else Fates()
        return render(web_graph(web, whole(web), fates), ".svg", _LAYOUT_SECONDS)

    return Picture(draw, "Diagram of the web")


def lattice_diagram(web: FoodWeb) -> Picture:
    """The communities of a simple web, ordered by inclusion."""

    def draw() -> bytes:
        from foodweb.views.diagrams.dot import render
        from foodweb.views.diagrams.lattice_graph import drawable_equilibria, lattice_graph

        graph = lattice_graph(web, drawable_equilibria(web, DEFAULT_BUDGET))
        return render(graph, ".svg", _LAYOUT_SECONDS)

    return Picture(draw, "Lattice of the communities")


def assembly_picture(graph: AssemblyGraph, to: Collection[str]) -> Picture:
    """The communities and their invasions, with the route `to` some species if any are named."""

    def draw() -> bytes:
        from foodweb.views.diagrams.dot import render

        return render(graph.draw(to or None).graph, ".svg", _LAYOUT_SECONDS)

    return Picture(draw, "Assembly graph")
