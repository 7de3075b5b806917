"""The arguments of the models that hold other models, for type checkers.

A field holds a model, while its argument may also be the plain data of one. The fields alone
cannot say so.
"""

from collections.abc import Mapping
from typing import Any, Literal, Required, TypeAlias, TypedDict

from foodweb.web.schema.entries import Reaction, Resource, Root, Species, Units
from foodweb.web.schema.pathway import Amount, Inhibition, Pathway, Uptake

#: A model as a file holds it.
Plain: TypeAlias = Mapping[str, Any]


class PathwayKeys(TypedDict, total=False):
    """The arguments of `Pathway`."""

    mu_max: float | None
    consumes: Mapping[str, Uptake | Plain]
    produces: Mapping[str, float | Amount | Plain]
    inhibited_by: Mapping[str, Inhibition | Plain]
    combine: Literal["product", "minimum"]
    rate: str | None
    constants: Mapping[str, float]


class SpeciesKeys(PathwayKeys, total=False):
    """The arguments of `Species`."""

    pathways: Mapping[str, Pathway | Plain]
    decay: float
    washout: float
    releases: Mapping[str, float]
    killed_by: Mapping[str, float]
    feed: float
    initial: float | None
    meta: Any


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
