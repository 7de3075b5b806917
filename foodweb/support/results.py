"""How a result reaches its views, which lie in a layer above it and are imported on use."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, cast

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def finite_or_none(value: float | None) -> float | None:
    """A number as JSON and tables take it, which have no NaN and no infinity."""
    return value if value is not None and math.isfinite(value) else None


class Viewable:
    """Something that commands, `print` and notebooks show as `views.descriptions` describes it."""

    __slots__ = ()

    def _plot(self, function: str, *arguments: Any, **options: Any) -> "Axes":
        """Pass this result to a function in `views.plots`, such as "sweeps.plot_sweep"."""
        module, name = function.split(".")
        draw = getattr(import_module(f"foodweb.views.plots.{module}"), name)
        return cast("Axes", draw(self, *arguments, **options))

    def _description(self) -> Any:
        return import_module("foodweb.views.descriptions").describe(self)

    def __str__(self) -> str:
        if (blocks := self._description()) is None:
            return super().__str__()
        return str(import_module("foodweb.views.terminal").as_text(blocks))

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """What IPython shows where it has no HTML, in place of the fields."""
        return {"text/plain": str(self)}

    def _repr_html_(self) -> str | None:
        if (blocks := self._description()) is None:
            return None
        return str(import_module("foodweb.views.markup").for_notebook(blocks))


class Exact:
    """A result that leaves nothing open."""

    __slots__ = ()

    @property
    def caveats(self) -> list[str]:
        """An empty list, since nothing is left open."""
        return []


class Result(Viewable):
    """What an analysis returns. `_keys` names the attributes that make up its JSON document."""

    __slots__ = ()
    _keys: ClassVar[tuple[str, ...]] = ()

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, which is what its command prints with `--json`."""
        return {key: as_data(getattr(self, key)) for key in self._keys}


def as_data(value: Any) -> Any:
    """Any part of a result as JSON takes it. A number that is not finite becomes None."""
    if isinstance(value, float):
        return finite_or_none(value)
    if value is None or isinstance(value, str | int):
        return value
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if hasattr(value, "tolist"):  # An array, or one of numpy's numbers.
        is_finite = value.dtype.kind in "biuf" and (abs(value * 1.0) < math.inf).all()
        return value.tolist() if is_finite else as_data(value.tolist())
    if hasattr(value, "_asdict"):
        return as_data(value._asdict())
    if is_dataclass(value):
        names = (field.name for field in fields(value) if not field.name.startswith("_"))
        return {name: as_data(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items()}
    return [as_data(item) for item in value]
