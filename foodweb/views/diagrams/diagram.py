"""`draw`: a web, a part of it, or its equilibria as a diagram."""

import logging
from dataclasses import dataclass, replace

import graphviz

from foodweb.analyses.analyze.analyze import Analyst
from foodweb.formats.disk import FilePath, write_atomically
from foodweb.model.batch import is_batch
from foodweb.support.budget import DEFAULT_BUDGET, Budget
from foodweb.support.errors import ComputationError, InputError
from foodweb.views.diagrams.dot import Direction, check_direction, render
from foodweb.views.diagrams.fates import BATCH, Fates, fates_of
from foodweb.views.diagrams.lattice_graph import drawable_equilibria, lattice_graph
from foodweb.views.diagrams.links import widths_at
from foodweb.views.diagrams.scene import Scene, neighbourhood, whole
from foodweb.views.diagrams.web_graph import web_graph
from foodweb.views.plots.figures import PICTURE_EXTENSIONS, checked_extension
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.declaration import check_variable

DIAGRAM_EXTENSIONS = (*PICTURE_EXTENSIONS, ".dot", ".gv")


@dataclass(frozen=True, repr=False)
class Diagram:
    """A drawing, which a notebook shows inline.

    `graph` is its `graphviz.Digraph`. Changes to that appear in what is saved.
    """

    graph: graphviz.Digraph

    def save(self, path: FilePath) -> None:
        """Write to `path` an .svg, .png or .pdf picture, or the Graphviz source as .dot or .gv."""
        extension = checked_extension(path, DIAGRAM_EXTENSIONS)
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
    survivors: bool = False,
    fluxes: bool = False,
    state: str | None = None,
    direction: Direction | None = None,
    budget: float = DEFAULT_BUDGET,
) -> Diagram:
    """Draw a web in layers, with its survivors set apart.

    Args:
        web: Any web. A large one needs `around` or `survivors`.
        lattice: Draw the equilibria instead, ordered by inclusion.
        bipartite: Give every resource a node and every link a line. Otherwise a crowded picture
            says in words what nearly all species share.
        around: Draw just the neighbourhood of this species or resource, in a web of any size.
        survivors: Leave out the species that are in no community that lasts.
        fluxes: Make each arrow as wide as its share of what its resource turns over. Of several
            stable communities, the one with the most species is taken.
        state: Show one of several communities, by its letter in the caption.
        direction: "down", "right", "up" or "left"; by default, whichever fits a page.
        budget: The seconds that the search for equilibria may take; the caption says what it
            proved. With 0 the web's structure is drawn alone.

    Returns:
        A `Diagram`, to `save` or to show in a notebook.

    >>> import foodweb as fw
    >>> "One stable community." in fw.draw(fw.example("hub")).graph.source
    True
    """
    check_direction(direction)
    of_states = {"--survivors": survivors, "--fluxes": fluxes, "--state": state is not None}
    if lattice:
        of_web = {"--bipartite": bipartite, "--around": around is not None, **of_states}
        _refuse(of_web, "--lattice draws equilibria, and {option} the web. Choose one.")
        return Diagram(lattice_graph(web, drawable_equilibria(web, budget), direction))
    if is_batch(web):
        _refuse(of_states, "{option} needs a stable community, and a batch culture has none.")
    if not budget:
        _refuse(of_states, "{option} needs a stable community, and a budget of 0 seeks none.")
    if around is not None:
        check_variable(web, around)
    elif not survivors:
        whole(web)  # Too large a web is refused before the search.

    fates = _fates(web, budget)
    if state is not None or (fluxes and fates.states and len(fates.communities) > 1):
        fates = fates.one(state)
    scene = _scene(web, fates, around, survivors=survivors, every_link=bipartite)
    widths = widths_at(web, fates.states[0]) if fluxes and fates.states else None
    if (fluxes and not fates.states) or (survivors and not fates.communities):
        outcome = "the widths mean nothing" if fluxes else "every species is drawn"
        lack = "This community does not settle" if fates.seen else "No stable community is known"
        remark = f"{lack}, so {outcome}."
        logging.getLogger("foodweb").warning(remark)
        scene = replace(scene, caption=(*scene.caption, remark))
    return Diagram(
        web_graph(web, scene, fates, bipartite=bipartite, direction=direction, widths=widths)
    )


def _refuse(options: dict[str, bool], message: str) -> None:
    """Raise the `message` about the first of these options that is chosen, if any is."""
    for option, chosen in options.items():
        if chosen:
            raise InputError(message.format(option=option))


def _scene(
    web: FoodWeb, fates: Fates, around: str | None, *, survivors: bool, every_link: bool
) -> Scene:
    """The whole web or a neighbourhood, with all species or with the survivors alone."""
    absent = set()
    if survivors and fates.communities:
        absent = {name for name in web.species if name != around and not fates.thrives(name)}
    if around is None:
        return whole(web, absent, every_link=every_link)
    return neighbourhood(web, around, fates.thrives, absent)


def _fates(web: FoodWeb, budget: float) -> Fates:
    """Who survives, or a caption that says why that is not known."""
    if is_batch(web):
        return Fates(caption=[BATCH])
    if budget == 0:
        return Fates()
    try:
        return fates_of(Analyst(web, Budget(budget)).first_answer)
    except ComputationError as error:
        return Fates(caption=[f"Who survives is not known: {error}"])
