"""What the sections of a web hold: species, resources, quantities, reactions and units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self, Unpack

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from foodweb.web.formulas.expression import Call, Keys
from foodweb.web.formulas.parser import parse
from foodweb.web.schema.base import (
    MAX_NUMBER,
    META,
    ByName,
    Declaration,
    Finite,
    Meta,
    NonNegative,
    PlacedError,
    Plain,
    Text,
    nothing,
)
from foodweb.web.schema.pathway import UNSET, Pathway, PathwayKeys, check_syntax

_RELEASES = "Resource → amount released per unit of this {} and per time."
_UNIT = "The label of its own unit, in place of the web's unit of {}."
_Formula = Annotated[Text, AfterValidator(lambda formula: check_syntax(formula))]
_Label = Annotated[Text | None, AfterValidator(lambda label: label or None)]


class SpeciesKeys(PathwayKeys, total=False):
    """The arguments of `Species`."""

    pathways: Mapping[str, Pathway | Plain]
    decay: float
    washout: float
    releases: Mapping[str, float]
    killed_by: Mapping[str, float]
    feed: float
    initial: float | None
    unit: str | None
    meta: Any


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
        unit: The label of its own unit, such as "PFU/mL", in place of the web's unit of biomass.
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
    unit: _Label = Field(default=None, description=_UNIT.format("biomass"))
    meta: Meta = Field(default=None, description=META)

    if TYPE_CHECKING:

        def __init__(self, **keys: Unpack[SpeciesKeys]) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pathways:
            for key in Pathway.model_fields:
                if getattr(self, key) not in UNSET:
                    raise PlacedError([key], 'cannot stand beside "pathways"; move it into one.')
        elif self.rate is not None:
            self._check_formula(self.rate)
        elif self.consumes or any(getattr(self, key) not in UNSET for key in Pathway.model_fields):
            self._check_laws()
        return self

    @property
    def routes(self) -> Mapping[str, Pathway]:
        """Every pathway by name; an inline one is named by the empty string."""
        if self.mu_max is None and self.rate is None:
            return self.pathways
        return {"": self}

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
        unit: The label of its own unit, in place of the web's unit of concentration.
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
    unit: _Label = Field(default=None, description=_UNIT.format("concentration"))
    meta: Meta = Field(default=None, description=META)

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


Quantity = Annotated[
    Annotated[_Formula, Tag("<text>")] | Annotated[Root, Tag("<object>")],
    Discriminator(lambda value: "<object>" if isinstance(value, dict | Root) else "<text>"),
]


def _number_if_plain(formula: str) -> float | str:
    """A formula that is only a number is that number, as it would come back from a table."""
    match parse(formula):
        case float(number) if number <= MAX_NUMBER:
            return number
        case Call("neg", (float(number),)) if number <= MAX_NUMBER:
            return -number
    return formula


Change = Annotated[
    Annotated[Finite, Tag("<number>")]
    | Annotated[_Formula, AfterValidator(_number_if_plain), Tag("<text>")],
    Discriminator(lambda value: "<text>" if isinstance(value, str) else "<number>"),
]


class Reaction(Declaration):
    """Any process: a rate, and what it changes.

    Attributes:
        rate: A formula, per volume and time, of either sign.
        changes: Species or resource → the amount made per unit of the rate; negative if it is used.
            It is a number, or a formula of constants such as "burst - 1".
        constants: Name → number, for this reaction alone.
        meta: Any JSON of your own. It is kept and has no effect.
    """

    rate: _Formula = Field(description="A formula, per volume and time, of either sign.")
    changes: ByName[Change] = Field(
        description="Species or resource → signed amount per unit of the rate: "
        "a number, or a formula of constants."
    )
    constants: ByName[Finite] = Field(
        default_factory=nothing, description="The constants of its formulas."
    )
    meta: Meta = Field(default=None, description=META)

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
