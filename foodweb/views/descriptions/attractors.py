"""The descriptions of attractors."""

from __future__ import annotations

from collections.abc import Sequence
from string import ascii_uppercase
from typing import TYPE_CHECKING

from foodweb.longrun.attractor import MANNERS
from foodweb.model.totals import community_in
from foodweb.support.text import labelled, plural, room_for
from foodweb.views.blocks import (
    MOST_ROWS,
    Bullets,
    Cell,
    Description,
    Heading,
    Tabular,
    caveats,
    number,
)
from foodweb.views.descriptions.analyze import describe_equilibrium
from foodweb.views.descriptions.pictures import plot
from foodweb.views.descriptions.web import conserved, title
from foodweb.web.schema.declaration import unit_of

if TYPE_CHECKING:
    from foodweb import Attractor, Attractors, Protocol

_MOST_IN_FULL = 4


def describe_attractors(found: Attractors) -> Description:
    """Who lasts, on each attractor; and how far the list can be trusted."""
    yield title(found._web)
    if found._protocol:
        yield _regime(found._protocol)
    yield from conserved(found.totals)
    yield Heading(_verdict(found))
    if found:
        yield plot(found.plot, "The attractors over time")
    if len(found) > _MOST_IN_FULL:
        yield ""
        yield attractor_table(found.attractors)
    else:
        for letter, attractor in zip(ascii_uppercase, found, strict=False):
            yield ""
            yield from describe_attractor(attractor, prefix=f"{letter}. " * (len(found) > 1))
    yield ""
    if found.complete:
        yield "It is proven that every start that holds all species leads there."
    yield caveats(found.caveats)


def _regime(protocol: Protocol) -> str:
    """What the protocol does, in place of the steady flow that the title states."""
    parts = []
    if transfer := protocol.transfer:
        culture = "with the flow on" if protocol.batch is False else "without flow"
        parts.append(f"diluted {transfer.factor:g}-fold every {transfer.every:g}, {culture}")
    if protocol.repeat:
        parts.append(f"under a protocol that repeats every {protocol.repeat:g}")
    return f"The culture is {', and '.join(parts)}."


def _verdict(found: Attractors) -> str:
    if not found:
        return "No attractor was found."
    if all(one.neutral for one in found):
        return "Nothing was found to attract: runs stay on neutral states, which the start decides."
    if any(one.neutral for one in found):
        return f"{plural(len(found), 'ending')} were found, some neutral: the start decides."
    if len(found) > 1:
        return f"{plural(len(found), 'attractor')} were found: the start decides which is reached."
    return "One attractor." if found.complete else "One attractor was found."


def manner(attractor: Attractor) -> str:
    """How an attractor goes on, in a few words."""
    time = attractor._web.units.time
    if attractor.period is not None:
        cycle = "a neutral cycle" if attractor.neutral else "a cycle"
        return f"{cycle} with period {number(attractor.period, 5)}" + (f" {time}" if time else "")
    if attractor.lyapunov_exponent is not None:
        return f"irregular, with Lyapunov exponent {number(attractor.lyapunov_exponent, 2)}"
    return MANNERS[attractor.kind]


def attractor_table(attractors: Sequence[Attractor]) -> Tabular:
    """A line for each attractor."""
    rows = [
        [community_in(one._web, one.species, room_for(len(one.species), MOST_ROWS)), manner(one)]
        for one in attractors
    ]
    return Tabular(["community", "how it lasts"], rows)


def describe_attractor(
    attractor: Attractor, most: int = MOST_ROWS, prefix: str = ""
) -> Description:
    """Who is on an attractor, between which levels, and who is missing and why."""
    if attractor.equilibrium:
        yield from describe_equilibrium(attractor.equilibrium, most, prefix)
        yield from attractor.notes
        return
    who = f"Community of {len(attractor.species):,}" if attractor.species else "No species"
    yield Heading(f"{prefix}{who} ({manner(attractor)}):")
    web = attractor._web
    if attractor.means:
        resources = [name for name in web.resources if attractor.means.get(name)]
        for heading, names in (("species", attractor.species), ("resource", resources)):
            if names:
                yield _levels(attractor, heading, names, most)
    yield from attractor.notes
    if attractor.reasons:
        yield "Missing:"
        reasons = list(attractor.reasons.values())
        yield Bullets(reasons, most=room_for(len(reasons), most // 2))


def _levels(attractor: Attractor, heading: str, names: Sequence[str], most: int) -> Tabular:
    web = attractor._web
    rows: list[list[Cell]] = [
        [labelled(name, unit_of(web, name)), attractor.means[name], *attractor.ranges[name]]
        for name in names
    ]
    return Tabular([heading, "mean", "lowest", "highest"], rows, most=room_for(len(rows), most))
