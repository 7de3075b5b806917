"""What a web declares, as tables that a screen or a page lays out."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from foodweb.support.text import labelled, listing, plural
from foodweb.web.formulas.expression import slots
from foodweb.web.processes import GROWTH, Process, processes, processes_of, reactions
from foodweb.web.schema.food_web import FoodWeb


class Table(NamedTuple):
    """The `rows` are worked out as they are read, since few of the `total` may be shown."""

    header: list[str]
    rows: Iterable[Sequence[str | float]]
    total: int


def size_of(web: FoodWeb) -> str:
    """A web's size and dilution rate, in a line."""
    per_time = f" per {web.units.time}" if web.units.time else ""
    sizes = [f"{len(web.species):,} species", plural(len(web.resources), "resource")]
    sizes += [plural(len(web.reactions), "reaction")] if web.reactions else []
    return f"{', '.join(sizes)}, dilution rate {web.dilution:g}{per_time}"


def declared_tables(web: FoodWeb) -> list[Table]:
    """The species with what they consume and produce, what is fed, and the rest of the web."""
    species = (_species_row(web, name) for name in web.species)
    feeds = ((name, resource.feed) for name, resource in web.resources.items())
    fed = [(one.owner, web.species[one.owner].feed) for one in processes(web, ["immigration"])]
    changes = (
        (one.owner, listing(one.used, 4), listing(one.made, 4), web.reactions[one.owner].rate)
        for one in reactions(web)
    )
    formulas = (
        (name, given if isinstance(given, str) else f"the root of {given.root_of}")
        for name, given in web.quantities.items()
    )
    tables = [
        Table(
            ["species", "consumes", "produces", "maximal growth rate"], species, len(web.species)
        ),
        Table(["resource", labelled("feed", web.units.concentration)], feeds, len(web.resources)),
        Table(["species", labelled("feed", web.units.biomass)], fed, len(fed)),
        Table(["reaction", "uses", "makes", "rate"], changes, len(web.reactions)),
        Table(["quantity", "formula"], formulas, len(web.quantities)),
        Table(["constant", "value"], web.constants.items(), len(web.constants)),
    ]
    return [table for table in tables if table.total]


def _species_row(web: FoodWeb, name: str) -> list[str]:
    own = list(processes_of(web, name))
    pathways = [process for process in own if process.kind in GROWTH]
    diets = dict.fromkeys(listing(process.used, 4) for process in pathways if process.used)
    made = {product: None for process in own for product in process.made if product != name}
    either = [*islice(diets, 4), *(["others"] if len(diets) > 4 else [])]
    rates = dict.fromkeys(map(_maximal_rate, pathways))
    return [name, ", or ".join(either), listing(made, 4), listing(rates, 4)]


def _maximal_rate(pathway: Process) -> str:
    if pathway.kind == "custom growth":
        return "formula"
    return next(f"{one.value:.4g}" for one in slots(pathway.rate) if one.keys[-1] == "mu_max")
