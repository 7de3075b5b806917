"""The `foodweb/1` format as frozen pydantic models."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, Unpack

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from foodweb.display import Viewable
from foodweb.errors import InputError
from foodweb.text import quote, suggestion
from foodweb.web.base import (
    MAX_NUMBER,
    ByName,
    Declaration,
    Finite,
    Meta,
    NonNegative,
    PlacedError,
    Positive,
    Text,
    nothing,
)
from foodweb.web.expression import Keys, names
from foodweb.web.formula import parse
from foodweb.web.laws import LAWS, Law
from foodweb.web.naming import naming_faults

if TYPE_CHECKING:
    from foodweb.web.keywords import PathwayKeys, SpeciesKeys, WebKeys

FORMAT = "foodweb/1"
_UNSET = (None, nothing(), "product")
_META = "Anything of your own. It is kept and has no effect."
_RELEASES = "Resource → amount released per unit of this {} and per time."


def _check_syntax(formula: str, *keys: str) -> str:
    try:
        parse(formula)
    except InputError as error:
        raise PlacedError(keys, str(error)) from None
    return formula


_Formula = Annotated[Text, AfterValidator(lambda formula: _check_syntax(formula))]


class Amount(Declaration):
    """How much of a resource goes with each unit of biomass made. Give one of the two keys.

    Attributes:
        per_biomass: The resource used or produced per biomass made.
        yield_: Its inverse, biomass made per resource. In a file or a dict it is "yield".
    """

    per_biomass: NonNegative | None = Field(default=None, description="Resource per biomass made.")
    # A type checker would take an alias outside `Annotated` for the name of the argument.
    yield_: Annotated[Positive | None, Field(alias="yield")] = Field(
        default=None, description="Biomass made per resource."
    )

    @model_validator(mode="after")
    def _check_amount(self) -> Self:
        if (self.per_biomass is None) == (self.yield_ is None):
            raise InputError('give exactly one of "per_biomass" and "yield" (its inverse).')
        if self.yield_ is not None and self.yield_ < 1 / MAX_NUMBER:
            raise PlacedError(["yield"], f"is below {1 / MAX_NUMBER:g}, which is the limit.")
        return self


def per_biomass(amount: float | Amount) -> float:
    """Resource per biomass made, however the amount is written."""
    if not isinstance(amount, Amount):
        return amount
    return 1 / amount.yield_ if amount.yield_ else amount.per_biomass or 0.0


def _shortest(amount: Amount) -> float | Amount:
    return amount if amount.per_biomass is None else amount.per_biomass


_Product = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[Amount, Tag("<object>")],
    Discriminator(lambda value: "<object>" if isinstance(value, dict | Amount) else "<number>"),
    AfterValidator(lambda value: _shortest(value) if isinstance(value, Amount) else value),
]


class Uptake(Amount):
    """The use of one resource, or of a prey, and how growth depends on it.

    Attributes:
        yield_: Biomass made per resource used. In a file or a dict it is "yield".
        per_biomass: Its inverse, resource used per biomass made. Give one of the two.
        kinetics: The rate law: "monod" (the default), "haldane", "hill", "tessier", "linear" or
            "shared".
        K: The saturation constant, in the resource's unit. Only "linear" has a default, of 1.
        Ki: For "haldane", the constant of substrate inhibition.
        n: For "hill", the exponent, at least 1.
    """

    kinetics: Literal["monod", "haldane", "hill", "tessier", "linear", "shared"] = Field(
        default="monod", description="The rate law."
    )
    K: Positive | None = Field(
        default=None, description="Saturation constant; 1 by default if linear."
    )
    Ki: Positive | None = Field(
        default=None, description="Substrate inhibition constant (haldane)."
    )
    n: Annotated[NonNegative, Field(ge=1)] | None = Field(
        default=None, description="Exponent (hill)."
    )

    @property
    def law(self) -> Law:
        """The rate law that `kinetics` names."""
        return LAWS[self.kinetics]

    @property
    def constants(self) -> dict[str, float]:
        """The law's constants, with its defaults filled in."""
        law = LAWS[self.kinetics]
        return {key: getattr(self, key) or law.defaults[key] for key in law.constants}


class Inhibition(Declaration):
    """Growth is multiplied by 1 / (1 + S/Ki), so `Ki` is the concentration that halves it."""

    Ki: Positive = Field(description="The concentration that halves growth.")


