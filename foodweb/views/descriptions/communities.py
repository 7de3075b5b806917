"""The descriptions of the answers on who survives, beside whom, and who gets in."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from foodweb.longrun.attractor import Attractor
from foodweb.model.totals import community_in
from foodweb.steady.reasons import reasons
from foodweb.support.text import community, listing, plural, proven, room_for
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
from foodweb.views.descriptions.attractors import describe_attractor, manner
from foodweb.views.descriptions.pictures import lattice_diagram
from foodweb.views.descriptions.web import per_time

if TYPE_CHECKING:
    from foodweb import (
        FoodWeb,
        Interaction,
        Interactions,
        Invasion,
        Knockouts,
        Lattice,
        Minimal,
        Survival,
    )
    from foodweb.analyses.communities.invade import InvasionOutcome
    from foodweb.analyses.communities.knockouts import Knockout

_MOST_MEMBERS = 12
_MOST_EQUILIBRIA = 4


def describe_survival(answer: Survival) -> Description:
    """Whether the species last together: where, or else why not."""
    yield Heading(_survival_verdict(answer))
    if answer._asked and (answer.survives or answer._persistence.attractors):
        yield from _in_whole_web(answer)
    if seen := answer._persistence.attractors:
        for attractor in seen[:_MOST_EQUILIBRIA]:
            yield ""
            yield from describe_attractor(attractor)
        yield ""
        yield _equilibria_beside_runs(answer)
    elif answer.survives:
        for state in answer.equilibria[:_MOST_EQUILIBRIA]:
            yield ""
            yield from composition(state)
    else:
        yield from _without_equilibrium(answer)
    yield Bullets(answer.notes)
    yield caveats(answer.caveats)


def _survival_verdict(answer: Survival) -> str:
    members, basis = community_in(answer._web, answer._asked), answer._persistence.basis
    if answer.persists and (basis == "seen" or not answer.survives):
        lasts = "lasts alone" if len(answer._asked) == 1 else "last together"
        return f"Yes: {members} {lasts}."
    if answer.survives:
        least = "" if answer.complete else "at least "
        hold = plural(len(answer.equilibria), "equilibrium holds", "equilibria hold")
        held = f"{least}{hold} exactly {members}"
        if answer.persists:
            return f"Yes: {held}."
        if basis == "undecided":
            return f"Undecided: {held}, but nothing was found that keeps them."
        return f"Not for long: {held}, but a disturbed culture does not keep them."
    if not answer.complete:
        return f"Undecided: no equilibrium with exactly {members} was found, but none is ruled out."
    none = f"no equilibrium holds exactly {members}"
    return {
        "proven": f"No: {none}.",
        "seen": f"No: {none}, nor was any other way to last found.",
        "undecided": f"Undecided: {none}, but a cycle may.",
    }[basis]


def _in_whole_web(answer: Survival) -> Description:
    """Whether the species are in a stable community once all the others may come in."""
    members, homes = listing(answer._asked), answer.stable_in
    stable = [state for state in answer._stable if state.stable]
    if homes is None:
        yield f"Whether a stable community of the whole web includes {members} is undecided."
    elif homes:
        verb = "is" if len(answer._asked) == 1 else "are"
        least = "" if answer._stable.complete else "at least "
        count = plural(len(homes), "stable community", "stable communities")
        yield f"In the whole web, {members} {verb} in {least}{count}:"
        yield _communities(homes)
    elif stable:
        yield Heading(f"No stable community of the whole web includes {members}.")
        why = reasons(answer._web, stable[0])
        where = "the stable community" if len(stable) == 1 else "one of them"
        yield f"In {where} ({community_in(answer._web, stable[0].species)}):"
        yield Bullets([why[name] for name in answer._asked if name in why])
    else:
        yield "The whole web has no stable equilibrium; `attractors` says who lasts in it."


def _equilibria_beside_runs(answer: Survival) -> str:
    """What the list of equilibria says of species that runs saw to last."""
    if answer.survives:
        count = plural(len(answer.equilibria), "equilibrium holds", "equilibria hold")
        return f"{count} exactly these species, but none is known to be stable."
    if answer.complete:
        return "It is proven that no equilibrium holds exactly these species."
    return "No equilibrium was found that holds exactly these species."


def _without_equilibrium(answer: Survival) -> Description:
    """Where else the species live, and why not by themselves."""
    if answer.within:
        they_live = "it lives" if len(answer._asked) == 1 else "they live"
        homes = plural(len(answer.within), "stable community", "stable communities")
        yield f"But {they_live} beside others, in {homes}:"
        yield _communities(answer.within)
        yield "Why not without the others:"
    elif answer.within is not None:
        yield f"Nor does any stable community include {community_in(answer._web, answer._asked)}."
    elif answer._asked:
        yield from _in_whole_web(answer)
    yield Bullets(answer.reasons.values(), most=room_for(len(answer.reasons), MOST_ROWS))


def _communities(found: Sequence[Sequence[str]]) -> Bullets:
    """A line for each community, which names all its members unless they are very many."""
    lines = (listing(members, room_for(len(members), _MOST_MEMBERS)) for members in found)
    return Bullets(lines, len(found), most=room_for(len(found), MOST_ROWS))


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
    yield _communities(found)
    yield Bullets(answer.reasons.values(), most=room_for(len(answer.reasons), MOST_ROWS))
    yield f"The list is {proven(answer.complete)}."
    yield caveats(answer.caveats)


def describe_knockouts(answer: Knockouts) -> Description:
    """Who is lost and who gains without each species, beginning with the loss that costs most."""
    effects = sorted(answer.effects.items(), key=lambda item: -len(item[1].lost or ()))
    if effects:
        has_gains = any(effect.gained or effect.risen for _, effect in effects)
        header = ["without", "also lost", "who gains"] if has_gains else ["without", "also lost"]
        rows = ([name, *_losses_and_gains(effect)][: len(header)] for name, effect in effects)
        yield Tabular(header, rows, len(effects), most=2 * MOST_ROWS, hints=IN_FRAME)
    elif answer.complete and not answer.notes:
        yield "No species is in a stable community."
    else:
        yield "No species was found to last."
    yield Bullets(answer.notes)
    yield f"The stable equilibria, with and without each species, are {proven(answer.complete)}."
    yield caveats(answer.caveats)


def _losses_and_gains(effect: Knockout) -> tuple[str, str]:
    if effect.lost is None:
        return "unknown", "unknown"
    risen = sorted(effect.risen.items(), key=lambda item: -item[1])
    gains = [f"{name} (comes in)" for name in effect.gained]
    gains += [f"{name} ({number(ratio, 3)}-fold)" for name, ratio in risen]
    return listing(effect.lost) or "nobody", listing(gains) or "nobody"


def describe_interactions(answer: Interactions) -> Description:
    """Each species alone and in the whole web, then the relation of each pair."""
    whole = answer.whole
    rows = [
        (name, whole.alone[name], whole.together[name], whole.ratios[name])
        for name in whole.species
    ]
    most = room_for(len(rows), MOST_ROWS)
    table = Tabular(["species", "alone", "together", "ratio"], rows, most=most)
    yield with_units(answer._web, table, at=3)
    yield f"Compared {whole.compared}."
    yield ""
    pairs = sorted(answer.pairs, key=lambda pair: pair.relation in ("neutral", None))
    header = ["pair, without the others" if len(pairs) > 1 else "pair", "relation", "ratios"]
    yield Tabular(header, map(_pair_row, pairs), len(pairs), hints=IN_FRAME)
    if answer._stages:
        yield f"As stages, these are grown with whoever makes them: {listing(answer._stages)}."
    yield Bullets(answer.notes)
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
        return "nothing was found to last"
    return "none: " + pair.compared.rpartition("; ")[2]


def describe_invasion(found: Invasion) -> Description:
    """For each community of residents: whether the newcomers get in, and what follows."""
    newcomers = listing(found.newcomers)
    yield f"Without {newcomers}, {_residents(found)}"
    who = newcomers if len(found.newcomers) == 1 else "the group"
    for outcome in [*found.outcomes[:MOST_STATES], *found.oscillating[:MOST_STATES]]:
        verdict = "gets in" if outcome.invades else "does not get in"
        if outcome.invades is None or outcome.basis == "undecided":
            verdict = "may or may not get in"
        rate = _rate(outcome.invasion_rate)
        if not math.isnan(outcome.invasion_rate):
            rate = per_time(rate, found._web)
        yield ""
        residents = community_in(found._web, outcome.residents)
        if isinstance(outcome.before, Attractor):
            residents += f" ({manner(outcome.before)})"
        yield Heading(f"Into {residents}: {who} {verdict} (invasion rate {rate}).")
        yield Bullets(_aftermath(found._web, outcome))
    yield from further_states(len(found.outcomes))
    yield from further_states(len(found.oscillating))
    if found.notes:
        yield ""
        yield from found.notes
    yield caveats(found.caveats)


def _residents(found: Invasion) -> str:
    """How many communities there are to invade, as the end of a sentence."""
    counts = []
    if found.outcomes:
        least = "" if found.complete else "at least "
        counts.append(least + plural(len(found.outcomes), "stable community", "stable communities"))
    if found.oscillating:
        ones = ("community that never settles", "communities that never settle")
        counts.append(plural(len(found.oscillating), *ones))
    if counts:
        return f"the web has {' and '.join(counts)}."
    return "no community was found to invade. Simulate the web to see what happens."


def _rate(rate: float) -> str:
    return "undecided" if math.isnan(rate) else number(rate)


def _aftermath(web: FoodWeb, outcome: InvasionOutcome) -> Iterator[str]:
    if len(outcome.invasion_rates) > 1:
        rates = [f"{name} {_rate(rate)}" for name, rate in outcome.invasion_rates.items()]
        yield f"Rates: {listing(rates)}."
    if outcome.supplied:
        yield f"The feed or the residents supply {listing(outcome.supplied)}, whatever the rate."
    if outcome.community is not None and (outcome.invades or outcome.lost or outcome.gained):
        lost = listing(outcome.lost or ()) or "nobody"
        gained = listing(outcome.gained or ()) or "nobody"
        after = community_in(web, outcome.community)
        yield f"Afterwards: {after}. Lost: {lost}. Gained: {gained}."
    yield outcome.message
