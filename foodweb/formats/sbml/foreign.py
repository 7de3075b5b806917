"""An SBML model from another tool as a web: its names, its species, and what the user is told."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from foodweb.formats.sbml.document import flatten, unread_packages
from foodweb.formats.sbml.equations import SbmlEquations, SbmlFlux, is_local
from foodweb.formats.sbml.labels import level_label, time_label
from foodweb.formats.sbml.populations import TermRoles
from foodweb.formats.sbml.writer import libsbml
from foodweb.model.printing.notation import TEXT
from foodweb.support.errors import InputError
from foodweb.support.text import free_name, listing, plural, quote, suggestion
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.formulas.expression import Expression, names, substitute
from foodweb.web.formulas.parser import spelled

# A longer name is a description, and would fill every formula.
_LONGEST_NAME = 100
_MOST_SHOWN = 12
_EXACT = TEXT._replace(name=spelled, number=lambda value: repr(abs(value)).removesuffix(".0"))
_log = logging.getLogger("foodweb")


def read_foreign(document: Any, root: Element, species: Collection[str] | None) -> FoodWeb:
    """The web of a checked document. `species` has names or ids, or is None to go by the rule."""
    flatten(document, root)
    model, packages = document.getModel(), unread_packages(root)
    equations = SbmlEquations(model)
    for package in filter(packages.get, packages):
        equations.faults["a required package"].append(quote(package))
    _refuse_faults(equations)
    translation = _Translation(model, equations)
    declared = translation.document()
    terms = TermRoles(from_document(declared))
    variables = declared["resources"]
    chosen = terms.multiplying() if species is None else _chosen(species, variables)
    declared["species"] = {name: one for name, one in variables.items() if name in chosen}
    declared["resources"] = {name: one for name, one in variables.items() if name not in chosen}
    roles = (
        f"Read from SBML, with {_some(declared['species']) or 'nothing'} as species "
        f"and {_some(declared['resources']) or 'nothing'} as resources."
    )
    remarks = [*translation.remarks(terms.overdrawn()), *_unused_parts(model, packages)]
    web = from_document(declared | {"description": " ".join([roles, *remarks])})
    if species is None:
        _log.warning(
            "%s What multiplies is a species; --species or species= says otherwise.", roles
        )
    for remark in remarks:
        _log.warning("%s", remark)
    return web


class _Translation:
    """Writes equations by id as a web's document by name, with every variable as a resource."""

    def __init__(self, model: Any, equations: SbmlEquations) -> None:
        self._model, self._equations = model, equations
        elements = equations.elements
        uses = Counter(name for flux in equations.fluxes for name in set(names(flux.rate)))
        in_formulas = {name for one in equations.formulas.values() for name in names(one)}
        #: The local parameters that one reaction alone needs. Any other becomes the web's.
        self._local = {one for one in uses if is_local(one) and uses[one] == 1} - in_formulas
        owners = [one for one, kind in elements.items() if isinstance(kind, libsbml.Reaction)]
        self._titles = _unique_names({one: _name_of(elements[one]) for one in owners})
        shared = [*equations.variables, *equations.constants, *equations.formulas]
        self._names = _unique_names(
            {one: self._wanted(one) for one in shared if one not in self._local}
        )

    def document(self) -> dict[str, Any]:
        """The web, as a file would hold it."""
        equations, name_of = self._equations, self._names
        labels = {symbol: self._label(symbol) for symbol in equations.variables}
        shared = next(iter(labels.values())) if len(set(labels.values())) == 1 else None
        variables = {
            name_of[symbol]: {
                "initial": start,
                "unit": None if shared else labels[symbol],
                "meta": {"sbml_id": symbol},
            }
            for symbol, start in equations.variables.items()
        }
        reactions: dict[str, Any] = {}
        for flux in equations.fluxes:
            reactions[free_name(self._title(flux), reactions)] = self._reaction(flux)
        return {
            "name": self._model.getName() or self._model.getId() or None,
            "units": {"time": time_label(self._model), "concentration": shared, "biomass": shared},
            "dilution": 0.0,
            "constants": {name_of[k]: v for k, v in equations.constants.items() if k in name_of},
            "quantities": {name_of[k]: _text(v, name_of) for k, v in equations.formulas.items()},
            "resources": variables,
            "species": {},
            "reactions": reactions,
        }

    def remarks(self, overdrawn: Collection[str]) -> Iterable[str]:
        """Each way in which the web is less than the model."""
        equations = self._equations
        if fixed := [self._names[one] for one in equations.fixed if one in self._names]:
            yield f"Initial assignments became numbers, which follow nothing, for {_some(fixed)}."
        if equations.decided:
            yield (
                f"In {_some(equations.decided)}, a condition or a function that foodweb lacks was "
                "worked out at the file's constants, and does not follow them."
            )
        if overdrawn:
            yield (
                f"The equations may take {_some(overdrawn)} below zero. A run stops there with an "
                "error, and no equilibrium below zero is listed."
            )
        acting = {flux.owner for flux in equations.fluxes} | equations.formulas.keys()
        if idle := [title for symbol, title in self._titles.items() if symbol not in acting]:
            yield f"These reactions change nothing, and are left out: {_some(idle)}."

    def _wanted(self, symbol: str) -> str:
        name = _name_of(self._equations.elements[symbol])
        return f"{name} ({self._titles[symbol.partition('/')[0]]})" if is_local(symbol) else name

    def _label(self, symbol: str) -> str | None:
        element = self._equations.elements[symbol]
        is_amount = isinstance(element, libsbml.Species) and self._equations.is_amount(element)
        return level_label(self._model, element, is_amount=is_amount)

    def _title(self, flux: SbmlFlux) -> str:
        if flux.owner not in self._titles:
            return f"change of {self._names[flux.owner]}"
        title = self._titles[flux.owner]
        return f"{title}: {self._names[flux.part]}" if flux.part else title

    def _reaction(self, flux: SbmlFlux) -> dict[str, Any]:
        equations = self._equations
        named = [name for one in (flux.rate, *flux.changes.values()) for name in names(one)]
        name_of = {one: self._names[one] for one in named if one not in self._local}
        # A reaction's own constant may hide any name but a variable's, if it does not use that.
        taken = {*name_of.values(), *(self._names[one] for one in equations.variables)}
        own = {one: _name_of(equations.elements[one]) for one in named if one in self._local}
        name_of |= _unique_names(own, taken)
        return {
            "rate": _text(flux.rate, name_of),
            "changes": {self._names[k]: _text(one, name_of) for k, one in flux.changes.items()},
            "constants": {name_of[one]: equations.constants[one] for one in own},
            "meta": {"sbml_id": flux.owner},
        }