class Pathway(Declaration):
    """One way of growing: by `mu_max` and the rate laws of its foods, or by a formula.

    Attributes:
        mu_max: The maximal specific growth rate.
        consumes: Resource or prey → `Uptake`. The pathway needs all of them.
        produces: Resource → the amount per biomass made, as a number or an `Amount`.
        inhibited_by: Resource → `Inhibition`.
        combine: How several foods limit growth: "product" (the default), or "minimum" for Liebig's
            law.
        rate: A formula for the specific growth rate, in place of `mu_max`, `combine`,
            `inhibited_by` and the rate laws.
        constants: Name → number, for that formula.
    """

    mu_max: NonNegative | None = Field(default=None, description="Maximal specific growth rate.")
    consumes: ByName[Uptake] = Field(
        default_factory=nothing, description="Resource or prey → uptake."
    )
    produces: ByName[_Product] = Field(
        default_factory=nothing, description="Resource → amount per biomass made."
    )
    inhibited_by: ByName[Inhibition] = Field(
        default_factory=nothing, description="Resource → inhibition."
    )
    combine: Literal["product", "minimum"] = Field(
        default="product", description="How several uptakes limit growth; minimum is Liebig's law."
    )
    rate: Text | None = Field(
        default=None, description="A formula, in place of mu_max and the laws."
    )
    constants: ByName[NonNegative] = Field(
        default_factory=nothing, description="The formula's constants."
    )

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[PathwayKeys]) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate is None:
            self._check_laws()
        else:
            self._check_formula(self.rate)
        return self

    def _check_laws(self) -> None:
        if self.mu_max is None:
            raise InputError('needs "mu_max", or a formula under "rate".')
        if not self.consumes:
            raise InputError('needs at least one resource under "consumes".')
        if self.constants:
            raise PlacedError(["constants"], 'belongs to a formula, and there is no "rate".')
        for name, uptake in self.consumes.items():
            law = LAWS[uptake.kinetics]
            for key, value in (("K", uptake.K), ("Ki", uptake.Ki), ("n", uptake.n)):
                if value is None and key in law.constants and key not in law.defaults:
                    raise PlacedError(
                        ["consumes", name], f'{uptake.kinetics} kinetics needs "{key}".'
                    )
                if value is not None and key not in law.constants:
                    owner = next(kind for kind, other in LAWS.items() if key in other.constants)
                    raise PlacedError(
                        ["consumes", name, key],
                        f'{uptake.kinetics} kinetics has no "{key}". '
                        f'Did you mean "kinetics": "{owner}"?',
                    )

    def _check_formula(self, rate: str) -> None:
        for key in ("mu_max", "inhibited_by", "combine"):
            if getattr(self, key) not in _UNSET:
                raise PlacedError([key], 'cannot stand beside "rate"; put it in the formula.')
        for name, uptake in self.consumes.items():
            if uptake.K or uptake.Ki or uptake.n or uptake.kinetics != "monod":
                cause = 'under a "rate" formula an uptake has only "per_biomass" or "yield".'
                raise PlacedError(["consumes", name], cause)
        _check_syntax(rate, "rate")

    def senses(self) -> list[str]:
        """What the formula names beside its own constants."""
        mentioned = names(parse(self.rate)) if self.rate is not None else ()
        return [name for name in dict.fromkeys(mentioned) if name not in self.constants]


class Species(Pathway):
    """A population: one pathway's keys inline, or several under `pathways`.

    One that is fed, or that a reaction makes, may have no pathway at all.

    Attributes:
        mu_max: The maximal specific growth rate.
        consumes: Resource or prey → `Uptake`. The species needs all of them.
        produces, inhibited_by, combine, rate, constants: As in a `Pathway`.
        pathways: Name → `Pathway`, in place of the keys above. Their growth rates add up, so any
            one of them will do.
        decay: The death rate (default 0).
        washout: The share of the dilution rate that removes it (default 1); less if it is retained.
        releases: Resource → the amount released per biomass and time, whether it grows or not.
        killed_by: Resource → the death rate per unit of that resource.
        feed: Its biomass in the inflow (default 0).
        initial: Its biomass when a simulation starts; by default a small inoculum.
        meta: Any JSON of your own. It is kept and has no effect.
    """

    pathways: ByName[Pathway] = Field(
        default_factory=nothing, description="Name → pathway; their rates add up."
    )
    decay: NonNegative = Field(default=0.0, description="Death rate.")
    washout: NonNegative = Field(
        default=1.0, description="The share of the dilution rate that removes it."
    )
    releases: ByName[NonNegative] = Field(
        default_factory=nothing, description=_RELEASES.format("species")
    )
    killed_by: ByName[NonNegative] = Field(
        default_factory=nothing, description="Resource → death rate per unit."
    )
    feed: NonNegative = Field(default=0.0, description="Biomass in the inflow.")
    initial: NonNegative | None = Field(
        default=None, description="Biomass when a simulation starts; a small inoculum by default."
    )
    meta: Meta = Field(default=None, description=_META)

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[SpeciesKeys]) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pathways:
            for key in Pathway.model_fields:
                if getattr(self, key) not in _UNSET:
                    raise PlacedError([key], 'cannot stand beside "pathways"; move it into one.')
        elif self.rate is not None:
            self._check_formula(self.rate)
        elif self.consumes or any(getattr(self, key) not in _UNSET for key in Pathway.model_fields):
            self._check_laws()
        return self

    @property
    def routes(self) -> Mapping[str, Pathway]:
        """Every pathway by name; an inline one is named by the empty string."""
        return self.pathways if self.mu_max is None and self.rate is None else {"": self}

    def keys_of(self, pathway: str) -> Keys:
        """The keys that lead from the species to the `pathway` of this name."""
        return ("pathways", pathway) if self.pathways else ()

    def removal(self, dilution: float) -> float:
        """The rate at which the outflow and decay remove the species, at this `dilution` rate."""
        return self.washout * dilution + self.decay


