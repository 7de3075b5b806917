"""What a picture of a web holds: all of its links, or those near one name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import Literal, NamedTuple, TypeVar

from foodweb.errors import InputError
from foodweb.text import plural, quote, suggestion
from foodweb.views.plots.figures import shortened
from foodweb.web.schema import FoodWeb, per_biomass

MAX_SPECIES = 200
MAX_LINKS = 600
_MOST_IDLE = 12
_MOST_ADJACENT = 60
_MOST_BEYOND = 36
_MOST_RIVALS = 16

_Item = TypeVar("_Item")
Kind = Literal["flow", "predation", "inhibition", "excess", "killing", "formula"]


class Link(NamedTuple):
    """Matter goes from `source` to `target`, or the source acts on the target's growth."""

    source: str
    target: str
    kind: Kind


@dataclass(frozen=True)
class Scene:
    """Species and resources with their links. `notes` say what is left out at a name."""

    names: list[str]
    links: list[Link]
    centre: str | None = None
    notes: dict[str, str] = field(default_factory=dict)
    caption: tuple[str, ...] = ()


def links_of(web: FoodWeb) -> Iterator[Link]:
    """Each link once. An amount of zero that is made, released or killed is no link."""
    for name, resource in web.resources.items():
        yield from (Link(name, made, "flow") for made, rate in resource.releases.items() if rate)
    for name, species in web.species.items():
        inward: dict[tuple[str, Kind], None] = {}
        made = {product: None for product, rate in species.releases.items() if rate}
        for route in species.routes.values():
            for food, uptake in route.consumes.items():
                inward[food, "predation" if food in web.species else "flow"] = None
                if not uptake.law.monotone:
                    inward[food, "excess"] = None
            inward |= {(agent, "inhibition"): None for agent in route.inhibited_by}
            inward |= {(k, "formula"): None for k in route.senses() if k not in route.consumes}
            made |= {k: None for k, amount in route.produces.items() if per_biomass(amount)}
        inward |= {(toxin, "killing"): None for toxin, rate in species.killed_by.items() if rate}
        yield from (Link(source, name, kind) for source, kind in inward)
        yield from (Link(name, product, "flow") for product in made)


def whole(web: FoodWeb) -> Scene:
    """Everything, or a refusal if nobody could read that.

    Narrowing a web leaves its resources declared, so many that have no link are only counted.
    """
    links = list(islice(links_of(web), MAX_LINKS + 1))
    linked = {name for link in links for name in link[:2]}
    idle = {name for name in web.resources if name not in linked}
    hidden = idle if len(idle) > _MOST_IDLE else set()
    if len(links) <= MAX_LINKS and len(web.species) <= MAX_SPECIES:
        names = [name for name in (*web.species, *web.resources) if name not in hidden]
        note = f"{len(hidden):,} resources that nothing makes or uses are left out."
        return Scene(names, links, caption=(note,) if hidden else ())
    raise InputError(
        f"a web of {len(web.species):,} species is too large or too dense to draw: the limit is "
        f"{MAX_SPECIES} species and {MAX_LINKS} links. Draw the neighbourhood of a species with "
        "--around NAME, or narrow the web with --only or --without."
    )


def check_name(web: FoodWeb, name: str) -> None:
    """Refuse a name that is neither a species nor a resource."""
    if not isinstance(name, str) or (name not in web.species and name not in web.resources):
        hint = suggestion(str(name), [*web.species, *web.resources])
        raise InputError(f"no species or resource named {quote(str(name))}.{hint}")


def neighbourhood(
    web: FoodWeb, centre: str, thrives: Callable[[str], bool], most: int = _MOST_ADJACENT
) -> Scene:
    """A name, the `most` that it is linked to, and who else makes or uses those resources.

    Where that is too much, species that thrive come first, and each resource gets its turn.
    """
    links = list(links_of(web))
    own = [link for link in links if centre in link[:2]]
    adjacent = list({name: None for link in own for name in link[:2] if name != centre})
    inward = {link.source for link in own}
    sides = [[name for name in adjacent if (name in inward) == side] for side in (True, False)]
    kept = _in_turns([sorted(side, key=lambda k: not thrives(k)) for side in sides], most)
    inner = {centre, *kept}
    shown = [link for link in links if link.source in inner and link.target in inner]

    beyond: dict[str, list[Link]] = {name: [] for name in kept if name in web.resources}
    for link in links:
        for near, far in (link[:2], link[1::-1]):
            if near in beyond and far not in inner:
                beyond[near].append(link)
    shared = Counter(name for group in beyond.values() for link in group for name in link[:2])

    def outer(link: Link) -> str:
        return link.target if link.source in inner else link.source

    def priority(link: Link) -> tuple[bool, int, str]:
        return not thrives(outer(link)), -shared[outer(link)], outer(link)

    # Those who make its foods and use its products, then a few who do as the centre does.
    partners, rivals = [], []
    for name, group in beyond.items():
        group.sort(key=priority)
        partners.append([link for link in group if (link.target == name) == (name in inward)])
        rivals.append([link for link in group if (link.target == name) != (name in inward)])
    # Each stands on one side only, or its links would circle the whole picture.
    supplies: dict[str, bool] = {}
    further = [
        link
        for link in _in_turns(partners, 2 * _MOST_BEYOND)
        if supplies.setdefault(outer(link), link.target in inner) == (link.target in inner)
    ][:_MOST_BEYOND]
    rivals = [[link for link in group if outer(link) not in supplies] for group in rivals]
    shown += further + _in_turns(rivals, min(_MOST_BEYOND - len(further), _MOST_RIVALS))
    drawn = set(shown)
    notes = {
        name: f"+ {plural(hidden, 'more link')}"
        for name, group in (beyond | {centre: own}).items()
        if (hidden := sum(link not in drawn for link in group))
    }
    names = list({centre: None} | {name: None for link in shown for name in link[:2]})
    count = sum(name in web.species for name in names)
    caption = f"Around {shortened(centre, 80)}: {count:,} of {len(web.species):,} species."
    return Scene(names, shown, centre, notes, (caption,))


def _in_turns(queues: list[list[_Item]], most: int) -> list[_Item]:
    """The first of each queue, then the second of each, up to `most` in all."""
    turns = zip_longest(*(queue[:most] for queue in queues))
    return [item for turn in turns for item in turn if item is not None][:most]
