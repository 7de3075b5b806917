"""How a result reaches its views, which lie in a layer above it and are imported on use."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any, ClassVar


def finite_or_none(value: float | None) -> float | None:
    """A number as JSON and tables take it, which have no NaN and no infinity."""
    return value if value is not None and math.isfinite(value) else None


class Viewable:
    """Something that can be shown.

    `_views` names, for each kind of view, its function below `foodweb.views`, which takes the
    result first. A notebook shows the view "html", and `print` the view "screen", as commands do.
    """

    __slots__ = ()
    _views: ClassVar[Mapping[str, str]] = {}

    def _view(self, kind: str, *arguments: Any, **options: Any) -> Any:
        module, _, function = self._views[kind].rpartition(".")
        show = getattr(import_module(f"foodweb.views.{module}"), function)
        return show(self, *arguments, **options)

    def _fields(self) -> dict[str, Any]:
        """The public attributes."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def __str__(self) -> str:
        if "screen" not in self._views:
            return super().__str__()
        output = import_module("foodweb.views.screens.output")
        return str(output.as_text(lambda: self._view("screen")))

    def _repr_html_(self) -> str | None:
        return str(self._view("html")) if "html" in self._views else None


#: The view "html" of a result with `to_frame`: its plot, if it has one, above its first rows.
TABLE = "pages.notebook.result_html"
