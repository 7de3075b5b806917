"""The answers on who survives, as text."""

from foodweb.analyses.communities.interactions import Interaction, Interactions
from foodweb.analyses.communities.knockouts import Knockouts
from foodweb.analyses.communities.lattice import Lattice
from foodweb.analyses.communities.minimal import Minimal
from foodweb.analyses.communities.survives import Survival
from foodweb.support.text import community, listing, plural, proven
from foodweb.views.screens.output import MOST_ROWS, print_caveats, print_lines, print_table, say
from foodweb.views.screens.steady import show_state


def show_survival(answer: Survival) -> None:
    """Yes with the states, or no with the reasons."""
    members = community(answer._asked)
    if answer.survives:
        count = len(answer.equilibria)
        holds = "holds" if count == 1 else "hold"
        least = "" if answer.complete else "at least "
        say(f"Yes: {least}{plural(count, 'equilibrium', 'equilibria')} {holds} exactly {members}.")
        for state in answer.equilibria[:4]:
            say()
            show_state(state)
    elif answer.complete:
        say(f"No: no equilibrium holds exactly {members}.")
    else:
        say(f"Undecided: no equilibrium with exactly {members} was found, but none is ruled out.")
    if answer.within:
        they = "it lives" if len(answer._asked) == 1 else "they live"
        homes = plural(len(answer.within), "stable community", "stable communities")
        say(f"But {they} beside others, in {homes}:")
        print_lines((listing(one, 12) for one in answer.within), len(answer.within))
        say("Why not without the others:")
    elif answer.within is not None:
        say(f"Nor does any stable community include {members}.")
    print_lines(answer.reasons.values(), len(answer.reasons))
    print_caveats(answer.caveats)


def show_lattice(lattice: Lattice) -> None:
    """The stable community, and the first of a list that may be far too long to finish."""
    say(f"The communities of a simple web. The stable one is {community(sorted(lattice.top))}.")
    first = lattice[: MOST_ROWS + 1]
    for members in first[:MOST_ROWS]:
        say(community(sorted(members)), indent=2)
    if len(first) > MOST_ROWS:
        say("... and more; count() says how many.", indent=2)


def show_minimal(answer: Minimal) -> None:
    """The communities, or why there is none."""
    name, total = answer._asked, len(answer.communities)
    if total:
        say(f"{name} has {plural(total, 'minimal community', 'minimal communities')}:")
    else:
        say(f"No equilibrium {'holds' if answer.complete else 'was found that holds'} {name}.")
    print_lines((listing(members, 12) for members in answer.communities), total)
    print_lines(answer.reasons.values(), len(answer.reasons))
    say(f"The list is {proven(answer.complete)}.")
    print_caveats(answer.caveats)


def show_knockouts(answer: Knockouts) -> None:
    """The species whose loss costs most come first."""
    losses = sorted(answer.lost_without.items(), key=lambda item: -len(item[1]))
    if losses:
        rows = ([name, listing(lost, 4) or "nobody"] for name, lost in losses)
        print_table(["without", "also lost"], rows, len(losses), most=2 * MOST_ROWS, framed=True)
    else:
        say("No species is in a stable community.")
    print_lines(answer.notes, len(answer.notes))
    say(f"The stable communities, with and without each species, are {proven(answer.complete)}.")
    print_caveats(answer.caveats)


def show_interactions(answer: Interactions) -> None:
    """The whole web, then each pair."""
    whole = answer.whole
    print_table(
        ["species", "alone", "together", "ratio"],
        (
            [name, whole.alone[name], whole.together[name], whole.ratios[name]]
            for name in whole.species
        ),
        len(whole.species),
    )
    say(f"Compared {whole.compared}.")
    say()
    pairs = sorted(answer.pairs, key=lambda pair: pair.relation in ("neutral", None))
    print_table(
        ["pair, without the others" if len(pairs) > 1 else "pair", "relation", "ratios"],
        (
            [
                listing(pair.species),
                _relation(pair),
                ", ".join("-" if r is None else f"{r:.3g}" for r in pair.ratios.values()),
            ]
            for pair in pairs
        ),
        len(pairs),
        framed=True,
    )
    print_caveats(answer.caveats)


def _relation(pair: Interaction) -> str:
    if pair.relation:
        lifeless = [name for name in pair.species if not (pair.alone[name] or pair.together[name])]
        remarks = [f"({name} never lives)" for name in lifeless]
        return " ".join(filter(None, [pair.dependence, pair.relation, *remarks]))
    if None in pair.ratios.values():
        return "no stable state"
    return "none: " + pair.compared.rpartition("; ")[2]
