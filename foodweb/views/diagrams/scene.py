"""What a picture of a web holds: all of its links, or those near one name.

Links that would bury a picture are said in words at their one common end. Maps of metabolism treat
ATP and water so. In a digester, it is ammonium, decay and the pH.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import NamedTuple, TypeVar

from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.support.text import listing, plural, shortened
from foodweb.views.diagrams.links import Arc, Junction, Kind, Node, has_role, links_of, name_of
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import Reader, reactions

MAX_SPECIES = 200
MAX_LINKS = 600
#: A picture of no more links than this is drawn in full.
_UNCROWDED = 30
#: This many links are read, in the hope that most of them can be said in words.
_MOST_THINNED = 5 * MAX_LINKS
#: More resources than this without any link are only counted.
_MOST_IDLE = 12
#: A link is common if this many species have it, and no more than a fifth, or three, lack it.
_FEWEST_SHARING, _SHARE_LACKING, _MOST_LACKING = 4, 0.2, 3
#: A quantity with more inputs than this lists them in words.
_MOST_INPUTS = 3
#: The room in a neighbourhood: next to the centre, one link further, and there for its rivals.
_MOST_ADJACENT, _MOST_BEYOND, _MOST_RIVALS = 60, 36, 16
#: For a kind of link, and whether it leads to the species: what it says of its other end.
_VERBS: dict[tuple[Kind, bool], str] = {
    ("flow", False): "made by",
    ("flow", True): "used by",
    ("inhibition", True): "inhibits",
    ("killing", True): "kills",
    ("formula", True): "acts on",
}
_NUMBERED = re.compile(r"(.+)@([1-9][0-9]{0,5})", flags=re.DOTALL)

_Notes = dict[Node, list[str]]
_Thrives = Callable[[Node], bool]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Scene:
    """Nodes with their links. `notes` say what is left out at a node."""

    nodes: list[Node]
    links: list[Arc]
    centre: str | None = None
    notes: _Notes = field(default_factory=dict)
    caption: tuple[str, ...] = ()
    #: The vessels whose outflow feeds the next. Each node of such a web is drawn in its vessel.
    feeding: tuple[int, ...] = ()


def whole(web: FoodWeb, absent: Collection[str] = (), *, every_link: bool = False) -> Scene:
    """Everything but the `absent` species, or a refusal if nobody could read that."""
    species = {name: None for name in web.species if name not in absent}
    if len(species) > MAX_SPECIES:
        raise _too_large(len(species))
    transfers = _transfers(web)
    links = list(islice(_within_vessels(links_of(web, absent), transfers), _MOST_THINNED + 1))
    linked = _ends(links)
    notes: _Notes = defaultdict(list)
    if not every_link and _UNCROWDED < len(links) <= _MOST_THINNED:
        links = _without_common(links, species, notes, in_series=bool(transfers))
        links = _without_inputs(links, notes)
    if len(links) > MAX_LINKS:
        raise _too_large(len(species))

    # Narrowing a web leaves its resources declared, so there may be many that have no link.
    idle = web.resources.keys() - linked
    caption: tuple[str, ...] = ()
    if absent:
        caption = (f"Left out: {len(absent):,} of {len(web.species):,} species.",)
    elif len(idle) > _MOST_IDLE:
        caption = (f"{len(idle):,} resources that nothing makes or uses are left out.",)
    else:
        idle = set()
    resources = [name for name in web.resources if name not in idle]
    junctions = [node for node in linked if isinstance(node, Junction)]
    feeding = tuple(sorted(set(transfers.values())))
    return Scene([*species, *resources, *junctions], links, None, dict(notes), caption, feeding)


def _too_large(species: int) -> InputError:
    return InputError(
        f"a web of {species:,} species is too large or too dense to draw: the limit is "
        f"{MAX_SPECIES} species and {MAX_LINKS} links. Draw the neighbourhood of a species "
        "with --around NAME, or narrow the web with --survivors, --only or --without."
    )


def _ends(links: Iterable[Arc]) -> list[Node]:
    """The nodes that some links touch, each once, in the order in which they come."""
    return list(dict.fromkeys(end for link in links for end in link.ends))


def numbered(node: Node) -> tuple[str, int]:
    """A name without the vessel's number that `in_series` adds, and that number; 0 if it has none.

    >>> numbered("acetate@2"), numbered("acetate")
    (('acetate', 2), ('acetate', 0))
    """
    match = _NUMBERED.fullmatch(name_of(node))
    return (match[1], int(match[2])) if match else (name_of(node), 0)


def _transfers(web: FoodWeb) -> dict[str, int]:
    """The reactions that only carry something on to the next vessel, with the one that it leaves.

    A web without any is one vessel, whatever its names look like.
    """
    reader = Reader(web)
    transfers = {}
    for process in reactions(web):
        sources = {*reader.variables(process.rate), *process.used}
        if len(sources) == 1:
            name, vessel = numbered(*sources)
            if vessel and list(process.made) == [f"{name}@{vessel + 1}"]:
                transfers[process.owner] = vessel
    return transfers


def _within_vessels(links: Iterable[Arc], transfers: Collection[str]) -> Iterable[Arc]:
    """The links less those of the `transfers`, for which one arrow between two vessels stands."""
    for link in links:
        if not any(has_role(end, "reaction") and name_of(end) in transfers for end in link.ends):
            yield link


class _Fan(NamedTuple):
    """What the links of one kind between a `hub` and many species have in common."""

    hub: Node
    kind: Kind
    to_species: bool


def _fans(links: list[Arc], species: Collection[str]) -> dict[_Fan, dict[Node, Arc]]:
    """The links that one note could stand for, each under the species at its far end."""
    fans: dict[_Fan, dict[Node, Arc]] = defaultdict(dict)
    for link in links:
        to_species = link.target in species
        hub, member = link.ends if to_species else link.ends[::-1]
        has_words = (link.kind, to_species) in _VERBS and not link.optional
        if has_words and member in species and (hub not in species or link.kind == "formula"):
            fans[_Fan(hub, link.kind, to_species)][member] = link
    return fans


def _without_common(
    links: list[Arc], species: Collection[str], notes: _Notes, *, in_series: bool
) -> list[Arc]:
    """Turn into `notes` what nearly every species of a vessel does, but never all of its foods."""
    foods = Counter(link.target for link in links if link.carries)
    hidden: set[Arc] = set()
    for fan, members in _fans(links, species).items():
        neighbours = [name for name in species if name != fan.hub]
        if in_series:
            neighbours = [name for name in neighbours if numbered(name)[1] == numbered(fan.hub)[1]]
        who = _nearly_all(members, neighbours, "other species" if fan.hub in species else "species")
        if not who:
            continue
        if fan.kind == "flow" and fan.to_species:
            if any(foods[name] == 1 for name in members):
                continue
            foods.subtract(members.keys())
        hidden.update(members.values())
        notes[fan.hub].append(f"{_VERBS[fan.kind, fan.to_species]} {who}")
    return [link for link in links if link not in hidden]


def _nearly_all(members: Collection[Node], neighbours: list[str], noun: str) -> str | None:
    """The `members` in a few words, if they are all of the `neighbours` or nearly so."""
    lacking = [name for name in neighbours if name not in members]
    has_strangers = len(members) + len(lacking) > len(neighbours)
    most_lacking = min(_SHARE_LACKING * len(neighbours), _MOST_LACKING)
    if has_strangers or len(members) < _FEWEST_SHARING or len(lacking) > most_lacking:
        return None
    return f"all but {listing(lacking)}" if lacking else f"every {noun}"


def _without_inputs(links: list[Arc], notes: _Notes) -> list[Arc]:
    """List in `notes` the inputs of a quantity that has many, unless they have no other link."""
    inputs: dict[Node, list[Arc]] = defaultdict(list)
    for link in links:
        if has_role(link.target, "quantity"):
            inputs[link.target].append(link)
    degree = Counter(end for link in links for end in link.ends)
    hidden: set[Arc] = set()
    for quantity, group in inputs.items():
        said = [link for link in group if degree[link.source] > 1]
        if said and len(group) > _MOST_INPUTS:
            hidden.update(said)
            sources = listing([name_of(link.source) for link in said], 12)
            opening = "depends on" if len(said) == len(group) else "also depends on"
            notes[quantity].insert(0, f"{opening} {sources}")
    return [link for link in links if link not in hidden]


def neighbourhood(
    web: FoodWeb,
    centre: str,
    thrives: _Thrives,
    absent: Collection[str] = (),
    most: int = _MOST_ADJACENT,
) -> Scene:
    """A name, the `most` that it is linked to, and who else makes or uses those resources.

    Where that is too much, species that thrive come first, and each resource gets its turn.
    """
    with paused_collection():
        links = list(links_of(web, absent))
    own = [link for link in links if centre in link.ends]
    upstream = {link.source for link in own}
    adjacent = _adjacent(centre, own, upstream, thrives, most)
    inner = {centre, *adjacent}
    hubs = [node for node in adjacent if node not in web.species]
    outward = _outward(links, hubs, inner)
    shown = [link for link in links if link.source in inner and link.target in inner]
    shown += _beyond(outward, upstream, thrives)

    drawn = set(shown)
    notes: _Notes = {}
    for node, group in (outward | {centre: own}).items():
        if hidden := sum(link not in drawn for link in group):
            notes[node] = [f"+ {plural(hidden, 'more link')}"]
    nodes = list(dict.fromkeys([centre, *_ends(shown)]))
    count = sum(node in web.species for node in nodes)
    caption = f"Around {shortened(centre, 80)}: {count:,} of {len(web.species):,} species."
    return Scene(nodes, shown, centre, notes, (caption,))


def _adjacent(
    centre: str, own: list[Arc], upstream: set[Node], thrives: _Thrives, most: int
) -> list[Node]:
    """The far ends of the centre's `own` links, from upstream and from downstream in turns."""
    nodes = [node for node in _ends(own) if node != centre]
    nodes.sort(key=lambda node: not thrives(node))
    above = [node for node in nodes if node in upstream]
    below = [node for node in nodes if node not in upstream]
    return _in_turns([above, below], most)


