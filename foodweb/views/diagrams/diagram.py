"""`draw`: a web, a part of it, or its equilibria as a diagram."""

from __future__ import annotations

from dataclasses import dataclass

import graphviz

from foodweb.errors import ComputationError, InputError
from foodweb.formats.disk import FilePath, write_atomically
from foodweb.steady.analysis import analyze
from foodweb.steady.part import DEFAULT_BUDGET
from foodweb.views.diagrams.dot import render
from foodweb.views.diagrams.fates import BATCH, Fates, fates_of
from foodweb.views.diagrams.lattice_graph import drawable_equilibria, lattice_graph
from foodweb.views.diagrams.scene import check_name, neighbourhood, whole
from foodweb.views.diagrams.web_graph import web_graph
from foodweb.views.plots.figures import PICTURE_EXTENSIONS, picture_extension
from foodweb.web.arguments import takes_web
from foodweb.web.conditions import check
from foodweb.web.schema import FoodWeb

DIAGRAM_EXTENSIONS = (*PICTURE_EXTENSIONS, ".dot", ".gv")


@dataclass(frozen=True, repr=False)
class Diagram:
    """A drawing, which a notebook shows inline. Changes to `graph` appear in what is saved."""

    graph: graphviz.Digraph

    def save(self, path: FilePath) -> None:
        """Write an .svg, .png or .pdf picture, or the Graphviz source as .dot or .gv."""
        extension = picture_extension(path, DIAGRAM_EXTENSIONS)
        is_picture = extension in PICTURE_EXTENSIONS
        write_atomically(path, render(self.graph, extension) if is_picture else self.graph.source)

    def __repr__(self) -> str:
        return f"<Diagram of the {self.graph.name}: save it, or show it in a notebook>"

    def _repr_svg_(self) -> str:
        return render(self.graph, ".svg").decode()


@takes_web
def draw(
    web: FoodWeb,
    *,
    lattice: bool = False,
    bipartite: bool = False,
    around: str | None = None,
    budget: float = DEFAULT_BUDGET,
) -> Diagram:
    """Draw a web in layers, with its survivors set apart.

    `bipartite` gives every resource a node. `around` draws the neighbourhood of one species or
    resource, in a web of any size. `lattice` draws the equilibria instead, ordered by inclusion.
    The search for equilibria may take `budget` seconds; the caption says what it proved.
    With a budget of 0 the web's structure is drawn alone.

    >>> import foodweb as fw
    >>> "One stable community." in fw.draw(fw.example("hub")).graph.source
    True
    """
    if lattice:
        if bipartite or around is not None:
            raise InputError("--lattice draws equilibria; --bipartite and --around draw the web.")
        found = drawable_equilibria(web, budget)
        return Diagram(lattice_graph(web, found, simple=check(web).simple))
    if around is None:
        scene, fates = whole(web), _fates(web, budget)
    else:
        check_name(web, around)
        fates = _fates(web, budget)
        scene = neighbourhood(web, around, fates.thrives)
    return Diagram(web_graph(web, scene, fates, bipartite=bipartite))


def _fates(web: FoodWeb, budget: float) -> Fates:
    if not web.dilution:
        return Fates(caption=[BATCH])
    if budget == 0:
        return Fates()
    try:
        return fates_of(analyze(web, budget=budget))
    except ComputationError as error:
        return Fates(caption=[f"Who survives is not known: {error}"])
