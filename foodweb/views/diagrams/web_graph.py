"""A web as a Graphviz graph: species in layers, with resources on the edges or as nodes."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import graphviz

from foodweb.views.diagrams import key
from foodweb.views.diagrams.arrangement import Edges, edges_of, node_id, rows_of
from foodweb.views.diagrams.dot import (
    ITALIC,
    SIDEWAYS,
    Direction,
    align,
    fitting_direction,
    label,
    new_graph,
    ports,
    wrapped,
)
from foodweb.views.diagrams.fates import Fates, conditions
from foodweb.views.diagrams.links import Junction, Kind, Link, Node, name_of
from foodweb.views.diagrams.scene import Scene
from foodweb.views.diagrams.vessels import numbered
from foodweb.views.diagrams.widths import Widths
from foodweb.views.plots.figures import shortened
from foodweb.web.schema.food_web import FoodWeb

_MOST_EDGES_POLISHED, _MOST_ON_A_RING = 150, 60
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
_LINES: dict[Kind, tuple[key.Line, str]] = {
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
    direction: Direction | None = None,
    widths: Widths | None = None,
    captioned: bool = True,
) -> graphviz.Digraph:
    """Draw a scene. Nodes and edges get the class `s0`, `s1`, ... of each species that they need.

    A page that explains the species' boxes itself asks for a graph that is not `captioned`.
    """
    rows = rows_of(web, scene) if scene.centre is None else []
    unrolled = rows is None and not scene.feeding
    rows = rows or []
    edges = edges_of(web, scene, bipartite=bipartite or not rows or widths is not None)
    fans = Counter(end for link in edges for end in enumerate(link.ends))
    widest = max([*map(len, rows), *fans.values(), len(edges) // 2 * unrolled])
    # Where no matter flows, as in a Lotka-Volterra model, there are no layers to stand in.
    flowless = direction is None and not (scene.feeding or any(link.carries for link in edges))
    if direction is None:
        direction = fitting_direction(widest, 2 * len(rows)) if rows or scene.feeding else "right"
    graph = new_graph("web", direction, widest)
    if len(edges) > _MOST_EDGES_POLISHED:
        graph.graph_attr.update(nslimit="2", mclimit="0.3")
    if unrolled:
        graph.graph_attr["splines"] = "line"
    if flowless:
        # A grid, a ring, or springs where the order on a ring would take too long to find.
        engine = "osage" if not edges else "circo" if len(edges) <= _MOST_ON_A_RING else "neato"
        graph.graph_attr.update(layout=engine, mindist="0.5", overlap="false", sep="+12")
        rows = []
    drawing = _Drawing(web, scene, fates, widths, edges, rows, direction, unrolled)
    if scene.feeding:
        drawing.add_vessels(graph)
    else:
        drawing.add_nodes(graph, list(drawing.looks))
        for row in rows:
            align(graph, [node_id(name) for name in row])
    drawing.add_edges(graph)

    caption = [*scene.caption]
    if scene.feeding:
        caption.append(_VESSELS)
    if widths is not None:
        caption += [_WIDTHS, _NETTED] if widths.netted else [_WIDTHS]
    if unrolled:
        caption.append(_UNROLLED if direction == "right" else _UNROLLED_ANY_WAY)
    caption = [conditions(web), *fates.caption, *caption] if captioned else caption
    graph.graph_attr["label"] = key.key_label(drawing.entries(species=captioned), caption)
    return graph


def species_classes(web: FoodWeb, scene: Scene) -> dict[str, str]:
    """The class by which a page finds each species of a scene."""
    species = (name_of(node) for node in scene.nodes if node in web.species)
    return {name: f"s{number}" for number, name in enumerate(species)}


@dataclass
class _Drawing:
    web: FoodWeb
    scene: Scene
    fates: Fates
    widths: Widths | None
    edges: Edges
    rows: list[list[str]]
    direction: Direction
    #: Whether each resource stands once where it is used, and once where it is made.
    unrolled: bool

    @cached_property
    def tags(self) -> dict[str, str]:
        return species_classes(self.web, self.scene)

    @cached_property
    def looks(self) -> dict[Node, key.Box]:
        """The box of each node that is more than a label on edges."""
        carried = {name for names in self.edges.values() for name in names}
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
        targets = (link.target for link in self.edges if self.unrolled)
        return {name for name in targets if name in self.web.resources}

    def add_nodes(self, graph: graphviz.Digraph, nodes: list[Node]) -> None:
        used = {link.source for link in self.edges}
        for node in nodes:
            look = self.looks[node]
            if node not in self.made or node in used or look is key.FEED:
                graph.node(node_id(node), label(*self._lines(node)), **self._box(node, look))
            if node in self.made:
                graph.node(
                    node_id(node) + "~",
                    label(*self._lines(node, fed=False)),
                    **self._box(node, key.RESOURCE),
                )

    def add_vessels(self, graph: graphviz.Digraph) -> None:
        """A box around each vessel's nodes, and one arrow for all that flows on to the next."""
        contents: dict[int, list[Node]] = {}
        for node in self.looks:
            contents.setdefault(numbered(node)[1], []).append(node)
        self.add_nodes(graph, contents.pop(0, []))
        graph.graph_attr["compound"] = "true"
        # Sideways, Graphviz stacks boxes from the bottom.
        for vessel, nodes in sorted(contents.items(), reverse=self.direction in SIDEWAYS):
            style = {"label": f"vessel {vessel}", "style": "rounded", "color": key.OUTFLOW.colour}
            with (
                graph.subgraph(name=f"cluster_around_{vessel}", graph_attr=_ROOM) as room,
                room.subgraph(name=f"cluster_{vessel}", graph_attr=style | {"margin": "8"}) as box,
            ):
                self.add_nodes(box, nodes)
        for vessel in self.scene.feeding:
            if vessel in contents and vessel + 1 in contents:
                tail, head = (node_id(contents[k][0]) for k in (vessel, vessel + 1))
                boxes = {"ltail": f"cluster_{vessel}", "lhead": f"cluster_{vessel + 1}"}
                graph.edge(tail, head, constraint="false", **boxes, **key.OUTFLOW.attributes())

    def add_edges(self, graph: graphviz.Digraph) -> None:
        chain = self.direction == "down" and all(len(row) == 1 for row in self.rows)
        flows = {link.ends for link in self.edges if link.kind == "flow"}
        moved = {end for ends in flows for end in ends}
        for link, carried in self.edges.items():
            needed = [name for end in link.ends for name in self._needs(end)]
            line = _LINES[link.kind][0]
            line = line._replace(head=key.HOLLOW_ARROW.head) if link.optional else line
            attributes = line.attributes(faded=any(map(self._is_lost, needed)))
            attributes |= self._annotation(link, carried) | self._width(link, line)
            attributes["class"] = " ".join(["link", *(self.tags[name] for name in needed)])
            given_back = link.source in self.tags and link.target in self.web.resources
            if self.unrolled:
                attributes |= ports(self.direction) if link.kind == "flow" else {}
            elif given_back and link.ends[::-1] in flows:
                attributes["constraint"] = "false"
            elif not link.carries and all(end in moved or end in self.tags for end in link.ends):
                attributes["constraint"] = "false"
                if chain and link.kind in _SIDES:
                    attributes["tailport"] = attributes["headport"] = _SIDES[link.kind]
            head = node_id(link.target) + "~" * (link.target in self.made)
            graph.edge(node_id(link.source), head, **attributes)

    def entries(self, *, species: bool) -> key.Entries:
        """The key: only what the picture uses."""
        boxes = {look for node, look in self.looks.items() if species or node not in self.tags}
        boxes |= {key.RESOURCE for carried in self.edges.values() if carried}
        fates = (key.DARK, key.LIGHT, key.DASHED, key.OPEN)
        meanings = {box: self.fates.meaning(box) for box in fates} | _BOXES
        kinds = {link.kind for link in self.edges if not link.optional}
        if self.widths and "predation" in kinds:  # Its bold line would read as a flux.
            kinds = kinds - {"predation"} | {"flow"}
        lines = dict(entry for kind, entry in _LINES.items() if kind in kinds)
        needed = (link for link in self.scene.links if link.carries and not link.optional)
        foods = Counter(link.target for link in needed if isinstance(link.source, str))
        if key.ARROW in lines and any(foods[name] > 1 for name in self.tags):
            lines[key.ARROW] = "made or consumed (all foods at once)"
        if choices := [link.via for link in self.edges if link.optional]:
            either = "either (pathway)" if any(choices) else "either food"
            lines[key.HOLLOW_ARROW] = f"{either} will do"
        if self.scene.feeding:
            lines[key.OUTFLOW] = "outflow"
        return [*((box, text) for box, text in meanings.items() if box in boxes), *lines.items()]

    def _needs(self, node: Node) -> list[str]:
        names = node.needs if isinstance(node, Junction) else [node]
        return [name for name in names if name in self.tags]

    def _is_lost(self, species: str) -> bool:
        return self.looks[species] is key.DASHED

    def _name(self, node: Node) -> str:
        """Within a vessel's box, its number goes without saying."""
        return numbered(node)[0] if self.scene.feeding else name_of(node)

    def _lines(self, node: Node, *, fed: bool = True) -> list[str]:
        web, name = self.web, name_of(node)
        if isinstance(node, Junction) and node.role == "inflow":
            return [_amount("feed", web.species[name].feed, web.units.biomass)]
        crowded = self.direction not in SIDEWAYS and any(
            len(row) > _LONGEST_ROOMY_ROW for row in self.rows
        )
        lines = wrapped(self._name(node), 14 if crowded or isinstance(node, Junction) else 26)
        if fed and node in web.resources and (feed := web.resources[name].feed):
            lines.append(_amount("feed", feed, web.units.concentration))
        if self.widths and isinstance(node, str) and (turnover := self.widths.turnover.get(node)):
            lines.append(f"[{turnover:.3g}]")
        for note in self.scene.notes.get(node, ()):
            lines += wrapped(note, 24, longest=200)
        return lines + (self.fates.where(name) if node in self.tags else [])

    def _box(self, node: Node, look: key.Box) -> dict[str, str]:
        attributes = look.attributes()
        if node in self.tags:
            lettered = " lettered" if look is key.LIGHT else ""
            attributes |= {"class": f"species {self.tags[name_of(node)]}{lettered}"}
            attributes |= {"fontname": ITALIC}
        if look in (key.RESOURCE, key.REACTION):
            attributes |= {"height": "0.2", "width": "0.35", "margin": "0.04,0.03"}
        if isinstance(node, Junction):
            attributes["fontsize"] = "12"
        central = node == self.scene.centre
        return attributes | ({"peripheries": "2", "fontsize": "16"} if central else {})

    def _annotation(self, link: Link, carried: list[str]) -> dict[str, str]:
        words = [link.via] if link.via and not link.carries else carried
        lines = [f" {line} " for name in words for line in wrapped(self._name(name))]
        lines = [" in excess "] if link.kind == "excess" else lines
        pathways = {"xlabel": label(*wrapped(f"({link.via})"))} if link.via and link.carries else {}
        return pathways | ({"label": label(*lines)} if lines else {})

    def _width(self, link: Link, line: key.Line) -> dict[str, str]:
        if self.widths is None or not link.carries:
            return {}
        share = self.widths.shares.get(link, 0.0)
        width = _THINNEST + (_THICKEST - _THINNEST) * abs(share)
        attributes = {"penwidth": f"{width:.2f}", "tooltip": f"{abs(share):.1%}"}
        if share < 0:
            attributes |= {"dir": "back", "arrowtail": line.head}
        is_idle = not share and link not in self.widths.netted
        return attributes | ({"color": line.attributes(faded=True)["color"]} if is_idle else {})


def _amount(word: str, value: float, unit: str | None) -> str:
    return f"{word} {value:.5g} {shortened(unit or '', 20)}".rstrip()
