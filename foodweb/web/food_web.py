"""`FoodWeb`: a declaration whose names are checked, with the methods that users call on it.

The modules that do the methods' work know only `WebDeclaration`, so they lie below this one.
"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Required, Self, TypedDict, Unpack

from pydantic import model_validator

from foodweb.support.results import Viewable
from foodweb.web import edits, merging, paths
from foodweb.web.schema.base import Plain
from foodweb.web.schema.declaration import WebDeclaration
from foodweb.web.schema.documents import validated
from foodweb.web.schema.entries import Reaction, Resource, Root, Species, Units
from foodweb.web.schema.naming import check_names


class WebKeys(TypedDict, total=False):
    """The arguments of `FoodWeb`."""

    schema_: str | None
    format: Literal["foodweb/1"]
    name: str | None
    description: str | None
    source: str | None
    units: Units | Plain
    dilution: Required[float]
    constants: Mapping[str, float]
    quantities: Mapping[str, str | Root | Plain]
    resources: Required[Mapping[str, Resource | Plain]]
    species: Required[Mapping[str, Species | Plain]]
    reactions: Mapping[str, Reaction | Plain]
    meta: Any


class FoodWeb(WebDeclaration, Viewable):
    """A chemostat and what lives in it. It is frozen: each change gives a new web.

    Attributes:
        dilution: The dilution rate, flow over volume; 0 is a batch culture or a closed web.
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

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[WebKeys]) -> None: ...

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        check_names(self)
        return self

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return a web with other `values`, given as parameter path → value.

        A path is the keys that lead to a value, joined by dots, and `*` stands for every name.
        `parameters` lists them.

        >>> import foodweb as fw
        >>> web = fw.example("am2").with_values({"dilution": 0.3, "species.*.decay": 0.01})
        >>> web.dilution, web.species["X2"].decay
        (0.3, 0.01)
        """
        return edits.with_values(self, values)

    def parameters(self) -> dict[str, float | None]:
        """Return each parameter's path with its value, as `with_values` takes them.

        Numbers at their default are listed too. An `initial` at its default is None, since it
        follows the other values.

        >>> web = FoodWeb(dilution=0.2, resources={"S": {"feed": 5}}, species={})
        >>> web.parameters()["resources.S.feed"]
        5.0
        """
        return paths.parameters(self)

    def add(
        self,
        *,
        species: Mapping[str, Any] | None = None,
        resources: Mapping[str, Any] | None = None,
        reactions: Mapping[str, Any] | None = None,
        quantities: Mapping[str, Any] | None = None,
        constants: Mapping[str, float] | None = None,
    ) -> Self:
        """Add `species`, `resources`, `reactions`, `quantities` or `constants`, in a new web.

        Each is a mapping by name, as `FoodWeb` takes it. A name that the web already has is joined
        as by `compose`: values that disagree are an error. To change a value, use `with_values`.

        >>> medium = FoodWeb(dilution=0.2, resources={"S": {"feed": 5}}, species={})
        >>> yeast = {"mu_max": 0.4, "consumes": {"S": {"K": 0.1, "yield": 0.5}}}
        >>> list(medium.add(species={"yeast": yeast}).species)
        ['yeast']
        """
        return merging.add(
            self,
            species=species,
            resources=resources,
            reactions=reactions,
            quantities=quantities,
            constants=constants,
        )

    def only(self, names: str | Iterable[str]) -> Self:
        """Return the web with just the species of these `names`. The others go as in `without`.

        >>> import foodweb as fw
        >>> list(fw.example("chain").only(["x1", "x2"]).species)
        ['x1', 'x2']
        """
        kept = self.known_species(names)
        return self.without([name for name in self.species if name not in kept])

    def without(self, names: str | Iterable[str]) -> Self:
        """Return the web without the species of these `names`: one, or several.

        Whatever would make them makes none. One that another eats, or that a formula names, stays
        on as a resource that is always zero.

        >>> import foodweb as fw
        >>> list(fw.example("am2").without("X2").species)
        ['X1']
        """
        return edits.without(self, self.known_species(names))


def from_document(document: Any) -> FoodWeb:
    """Validate plain data as a web, or raise an `InputError` with one line for each fault."""
    return validated(FoodWeb, document)