def _outward(links: list[Arc], hubs: list[Node], inner: set[Node]) -> dict[Node, list[Arc]]:
    """For each of the `hubs`, its links with nodes that are not among the `inner` ones."""
    outward: dict[Node, list[Arc]] = {hub: [] for hub in hubs}
    for link in links:
        for near, far in (link.ends, link.ends[::-1]):
            if near in outward and far not in inner:
                outward[near].append(link)
    return outward


def _beyond(outward: dict[Node, list[Arc]], upstream: set[Node], thrives: _Thrives) -> list[Arc]:
    """The outward links that there is room for.

    First come the partners, who make the centre's foods or use its products. Then come a few
    rivals, who do as the centre does.
    """
    degree = Counter(end for group in outward.values() for link in group for end in link.ends)

    def far_end(link: Arc) -> Node:
        return link.target if link.source in outward else link.source

    def priority(link: Arc) -> tuple[bool, int, str]:
        node = far_end(link)
        return not thrives(node), -degree[node], name_of(node)

    partners, rivals = [], []
    for hub, group in outward.items():
        ranked = sorted(group, key=priority)
        entering = [link for link in ranked if link.target == hub]
        leaving = [link for link in ranked if link.source == hub]
        partners.append(entering if hub in upstream else leaving)
        rivals.append(leaving if hub in upstream else entering)

    # A node stands on one side only, or its links would circle the whole picture.
    stands_above: dict[Node, bool] = {}
    chosen = []
    for link in _in_turns(partners, 2 * _MOST_BEYOND):
        is_above = link.target in outward
        if stands_above.setdefault(far_end(link), is_above) == is_above:
            chosen.append(link)
    chosen = chosen[:_MOST_BEYOND]
    rivals = [[link for link in group if far_end(link) not in stands_above] for group in rivals]
    return chosen + _in_turns(rivals, min(_MOST_BEYOND - len(chosen), _MOST_RIVALS))


def _in_turns(queues: list[list[_Item]], most: int) -> list[_Item]:
    """The first of each queue, then the second of each, up to `most` in all."""
    turns = zip_longest(*(queue[:most] for queue in queues))
    return [item for turn in turns for item in turn if item is not None][:most]
