"""How a species grows, as it is declared: a pathway, with its foods, products and inhibitors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypedDict, Unpack

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from foodweb.support.errors import InputError
from foodweb.web.formulas.expression import names
from foodweb.web.formulas.laws import LAWS, Law
from foodweb.web.formulas.parser import parse
from foodweb.web.schema.base import (
    MAX_NUMBER,
    ByName,
    Declaration,
    NonNegative,
    PlacedError,
    Plain,
    Positive,
    Text,
    nothing,
)

#: What a pathway's keys hold unless they are given.
UNSET = (None, nothing(), "product")
# Growth rates this close, relatively, differ only by rounding.
_SAME_RATE = 2e-15


def check_syntax(formula: str, *keys: str) -> str:
    """Return a formula that can be parsed, or raise its fault as standing at these `keys`."""
    try:
        parse(formula)
    except InputError as error:
        raise PlacedError(keys, str(error)) from None
    return formula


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
    if amount.yield_ is not None:
        return 1 / amount.yield_
    return 0.0 if amount.per_biomass is None else amount.per_biomass


def _shortest(amount: float | Amount) -> float | Amount:
    """A product's amount as a bare number, unless it is given as a yield."""
    if isinstance(amount, Amount) and amount.per_biomass is not None:
        return amount.per_biomass
    return amount


_Product = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[Amount, Tag("<object>")],
    Discriminator(lambda value: "<object>" if isinstance(value, dict | Amount) else "<number>"),
    AfterValidator(_shortest),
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
        return {
            key: law.defaults[key] if (given := getattr(self, key)) is None else given
            for key in law.constants
        }


class Inhibition(Declaration):
    """Growth is multiplied by 1 / (1 + S/Ki), so `Ki` is the concentration that halves it."""

    Ki: Positive = Field(description="The concentration that halves growth.")


class PathwayKeys(TypedDict, total=False):
    """The arguments of `Pathway`."""

    mu_max: float | None
    consumes: Mapping[str, Uptake | Plain]
    produces: Mapping[str, float | Amount | Plain]
    inhibited_by: Mapping[str, Inhibition | Plain]
    combine: Literal["product", "minimum"]
    rate: str | None
    constants: Mapping[str, float]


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
            if getattr(self, key) not in UNSET:
                raise PlacedError([key], 'cannot stand beside "rate"; put it in the formula.')
        for name, uptake in self.consumes.items():
            if uptake.K or uptake.Ki or uptake.n or uptake.kinetics != "monod":
                cause = 'under a "rate" formula an uptake has only "per_biomass" or "yield".'
                raise PlacedError(["consumes", name], cause)
        check_syntax(rate, "rate")

    def senses(self) -> list[str]:
        """What the formula names beside its own constants."""
        if self.rate is None:
            return []
        mentioned = dict.fromkeys(names(parse(self.rate)))
        return [name for name in mentioned if name not in self.constants]


def net_uptake(route: Pathway, name: str) -> float:
    """What a pathway takes of a resource or prey per biomass made, less what it gives back."""
    return per_biomass(route.consumes.get(name, 0.0)) - per_biomass(route.produces.get(name, 0.0))


def break_evens(route: Pathway, removal: float) -> tuple[float, ...]:
    """The concentrations at which a pathway on one resource grows as fast as it is removed.

    A law that only touches that rate at its peak, to rounding, gives the same level twice.
    """
    (uptake,) = route.consumes.values()
    law, constants = uptake.law, uptake.constants
    share = removal / route.mu_max if route.mu_max else math.inf
    peak = law.peak(**constants)
    if not law.monotone and math.isclose(share, peak, rel_tol=_SAME_RATE):
        level = math.fsum(law.inverse(peak, math, **constants)) / 2
        return level, level
    if share >= peak * (1 - _SAME_RATE):
        return ()
    return law.inverse(share, math, **constants) if share else (0.0,)


def fastest_growth(route: Pathway) -> float:
    """The growth rate that no concentration can raise a pathway above; infinite for a formula."""
    if not route.mu_max:
        return 0.0 if route.rate is None else math.inf
    peaks = [float(uptake.law.peak(**uptake.constants)) for uptake in route.consumes.values()]
    return route.mu_max * (min(peaks) if route.combine == "minimum" else math.prod(peaks))
