"""How a scene is laid out: which resources are only labels, and which species share a row."""

from collections import defaultdict
from itertools import product

from foodweb.support.graphs import components
from foodweb.views.diagrams.dot import identifier
from foodweb.views.diagrams.links import Junction, Link, Node
from foodweb.views.diagrams.scene import Scene
from foodweb.web.flows import layers
from foodweb.web.schema.food_web import FoodWeb

#: More nodes than this on shared cycles make a tangle that has no layers.
_LARGEST_CYCLE = 14
#: So do edges that pass more layers than this in all, and Graphviz would take minutes over them.
_MOST_LAYERS_PASSED = 1500
#: A resource that more species make is a pool, which a node shows better than labels do.
_MOST_MAKERS = 2
Edges = dict[Link, list[str]]


def node_id(node: Node) -> str:
    """What Graphviz calls a node. No species or resource can have a junction's."""
    return identifier(node) if isinstance(node, str) else f"{node.role}~~{identifier(node.name)}"


def rows_of(web: FoodWeb, scene: Scene) -> list[list[str]] | None:
    """The species by layer, without those on cycles too long for one row. None for a tangle."""
    # Species go by their own names, and anything else by one that no species has.
    keys = {node: node if isinstance(node, str) else repr(node) for node in scene.nodes}
    onward: dict[str, list[str]] = {key: [] for key in keys.values()}
    eaten = {link.ends for link in scene.links if link.carries and link.target in web.species}
    for link in scene.links:
        given_back = link.target in web.resources and link.ends[::-1] in eaten
        if link.carries and not given_back:
            onward[keys[link.source]].append(keys[link.target])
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
    junctions = {key for node, key in keys.items() if isinstance(node, Junction)}
    free = {
        name
        for cycle in order
        if sum(name in web.species for name in cycle) > 2 or not junctions.isdisjoint(cycle)
        for name in cycle
    }
    return [[name for name in row if name not in free] for row in rows]


def edges_of(web: FoodWeb, scene: Scene, *, bipartite: bool) -> Edges:
    """Each edge, with the resources that it carries from one species to another.

    A resource stays a node if it has an effect or a note of its own, or if that takes fewer edges.
    """
    touching: dict[str, list[Link]] = defaultdict(list)
    for link in scene.links if not bipartite else ():
        for end in dict.fromkeys(link.ends):
            if isinstance(end, str) and end in web.resources and end not in scene.notes:
                touching[end].append(link)
    edges: Edges = {link: [] for link in scene.links}
    for name, links in touching.items():
        makers = [link.source for link in links if link.target == name]
        uptakes = [link for link in links if link.source == name]
        users = [link.target for link in uptakes]
        if (
            all(link.kind == "flow" for link in links)
            and all(end in web.species for end in (*makers, *users))
            and 0 < len(makers) * len(users) <= len(links)
            and len(makers) <= _MOST_MAKERS
            and set(makers).isdisjoint(users)
        ):
            for link in links:
                if link.target == name or not web.resources[name].feed:
                    del edges[link]
            for maker, uptake in product(makers, uptakes):
                edges.setdefault(uptake._replace(source=maker), []).append(name)
    return edges
