"""How boxes and lines look, and the key that explains them.

Every difference in colour is also one in lightness, dashes or the head of a line, so nothing is
lost in greyscale or to a colour-blind reader.
"""

import textwrap
from collections.abc import Collection, Sequence
from typing import NamedTuple

from foodweb.views.diagrams.dot import INK, cell_text
from foodweb.views.plots.figures import PALETTE

_BLUE, _GREEN, _VERMILION = PALETTE[0], "#00664A", PALETTE[3]
#: Opacities, as the last two digits of a colour.
_FADED_LINE, _FADED_TEXT = "55", "99"
_ENTRIES_IN_A_ROW = 3
_CAPTION_WIDTH = 76
#: Stands for a space at which no line may break.
_TIE = "\N{NO-BREAK SPACE}"
_GLYPHS = {"normal": "►", "onormal": "▷", "odot": "○", "tee": "<B>|</B>", "none": " "}


class Box(NamedTuple):
    """The look of a node."""

    fill: str
    border: str = INK
    text: str = INK
    style: str = "rounded"

    def attributes(self) -> dict[str, str]:
        """The attributes that give a Graphviz node this look."""
        style = f"filled,{self.style}" if self.style else "filled"
        colours = {"fillcolor": self.fill, "color": self.border, "fontcolor": self.text}
        return {"style": style, **colours}

    def sample(self) -> str:
        """A small box of this look, for the key."""
        if self.fill == self.border == "white":
            return "no box:"
        style = f' STYLE="{self.style}"' if self.style else ""
        return (
            f'<TABLE BORDER="1" CELLBORDER="0" CELLSPACING="0" BGCOLOR="{self.fill}" '
            f'COLOR="{self.border}"{style} FIXEDSIZE="TRUE" WIDTH="28" HEIGHT="14">'
            "<TR><TD></TD></TR></TABLE>"
        )


class Stroke(NamedTuple):
    """The look of an edge."""

    colour: str = "#444444"
    style: str = "solid"
    head: str = "normal"
    width: int = 1

    def attributes(self, *, faded: bool = False) -> dict[str, str]:
        """The attributes that give a Graphviz edge this look."""
        colours = {"color": self.colour, "fontcolor": INK}
        if faded:
            colours = {"color": self.colour + _FADED_LINE, "fontcolor": INK + _FADED_TEXT}
        size = {"tee": "1.1", "onormal": "1.3"}.get(self.head, "0.7")
        shape = {"style": self.style, "arrowhead": self.head, "arrowsize": size}
        return {"penwidth": str(self.width), **shape, **colours}

    def sample(self) -> str:
        """A short line for the key: the lower border of a cell, with a glyph for its head."""
        style = "" if self.style == "solid" else f' STYLE="{self.style}"'
        return (
            '<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="0"><TR>'
            f'<TD WIDTH="22" BORDER="{self.width}" SIDES="B" COLOR="{self.colour}"{style}></TD>'
            f'<TD ROWSPAN="2" ALIGN="LEFT"><FONT COLOR="{self.colour}">{_GLYPHS[self.head]}</FONT>'
            "</TD></TR><TR><TD></TD></TR></TABLE>"
        )


DARK = Box(_BLUE, _BLUE, "white")
LIGHT = Box("#BFE0F5", _BLUE)
OPEN = Box("white")
DASHED = Box("white", "#777777", "#666666", "rounded,dashed")
FEED = Box("#FCEFD0", "#A87400", style="")
RESOURCE = Box("white", "white", style="")
REACTION = Box("#E6E6E6", "#E6E6E6", style="")
QUANTITY = Box("white", _GREEN, _GREEN, "dotted")
#: Around a strip of species, whose marks have all the colour.
FINAL = Box(INK, INK, "white")
SHADED = Box("#A8A8A8")
PASSING = Box("white", "#777777")
FRAME = Box("#DCDCDC", "#DCDCDC")

ARROW = Stroke()
HOLLOW_ARROW = Stroke(head="onormal")
BOLD_ARROW = Stroke(INK, width=3)
OUTFLOW = Stroke(_BLUE, width=4)
LOSING_ARROW = Stroke(style="dashed")
DASHED_BAR = Stroke(_VERMILION, "dashed", "tee")
BOLD_BAR = Stroke(_VERMILION, head="tee", width=2)
DOTTED_RING = Stroke(_GREEN, "dotted", "odot")
DOTTED = Stroke(style="dotted", head="none")

Entries = Sequence[tuple[Box | Stroke, str]]


def key_label(
    entries: Entries,
    caption: Sequence[str],
    tables: Sequence[str] = (),
    names: Collection[str] = (),
) -> str:
    """The key above the sentences of a caption, as the label of a graph.

    Any `tables` lead it, and no line of the caption breaks within one of the `names`.
    """
    cells = [
        f'<TD>{look.sample()}</TD><TD ALIGN="LEFT">{cell_text(meaning)}   </TD>'
        for look, meaning in entries
    ]
    rows = [
        f"<TR>{''.join(cells[start : start + _ENTRIES_IN_A_ROW])}</TR>"
        for start in range(0, len(cells), _ENTRIES_IN_A_ROW)
    ]
    parts = [f'<TABLE BORDER="0" CELLPADDING="1">{"".join(rows)}</TABLE>'] if rows else []
    lines = [line for sentence in caption for line in _wrapped(sentence, names)]
    if lines:
        parts.append("".join(f'{cell_text(line)}<BR ALIGN="LEFT"/>' for line in lines))
    body = "".join(f'<TR><TD ALIGN="LEFT">{part}</TD></TR>' for part in (*tables, *parts))
    return f'<<TABLE BORDER="0" CELLSPACING="0"><TR><TD HEIGHT="10"></TD></TR>{body}</TABLE>>'


def _wrapped(sentence: str, names: Collection[str]) -> list[str]:
    """The lines of a sentence, with each of the `names` kept on one."""
    for name in sorted((name for name in names if name in sentence), key=len, reverse=True):
        sentence = sentence.replace(name, name.replace(" ", _TIE))
    lines = textwrap.wrap(sentence, _CAPTION_WIDTH, break_on_hyphens=not names)
    return [line.replace(_TIE, " ") for line in lines]
