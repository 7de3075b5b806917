"""Commands about equilibria: `analyze`, `equilibria` and the questions on who survives."""

from typing import Annotated

import typer

from foodweb.cli.options import AsJson, Budget, Only, Settings, WebFile, Without, read_web
from foodweb.cli.output import MOST_ROWS, print_json, print_lines, print_table, say
from foodweb.cli.screens import (
    print_analysis,
    print_caveats,
    print_equilibria,
    print_state,
    warn_unfed,
)
from foodweb.steady.interactions import DEFAULT_TOLERANCE
from foodweb.steady.part import DEFAULT_BUDGET
from foodweb.text import community, listing, plural
from foodweb.web.documents import paused_collection

app = typer.Typer()
_SCREEN_OF_EQUILIBRIA = 30


@app.command()
@paused_collection()
def analyze(
    file: WebFile,
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Find the stable communities, and say who is missing and why."""
    from foodweb.steady.analysis import analyze

    web = read_web(file, settings, only, without)
    analysis = analyze(web, budget=budget)
    warn_unfed(web, analysis.check)
    if as_json:
        return print_json(analysis.to_dict())
    return print_analysis(web, analysis)


@app.command()
def equilibria(
    file: WebFile,
    stable: Annotated[
        bool, typer.Option("--stable", help="Only stable and marginal ones.")
    ] = False,
    limit: Annotated[int | None, typer.Option(metavar="N", help="List at most this many.")] = None,
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """List every equilibrium, and say whether the list is proven complete."""
    from foodweb.steady.solve import equilibria, longest_list

    web = read_web(file, settings, only, without)
    most = longest_list(web) if limit is None else limit
    if limit is None and not as_json:
        most = min(most, 1000)
    found = equilibria(web, stable=stable, limit=most, budget=budget)
    if as_json:
        return print_json(found.to_dict())
    states = list(found)
    print_equilibria(web, states, _SCREEN_OF_EQUILIBRIA if limit is None else limit)
    proof = "The list is proven complete" if found.complete else "The list is not proven complete"
    say(f"{plural(len(states), 'equilibrium', 'equilibria')}. {proof} ({listing(found.methods)}).")
    return print_caveats(found.caveats)


@app.command()
def survives(
    file: WebFile,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="The species.")],
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Say whether an equilibrium holds exactly these species, and if not, why."""
    from foodweb.steady.survival import survives

    web = read_web(file, settings, only, without)
    answer = survives(web, names, budget=budget)
    if as_json:
        return print_json(answer.to_dict())
    members = community(dict.fromkeys(names))
    if answer.survives:
        count = len(answer.equilibria)
        holds = "holds" if count == 1 else "hold"
        least = "" if answer.complete else "at least "
        say(f"Yes: {least}{plural(count, 'equilibrium', 'equilibria')} {holds} exactly {members}.")
        for state in answer.equilibria[:4]:
            say()
            print_state(web, state)
    elif answer.complete:
        say(f"No: no equilibrium holds exactly {members}.")
    else:
        say(f"Undecided: no equilibrium with exactly {members} was found, but none is ruled out.")
    print_lines(answer.reasons.values(), len(answer.reasons))
    return print_caveats(answer.caveats)


@app.command()
def minimal(
    file: WebFile,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The species.")],
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """List the smallest communities in which a species can live."""
    from foodweb.steady.minimal import minimal

    answer = minimal(read_web(file, settings, only, without), name, budget=budget)
    if as_json:
        return print_json(answer.to_dict())
    total = len(answer.communities)
    if total:
        say(f"{name} has {plural(total, 'minimal community', 'minimal communities')}:")
    else:
        say(f"No equilibrium {'holds' if answer.complete else 'was found that holds'} {name}.")
    print_lines((listing(members, 12) for members in answer.communities), total)
    print_lines(answer.reasons.values(), len(answer.reasons))
    return print_caveats(answer.caveats)


@app.command()
def knockouts(
    file: WebFile,
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Take away each species in turn, and list who else is lost."""
    from foodweb.steady.knockouts import knockouts

    answer = knockouts(read_web(file, settings, only, without), budget=budget)
    if as_json:
        return print_json(answer.to_dict())
    losses = sorted(answer.lost_without.items(), key=lambda item: -len(item[1]))
    if losses:
        rows = ([name, listing(lost, 4) or "nobody"] for name, lost in losses)
        print_table(["without", "also lost"], rows, len(losses), most=2 * MOST_ROWS)
    else:
        say("No species is in a stable community.")
    print_lines(answer.notes, len(answer.notes))
    return print_caveats(answer.caveats)


@app.command()
def interactions(
    file: WebFile,
    tolerance: Annotated[
        float, typer.Option(help="The relative change in biomass that counts as none.")
    ] = DEFAULT_TOLERANCE,
    budget: Budget = DEFAULT_BUDGET,
    settings: Settings = None,
    only: Only = None,
    without: Without = None,
    as_json: AsJson = False,
) -> None:
    """Compare each species alone and together, and name the relation of each pair."""
    from foodweb.steady.interactions import interactions

    web = read_web(file, settings, only, without)
    answer = interactions(web, tolerance=tolerance, budget=budget)
    if as_json:
        return print_json(answer.to_dict())
    whole = answer.whole
    print_table(
        ["species", "alone", "together", "ratio"],
        (
            [name, whole.alone[name], whole.together[name], whole.ratios[name]]
            for name in web.species
        ),
        len(web.species),
    )
    say(f"Compared {whole.compared}.")
    say()
    pairs = sorted(answer.pairs, key=lambda pair: pair.relation == "neutral")
    print_table(
        ["pair, without the others" if len(pairs) > 1 else "pair", "relation", "ratios"],
        (
            [
                listing(pair.species),
                " ".join(filter(None, [pair.dependence, pair.relation])) or "no stable state",
                ", ".join("-" if r is None else f"{r:.3g}" for r in pair.ratios.values()),
            ]
            for pair in pairs
        ),
        len(pairs),
    )
    return print_caveats(answer.caveats)
