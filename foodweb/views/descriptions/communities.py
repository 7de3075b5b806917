"""The descriptions of the answers on who survives, beside whom, and who gets in."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from foodweb.support.text import community, listing, plural, proven
from foodweb.views.amounts import with_units
from foodweb.views.blocks import (
    IN_FRAME,
    MOST_ROWS,
    Bullets,
    Description,
    Heading,
    Omission,
    Tabular,
    caveats,
    number,
)
from foodweb.views.descriptions.analyze import MOST_STATES, composition, further_states
from foodweb.views.descriptions.pictures import lattice_diagram
from foodweb.views.descriptions.web import per_time

if TYPE_CHECKING:
    from foodweb import Interaction, Interactions, Invasion, Knockouts, Lattice, Minimal, Survival
    from foodweb.analyses.communities.invade import InvasionOutcome

_MOST_MEMBERS = 12
_MOST_EQUILIBRIA = 4


def describe_survival(answer: Survival) -> Description:
    """Yes with the states that hold the species, or no with the reasons."""
    members = community(answer._asked)
    if answer.survives:
        least = "" if answer.complete else "at least "
        hold = plural(len(answer.equilibria), "equilibrium holds", "equilibria hold")
        yield Heading(f"Yes: {least}{hold} exactly {members}.")
        for state in answer.equilibria[:_MOST_EQUILIBRIA]:
            yield ""
            yield from composition(state)
    elif answer.complete:
        yield Heading(f"No: no equilibrium holds exactly {members}.")
    else:
        yield Heading(
            f"Undecided: no equilibrium with exactly {members} was found, but none is ruled out."
        )
    if answer.within:
        they_live = "it lives" if len(answer._asked) == 1 else "they live"
        homes = plural(len(answer.within), "stable community", "stable communities")
        yield f"But {they_live} beside others, in {homes}:"
        yield Bullets((listing(home, _MOST_MEMBERS) for home in answer.within), len(answer.within))
        yield "Why not without the others:"
    elif answer.within is not None:
        yield f"Nor does any stable community include {members}."
    yield Bullets(answer.reasons.values())
    yield caveats(answer.caveats)


def describe_lattice(lattice: Lattice) -> Description:
    """The stable community, and the first of a list that may be far too long to finish."""
    stable = community(sorted(lattice.top))
    yield f"The communities of a simple web. The stable one is {stable}."
    yield lattice_diagram(lattice._web)
    first = lattice[: MOST_ROWS + 1]
    yield Bullets([community(sorted(members)) for members in first[:MOST_ROWS]])
    if len(first) > MOST_ROWS:
        yield Omission("... and more", {"python": "count() says how many"})


def describe_minimal(answer: Minimal) -> Description:
    """The smallest communities in which a species lives, or why there is none."""
    name, found = answer._asked, answer.communities
    if found:
        count = plural(len(found), "minimal community", "minimal communities")
        yield Heading(f"{name} has {count}:")
    elif answer.complete:
        yield Heading(f"No equilibrium holds {name}.")
    else:
        yield Heading(f"No equilibrium was found that holds {name}.")
    yield Bullets((listing(members, _MOST_MEMBERS) for members in found), len(found))
    yield Bullets(answer.reasons.values())
    yield f"The list is {proven(answer.complete)}."
    yield caveats(answer.caveats)


def describe_knockouts(answer: Knockouts) -> Description:
    """Who else is lost without each species, beginning with the loss that costs most."""
    losses = sorted(answer.lost_without.items(), key=lambda item: -len(item[1]))
    if losses:
        rows = ([name, listing(lost, 4) or "nobody"] for name, lost in losses)
        yield Tabular(
            ["without", "also lost"], rows, len(losses), most=2 * MOST_ROWS, hints=IN_FRAME
        )
    else:
        yield f"No species {'is' if answer.complete else 'was found'} in a stable community."
    yield Bullets(answer.notes)
    yield f"The stable communities, with and without each species, are {proven(answer.complete)}."
    yield caveats(answer.caveats)


def describe_interactions(answer: Interactions) -> Description:
    """Each species alone and in the whole web, then the relation of each pair."""
    whole = answer.whole
    rows = [
        (name, whole.alone[name], whole.together[name], whole.ratios[name])
        for name in whole.species
    ]
    yield with_units(answer._web, Tabular(["species", "alone", "together", "ratio"], rows), at=3)
    yield f"Compared {whole.compared}."
    yield ""
    pairs = sorted(answer.pairs, key=lambda pair: pair.relation in ("neutral", None))
    header = ["pair, without the others" if len(pairs) > 1 else "pair", "relation", "ratios"]
    yield Tabular(header, map(_pair_row, pairs), len(pairs), hints=IN_FRAME)
    if answer._stages:
        yield f"As stages, these are grown with whoever makes them: {listing(answer._stages)}."
    yield caveats(answer.caveats)


def _pair_row(pair: Interaction) -> list[str]:
    ratios = ", ".join(number(ratio, 3) for ratio in pair.ratios.values())
    return [listing(pair.species), _relation(pair), ratios]


def _relation(pair: Interaction) -> str:
    if pair.relation:
        words = [pair.dependence, pair.relation] if pair.dependence else [pair.relation]
        lifeless = [name for name in pair.species if not (pair.alone[name] or pair.together[name])]
        return " ".join([*words, *(f"({name} never lives)" for name in lifeless)])
    if None in pair.ratios.values():
        return "no stable state found"
    return "none: " + pair.compared.rpartition("; ")[2]


def describe_invasion(found: Invasion) -> Description:
    """For each community of residents: whether the newcomers get in, and what follows."""
    newcomers = listing(found.newcomers)
    if found.outcomes:
        least = "" if found.complete else "at least "
        count = plural(len(found.outcomes), "stable community", "stable communities")
        yield f"Without {newcomers}, the web has {least}{count}."
    else:
        none = "there is no stable community" if found.complete else "no stable community was found"
        yield f"Without {newcomers}, {none} to invade. Simulate the web to see what happens."
    who = newcomers if len(found.newcomers) == 1 else "the group"
    for outcome in found.outcomes[:MOST_STATES]:
        verdict = "gets in" if outcome.invades else "does not get in"
        if outcome.invades is None or outcome.basis == "undecided":
            verdict = "may or may not get in"
        rate = _rate(outcome.invasion_rate)
        if not math.isnan(outcome.invasion_rate):
            rate = per_time(rate, found._web)
        yield ""
        yield Heading(
            f"Into {community(outcome.residents)}: {who} {verdict} (invasion rate {rate})."
        )
        yield Bullets(_aftermath(outcome))
    yield from further_states(len(found.outcomes))
    yield caveats(found.caveats)


def _rate(rate: float) -> str:
    return "undecided" if math.isnan(rate) else number(rate)


def _aftermath(outcome: InvasionOutcome) -> Iterator[str]:
    if len(outcome.invasion_rates) > 1:
        rates = [f"{name} {_rate(rate)}" for name, rate in outcome.invasion_rates.items()]
        yield f"Rates: {listing(rates)}."
    if outcome.supplied:
        yield f"The feed or the residents supply {listing(outcome.supplied)}, whatever the rate."
    if outcome.community is not None and (outcome.invades or outcome.lost or outcome.gained):
        lost = listing(outcome.lost or ()) or "nobody"
        gained = listing(outcome.gained or ()) or "nobody"
        yield f"Afterwards: {community(outcome.community)}. Lost: {lost}. Gained: {gained}."
    yield outcome.message
