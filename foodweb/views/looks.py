"""The colour and line of each species, which are the same in every picture of its web."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from foodweb.web.food_web import FoodWeb

#: Okabe and Ito's palette without its yellow, which is faint on white, and then three of Tol's.
COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288"),
)
_DASHES_AND_MARKERS = (("-", "."), ("-.", "x"), ("--", "+"), (":", "1"))


class Look(NamedTuple):
    """How a name is drawn: `dashes` for a line and `marker` for dots, as matplotlib spells them."""

    colour: str
    dashes: str
    marker: str


_LOOKS = [Look(colour, *line) for line in _DASHES_AND_MARKERS for colour in COLOURS]


def looks_of(web: FoodWeb, names: Iterable[str]) -> dict[str, Look]:
    """The look of each name in a picture, from its place in the web: species, then resources.

    There are 40 looks. In a larger web, a name whose look is taken gets the next that is free.

    >>> import foodweb as fw
    >>> web = fw.example("am2")
    >>> [look.colour for look in looks_of(web, reversed(list(web.species))).values()]
    ['#E69F00', '#0072B2']
    """
    places = {name: k for k, name in enumerate([*web.species, *web.resources, *web.quantities])}
    looks = {}
    taken: set[int] = set()
    for name in names:
        place = places[name] % len(_LOOKS)
        while place in taken and len(taken) < len(_LOOKS):
            place = (place + 1) % len(_LOOKS)
        taken.add(place)
        looks[name] = _LOOKS[place]
    return looks
