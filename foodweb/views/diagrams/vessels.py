"""Vessels in series, as `in_series` names them: `NAME@1`, `NAME@2`, ..."""

import re

from foodweb.views.diagrams.links import Node, name_of
from foodweb.web.processes import Reader, reactions
from foodweb.web.schema.food_web import FoodWeb

_NUMBERED = re.compile(r"(.+)@([1-9][0-9]{0,5})", flags=re.DOTALL)


def numbered(node: Node) -> tuple[str, int]:
    """A name without its vessel's number, and that number; 0 if it has none.

    >>> numbered("acetate@2"), numbered("acetate")
    (('acetate', 2), ('acetate', 0))
    """
    match = _NUMBERED.fullmatch(name_of(node))
    return (match[1], int(match[2])) if match else (name_of(node), 0)


def transfers(web: FoodWeb) -> dict[str, int]:
    """The reactions that only carry something on to the next vessel, with the one that it leaves.

    A web without any is one vessel, whatever its names look like.
    """
    reader, found = Reader(web), {}
    for process in reactions(web):
        sources = {*reader.variables(process.rate), *process.used}
        if len(sources) == 1:
            name, vessel = numbered(*sources)
            if vessel and list(process.made) == [f"{name}@{vessel + 1}"]:
                found[process.owner] = vessel
    return found
