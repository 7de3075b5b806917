"""What is done to a culture during a run, as frozen pydantic models."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from foodweb.support.errors import InputError
from foodweb.web.schema.base import (
    META,
    ByName,
    Declaration,
    Finite,
    Meta,
    Name,
    NonNegative,
    PlacedError,
    Plain,
    Positive,
    Text,
    nothing,
)


class Event(Declaration):
    """What happens at one time, in the order set, remove, inoculate, pulse."""

    at: NonNegative = Field(description="The time.")
    set: ByName[Finite] = Field(default_factory=nothing, description="Parameter path → new value.")
    remove: tuple[Name, ...] = Field(default=(), description="Species that drop to exactly zero.")
    inoculate: ByName[NonNegative] = Field(
        default_factory=nothing, description="Species → biomass added."
    )
    pulse: ByName[NonNegative] = Field(
        default_factory=nothing, description="Resource → concentration added."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.set or self.remove or self.inoculate or self.pulse):
            raise InputError('needs "set", "remove", "inoculate" or "pulse".')
        return self


class Transfer(Declaration):
    """Serial transfer: the culture is diluted into fresh medium at even intervals."""

    every: Positive = Field(description="The time between transfers.")
    factor: Annotated[Positive, Field(ge=1)] = Field(description="100 carries over a hundredth.")
    medium: ByName[NonNegative] = Field(
        default_factory=nothing,
        description="Resource or species → level in fresh medium. One left out has its feed; in a "
        "web with no feed at all, a resource has its initial level. One with a washout of 0 is "
        "carried over whole unless it is named here.",
    )


class Table(Declaration):
    """A value over time. Before the first time the web's own holds, and after the last the last."""

    times: tuple[NonNegative, ...] = Field(description="Rising times.")
    values: tuple[Finite, ...] = Field(description="The value at each time.")
    interpolation: Literal["step", "linear"] = Field(
        default="step",
        description="Whether a value holds until the next time, or moves toward the next.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.times:
            raise PlacedError(["times"], "is empty.")
        if len(self.times) != len(self.values):
            raise InputError(f"has {len(self.times)} times but {len(self.values)} values.")
        for row, (earlier, later) in enumerate(pairwise(self.times), start=1):
            if later <= earlier:
                raise PlacedError(["times", row], f"must be later than {earlier:g}.")
        return self


class Protocol(Declaration):
    """An experiment, for `simulate`. Its parts may be given as plain lists and dicts.

    Attributes:
        events: Each has a time `at`, and any of `set` (parameter path → value), `remove` (species),
            `inoculate` (species → biomass added) and `pulse` (resource → concentration added),
            which are done in that order.
        tables: Parameter path → its `times`, its `values` and their `interpolation`, "step" or
            "linear".
        repeat: The period with which the tables and events repeat for ever. Their times must lie
            within it.
        transfer: Serial transfer: dilute by `factor`, `every` so long, into fresh medium. `medium`
            gives levels in it that differ from the feed.
        batch: Whether to start with no flow. That is the default under a transfer.
        description: What the experiment is.
        meta: Any JSON of your own. It is kept and has no effect.
        format: The version of the format, "foodweb-protocol/1".
        schema_: The address of a JSON Schema, for editors. In a file it is "$schema".

    >>> protocol = Protocol(events=[{"at": 100, "set": {"dilution": 0.3}}])
    >>> protocol.events[0].at
    100.0
    """

    schema_: Text | None = Field(
        default=None, alias="$schema", description="A JSON Schema, for editors."
    )
    format: Literal["foodweb-protocol/1"] = Field(
        default="foodweb-protocol/1", description="The version of this format."
    )
    description: Text | None = Field(default=None, description="What the experiment is.")
    batch: Annotated[bool, Field(strict=True)] | None = Field(
        default=None, description="Start with no flow (dilution 0). The default under a transfer."
    )
    events: tuple[Event, ...] = Field(default=(), description="Those at one time happen as listed.")
    transfer: Transfer | None = Field(default=None, description="Serial transfer.")
    tables: ByName[Table] = Field(
        default_factory=nothing, description="Parameter path → its values over time."
    )
    repeat: Positive | None = Field(
        default=None, description="The period with which the tables and events repeat for ever."
    )
    meta: Meta = Field(default=None, description=META)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.repeat is None:
            return self
        if not (self.events or self.tables):
            raise PlacedError(["repeat"], 'needs "tables" or "events" to repeat.')
        outside = f'must lie within the period of "repeat", from 0 to {self.repeat:g}.'
        for number, event in enumerate(self.events):
            if event.at > self.repeat:
                raise PlacedError(["events", number, "at"], outside)
        for path, table in self.tables.items():
            times, last = table.times, len(table.times) - 1
            if times[last] > self.repeat:
                raise PlacedError(["tables", path, "times", last], outside)
            is_hidden = table.interpolation == "step" and times[last] - times[0] == self.repeat
            if is_hidden and table.values[last] != table.values[0]:
                cause = "would never hold, since the table starts again at that time."
                raise PlacedError(["tables", path, "values", last], cause)
        return self

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            schema_: str | None = ...,
            format: Literal["foodweb-protocol/1"] = ...,
            description: str | None = ...,
            batch: bool | None = ...,
            events: Sequence[Event | Plain] = ...,
            transfer: Transfer | Plain | None = ...,
            tables: Mapping[str, Table | Plain] = ...,
            repeat: float | None = ...,
            meta: Any = ...,
        ) -> None: ...


def starts_without_flow(protocol: Protocol) -> bool:
    """Whether a protocol starts as a batch, which is the default under a transfer."""
    return protocol.transfer is not None if protocol.batch is None else protocol.batch
