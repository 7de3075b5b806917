"""A web as a Graphviz graph: species in layers, with resources on the edges or as nodes."""

from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import product

import graphviz

from foodweb.views.diagrams import key
from foodweb.views.diagrams.dot import ITALIC, align, identifier, label, new_graph, wrapped
from foodweb.views.diagrams.fates import Fates, conditions
from foodweb.views.diagrams.scene import Kind, Link, Scene
from foodweb.views.plots.figures import shortened
from foodweb.web.components import components
from foodweb.web.flows import flows, layers
from foodweb.web.schema import FoodWeb

#: More species and resources than this on shared cycles make a tangle that has no layers.
_LARGEST_CYCLE = 14
#: So do edges that pass more layers than this in all, and Graphviz would take minutes over them.
_MOST_LAYERS_PASSED = 1500
_MOST_EDGES_POLISHED = 150
_UNROLLED = "Resources are on the left where used, and on the right where made."
#: In a chain, the sides of a box are free: a bar there does not collide with its arrows.
_SIDES = {"excess": "e", "killing": "w"}
_LINES: dict[Kind, tuple[key.Line, str]] = {
    "flow": (key.ARROW, "made or consumed"),
    "predation": (key.BOLD_ARROW, "is eaten by"),
    "inhibition": (key.DASHED_BAR, "inhibits"),
    "excess": (key.DASHED_BAR, "inhibits"),
    "killing": (key.BOLD_BAR, "kills"),
    "formula": (key.DOTTED_RING, "is in its rate formula"),
}


