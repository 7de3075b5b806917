"""The descriptions of a web as it is declared, and of what `check` finds in it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from foodweb.model.conditions import CONSEQUENCES, Check, Violation
from foodweb.model.totals import Total, is_closed, unexamined
from foodweb.support.text import listing, plural, room_for, shortened
from foodweb.views.amounts import with_units
from foodweb.views.blocks import (
    IN_DICT,
    MOST_ROWS,
    Bullets,
    Cell,
    Description,
    Heading,
    Hints,
    Omission,
    Supplement,
    Tabular,
    number,
)
from foodweb.views.descriptions.pictures import web_diagram
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import slots
from foodweb.web.processes import GROWTH, Process, processes, processes_of, reactions

_MOST_NAMES = 4
_MOST_IN_A_LAYER = 8
_MOST_VIOLATIONS = 8
_LONGEST_EXAMPLE = 160
_IN_PARAMETERS: Hints = {"python": ".parameters() has every value"}
_CONDITIONS_IN_WORDS = {
    "closed": "a closed part",
    "cycle": "a cycle",
    "multiple_resources": "multiple resources",
    "non_monotone": "non-monotone growth",
    "net_production": "net production",
    "custom_rate": "a custom rate",
    "reaction": "reactions",
}


def describe_web(web: FoodWeb) -> Description:
    """A web's size and structure, then who consumes and produces what, the feed, and the rest."""
    yield title(web)
    if web.species:
        yield web_diagram(web)
    yield from declaration(web)


def describe_check(check: Check) -> Description:
    """Whether a web is simple and why not, its layers, and how far its feed reaches."""
    web = check._web
    yield title(web)
    yield from conditions(check)
    yield from conserved(check.totals)
    yield from unexamined(web)
    if check.layers:
        yield "Layers:"
        layers = (
            f"{i}: {listing(layer, room_for(len(layer), _MOST_IN_A_LAYER))}"
            for i, layer in enumerate(check.layers)
        )
        yield Bullets(layers, len(check.layers))
    if check.unfed:
        reach = f"The feed can reach {len(check.reachable):,} of {len(web.species):,} species"
        if check.reachable:
            reach += f": {listing(check.reachable, _MOST_NAMES)}"
        is_cut = len(check.reachable) > _MOST_NAMES
        yield Omission(reach, IN_DICT) if is_cut else f"{reach}."


def conserved(totals: Sequence[Total]) -> Description:
    """Each total, with its amount and how to vary it."""
    if totals:
        yield "Conserved, at the amount of the start:"
        yield Bullets(map(_total_in_words, totals), len(totals))


def _total_in_words(total: Total) -> str:
    amount = f"{number(total.amount, 6)} {total.unit or ''}".rstrip()
    words = f"{shortened(total.formula, _LONGEST_EXAMPLE)} = {amount}; vary it by {total.path}"
    if total.default_inocula:
        words += f". It counts the default inoculum of {listing(total.default_inocula)}"
    return words


def title(web: FoodWeb) -> Heading:
    """A web's name, size and dilution rate."""
    return Heading(f"{web.name[:80]}: {size_of(web)}" if web.name else size_of(web))


def size_of(web: FoodWeb) -> str:
    """A web's size and dilution rate, in a line."""
    sizes = [f"{len(web.species):,} species", plural(len(web.resources), "resource")]
    if web.reactions:
        sizes.append(plural(len(web.reactions), "reaction"))
    return f"{', '.join(sizes)}, dilution rate {per_time(number(web.dilution, 6), web)}"


def per_time(rate: str, web: FoodWeb) -> str:
    """A rate with its unit, where the web names one."""
    return f"{rate} per {web.units.time}" if web.units.time else rate


def simplicity(check: Check) -> str:
    """Whether a web is simple, and if not, the kinds of thing that it has."""
    if check.simple:
        return "A simple food web."
    kinds = dict.fromkeys(violation.condition for violation in check.violations)
    words = [_CONDITIONS_IN_WORDS.get(kind, kind) for kind in kinds]
    if "closed" in kinds and is_closed(check._web):
        words[0] = "no flow"
    return f"Not a simple food web: it has {listing(words, 8)}."


