"""What a picture of a web holds: all of its links, or those near one name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import TypeVar

from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.support.text import plural, quote, suggestion
from foodweb.views.diagrams.crowding import Notes, thinned
from foodweb.views.diagrams.links import Junction, Link, Node, links_of, name_of
from foodweb.views.diagrams.vessels import numbered, transfers
from foodweb.views.plots.figures import shortened
from foodweb.web.schema.food_web import FoodWeb

MAX_SPECIES = 200
MAX_LINKS = 600
#: This many links are read, in the hope that most of them can be said in words.
_MOST_THINNED = 5 * MAX_LINKS
_MOST_IDLE = 12
_MOST_ADJACENT = 60
_MOST_BEYOND = 36
_MOST_RIVALS = 16

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Scene:
    """Nodes with their links. `notes` say what is left out at a node."""

    nodes: list[Node]
    links: list[Link]
    centre: str | None = None
    notes: Notes = field(default_factory=dict)
    caption: tuple[str, ...] = ()
    #: The vessels whose outflow feeds the next. Each node of such a web is drawn in its vessel.
    feeding: tuple[int, ...] = ()


def whole(web: FoodWeb, absent: Collection[str] = (), *, every_link: bool = False) -> Scene:
    """Everything but the `absent` species, or a refusal if nobody could read that.

    Narrowing a web leaves its resources declared, so many that have no link are only counted.
    """
    species = {name: None for name in web.species if name not in absent}
    carried = transfers(web)

    def is_transfer(node: Node) -> bool:
        return isinstance(node, Junction) and node.role == "reaction" and node.name in carried

    inside = (link for link in links_of(web, absent) if not any(map(is_transfer, link.ends)))
    links = list(islice(inside, _MOST_THINNED + 1)) if len(species) <= MAX_SPECIES else []
    linked = {end: None for link in links for end in link.ends}
    notes: Notes = {}
    if not every_link and len(links) <= _MOST_THINNED:
        links, notes = thinned(links, species, lambda node: numbered(node)[1] if carried else 0)
    if len(links) > MAX_LINKS or len(species) > MAX_SPECIES:
        raise InputError(
            f"a web of {len(species):,} species is too large or too dense to draw: the limit is "
            f"{MAX_SPECIES} species and {MAX_LINKS} links. Draw the neighbourhood of a species "
            "with --around NAME, or narrow the web with --survivors, --only or --without."
        )
    idle = {name for name in web.resources if name not in linked}
    hidden = idle if absent or len(idle) > _MOST_IDLE else set()
    caption = []
    if absent:
        caption.append(f"Left out: {len(absent):,} of {len(web.species):,} species.")
    elif hidden:
        caption.append(f"{len(hidden):,} resources that nothing makes or uses are left out.")
    nodes: list[Node] = [name for name in (*species, *web.resources) if name not in hidden]
    nodes += [node for node in linked if isinstance(node, Junction)]
    return Scene(nodes, links, None, notes, tuple(caption), tuple(sorted({*carried.values()})))


def check_name(web: FoodWeb, name: str) -> None:
    """Refuse a name that is neither a species nor a resource."""
    if not isinstance(name, str) or (name not in web.species and name not in web.resources):
        hint = suggestion(str(name), [*web.species, *web.resources])
        raise InputError(f"no species or resource named {quote(str(name))}.{hint}")


def neighbourhood(
    web: FoodWeb,
    centre: str,
    thrives: Callable[[Node], bool],
    absent: Collection[str] = (),
    most: int = _MOST_ADJACENT,
) -> Scene:
    """A name, the `most` that it is linked to, and who else makes or uses those resources.

    Where that is too much, species that thrive come first, and each resource gets its turn.
    """
    with paused_collection():
        links = list(links_of(web, absent))
    own = [link for link in links if centre in link.ends]
    adjacent = list({name: None for link in own for name in link.ends if name != centre})
    inward = {link.source for link in own}
    sides = [[name for name in adjacent if (name in inward) == side] for side in (True, False)]
    kept = _in_turns([sorted(side, key=lambda k: not thrives(k)) for side in sides], most)
    inner = {centre, *kept}
    shown = [link for link in links if link.source in inner and link.target in inner]

    beyond: dict[Node, list[Link]] = {name: [] for name in kept if name not in web.species}
    for link in links:
        for near, far in (link.ends, link.ends[::-1]):
            if near in beyond and far not in inner:
                beyond[near].append(link)
    shared = Counter(name for group in beyond.values() for link in group for name in link.ends)

    def outer(link: Link) -> Node:
        return link.target if link.source in inner else link.source

    def priority(link: Link) -> tuple[bool, int, str]:
        return not thrives(outer(link)), -shared[outer(link)], name_of(outer(link))

    # Those who make its foods and use its products, then a few who do as the centre does.
    partners, rivals = [], []
    for name, group in beyond.items():
        group.sort(key=priority)
        partners.append([link for link in group if (link.target == name) == (name in inward)])
        rivals.append([link for link in group if (link.target == name) != (name in inward)])
    # Each stands on one side only, or its links would circle the whole picture.
    supplies: dict[Node, bool] = {}
    further = [
        link
        for link in _in_turns(partners, 2 * _MOST_BEYOND)
        if supplies.setdefault(outer(link), link.target in inner) == (link.target in inner)
    ][:_MOST_BEYOND]
    rivals = [[link for link in group if outer(link) not in supplies] for group in rivals]
    shown += further + _in_turns(rivals, min(_MOST_BEYOND - len(further), _MOST_RIVALS))
    drawn = set(shown)
    notes = {
        name: [f"+ {plural(hidden, 'more link')}"]
        for name, group in (beyond | {centre: own}).items()
        if (hidden := sum(link not in drawn for link in group))
    }
    nodes = list(dict.fromkeys([centre, *(end for link in shown for end in link.ends)]))
    count = sum(name in web.species for name in nodes)
    caption = f"Around {shortened(centre, 80)}: {count:,} of {len(web.species):,} species."
    return Scene(nodes, shown, centre, notes, (caption,))


def _in_turns(queues: list[list[_Item]], most: int) -> list[_Item]:
    """The first of each queue, then the second of each, up to `most` in all."""
    turns = zip_longest(*(queue[:most] for queue in queues))
    return [item for turn in turns for item in turn if item is not None][:most]
