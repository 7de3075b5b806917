"""What all declarations share: they are frozen and strict, and their errors name the place."""

import json
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Annotated, Any, NoReturn, Self, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from foodweb.support.errors import InputError
from foodweb.support.text import place

MAX_NUMBER = 1e150
MAX_META_DEPTH = 100
#: The description of every field `meta`.
META = "Anything of your own. It is kept and has no effect."

_Value = TypeVar("_Value")


class Declaration(BaseModel):
    """A frozen model that rejects unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )


@cache
def attributes_by_key(model: type[BaseModel]) -> Mapping[str, str]:
    """Each key that a file may give a model, with the attribute that holds its value."""
    return {field.alias or name: name for name, field in model.model_fields.items()}


class PlacedError(InputError):
    """A fault that a validator found at `keys` below the object that it checks."""

    def __init__(self, keys: Iterable[str | int], cause: str) -> None:
        self.keys, self.cause = tuple(keys), cause
        super().__init__(f"{place(self.keys)}: {cause}" if self.keys else cause)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.keys, self.cause)


class FrozenDict(dict[str, _Value]):
    """A dictionary that cannot change, so that a validated web stays valid."""

    __slots__ = ()

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a web cannot be changed in place; use web.with_values({path: value})")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, _Value]]]:
        return type(self), (dict(self),)


def _checked_meta(value: Any) -> Any:
    """A copy of a user's `meta`, as it would come back from a JSON file."""
    level = [value]
    for _ in range(MAX_META_DEPTH):
        level = [
            item
            for holder in level
            if isinstance(holder, dict | list | tuple)
            for item in (holder.values() if isinstance(holder, dict) else holder)
        ]
        if not level:
            break
    else:
        raise InputError(f"nests more than {MAX_META_DEPTH} deep, which is the limit.")
    try:
        return json.loads(json.dumps(value, allow_nan=False, ensure_ascii=False).encode())
    except (TypeError, ValueError) as error:
        raise InputError(f"holds something that JSON cannot store ({error}).") from None


_EMPTY: FrozenDict[Any] = FrozenDict()


def nothing() -> FrozenDict[Any]:
    """The one empty mapping that all defaults share."""
    return _EMPTY


Name = Annotated[str, Field(strict=True, min_length=1)]
Text = Annotated[str, Field(strict=True, min_length=0)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=MAX_NUMBER)]
Finite = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-MAX_NUMBER, le=MAX_NUMBER)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=MAX_NUMBER)]
ByName = Annotated[dict[Name, _Value], AfterValidator(lambda items: FrozenDict(items))]
Meta = Annotated[Any, AfterValidator(_checked_meta)]
#: A model as a file holds it. A field holds a model, while its argument may also be this. The
#: fields alone cannot tell a type checker so, which is why some models list their arguments.
Plain: TypeAlias = Mapping[str, Any]