def conditions(check: Check) -> Description:
    """Whether a web is simple, with each violation, or one of each kind where there are many."""
    yield simplicity(check)
    if len(check.violations) <= _MOST_VIOLATIONS:
        yield Bullets([f"{one.condition}: {one.message}" for one in check.violations])
    else:
        by_kind = defaultdict(list)
        for violation in check.violations:
            by_kind[violation.condition].append(violation)
        yield Bullets([_by_example(violations) for violations in by_kind.values()])
        yield Omission(f"There are {len(check.violations):,} violations", IN_DICT)
    if check.unfed:  # A command says this in a warning.
        unfed = f"Nothing feeds {listing(check.unfed)}, directly or through other species."
        yield Supplement([unfed])


def _by_example(violations: list[Violation]) -> str:
    """What violations of one kind mean, and the evidence for the first."""
    first = violations[0]
    consequence = CONSEQUENCES[first.condition]
    evidence = shortened(first.message.removesuffix(consequence).strip(), _LONGEST_EXAMPLE)
    return f"{first.condition} ({len(violations):,}): {consequence} For example, {evidence}"


def declaration(web: FoodWeb, most: int = MOST_ROWS) -> Description:
    """A table for each kind of thing that a web declares, with at most `most` rows."""
    for table in _declared(web, most):
        if table.rows:
            yield ""
            yield table


def _declared(web: FoodWeb, most: int) -> Iterator[Tabular]:
    """The tables of a declaration. Only the rows that are shown are worked out."""
    table = partial(Tabular, most=most, hints=_IN_PARAMETERS)
    species = (_species_row(web, name) for name in web.species)
    header = ["species", "consumes", "produces", "maximal growth rate"]
    yield with_units(web, table(header, species, len(web.species)))
    feeds = ((name, resource.feed) for name, resource in web.resources.items())
    yield with_units(web, table(["resource", "feed"], feeds, len(web.resources)), heading=1)
    fed = [(one.owner, web.species[one.owner].feed) for one in processes(web, ["immigration"])]
    yield with_units(web, table(["species", "feed"], fed), heading=1)
    changes = (_reaction_row(web, reaction) for reaction in reactions(web))
    yield table(["reaction", "uses", "makes", "rate"], changes, len(web.reactions))
    formulas = (
        (name, given if isinstance(given, str) else f"the root of {given.root_of}")
        for name, given in web.quantities.items()
    )
    yield table(["quantity", "formula"], formulas, len(web.quantities))
    yield table(["constant", "value"], web.constants.items())


def _species_row(web: FoodWeb, name: str) -> list[str]:
    own = list(processes_of(web, name))
    pathways = [process for process in own if process.kind in GROWTH]
    diets = dict.fromkeys(listing(one.used, _MOST_NAMES) for one in pathways if one.used)
    shown_diets = list(islice(diets, _MOST_NAMES))
    if len(diets) > _MOST_NAMES:
        shown_diets.append("others")
    products = dict.fromkeys(made for process in own for made in process.made if made != name)
    rates = dict.fromkeys(map(_maximal_rate, pathways))
    return [
        name,
        ", or ".join(shown_diets),
        listing(products, _MOST_NAMES),
        listing(rates, _MOST_NAMES),
    ]


def _reaction_row(web: FoodWeb, reaction: Process) -> list[Cell]:
    used, made = listing(reaction.used, _MOST_NAMES), listing(reaction.made, _MOST_NAMES)
    return [reaction.owner, used, made, web.reactions[reaction.owner].rate]


def _maximal_rate(pathway: Process) -> str:
    if pathway.kind == "custom growth":
        return "formula"
    return next(number(slot.value) for slot in slots(pathway.rate) if slot.keys[-1] == "mu_max")