class Resource(Declaration):
    """A dissolved substance: a substrate, a product or a toxin.

    Attributes:
        feed: Its concentration in the inflow (default 0).
        loss: The rate of first-order removal beside the outflow (default 0).
        washout: The share of the dilution rate that removes it (default 1); 0 for a headspace or a
            cell quota.
        releases: Resource → the amount released per unit of this one and per time.
        initial: Its concentration when a simulation starts; by default its feed.
        meta: Any JSON of your own. It is kept and has no effect.
    """

    feed: NonNegative = Field(default=0.0, description="Concentration in the inflow.")
    loss: NonNegative = Field(default=0.0, description="First-order removal beside the outflow.")
    washout: NonNegative = Field(
        default=1.0,
        description="The share of the dilution rate that removes it; 0 for a headspace or a quota.",
    )
    releases: ByName[NonNegative] = Field(
        default_factory=nothing, description=_RELEASES.format("resource")
    )
    initial: NonNegative | None = Field(
        default=None, description="Concentration when a simulation starts; its feed by default."
    )
    meta: Meta = Field(default=None, description=_META)

    def removal(self, dilution: float) -> float:
        """The rate at which the outflow and its loss remove it, at this `dilution` rate."""
        return self.washout * dilution + self.loss


class Root(Declaration):
    """A quantity that solves an equation, as the H⁺ of a charge balance does.

    Attributes:
        root_of: A formula that names the quantity, and is zero at its value.
        between: The low and the high end of a range that holds exactly one such value.
    """

    root_of: _Formula = Field(description="A formula that names the quantity, and is zero at it.")
    between: tuple[Finite, Finite] = Field(description="The range that holds its one root.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.between[0] < self.between[1]:
            raise PlacedError(["between"], "must be the low end of a range, then its high end.")
        return self


_Quantity = Annotated[
    Annotated[_Formula, Tag("<text>")] | Annotated[Root, Tag("<object>")],
    Discriminator(lambda value: "<object>" if isinstance(value, dict | Root) else "<text>"),
]


class Reaction(Declaration):
    """Any process: a rate, and what it changes.

    Attributes:
        rate: A formula, per volume and time, of either sign.
        changes: Species or resource → the amount made per unit of the rate; negative if it is used.
        constants: Name → number, for this formula alone.
        meta: Any JSON of your own. It is kept and has no effect.
    """

    rate: _Formula = Field(description="A formula, per volume and time, of either sign.")
    changes: ByName[Finite] = Field(
        description="Species or resource → signed amount per unit of the rate."
    )
    constants: ByName[Finite] = Field(
        default_factory=nothing, description="The formula's constants."
    )
    meta: Meta = Field(default=None, description=_META)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.changes:
            raise PlacedError(["changes"], "needs at least one species or resource.")
        return self


class Units(Declaration):
    """Labels for tables and plots. Nothing is converted.

    Attributes:
        time: The unit of time, such as "h".
        concentration: The unit of resources.
        biomass: The unit of species.
    """

    time: Text | None = Field(default=None, description="The unit of time.")
    concentration: Text | None = Field(default=None, description="The unit of resources.")
    biomass: Text | None = Field(default=None, description="The unit of species.")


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

    _views: ClassVar = {"screen": "screens.declaration.show_web", "html": "pages.notebook.web_html"}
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
    quantities: ByName[_Quantity] = Field(
        default_factory=nothing, description="Name → a formula, or the root of an equation."
    )
    resources: ByName[Resource] = Field(description="Name → resource.")
    species: ByName[Species] = Field(description="Name → species.")
    reactions: ByName[Reaction] = Field(default_factory=nothing, description="Name → reaction.")
    meta: Meta = Field(default=None, description=_META)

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
        from foodweb.web.composition import add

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
