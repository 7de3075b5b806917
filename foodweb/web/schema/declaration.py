"""The whole of a `foodweb/1` document, as data."""

from collections.abc import Iterable
from typing import Literal, TypeVar

from pydantic import Field

from foodweb.support.errors import InputError
from foodweb.support.text import one_or_several, quote, suggestion
from foodweb.web.schema.base import (
    META,
    ByName,
    Declaration,
    Finite,
    Meta,
    NonNegative,
    Text,
    nothing,
)
from foodweb.web.schema.entries import Quantity, Reaction, Resource, Species, Units

FORMAT = "foodweb/1"


class WebDeclaration(Declaration):
    """The fields of a web. Every web is made as a `FoodWeb`, which also checks its names.

    The code that `FoodWeb` itself calls takes this class, and so need not import that one.
    """

    schema_: Text | None = Field(
        default=None, alias="$schema", description="A JSON Schema, for editors."
    )
    format: Literal["foodweb/1"] = Field(
        default="foodweb/1", description="The version of this format."
    )
    name: Text | None = Field(default=None, description="A title.")
    description: Text | None = Field(default=None, description="What the web describes.")
    source: Text | None = Field(
        default=None, description="Where its structure and values come from."
    )
    units: Units = Field(default_factory=Units, description="Labels for the units.")
    dilution: NonNegative = Field(
        description="Dilution rate; 0 is a batch culture or a closed web."
    )
    constants: ByName[Finite] = Field(
        default_factory=nothing, description="Name → number, for every formula of the web."
    )
    quantities: ByName[Quantity] = Field(
        default_factory=nothing, description="Name → a formula, or the root of an equation."
    )
    resources: ByName[Resource] = Field(description="Name → resource.")
    species: ByName[Species] = Field(description="Name → species.")
    reactions: ByName[Reaction] = Field(default_factory=nothing, description="Name → reaction.")
    meta: Meta = Field(default=None, description=META)

    def declares(self, name: str) -> bool:
        """Whether a species, resource, quantity or constant has this `name`."""
        sections = (self.resources, self.species, self.quantities, self.constants)
        return any(name in section for section in sections)

    def known_species(self, names: str | Iterable[str]) -> frozenset[str]:
        """Return one or several `names` as a set. Any that is not a species is an `InputError`."""
        chosen = one_or_several(names)
        for name in chosen:
            if not isinstance(name, str):
                raise InputError(f"a species' name is needed here, not a {type(name).__name__}.")
            if name in self.resources:
                raise InputError(f"{quote(name)} is a resource, and a species is needed here.")
            if name not in self.species:
                hint = suggestion(name, self.species)
                raise InputError(f"no species named {quote(name)}.{hint}")
        return frozenset(chosen)


def check_variable(web: WebDeclaration, name: str) -> None:
    """Refuse a name that is neither a species nor a resource."""
    if not isinstance(name, str) or (name not in web.species and name not in web.resources):
        hint = suggestion(str(name), [*web.species, *web.resources])
        raise InputError(f"no species or resource named {quote(str(name))}.{hint}")


def unit_of(web: WebDeclaration, name: str) -> str | None:
    """The label of a species' or resource's unit: its own, or else the web's, or else None."""
    if name in web.species:
        own, shared = web.species[name].unit, web.units.biomass
    elif name in web.resources:
        own, shared = web.resources[name].unit, web.units.concentration
    else:
        return None
    return own or shared or None


def has_own_unit(web: WebDeclaration, name: str) -> bool:
    """Whether a name is that of a species or resource that states its `unit`."""
    member = web.species.get(name) or web.resources.get(name)
    return member is not None and member.unit is not None


def by_unit(web: WebDeclaration, names: Iterable[str]) -> dict[str | None, list[str]]:
    """Some species and resources by their unit's label. Only those of one label can be added."""
    groups: dict[str | None, list[str]] = {}
    for name in names:
        groups.setdefault(unit_of(web, name), []).append(name)
    return groups


#: For an operation that returns a web of the class that it was given.
Web = TypeVar("Web", bound=WebDeclaration)
