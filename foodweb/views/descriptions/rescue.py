"""The description of the changes that bring a missing species in."""

from __future__ import annotations

from typing import TYPE_CHECKING

from foodweb.model.totals import community_in
from foodweb.support.text import apart, listing, plural
from foodweb.views.blocks import (
    IN_FRAME,
    Bullets,
    Description,
    Heading,
    Tabular,
    caveats,
    number,
)

if TYPE_CHECKING:
    from foodweb import Remedy, Rescue

_MOST_PATHS, _MOST_NAMES = 30, 20


def describe_rescue(found: Rescue) -> Description:
    """The changes with who is lost and gained by each, and then the paths that cannot do it."""
    if found.present:
        yield from _already(found)
    else:
        yield Heading(_verdict(found))
        if found.communities:
            yield f"Stable now: {_communities(found, found.communities)}."
        if found.changes:
            yield from _changes(found)
        if found.unable:
            yield ""
            yield "No rescue was found along:"
            lines = [f"{path}, from {_range(found, path)}" for path in found.unable]
            yield Bullets(lines, most=_MOST_PATHS)
        if found.notes or found.caveats:
            yield ""
    yield Bullets(found.notes)
    yield caveats(found.caveats)


def _already(found: Rescue) -> Description:
    yield Heading(f"{found.species} is in a stable community already, and needs no rescue.")
    homes = [one for one in found.communities if found.species in one]
    yield f"With it: {_communities(found, homes)}."
    if others := [one for one in found.communities if found.species not in one]:
        yield f"The start decides, since this is stable too: {_communities(found, others)}."


def _verdict(found: Rescue) -> str:
    if found.changes:
        ways = plural(len(found.changes), "way")
        return f"{found.species} can be brought into a stable community in {ways}."
    if found.undecided:
        return f"Whether {found.species} can be brought in is undecided."
    return f"No change of one parameter was found that brings {found.species} in."


def _changes(found: Rescue) -> Description:
    def names(members: tuple[str, ...]) -> str:
        return listing([name for name in members if name != found.species], _MOST_NAMES) or "-"

    rows = [
        (one.path, *_before_and_after(found, one), names(one.lost), names(one.gained))
        for one in found.changes
    ]
    yield ""
    header = ["change", "from", "to", "lost", "also gained"]
    yield Tabular(header, rows, most=_MOST_PATHS, hints=IN_FRAME)
    yield "Each change is made alone, and is the nearest by its ratio, up or down."
    yield "The stable states were listed just beyond each value. Farther on, they may differ."
    yield Bullets(
        [
            f"After the change of {one.path} the start decides, since this is stable too: "
            f"{_communities(found, one.alternatives)}."
            for one in found.changes
            if one.alternatives
        ]
    )


def _before_and_after(found: Rescue, change: Remedy) -> tuple[str, str]:
    now, value = number(change.now), number(change.value)
    if now == value:
        now, value = apart(change.now, change.value) if change.now else ("0", "0")
    side = "above" if change.confirmed_at > change.now else "below"
    return now, _with_unit(found, change.path, f"{side} {value}")


def _range(found: Rescue, path: str) -> str:
    low, high = found.ranges[path]
    return _with_unit(found, path, f"{number(low, 3)} to {number(high, 3)}")


def _with_unit(found: Rescue, path: str, text: str) -> str:
    unit = found._units.get(path)
    return f"{text} {unit}" if unit else text


def _communities(found: Rescue, communities: list[tuple[str, ...]]) -> str:
    named = [community_in(found._web, members, _MOST_NAMES) for members in communities]
    return named[0] if len(named) == 1 else listing([f"({one})" for one in named], _MOST_NAMES)
