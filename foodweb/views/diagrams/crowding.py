"""Links that would bury a picture, said in words at their one common end.

Maps of metabolism treat ATP and water so. In a digester, it is ammonium, decay and the pH.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection

from foodweb.support.text import listing
from foodweb.views.diagrams.links import Junction, Kind, Link, Node, name_of

#: A picture of no more links than this is drawn in full.
_UNCROWDED = 30
#: A link is common if this many species have it, and no more than a fifth, or three, lack it.
_FEWEST_SHARING, _SHARE_LACKING, _MOST_LACKING = 4, 0.2, 3
_MOST_INPUTS = 3
_VERBS: dict[tuple[Kind, bool], str] = {
    ("flow", False): "made by",
    ("flow", True): "used by",
    ("inhibition", True): "inhibits",
    ("killing", True): "kills",
    ("formula", True): "acts on",
}
Notes = dict[Node, list[str]]


def thinned(
    links: list[Link], species: Collection[str], vessel_of: Callable[[Node], int]
) -> tuple[list[Link], Notes]:
    """The links that are left to draw, and the notes that stand for the others."""
    if len(links) <= _UNCROWDED:
        return links, {}
    notes: Notes = defaultdict(list)
    links = _without_common(links, species, vessel_of, notes)
    return _without_inputs(links, notes), dict(notes)


def _without_common(
    links: list[Link], species: Collection[str], vessel_of: Callable[[Node], int], notes: Notes
) -> list[Link]:
    """Take out what nearly every species of a vessel does, but never all of its foods."""
    groups: dict[tuple[Node, Kind, bool], dict[Node, Link]] = defaultdict(dict)
    for link in links:
        inward = link.target in species
        hub, member = link.ends if inward else link.ends[::-1]
        alike = (link.kind, inward) in _VERBS and not link.optional
        if alike and member in species and (hub not in species or link.kind == "formula"):
            groups[hub, link.kind, inward][member] = link
    foods = Counter(link.target for link in links if link.carries)
    hidden: set[Link] = set()
    for (hub, kind, inward), group in groups.items():
        neighbours = [name for name in species if name != hub and vessel_of(name) == vessel_of(hub)]
        lacking = [name for name in neighbours if name not in group]
        eaten = kind == "flow" and inward
        if (
            len(group) >= _FEWEST_SHARING
            and len(group) + len(lacking) == len(neighbours)
            and len(lacking) <= min(_SHARE_LACKING * len(neighbours), _MOST_LACKING)
            and not (eaten and any(foods[name] == 1 for name in group))
        ):
            foods.subtract(list(group) if eaten else [])
            hidden.update(group.values())
            who = (
                f"all but {listing(lacking)}"
                if lacking
                else f"every {'other ' * (hub in species)}species"
            )
            notes[hub].append(f"{_VERBS[kind, inward]} {who}")
    return [link for link in links if link not in hidden]


def _without_inputs(links: list[Link], notes: Notes) -> list[Link]:
    """List the inputs of a quantity that has many. Those with no other link keep their line."""
    inputs: dict[Node, list[Link]] = defaultdict(list)
    for link in links:
        if isinstance(link.target, Junction) and link.target.role == "quantity":
            inputs[link.target].append(link)
    degree = Counter(end for link in links for end in link.ends)
    hidden: set[Link] = set()
    for quantity, group in inputs.items():
        if len(group) > _MOST_INPUTS:
            said = [link for link in group if degree[link.source] > 1]
            hidden.update(said)
            sources = listing([name_of(link.source) for link in said], 12)
            opening = "depends on" if len(said) == len(group) else "also depends on"
            notes[quantity][:0] = [f"{opening} {sources}"] if said else []
    return [link for link in links if link not in hidden]
