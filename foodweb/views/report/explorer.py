"""The report's two diagrams, and the list from which a reader chooses an equilibrium to see."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property

import graphviz

from foodweb.analyses.analyze.analyze import Analysis
from foodweb.longrun.attractor import Attractor
from foodweb.model.batch import is_batch
from foodweb.model.totals import community_in
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.results import Equilibria
from foodweb.support.errors import FoodWebError, InputError
from foodweb.support.text import shortened
from foodweb.views.amounts import largest
from foodweb.views.blocks import Tabular
from foodweb.views.descriptions.analyze import describe_equilibrium, equilibrium_table
from foodweb.views.descriptions.attractors import describe_attractor, manner
from foodweb.views.diagrams import key
from foodweb.views.diagrams.dot import render
from foodweb.views.diagrams.fates import BATCH, Fates, fates_of
from foodweb.views.diagrams.lattice_graph import drawable_equilibria, lattice_graph
from foodweb.views.diagrams.scene import Scene, neighbourhood, whole
from foodweb.views.diagrams.web_graph import species_classes, web_graph
from foodweb.views.markup import Html, as_html, joined, note, tag
from foodweb.web.food_web import FoodWeb

_MOST_ROWS = 20
_MOST_MEMBERS, _LONGEST_MEMBERS = 8, 320
#: Without a list of all equilibria, so many of the stable ones are offered.
_MOST_STABLE = 20
#: A list that is not likely to be proven is sought only for a web of at most so many species.
_LARGEST_UNPROVEN = 20
_MOST_ADJACENT = 20
#: The lattice is sought while a list of this many species and resources can be held and shown.
_LARGEST_WITH_LATTICE = 400
_ZOOMS = (("−", "Zoom out", "0.6667"), ("+", "Zoom in", "1.5"), ("Fit", "Fit the page", "0"))


class LinkedDiagrams:
    """Builds the two sections that `report.js` ties together."""

    def __init__(self, web: FoodWeb, analysis: Analysis | None, budget: float) -> None:
        self._web = web
        self._analysis = analysis
        self._budget = budget
        self._fates = fates_of(analysis) if analysis else Fates()

    def web_section(self) -> Html:
        """The web beside the equilibria. Too large a web is shown around its main species."""
        web, fates = self._web, self._fates
        scene, remark = self._scene()
        picture = _inline(web_graph(web, scene, fates, captioned=False), "Diagram of the web")
        classes = species_classes(web, scene)
        looks = dict.fromkeys(map(fates.look, classes))
        overview = _legend({look: fates.meaning(look) for look in looks}, "overview")
        chosen = _legend({key.DARK: "present", key.DASHED: "absent"}, "choice")
        figure = tag("figure", picture, overview, chosen, remark, id="diagram")
        if isinstance(self._equilibria, str):
            states = list(fates.states[:_MOST_STABLE])
            extent = note("Only stable and marginal equilibria that were found are listed.")
        else:
            states = list(self._equilibria)
            extent = Html()
        if not (states or fates.seen):
            return figure
        return tag(
            "div", figure, _chooser(web, states, fates.seen, classes, extent), class_="explorer"
        )

    def lattice_section(self) -> Html:
        """The equilibria by inclusion, each of which can be chosen with a click."""
        if isinstance(found := self._equilibria, str):
            return note(found)
        graph = lattice_graph(self._web, found)
        hint = "The equilibria, ordered by inclusion. Click one to see it on the web."
        return joined(tag("p", hint), tag("figure", _inline(graph, "Lattice of the equilibria")))

    @cached_property
    def _equilibria(self) -> Equilibria | str:
        """All of them, or why they are not listed."""
        web = self._web
        if self._analysis is None:
            return BATCH if is_batch(web) else "Not drawn: the analysis failed."
        large = len(web.species) + len(web.resources) > _LARGEST_WITH_LATTICE
        if large or not (self._analysis.complete or len(web.species) <= _LARGEST_UNPROVEN):
            return "Not drawn: the web is too large. Narrow it with --only or --without."
        try:
            found = drawable_equilibria(web, self._budget)
        except FoodWebError as error:
            return f"Not drawn: {error}"
        if sum(state.stable for state in found) < len(self._analysis.stable):
            return "Not drawn: the search ran out of time before it reached the stable equilibria."
        return found

    def _scene(self) -> tuple[Scene, Html]:
        """What is drawn of the web, and a remark if that is only the part around one species."""
        web, fates = self._web, self._fates
        try:
            return whole(web), Html()
        except InputError:
            biomass = next((dict(members) for members in fates.communities if members), {})
            first = next(iter(web.species or web.resources))
            centre = next(iter(largest(web, biomass, 1)), first)
            remark = (
                "The web is too large to draw whole. `foodweb draw --around` shows other parts."
            )
            return neighbourhood(web, centre, fates.thrives, most=_MOST_ADJACENT), note(remark)


def _chooser(
    web: FoodWeb,
    states: list[Equilibrium],
    seen: Sequence[Attractor],
    classes: dict[str, str],
    extent: Html,
) -> Html:
    """A button for each community, and its description, which is hidden until it is chosen.

    `classes` has the CSS class of each species in the diagram. The states are numbered as the
    nodes of the lattice are.
    """

    def button(species: Collection[str], value: str) -> Html:
        present = " ".join(classes[name] for name in classes if name in species)
        members = shortened(community_in(web, species, _MOST_MEMBERS), _LONGEST_MEMBERS)
        return _radio(members, value, data_present=present)

    tables = []
    if seen:
        rows = [[button(one.species, f"a{i}"), manner(one)] for i, one in enumerate(seen)]
        tables.append(Tabular(["community", "seen in runs"], rows, most=len(rows)))
    if states:
        stable_first = sorted(states, key=lambda state: not state.stable)
        tables.append(
            equilibrium_table(
                stable_first, len(states), lambda one: button(one.species, f"e{states.index(one)}")
            )
        )
    about = {f"e{i}": describe_equilibrium(one, _MOST_ROWS) for i, one in enumerate(states)}
    about |= {f"a{i}": describe_attractor(one, _MOST_ROWS) for i, one in enumerate(seen)}
    details = (
        tag("div", as_html(blocks), id=f"about-{value}", hidden="")
        for value, blocks in about.items()
    )
    return tag(
        "form",
        tag("p", f"Choose {'a community' if seen else 'an equilibrium'} to see it on the web."),
        _radio("overview", "", checked=""),
        tag("div", as_html(tables), class_="list"),
        extent,
        tag("div", *details, id="about", aria_live="polite"),
        id="chooser",
        autocomplete="off",
    )


def _radio(text: str, value: str, **attributes: str) -> Html:
    return tag("label", tag("input", type="radio", name="state", value=value, **attributes), text)


def _legend(meanings: dict[key.Box, str], kind: str) -> Html:
    """A key to the species' boxes, outside the picture because a choice changes it."""
    entries = []
    for look, meaning in meanings.items():
        dashes = "dashed" if look is key.DASHED else "solid"
        style = f"background:{look.fill};border:1px {dashes} {look.border}"
        entries.append(tag("span", tag("i", style=style), meaning))
    return tag("p", *entries, class_=f"legend {kind}")


def _inline(graph: graphviz.Digraph, description: str) -> Html:
    """Graphviz's SVG without prologue, comments, tooltips or ids, in a window that zooms."""
    svg = render(graph, ".svg").decode()
    svg = re.sub(r"<!--.*?-->|<title>.*?</title>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    opening, _, body = svg.partition(">")
    opening = re.sub(r'\s+xmlns(:xlink)?="[^"]*"', "", opening)
    picture = Html(f'{opening} role="img" aria-label="{description}">{body}')
    buttons = (
        tag("button", sign, type="button", aria_label=meaning, data_zoom=factor)
        for sign, meaning, factor in _ZOOMS
    )
    window = tag("div", picture, class_="window", tabindex="0")
    return tag("div", tag("p", *buttons), window, class_="zoom")
