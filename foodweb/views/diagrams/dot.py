"""Graphviz: users' text kept as text, and a layout that cannot run away."""

import os
import re
import subprocess
import sys
import tempfile
import textwrap
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, get_args

import graphviz

from foodweb.support.errors import ComputationError, InputError
from foodweb.support.text import printable, quote, shortened

Direction = Literal["down", "right", "up", "left"]
SIDEWAYS = ("right", "left")
LAYOUT_SECONDS = 30.0
FONT, ITALIC = "Helvetica", "Helvetica-Oblique"
INK = "#222222"
_RANKDIRS = {"down": "TB", "right": "LR", "up": "BT", "left": "RL"}
_COMPASS_POINTS = {"down": ("s", "n"), "up": ("n", "s"), "right": ("e", "w"), "left": ("w", "e")}
_LONGEST_NAME = 80
_WIDEST_UPRIGHT = 7
_SYSTEM_FONTS = Path("/etc/fonts/fonts.conf")
# Graphviz cannot be interrupted, and writes to standard error: so it gets a process of its own.
_RENDERER = """
import sys, pygraphviz
graph = pygraphviz.AGraph(string=sys.stdin.buffer.read().decode())
if sys.argv[1] == "png":
    for key, value in (("dpi", "200"), ("size", "30,30")):
        graph.graph_attr[key] = graph.graph_attr.get(key) or value
sys.stdout.buffer.write(graph.draw(format=sys.argv[1], prog=sys.argv[2]))
"""
_FONT_CONFIGURATION = """<fontconfig><dir>{}</dir><cachedir>{}</cachedir>
<match><edit name="family" mode="assign"><string>DejaVu Sans</string></edit></match>
</fontconfig>"""


def new_graph(name: str, direction: Direction, widest: int) -> graphviz.Digraph:
    """An empty graph in the style that all diagrams share, with room for its `widest` row."""
    sideways = direction in SIDEWAYS
    gap = min(0.25 + widest / 50 + (0.2 if sideways else 0), 2.0)
    text = {"fontname": FONT, "fontcolor": INK}
    return graphviz.Digraph(
        name,
        graph_attr=text
        | {"fontsize": "12", "pad": "0.15", "bgcolor": "white", "newrank": "true"}
        | {"rankdir": _RANKDIRS[direction], "ranksep": f"{gap:.2f}"}
        | {"nodesep": "0.14" if sideways or widest > 4 else "0.3"},
        node_attr=text
        | {"label": r"\N", "fontsize": "13", "shape": "box", "color": INK}
        | {"height": "0.34", "width": "0.6", "margin": "0.08,0.04"},
        edge_attr=text | {"fontsize": "12", "arrowsize": "0.7"},
    )


def check_direction(direction: Direction | None) -> None:
    """Refuse what is neither a direction nor None."""
    if direction is not None and direction not in get_args(Direction):
        known = ", ".join(get_args(Direction))
        raise InputError(f"the direction must be one of {known}, not {quote(str(direction))}.")


def fitting_direction(widest: int, depth: int, upright: Direction = "down") -> Direction:
    """The direction for `depth` rows: upright, unless the `widest` is too wide for a page."""
    return "right" if widest > max(_WIDEST_UPRIGHT, depth) else upright


def ports(direction: Direction) -> dict[str, str]:
    """The sides at which straight edges leave and enter their nodes."""
    tail, head = _COMPASS_POINTS[direction]
    return {"tailport": tail, "headport": head}


def align(graph: graphviz.Digraph, nodes: list[str]) -> None:
    """Put nodes side by side."""
    if len(nodes) > 1:
        with graph.subgraph(graph_attr={"rank": "same"}) as row:
            for node in nodes:
                row.node(node)


def identifier(name: str) -> str:
    """A node's name: the user's own, with whatever DOT would interpret spelled as a code.

    >>> identifier("E. coli"), identifier("a:b")
    ('E. coli', 'a~3a~b')
    """
    return re.sub(r"[^\w .,()+@]", lambda match: f"~{ord(match[0]):x}~", name)


def short_lines(name: str, width: int = 26, longest: int = _LONGEST_NAME) -> list[str]:
    """A name as a few short lines."""
    text = shortened(name, longest)
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False) or [text]


def label(*lines: str) -> str:
    """Lines of text, in which Graphviz finds no escape, entity or markup."""
    escaped = (printable(line).replace("\\", "\\\\").replace("&", "&amp;") for line in lines)
    return r"\n".join(escaped).replace("<", "&lt;")


def cell_text(text: str) -> str:
    """Text for a cell of one of Graphviz's tables."""
    return escape(printable(text).replace("\\", "\\\\")) or " "


def render(graph: graphviz.Digraph, extension: str, seconds: float = LAYOUT_SECONDS) -> bytes:
    """Lay out a graph with the Graphviz inside pygraphviz, as `.svg`, `.png` or `.pdf`."""
    command = [sys.executable, "-P", "-c", _RENDERER, extension.lstrip("."), graph.engine]
    try:
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run(
                command,
                input=graph.source.encode(),
                capture_output=True,
                timeout=seconds,
                env=os.environ | _fallback_fonts(Path(folder)),
            )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"the layout takes more than {seconds:g} s, which is the limit. Narrow the web with "
            "--only or --without, draw a part with --around NAME, or save it as .dot."
        ) from None
    if done.returncode or not done.stdout:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ComputationError(f"Graphviz could not draw this: {cause or 'it stopped'}.")
    return bytes(done.stdout)


def _fallback_fonts(folder: Path) -> dict[str, str]:
    """On a Linux without fonts, such as a slim container, lend Graphviz those of matplotlib."""
    configured = _SYSTEM_FONTS.exists() or {"FONTCONFIG_FILE", "FONTCONFIG_PATH"} & set(os.environ)
    matplotlib = find_spec("matplotlib")
    if sys.platform != "linux" or configured or not (matplotlib and matplotlib.origin):
        return {}
    fonts = Path(matplotlib.origin).parent / "mpl-data" / "fonts" / "ttf"
    file = folder / "fonts.conf"
    file.write_text(_FONT_CONFIGURATION.format(escape(str(fonts)), escape(str(folder))), "utf-8")
    return {"FONTCONFIG_FILE": str(file)}
