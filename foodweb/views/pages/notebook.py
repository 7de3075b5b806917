"""Webs and results as a notebook shows them: a few rows, a small picture, and no search."""

from itertools import islice
from typing import Any

from foodweb.analyses.analyze.analyze import Analysis
from foodweb.analyses.communities.lattice import Lattice
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.results import Equilibria
from foodweb.support.budget import DEFAULT_BUDGET
from foodweb.support.errors import FoodWebError
from foodweb.support.text import listing, plural
from foodweb.views.declaration import size_of
from foodweb.views.diagrams.dot import render
from foodweb.views.diagrams.fates import Fates, fates_of
from foodweb.views.diagrams.lattice_graph import drawable_equilibria, lattice_graph
from foodweb.views.diagrams.scene import whole
from foodweb.views.diagrams.web_graph import web_graph
from foodweb.views.pages import tables
from foodweb.views.pages.markup import Html, image, note, plot, table, tag
from foodweb.web.conditions import Check
from foodweb.web.schema.food_web import FoodWeb

_MOST_ROWS = _MOST_COLUMNS = 12
_MOST_EQUILIBRIA = 30
#: A lazy list is read until it has given this many numbers.
_MOST_VALUES = 100_000
_MOST_PICTURED = 80
_LAYOUT_SECONDS = 5.0


def web_html(web: FoodWeb) -> str:
    """A web's size, its structure and its declaration."""
    heading = tag("p", tag("strong", web.name or "Food web"), f": {size_of(web)}")
    return _output(heading, _picture(web, Fates()), tables.declaration(web, _MOST_ROWS))


def check_html(check: Check) -> str:
    """The verdict, the violations and the layers."""
    rows = ((depth, listing(layer, 8)) for depth, layer in enumerate(check.layers))
    layers = table(["layer", "species"], rows, len(check.layers), _MOST_ROWS)
    return _output(tables.conditions(check, _MOST_ROWS), layers)


def equilibrium_html(state: Equilibrium) -> str:
    """An equilibrium's amounts, and who is missing and why."""
    return _output(tables.equilibrium(state, _MOST_ROWS))


def equilibria_html(found: Equilibria) -> str:
    """The first equilibria of a list that may be far too long to finish."""
    remaining = iter(found)
    states = list(islice(remaining, 1))
    width = sum(len(state.state) for state in states)
    most = max(min(_MOST_EQUILIBRIA, _MOST_VALUES // max(width, 1)), 1)
    states += islice(remaining, most)
    shown = tables.equilibrium_list(states, 0, most)
    if len(states) > most:
        count = f"Shown: the first {most}. Iterate for the others. The whole list"
    else:
        count = f"{plural(len(states), 'equilibrium', 'equilibria')}. The list"
    return _output(shown, tables.completeness(count, found.methods, found.caveats))


def analysis_html(analysis: Analysis) -> str:
    """The verdict, the web with its survivors, the communities, and what is proven."""
    return _output(
        tag("p", tag("strong", analysis.verdict)),
        _picture(analysis._web, fates_of(analysis)),
        tables.communities(analysis, _MOST_ROWS),
        tables.proof(analysis),
    )


def lattice_html(lattice: Lattice) -> str:
    """The lattice of a simple web, if it is small enough to draw."""
    web = lattice._web
    try:
        graph = lattice_graph(web, drawable_equilibria(web, DEFAULT_BUDGET), simple=True)
        return _output(image(render(graph, ".svg", _LAYOUT_SECONDS), "Lattice of the communities"))
    except FoodWebError as error:
        return _output(note(f"No picture: {error}"))


def result_html(result: Any) -> str:
    """Any result with `to_frame`: its plot, if it has one, above the start of its table."""
    frame = result.to_frame()
    shown = frame.head(_MOST_ROWS).reset_index(
        drop=not any(frame.index.names), allow_duplicates=True
    )
    shown = shown.iloc[:, :_MOST_COLUMNS]
    rows = (
        [cell if isinstance(cell, float) else str(cell) for cell in row]
        for row in shown.itertuples(index=False)
    )
    try:
        picture = plot(result.plot, "Plot of the result") if hasattr(result, "plot") else Html()
    except FoodWebError as error:
        picture = note(f"No picture: {error}")
    size = f"{plural(len(frame), 'row')} and {plural(frame.shape[1], 'column')}"
    start = table([*map(str, shown.columns)], rows, 0, _MOST_ROWS)
    return _output(picture, start, note(f"to_frame() gives all {size}."))


def _picture(web: FoodWeb, fates: Fates) -> Html:
    too_large = note("The web is too large to show here; see foodweb.draw.")
    if not web.species:
        return Html()
    if len(web.species) + len(web.resources) > _MOST_PICTURED:
        return too_large
    try:
        svg = render(web_graph(web, whole(web), fates), ".svg", _LAYOUT_SECONDS)
    except FoodWebError as error:
        return note(f"No picture: {error}")
    return image(svg, "Diagram of the web")


def _output(*content: str) -> str:
    # The classes keep a notebook from reading the dollar signs in a name as mathematics.
    return str(tag("div", *content, class_="foodweb tex2jax_ignore mathjax_ignore"))
