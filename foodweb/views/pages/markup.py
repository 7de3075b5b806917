"""HTML in which every plain string is escaped, so that users' text cannot become markup."""

import base64
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from itertools import islice
from typing import Any

from foodweb.views.plots.figures import render, shortened

_LONGEST_TEXT = 2000
_PLOT_INCHES = 9.0
_VOID = ("img", "input")


class Html(str):
    """Markup that is safe as it stands."""


Cell = str | float


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    """An element. In attributes' names, `class_` is `class` and `data_x` is `data-x`.

    >>> print(tag("p", "a < b", tag("b", "!"), class_="note"))
    <p class="note">a &lt; b<b>!</b></p>
    """
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{listed}>" + ("" if name in _VOID else f"{joined(*content)}</{name}>"))


def joined(*content: str) -> Html:
    """Markup and text, one after the other."""
    return Html(
        "".join(
            part if isinstance(part, Html) else escape(shortened(part, _LONGEST_TEXT))
            for part in content
        )
    )


def note(text: str) -> Html:
    """A remark on what is left out."""
    return tag("p", tag("em", text), class_="note")


def rest(total: int, most: int) -> Html:
    """Count the items past `most`, if there are any."""
    return note(f"... and {total - most:,} more.") if total > most else Html()


def bullets(lines: Iterable[str], total: int, most: int) -> Html:
    """The first of `total` lines as a list."""
    items = [tag("li", line) for line in islice(lines, most)]
    return joined(tag("ul", *items), rest(total, most)) if items else Html()


def table(header: Sequence[str], rows: Iterable[Sequence[Cell]], total: int, most: int) -> Html:
    """The first of `total` rows, with text to the left and numbers to the right."""
    shown = list(islice(rows, most))
    if not shown:
        return Html()
    sides = [
        "text-align:" + ("left" if all(isinstance(cell, str) for cell in column) else "right")
        for column in zip(*shown, strict=True)
    ]

    def line(kind: str, cells: Sequence[Cell]) -> Html:
        texts = (cell if isinstance(cell, str) else _number(cell) for cell in cells)
        return tag("tr", *(tag(kind, t, style=s) for t, s in zip(texts, sides, strict=True)))

    body = tag("tbody", *(line("td", row) for row in shown))
    whole = tag("table", tag("thead", line("th", header)), body)
    return joined(tag("div", whole, style="overflow-x:auto"), rest(total, most))


def image(svg: bytes, description: str) -> Html:
    """A picture that is part of the page, and whose styles and ids stay its own."""
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return tag("img", src=source, alt=description, style="max-width:100%")


def plot(draw: Callable[[], Any], description: str) -> Html:
    """The figure of the axes that `draw` returns, as a picture in the page."""
    from matplotlib import rc_context

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # A notebook's backend starts with the first figure, and `rc_context` would undo that.
        ax = draw()
        ax.figure.figure.set_figwidth(_PLOT_INCHES)
        # Text is left to the browser, which has letters that matplotlib's font lacks.
        with rc_context({"svg.fonttype": "none"}):
            return tag("figure", image(render(ax, ".svg"), description), class_="plot")


def _number(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    whole = isinstance(value, int) or 1000 <= abs(value) < 1e6
    return (f"{value:,.0f}" if whole else f"{value:.4g}").replace("-", "−")
