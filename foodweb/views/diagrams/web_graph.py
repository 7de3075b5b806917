"""A web as a Graphviz graph: species in layers, with resources on the edges or as nodes."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import graphviz

from foodweb.support.text import shortened
from foodweb.views.diagrams import dot, key
from foodweb.views.diagrams.arrangement import Arrangement, arrange
from foodweb.views.diagrams.fates import Fates, caption_opening
from foodweb.views.diagrams.links import Arc, Junction, Kind, Node, Widths, has_role, name_of
from foodweb.views.diagrams.scene import Scene, numbered
from foodweb.web.food_web import FoodWeb
from foodweb.web.schema.declaration import has_own_unit, unit_of

#: With more edges than this, Graphviz is told to spend less time on crossings.
_MOST_EDGES_POLISHED = 150
#: In upright rows longer than this, a name breaks between its genus and its species.
_LONGEST_ROOMY_ROW = 4
_THINNEST, _THICKEST = 0.5, 7.0
_UNROLLED = "Resources are on the left where used, and on the right where made."
_UNROLLED_ANY_WAY = "Resources stand twice: where they are used, and where they are made."
_VESSELS = "The dilution rate is the first vessel's. NAME in vessel 2 is NAME@2."
_WIDTHS = (
    "Widths are scaled for each resource or species apart, so compare them only at one name. "
    "They show shares of its [turnover], per volume and time. The rest is inflow, washout or decay."
)
_NETTED = "Where a food is partly given back, only the net flow has a width."
#: An unseen box around a vessel's, which leaves room for the arrow to the next.
_ROOM = {"label": "", "style": "invis", "margin": "18"}
#: In a chain, the sides of a box are free: a bar there does not collide with its arrows.
_SIDES = {"excess": "e", "killing": "w"}
_LINES: dict[Kind, tuple[key.Stroke, str]] = {
    "flow": (key.ARROW, "made or consumed"),
    "predation": (key.BOLD_ARROW, "is eaten by"),
    "inhibition": (key.DASHED_BAR, "inhibits"),
    "excess": (key.DASHED_BAR, "inhibits"),
    "killing": (key.BOLD_BAR, "kills"),
    "formula": (key.DOTTED_RING, "is in its formula"),
}
_JUNCTIONS = {"reaction": key.REACTION, "quantity": key.QUANTITY, "inflow": key.FEED}
_BOXES = {
    key.FEED: "in the feed",
    key.RESOURCE: "resource",
    key.REACTION: "reaction",
    key.QUANTITY: "quantity",
}


def web_graph(
    web: FoodWeb,
    scene: Scene,
    fates: Fates,
    *,
    bipartite: bool = False,
    direction: dot.Direction | None = None,
    widths: Widths | None = None,
    captioned: bool = True,
) -> graphviz.Digraph:
    """Draw a scene. Nodes and edges get the class `s0`, `s1`, ... of each species that they need.

    A page that explains the species' boxes itself asks for a graph that is not `captioned`.
    """
    layout = arrange(web, scene, direction, bipartite=bipartite or widths is not None)
    graph = dot.new_graph("web", layout.direction, layout.widest)
    if len(layout.edges) > _MOST_EDGES_POLISHED:
        graph.graph_attr.update(nslimit="2", mclimit="0.3")
    if layout.unrolled:
        graph.graph_attr["splines"] = "line"
    if layout.engine:
        graph.graph_attr.update(layout=layout.engine, mindist="0.5", overlap="false", sep="+12")
    drawing = _Drawing(web, scene, fates, widths, layout)
    if scene.feeding:
        drawing.add_vessels(graph)
    else:
        drawing.add_nodes(graph, list(drawing.looks))
        for row in layout.rows:
            dot.align(graph, [_node_id(name) for name in row])
    drawing.add_edges(graph)

    entries = [*drawing.key_to_boxes(species=captioned), *drawing.key_to_lines()]
    opening = [caption_opening(web), *fates.caption] if captioned else []
    graph.graph_attr["label"] = key.key_label(entries, [*opening, *drawing.remarks()])
    return graph


def species_classes(web: FoodWeb, scene: Scene) -> dict[str, str]:
    """The class by which a page finds each species of a scene."""
    species = (name_of(node) for node in scene.nodes if node in web.species)
    return {name: f"s{number}" for number, name in enumerate(species)}


@dataclass
class _Drawing:
    """Adds the nodes and edges of an arranged scene to a graph, and words its key."""

    web: FoodWeb
    scene: Scene
    fates: Fates
    widths: Widths | None
    layout: Arrangement

    @cached_property
    def tags(self) -> dict[str, str]:
        """The class of each species in the scene."""
        return species_classes(self.web, self.scene)

    @cached_property
    def looks(self) -> dict[Node, key.Box]:
        """The box of each node that is more than a label on edges."""
        carried = {name for names in self.layout.edges.values() for name in names}
        looks: dict[Node, key.Box] = {}
        for node in self.scene.nodes:
            if isinstance(node, Junction):
                looks[node] = _JUNCTIONS[node.role]
            elif node in self.tags:
                looks[node] = self.fates.look(node)
            elif self.web.resources[node].feed:
                looks[node] = key.FEED
            elif node not in carried:
                looks[node] = key.RESOURCE
        return looks

    @cached_property
    def made(self) -> set[Node]:
        """The resources that have a second node, as products."""
        if not self.layout.unrolled:
            return set()
        return {link.target for link in self.layout.edges if link.target in self.web.resources}

    @cached_property
    def flows(self) -> set[tuple[Node, Node]]:
        """The ends of each plain arrow."""
        return {link.ends for link in self.layout.edges if link.kind == "flow"}

    @cached_property
    def placed(self) -> set[Node]:
        """The nodes whose layer is settled by a row of species or by a flow."""
        return {*self.tags, *(end for ends in self.flows for end in ends)}

    def add_nodes(self, graph: graphviz.Digraph, nodes: list[Node]) -> None:
        """Add some nodes. A resource that is unrolled stands where it is used or fed, and made."""
        used = {link.source for link in self.layout.edges}
        for node in nodes:
            look = self.looks[node]
            if node not in self.made or node in used or look is key.FEED:
                graph.node(_node_id(node), dot.label(*self._lines(node)), **self._box(node, look))
            if node in self.made:
                label = dot.label(*self._lines(node, fed=False))
                graph.node(_node_id(node, as_product=True), label, **self._box(node, key.RESOURCE))

    def add_vessels(self, graph: graphviz.Digraph) -> None:
        """A box around each vessel's nodes, and one arrow for all that flows on to the next."""
        contents: dict[int, list[Node]] = {}
        for node in self.looks:
            contents.setdefault(numbered(node)[1], []).append(node)
        self.add_nodes(graph, contents.pop(0, []))
        graph.graph_attr["compound"] = "true"
        # Sideways, Graphviz stacks boxes from the bottom.
        for vessel in sorted(contents, reverse=self.layout.direction in dot.SIDEWAYS):
            style = {"label": f"vessel {vessel}", "style": "rounded", "color": key.OUTFLOW.colour}
            with (
                graph.subgraph(name=f"cluster_around_{vessel}", graph_attr=_ROOM) as room,
                room.subgraph(name=f"cluster_{vessel}", graph_attr=style | {"margin": "8"}) as box,
            ):
                self.add_nodes(box, contents[vessel])
        for vessel in self.scene.feeding:
            if vessel in contents and vessel + 1 in contents:
                tail, head = _node_id(contents[vessel][0]), _node_id(contents[vessel + 1][0])
                boxes = {"ltail": f"cluster_{vessel}", "lhead": f"cluster_{vessel + 1}"}
                graph.edge(tail, head, constraint="false", **boxes, **key.OUTFLOW.attributes())

    def add_edges(self, graph: graphviz.Digraph) -> None:
        """An edge for each link, which is faded if it needs a species that is lost."""
        for link, carried in self.layout.edges.items():
            needed = [name for end in link.ends for name in self._needs(end)]
            is_lost = any(self.looks[name] is key.DASHED for name in needed)
            line, _ = _LINES[link.kind]
            if link.optional:
                line = line._replace(head=key.HOLLOW_ARROW.head)
            attributes = line.attributes(faded=is_lost) | self._annotation(link, carried)
            attributes |= self._width(link, line) | self._routing(link)
            attributes["class"] = " ".join(["link", *(self.tags[name] for name in needed)])
            head = _node_id(link.target, as_product=link.target in self.made)
            graph.edge(_node_id(link.source), head, **attributes)

    def key_to_boxes(self, *, species: bool) -> key.Entries:
        """The meaning of each box that the picture uses, with or without those of `species`."""
        used = {look for node, look in self.looks.items() if species or node not in self.tags}
        if any(self.layout.edges.values()):
            used.add(key.RESOURCE)
        fates = (key.DARK, key.LIGHT, key.DASHED, key.OPEN)
        meanings = {box: self.fates.meaning(box) for box in fates} | _BOXES
        return [(box, meaning) for box, meaning in meanings.items() if box in used]

    def key_to_lines(self) -> key.Entries:
        """The meaning of each line that the picture uses."""
        kinds = {link.kind for link in self.layout.edges if not link.optional}
        if self.widths and "predation" in kinds:  # Its bold line would read as a flux.
            kinds = kinds - {"predation"} | {"flow"}
        meanings = dict(entry for kind, entry in _LINES.items() if kind in kinds)
        if key.ARROW in meanings and self._a_species_needs_several_foods():
            meanings[key.ARROW] = "made or consumed (all foods at once)"
        if choices := [link for link in self.layout.edges if link.optional]:
            either = "either (pathway)" if any(link.via for link in choices) else "either food"
            meanings[key.HOLLOW_ARROW] = f"{either} will do"
        if self.scene.feeding:
            meanings[key.OUTFLOW] = "outflow"
        return list(meanings.items())

    def remarks(self) -> list[str]:
        """The sentences that say what is left out, and how to read the picture."""
        remarks = list(self.scene.caption)
        if self.scene.feeding:
            remarks.append(_VESSELS)
        if self.widths is not None:
            remarks += [_WIDTHS, _NETTED] if self.widths.netted else [_WIDTHS]
        if self.layout.unrolled:
            remarks.append(_UNROLLED if self.layout.direction == "right" else _UNROLLED_ANY_WAY)
        return remarks

    def _a_species_needs_several_foods(self) -> bool:
        needed = (link for link in self.scene.links if link.carries and not link.optional)
        foods = Counter(link.target for link in needed if isinstance(link.source, str))
        return any(foods[name] > 1 for name in self.tags)

    def _routing(self, link: Arc) -> dict[str, str]:
        """Where an edge is attached, and whether it has a say in the layers of its ends."""
        layout = self.layout
        if layout.unrolled:
            return dot.ports(layout.direction) if link.kind == "flow" else {}
        is_product = link.source in self.tags and link.target in self.web.resources
        if is_product and link.ends[::-1] in self.flows:  # A food that is partly given back.
            return {"constraint": "false"}
        if link.carries or not self.placed.issuperset(link.ends):
            return {}
        side = _SIDES.get(link.kind)
        if side and layout.direction == "down" and all(len(row) == 1 for row in layout.rows):
            return {"constraint": "false", "tailport": side, "headport": side}
        return {"constraint": "false"}

    def _needs(self, node: Node) -> list[str]:
        """The species in the scene without which a node stands still."""
        names = node.needs if isinstance(node, Junction) else [node]
        return [name for name in names if name in self.tags]

    def _name(self, node: Node) -> str:
        """The name on a node. Within a vessel's box, its number goes without saying."""
        return numbered(node)[0] if self.scene.feeding else name_of(node)

    def _lines(self, node: Node, *, fed: bool = True) -> list[str]:
        """The text of a node: its name, its feed, its turnover, its notes and its communities."""
        web, name = self.web, name_of(node)
        if has_role(node, "inflow"):
            return [_feed(web.species[name].feed, unit_of(web, name))]
        is_upright = self.layout.direction not in dot.SIDEWAYS
        crowded = is_upright and any(len(row) > _LONGEST_ROOMY_ROW for row in self.layout.rows)
        width = 14 if crowded or isinstance(node, Junction) else 26
        lines = dot.short_lines(self._name(node), width)
        if fed and node in web.resources and (feed := web.resources[name].feed):
            lines.append(_feed(feed, unit_of(web, name)))
        if self.widths and isinstance(node, str) and (turnover := self.widths.turnover.get(node)):
            lines.append(f"[{turnover:.3g}{_turnover_unit(web, node)}]")
        for note in self.scene.notes.get(node, ()):
            lines += dot.short_lines(note, 24, longest=200)
        return lines + (self.fates.where(name) if node in self.tags else [])

    def _box(self, node: Node, look: key.Box) -> dict[str, str]:
        attributes = look.attributes()
        if node in self.tags:
            lettered = " lettered" if look is key.LIGHT else ""
            attributes |= {"class": f"species {self.tags[name_of(node)]}{lettered}"}
            attributes |= {"fontname": dot.ITALIC}
        if look in (key.RESOURCE, key.REACTION):
            attributes |= {"height": "0.2", "width": "0.35", "margin": "0.04,0.03"}
        if isinstance(node, Junction):
            attributes["fontsize"] = "12"
        if node == self.scene.centre:
            attributes |= {"peripheries": "2", "fontsize": "16"}
        return attributes

    def _annotation(self, link: Arc, carried: list[str]) -> dict[str, str]:
        """The words on an edge: what it carries or acts through, and the pathways that need it."""
        attributes = {}
        if link.via and link.carries:
            attributes["xlabel"] = dot.label(*dot.short_lines(f"({link.via})"))
        names = [link.via] if link.via and not link.carries else carried
        if link.kind == "excess":
            attributes["label"] = " in excess "
        elif names:
            lines = [line for name in names for line in dot.short_lines(self._name(name))]
            attributes["label"] = dot.label(*(f" {line} " for line in lines))
        return attributes

    def _width(self, link: Arc, line: key.Stroke) -> dict[str, str]:
        if self.widths is None or not link.carries:
            return {}
        share = self.widths.shares.get(link, 0.0)
        width = _THINNEST + (_THICKEST - _THINNEST) * abs(share)
        attributes = {"penwidth": f"{width:.2f}", "tooltip": f"{abs(share):.1%}"}
        if share < 0:
            attributes |= {"dir": "back", "arrowtail": line.head}
        if not share and link not in self.widths.netted:
            attributes["color"] = line.attributes(faded=True)["color"]
        return attributes


def _node_id(node: Node, *, as_product: bool = False) -> str:
    """What Graphviz calls a node. No name can have the id of a junction, or of a second node."""
    if isinstance(node, Junction):
        return f"{node.role}~~{dot.identifier(node.name)}"
    return dot.identifier(node) + ("~" if as_product else "")


def _turnover_unit(web: FoodWeb, name: str) -> str:
    """What follows the turnover of a species or resource that has a unit of its own."""
    unit = unit_of(web, name) if has_own_unit(web, name) else None
    return f" {shortened(unit, 20)} per {shortened(web.units.time or 'time', 20)}" if unit else ""


def _feed(value: float, unit: str | None) -> str:
    return f"feed {value:.5g} {shortened(unit or '', 20)}".rstrip()
