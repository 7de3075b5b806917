"""The whole of a `foodweb/1` document, as a frozen pydantic model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

from pydantic import Field, model_validator

from foodweb.support.errors import InputError
from foodweb.support.results import Viewable
from foodweb.support.text import quote, suggestion
from foodweb.web.schema.base import (
    ByName,
    Declaration,
    Finite,
    Meta,
    NonNegative,
    PlacedError,
    Text,
    nothing,
)
from foodweb.web.schema.entries import META, Quantity, Reaction, Resource, Species, Units
from foodweb.web.schema.naming import naming_faults

if TYPE_CHECKING:
    from foodweb.web.schema.keywords import WebKeys

FORMAT = "foodweb/1"


class FoodWeb(Declaration, Viewable):
    """A chemostat and what lives in it. It is frozen: each change gives a new web.

    Attributes:
        dilution: The dilution rate, flow over volume; 0 is a batch culture.
        resources: Name → `Resource`, or its keys in a dict.
        species: Name → `Species`, or its keys in a dict.
        reactions: Name → `Reaction`, for any process that the other keys cannot state.
        quantities: Name → a formula or a `Root`: values that follow from the state, such as pH.
        constants: Name → number, for every formula of the web.
        units: The labels of the `Units`.
        name, description, source: A title, what the web describes, and where its values come from.
        meta: Any JSON of your own. It is kept and has no effect.
        format: The version of the format, "foodweb/1".
        schema_: The address of a JSON Schema, for editors. In a file it is "$schema".
    """

    __str__ = Viewable.__str__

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
    dilution: NonNegative = Field(description="Dilution rate; 0 is a batch culture.")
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

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[WebKeys]) -> None: ...

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for keys, cause in naming_faults(self):
            raise PlacedError(keys, cause)
        return self

    def declares(self, name: str) -> bool:
        """Whether a species, resource, quantity or constant has this `name`."""
        sections = (self.resources, self.species, self.quantities, self.constants)
        return any(name in section for section in sections)

    def with_values(self, values: Mapping[str, Any]) -> FoodWeb:
        """Return a web with other `values`, given as parameter path → value.

        A path is the keys that lead to a value, joined by dots, and `*` stands for every name.
        `parameters` lists them.

        >>> import foodweb as fw
        >>> web = fw.example("am2").with_values({"dilution": 0.3, "species.*.decay": 0.01})
        >>> web.dilution, web.species["X2"].decay
        (0.3, 0.01)
        """
        from foodweb.web.edits import with_values

        return with_values(self, values)

    def parameters(self) -> dict[str, float | None]:
        """Return each parameter's path with its value, as `with_values` takes them.

        Numbers at their default are listed too. An `initial` at its default is None, since it
        follows the other values.

        >>> web = FoodWeb(dilution=0.2, resources={"S": {"feed": 5}}, species={})
        >>> web.parameters()["resources.S.feed"]
        5.0
        """
        from foodweb.web.paths import parameters

        return parameters(self)

    def add(
        self,
        *,
        species: Mapping[str, Any] | None = None,
        resources: Mapping[str, Any] | None = None,
        reactions: Mapping[str, Any] | None = None,
        quantities: Mapping[str, Any] | None = None,
        constants: Mapping[str, float] | None = None,
    ) -> FoodWeb:
        """Add `species`, `resources`, `reactions`, `quantities` or `constants`, in a new web.

        Each is a mapping by name, as `FoodWeb` takes it. A name that the web already has is joined
        as by `compose`: values that disagree are an error. To change a value, use `with_values`.

        >>> medium = FoodWeb(dilution=0.2, resources={"S": {"feed": 5}}, species={})
        >>> yeast = {"mu_max": 0.4, "consumes": {"S": {"K": 0.1, "yield": 0.5}}}
        >>> list(medium.add(species={"yeast": yeast}).species)
        ['yeast']
        """
        from foodweb.web.compose.composition import add

        return add(
            self,
            species=species,
            resources=resources,
            reactions=reactions,
            quantities=quantities,
            constants=constants,
        )

    def only(self, names: str | Iterable[str]) -> FoodWeb:
        """Return the web with just the species of these `names`. The others go as in `without`.

        >>> import foodweb as fw
        >>> list(fw.example("chain").only(["x1", "x2"]).species)
        ['x1', 'x2']
        """
        kept = self.known_species(names)
        return self.without([name for name in self.species if name not in kept])

    def without(self, names: str | Iterable[str]) -> FoodWeb:
        """Return the web without the species of these `names`: one, or several.

        Whatever would make them makes none. One that another eats, or that a formula names, stays
        on as a resource that is always zero.

        >>> import foodweb as fw
        >>> list(fw.example("am2").without("X2").species)
        ['X1']
        """
        from foodweb.web.edits import without

        return without(self, self.known_species(names))

    def known_species(self, names: str | Iterable[str]) -> frozenset[str]:
        """Return one or several `names` as a set. Any that is not a species is an `InputError`."""
        several = isinstance(names, Iterable) and not isinstance(names, str)
        chosen: list[Any] = list(names) if several else [names]
        for name in chosen:
            if not isinstance(name, str):
                raise InputError(f"a species' name is needed here, not a {type(name).__name__}.")
            if name in self.resources:
                raise InputError(f"{quote(name)} is a resource, and a species is needed here.")
            if name not in self.species:
                hint = suggestion(str(name), self.species)
                raise InputError(f"no species named {quote(str(name))}.{hint}")
        return frozenset(chosen)
