"""How a scene is laid out: its direction, its rows, and which resources are only labels."""

from collections import Counter, defaultdict
from itertools import product
from typing import NamedTuple

from foodweb.support.graphs import components
from foodweb.views.diagrams.dot import Direction, fitting_direction
from foodweb.views.diagrams.links import Arc, Junction, Node
from foodweb.views.diagrams.scene import Scene
from foodweb.web.flows import layers
from foodweb.web.food_web import FoodWeb

#: More nodes than this on shared cycles make a tangle that has no layers.
_LARGEST_CYCLE = 14
#: So do edges that pass more layers than this in all, and Graphviz would take minutes over them.
_MOST_LAYERS_PASSED = 1500
#: A resource that more species make is a pool, which a node shows better than labels do.
_MOST_MAKERS = 2
#: With more edges than this, the order of nodes on a ring would take too long to find.
_MOST_ON_A_RING = 60
#: Each edge, with the resources that it carries from one species to another.
_Edges = dict[Arc, list[str]]


class Arrangement(NamedTuple):
    """The edges of a picture, and the `rows` of species that stand side by side."""

    edges: _Edges
    rows: list[list[str]]
    direction: Direction
    #: The most nodes or edges that lie side by side.
    widest: int
    #: Whether each resource stands once where it is used, and once where it is made.
    unrolled: bool
    #: The Graphviz engine for a picture that has no layers.
    engine: str | None = None


def arrange(
    web: FoodWeb, scene: Scene, direction: Direction | None, *, bipartite: bool
) -> Arrangement:
    """Lay out a scene, in the `direction` that fits a page unless one is given."""
    layered = _rows(web, scene) if scene.centre is None else []
    unrolled = layered is None and not scene.feeding
    rows = layered or []
    edges: _Edges = {link: [] for link in scene.links}
    if rows and not bipartite:
        _turn_resources_into_labels(web, scene, edges)
    widest = max([_widest_fan(edges), *map(len, rows), len(edges) // 2 if unrolled else 0])
    if direction is None:
        direction = fitting_direction(widest, 2 * len(rows)) if rows or scene.feeding else "right"
        # Where no matter flows, as in a Lotka-Volterra model, there are no layers to stand in.
        if not (scene.feeding or any(link.carries for link in edges)):
            return Arrangement(edges, [], direction, widest, unrolled, _engine(len(edges)))
    return Arrangement(edges, rows, direction, widest, unrolled)


def _widest_fan(edges: _Edges) -> int:
    """The most edges that leave one node, or that enter one."""
    leaving = Counter(link.source for link in edges)
    entering = Counter(link.target for link in edges)
    return max([0, *leaving.values(), *entering.values()])


def _engine(edges: int) -> str:
    """A grid for nodes without edges, a ring for a few edges, and springs for many."""
    if not edges:
        return "osage"
    return "circo" if edges <= _MOST_ON_A_RING else "neato"


def _rows(web: FoodWeb, scene: Scene) -> list[list[str]] | None:
    """The species by layer, without those on cycles too long for one row. None for a tangle."""
    onward = _flows(web, scene)
    cycles = components(onward)
    rows = layers(web, onward, cycles)
    largest = max(map(len, cycles), default=0)
    if largest > _LARGEST_CYCLE or _layers_passed(rows, onward) > _MOST_LAYERS_PASSED:
        return None
    junctions = {_key(node) for node in scene.nodes if isinstance(node, Junction)}
    unaligned = set()
    for cycle in cycles:
        if sum(name in web.species for name in cycle) > 2 or not junctions.isdisjoint(cycle):
            unaligned.update(cycle)
    return [[name for name in row if name not in unaligned] for row in rows]


def _key(node: Node) -> str:
    """A species or resource goes by its own name, and a junction by one that neither has."""
    return node if isinstance(node, str) else repr(node)


def _flows(web: FoodWeb, scene: Scene) -> dict[str, list[str]]:
    """Where matter goes from each node. A food that is partly given back only goes one way."""
    onward: dict[str, list[str]] = {_key(node): [] for node in scene.nodes}
    eaten = {link.ends for link in scene.links if link.carries and link.target in web.species}
    for link in scene.links:
        given_back = link.target in web.resources and link.ends[::-1] in eaten
        if link.carries and not given_back:
            onward[_key(link.source)].append(_key(link.target))
    return onward


def _layers_passed(rows: list[list[str]], onward: dict[str, list[str]]) -> int:
    """The layers that lie between a species and the last user of its product, over all products."""
    depth = {name: level for level, row in enumerate(rows) for name in row}
    passed = 0
    for name, level in depth.items():
        for made in onward[name]:
            deepest = max((depth.get(user, 0) for user in onward[made]), default=0)
            passed += max(deepest - level - 1, 0)
    return passed


def _turn_resources_into_labels(web: FoodWeb, scene: Scene, edges: _Edges) -> None:
    """Replace the `edges` through a resource by ones from its makers straight to its users."""
    touching: dict[str, list[Arc]] = defaultdict(list)
    for link in scene.links:
        for end in dict.fromkeys(link.ends):
            if isinstance(end, str) and end in web.resources and end not in scene.notes:
                touching[end].append(link)
    for name, links in touching.items():
        supplies = [link for link in links if link.target == name]
        uptakes = [link for link in links if link.source == name]
        if not _can_be_a_label(web, supplies, uptakes):
            continue
        # A resource in the feed also keeps its node, with the edges to its users.
        for link in supplies if web.resources[name].feed else links:
            del edges[link]
        for supply, uptake in product(supplies, uptakes):
            edges.setdefault(uptake._replace(source=supply.source), []).append(name)


def _can_be_a_label(web: FoodWeb, supplies: list[Arc], uptakes: list[Arc]) -> bool:
    """Whether a resource only passes from a few species to others, and needs no more edges so."""
    makers = [link.source for link in supplies]
    users = [link.target for link in uptakes]
    return (
        all(link.kind == "flow" for link in (*supplies, *uptakes))
        and all(end in web.species for end in (*makers, *users))
        and 0 < len(makers) * len(users) <= len(makers) + len(users)
        and len(makers) <= _MOST_MAKERS
        and set(makers).isdisjoint(users)
    )
