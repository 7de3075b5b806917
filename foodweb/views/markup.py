"""A description as HTML, for notebooks and the report.

Every plain string is escaped on its way into an element, so users' text cannot become markup.
"""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby

from foodweb.support.errors import FoodWebError
from foodweb.support.text import shortened
from foodweb.views.blocks import (
    Block,
    Bullets,
    Cell,
    Heading,
    Medium,
    Omission,
    Picture,
    Supplement,
    Tabular,
    cell_text,
)

_LONGEST_TEXT = 2000
_VOID_ELEMENTS = ("img", "input")
_SIDE_BY_SIDE = "display:flex;flex-wrap:wrap;gap:0.5em 2.5em;align-items:flex-start"


class Html(str):
    """Markup that is safe as it stands."""


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    """An element. In attributes' names, `class_` is `class` and `data_x` is `data-x`.

    >>> print(tag("p", "a < b", tag("b", "!"), class_="note"))
    <p class="note">a &lt; b<b>!</b></p>
    """
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    if name in _VOID_ELEMENTS:
        return Html(f"<{name}{listed}>")
    return Html(f"<{name}{listed}>{joined(*content)}</{name}>")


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


def for_notebook(blocks: Iterable[Block]) -> str:
    """A description as the output of a notebook's cell."""
    # The classes keep a notebook from reading the dollar signs in a name as mathematics.
    classes = "foodweb tex2jax_ignore mathjax_ignore"
    return str(tag("div", as_html(blocks, "python"), class_=classes))


def as_html(blocks: Iterable[Block], medium: Medium = "report") -> Html:
    """A description as part of a page. Tables that follow each other stand side by side."""
    parts = []
    shown = (block for block in blocks if block != "")  # Margins make the gaps.
    for kind, run in groupby(shown, type):
        elements = list(filter(None, (_element(block, medium) for block in run)))
        if kind is Tabular and len(elements) > 1:
            columns = (tag("div", element, style="min-width:0") for element in elements)
            parts.append(tag("div", *columns, style=_SIDE_BY_SIDE))
        else:
            parts += elements
    return joined(*parts)


def _element(block: Block | None, medium: Medium) -> Html:
    match block:
        case str(text):
            return tag("p", text)
        case Heading(text):
            return tag("p", tag("strong", text))
        case Omission():
            return note(block.worded(medium))
        case Bullets() if block.items:
            items = (tag("li", item) for item in block.items)
            return joined(tag("ul", *items), _element(block.omission, medium))
        case Tabular() if block.rows:
            return joined(_table(block), _element(block.omission, medium))
        case Picture():
            return _figure(block)
        case Supplement(blocks):
            return as_html(blocks, medium)
    return Html()


def _table(table: Tabular) -> Html:
    sides = ["right" if is_numeric else "left" for is_numeric in table.numeric_columns()]

    def line(element: str, row: Sequence[Cell]) -> Html:
        cells = (
            tag(element, cell_text(cell), style=f"text-align:{side}")
            for cell, side in zip(row, sides, strict=True)
        )
        return tag("tr", *cells)

    head = tag("thead", line("th", table.header))
    body = tag("tbody", *(line("td", row) for row in table.rows))
    return tag("div", tag("table", head, body), style="overflow-x:auto")


def _figure(picture: Picture) -> Html:
    """An image that is part of the page, and whose styles and ids stay its own."""
    try:
        svg = picture.draw()
    except FoodWebError as error:
        return note(f"No picture: {error}")
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    image = tag("img", src=source, alt=picture.about, style="max-width:100%")
    return tag("figure", image, class_="plot")