def web_graph(
    web: FoodWeb, scene: Scene, fates: Fates, *, bipartite: bool = False, captioned: bool = True
) -> graphviz.Digraph:
    """Draw a scene. Nodes and edges get the class `s0`, `s1`, ... of each species that they need.

    A page that explains the species' boxes itself asks for a graph that is not `captioned`.
    """
    rows = _rows(web) if scene.centre is None else []
    unrolled = rows is None
    edges = _edges(web, scene, bipartite or not rows)
    fans = Counter(end for link in edges for end in enumerate(link[:2]))
    widest = max([*map(len, rows or ()), *fans.values(), len(edges) // 2 * unrolled])
    graph = new_graph("web", widest, "TB" if rows else None)
    chain = graph.graph_attr["rankdir"] == "TB" and all(len(row) == 1 for row in rows or ())
    if len(edges) > _MOST_EDGES_POLISHED:
        graph.graph_attr.update(nslimit="2", mclimit="0.3")
    if unrolled:
        graph.graph_attr["splines"] = "line"

    tags = species_classes(web, scene)
    carried = {name for names in edges.values() for name in names}
    looks = {name: fates.look(name) for name in tags}
    for name in scene.names:
        if name in web.resources and (web.resources[name].feed or name not in carried):
            looks[name] = key.FEED if web.resources[name].feed else key.RESOURCE
    made = {link.target for link in edges if unrolled and link.target in web.resources}
    used = {link.source for link in edges}
    for name, look in looks.items():
        if name not in made or name in used or look is key.FEED:
            text = label(*_lines(web, scene, fates, name))
            graph.node(identifier(name), text, **_box(look, tags.get(name), name == scene.centre))
        if name in made:
            graph.node(identifier(name) + "~", label(*wrapped(name)), **_box(key.RESOURCE))

    for link, names in edges.items():
        faded = any(looks[end] is key.DASHED for end in link[:2])
        attributes = _LINES[link.kind][0].attributes(faded=faded) | _annotation(link, names)
        attributes["class"] = " ".join(["link", *(tags[end] for end in link[:2] if end in tags)])
        given_back = link.target not in tags and Link(link.target, link.source, "flow") in edges
        if unrolled:
            attributes |= {"tailport": "e", "headport": "w"} if link.kind == "flow" else {}
        elif link.kind not in ("flow", "predation") or (given_back and link.source in tags):
            attributes["constraint"] = "false"
            if chain and link.kind in _SIDES:
                attributes["tailport"] = attributes["headport"] = _SIDES[link.kind]
        head = identifier(link.target) + "~" * (link.target in made)
        graph.edge(identifier(link.source), head, **attributes)
    for row in rows or ():
        align(graph, [identifier(name) for name in row])

    boxes = {look for name, look in looks.items() if captioned or name not in tags}
    entries = _entries(fates, boxes | {key.RESOURCE for _ in carried}, edges)
    caption = [*scene.caption, *[_UNROLLED] * unrolled]
    caption = [conditions(web), *caption, *fates.caption] if captioned else caption
    graph.graph_attr["label"] = key.key_label(entries, caption)
    return graph


def species_classes(web: FoodWeb, scene: Scene) -> dict[str, str]:
    """The class by which a page finds each species of a scene."""
    species = (name for name in scene.names if name in web.species)
    return {name: f"s{number}" for number, name in enumerate(species)}


def _rows(web: FoodWeb) -> list[list[str]] | None:
    """The layers, without the members of cycles too long for one row. None for a tangle."""
    onward = flows(web)
    order = components(onward)
    rows = layers(web, onward, order)
    depth = {name: level for level, row in enumerate(rows) for name in row}
    passed = sum(
        max([0, *(depth.get(user, 0) - level - 1 for user in onward[made])])
        for name, level in depth.items()
        for made in onward[name]
    )
    if passed > _MOST_LAYERS_PASSED or max(map(len, order), default=0) > _LARGEST_CYCLE:
        return None
    cycles = [[name for name in component if name in web.species] for component in order]
    free = {name for cycle in cycles if len(cycle) > 2 for name in cycle}
    return [[name for name in row if name not in free] for row in rows]


def _edges(web: FoodWeb, scene: Scene, bipartite: bool) -> dict[Link, list[str]]:
    """Each edge, with the resources that it carries from one species to another.

    A resource stays a node if it has an effect of its own, or if that takes fewer edges.
    """
    touching: dict[str, list[Link]] = defaultdict(list)
    for link in scene.links:
        for end in dict.fromkeys(link[:2]):
            if end in web.resources and not bipartite:
                touching[end].append(link)
    edges: dict[Link, list[str]] = {link: [] for link in scene.links}
    for name, links in touching.items():
        makers = [link.source for link in links if link.target == name]
        users = [link.target for link in links if link.source == name]
        if (
            all(link.kind == "flow" for link in links)
            and all(end in web.species for end in (*makers, *users))
            and 0 < len(makers) * len(users) <= len(links)
            and set(makers).isdisjoint(users)
        ):
            for link in links:
                if link.target == name or not web.resources[name].feed:
                    del edges[link]
            for maker, user in product(makers, users):
                edges.setdefault(Link(maker, user, "flow"), []).append(name)
    return edges


def _lines(web: FoodWeb, scene: Scene, fates: Fates, name: str) -> list[str]:
    lines = wrapped(name)
    if name in web.resources and (feed := web.resources[name].feed):
        lines.append(f"feed {feed:.5g} {shortened(web.units.concentration or '', 20)}".rstrip())
    if name in scene.notes:
        lines.append(scene.notes[name])
    return lines + fates.where(name)


def _box(look: key.Box, tag: str | None = None, central: bool = False) -> dict[str, str]:
    attributes = look.attributes()
    if tag:
        attributes["class"] = f"species {tag}" + (" lettered" if look is key.LIGHT else "")
    if look is key.RESOURCE:
        attributes |= {"height": "0.2", "width": "0.35", "margin": "0.04,0.03"}
    return attributes | ({"peripheries": "2", "fontsize": "14"} if central else {})


def _annotation(link: Link, carried: list[str]) -> dict[str, str]:
    if link.kind == "excess":
        return {"label": " in excess "}
    lines = [f" {line} " for name in carried for line in wrapped(name)]
    return {"label": label(*lines), "fontname": ITALIC} if lines else {}


def _entries(fates: Fates, boxes: set[key.Box], links: Collection[Link]) -> key.Entries:
    """The key: only what the picture uses."""
    meanings = {box: fates.meaning(box) for box in (key.DARK, key.LIGHT, key.DASHED, key.OPEN)}
    meanings |= {key.FEED: "in the feed", key.RESOURCE: "resource"}
    kinds = {link.kind for link in links}
    return [
        *((box, meaning) for box, meaning in meanings.items() if box in boxes),
        *dict.fromkeys(entry for kind, entry in _LINES.items() if kind in kinds),
    ]