def _refuse_faults(equations: SbmlEquations) -> None:
    if equations.faults:
        lines = [f"  {fault}: {_some(places)}" for fault, places in equations.faults.items()]
        raise InputError("\n".join(["the model has what a web cannot hold:", *lines]))
    if not equations.variables:
        raise InputError("nothing changes in this model: no reaction or rate rule acts on a level.")


def _unused_parts(model: Any, packages: Collection[str]) -> Iterable[str]:
    if count := model.getNumConstraints():
        yield f"The model has {plural(count, 'constraint')}, which foodweb does not check."
    if packages:
        yield f"These optional packages of SBML are not read: {_some(packages)}."
    if model.getCompartment("chemostat") and model.getParameter("dilution"):
        yield (
            "This looks like an export that has lost foodweb's annotation. Its flow is now among "
            "its reactions, so set constants.dilution and leave the web's dilution at 0."
        )


def _chosen(species: Collection[str], variables: Mapping[str, Any]) -> set[str]:
    """The variables that the user calls species, by name or else by id."""
    known = {one["meta"]["sbml_id"]: name for name, one in variables.items()}
    known |= {name: name for name in variables}
    for name in species:
        if name not in known:
            hint = suggestion(name, known) or f" There are: {_some(variables)}."
            raise InputError(f"no variable named {quote(name)} can be a species.{hint}")
    return {known[name] for name in species}


def _name_of(element: Any) -> str:
    name = " ".join(element.getName().split())
    return name if 0 < len(name) <= _LONGEST_NAME else str(element.getId())


def _unique_names(wanted: Mapping[str, str], taken: Collection[str] = ()) -> dict[str, str]:
    """Each symbol's wanted name if it alone wants that, and otherwise its id."""
    counts = Counter([*wanted.values(), *taken])
    found = {symbol: name for symbol, name in wanted.items() if counts[name] == 1}
    used = {*found.values(), *taken}
    for symbol in wanted:
        if symbol not in found:
            found[symbol] = free_name(symbol.rpartition("/")[2], used)
            used.add(found[symbol])
    return found


def _text(formula: Expression, name_of: Mapping[str, str]) -> str:
    return _EXACT.write(substitute(formula, name_of.__getitem__))


def _some(items: Iterable[str]) -> str:
    return listing(dict.fromkeys(items), _MOST_SHOWN)
