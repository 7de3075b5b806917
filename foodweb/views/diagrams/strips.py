"""Communities as boxes and invasions as arrows: what the lattice and the assembly graph share.

A box holds a strip with one place for each species, in the web's order. A member fills its place
with its mark, which is its number on its colour. An arrow has the mark and colour of its invader.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import graphviz

from foodweb.model.totals import community_in
from foodweb.support.text import listing, shortened
from foodweb.views.diagrams import dot, key
from foodweb.views.looks import looks_of
from foodweb.web.food_web import FoodWeb

#: With more species than these, a box names a few members or counts them, and arrows have names.
_MOST_MARKS, _MOST_NAMES = 40, 4
_MARKS_IN_A_ROW = 10
#: The letters that fit across the key, and those that a mark takes there.
_KEY_WIDTH, _MARK_WIDTH = 84, 6
_LONGEST_NAME = 80
#: Past so many arrows, labels would push the boxes apart. Colours alone then tell the invaders.
_MOST_LABELS = 100
_EMPTY = "#EEEEEE"
#: Of 255. A colour that is lighter takes dark text.
_LIGHT = 150
_FADED = "77"


class Strip(NamedTuple):
    """A community's box, with lines of `notes` under it and a sign for each of its `invaders`."""

    members: Collection[str]
    look: key.Box
    notes: Sequence[str] = ()
    invaders: Collection[str] = ()


class Arrow(NamedTuple):
    """A line between the boxes at two places, labelled with its `invaders` and a `remark`."""

    start: int
    end: int
    look: key.Stroke
    invaders: Sequence[str] = ()
    remark: str = ""
    on_route: bool = False
    faded: bool = False


class _Marks:
    """The mark of each species in one picture. There are none if the species are too many."""

    def __init__(self, web: FoodWeb, strips: Collection[Strip]) -> None:
        self._empty, names = community_in(web, ()), list(web.species)
        if len(names) > _MARKS_IN_A_ROW:
            shown = {name for strip in strips for name in (*strip.members, *strip.invaders)}
            names = [name for name in names if name in shown]
        if len(names) > _MOST_MARKS:
            names = []
        self.numbers = {name: number for number, name in enumerate(names, start=1)}
        self.colours = {name: look.colour for name, look in looks_of(web, names).items()}

    def box(self, strip: Strip) -> str:
        """The label of a community's box."""
        places = [self._place(name, strip) for name in self.numbers]
        rows = [_table(_in_rows(places, _MARKS_IN_A_ROW))] if places else []
        rows += map(dot.cell_text, [*self._in_words(strip.members), *strip.notes])
        return f"<{_table([f'<TD>{row}</TD>' for row in rows])}>"

    def label(self, arrow: Arrow) -> str:
        """The label of an arrow: its invaders, by their marks if they have any."""
        if any(name not in self.numbers for name in arrow.invaders):
            names = listing([shortened(name, _LONGEST_NAME) for name in arrow.invaders])
            return dot.label(f" {names} {arrow.remark}")
        cells = [self._mark(name) for name in arrow.invaders]
        if arrow.remark:
            cells.append(f"<TD>{dot.cell_text(arrow.remark)}</TD>")
        return f"<{_table([''.join(cells)], spacing=1)}>"

    def legend(self, *, with_invaders: bool) -> list[str]:
        """The table that gives each mark its name, if there are marks."""
        if not self.numbers:
            return []
        entries = [(self._mark(name), shortened(name, _LONGEST_NAME)) for name in self.numbers]
        if with_invaders:
            entries.append((self._cell("+", _EMPTY), "absent, can invade"))
        cells = [
            f'<TD><TABLE BORDER="0" CELLPADDING="0" CELLSPACING="0" ALIGN="RIGHT" FIXEDSIZE="TRUE" '
            f'WIDTH="26" HEIGHT="22"><TR>{mark}</TR></TABLE></TD>'
            f'<TD ALIGN="LEFT"> {dot.cell_text(text)}   </TD>'
            for mark, text in entries
        ]
        longest = max(len(text) for _, text in entries)
        return [_table(_in_rows(cells, max(_KEY_WIDTH // (longest + _MARK_WIDTH), 1)), spacing=3)]

    def _in_words(self, members: Collection[str]) -> list[str]:
        """What a box must say of its members, beyond their marks."""
        if not members:
            return [self._empty]
        if self.numbers:
            return []
        if len(members) > _MOST_NAMES:
            return [f"{len(members):,} species"]
        return [shortened(name, _LONGEST_NAME) for name in members]

    def _place(self, name: str, strip: Strip) -> str:
        if name in strip.members:
            return self._mark(name)
        return self._cell("+" if name in strip.invaders else " ", _EMPTY)

    def _mark(self, name: str) -> str:
        return self._cell(f"<B>{self.numbers[name]}</B>", self.colours[name])

    def _cell(self, text: str, colour: str) -> str:
        width = 15 if len(self.numbers) < 10 else 23
        ink = dot.INK if _lightness(colour) > _LIGHT else "white"
        return (
            f'<TD WIDTH="{width}" HEIGHT="20" BGCOLOR="{colour}" BORDER="1" COLOR="white">'
            f'<FONT COLOR="{ink}" POINT-SIZE="14">{text}</FONT></TD>'
        )


def strip_graph(
    name: str,
    web: FoodWeb,
    strips: Mapping[int, Strip],
    arrows: Sequence[Arrow],
    meanings: key.Entries,
    caption: Sequence[str],
    direction: dot.Direction | None = None,
    frames: Sequence[Sequence[int]] = (),
) -> graphviz.Digraph:
    """A node `e0`, `e1`, ... for the strip at each place, the arrows, and one key to them all.

    The key has those of the `meanings` that are drawn. Each of the `frames` goes around the
    boxes at some places, and an arrow at one of those boxes ends at the frame.
    """
    marks = _Marks(web, strips.values())
    is_labelled = len(arrows) <= _MOST_LABELS
    graph = _empty_graph(name, strips.values(), arrows, direction, is_labelled=is_labelled)
    for place, strip in strips.items():
        attributes = strip.look.attributes() | {"class": f"equilibrium e{place}"}
        graph.node(f"e{place}", marks.box(strip), **attributes)
    frame_of = _add_frames(graph, frames)
    for arrow in arrows:
        attributes = _line(arrow, marks)
        if arrow.invaders and (is_labelled or arrow.on_route or not marks.numbers):
            attributes["label"] = marks.label(arrow)
        if arrow.start in frame_of:
            attributes["ltail"] = frame_of[arrow.start]
        if arrow.end in frame_of:
            attributes["lhead"] = frame_of[arrow.end]
        graph.edge(f"e{arrow.start}", f"e{arrow.end}", **attributes)

    used = {strip.look for strip in strips.values()} | {arrow.look for arrow in arrows}
    if frames:
        used.add(key.FRAME)
    entries = [(look, meaning) for look, meaning in meanings if look in used]
    if any(arrow.on_route for arrow in arrows):
        entries.append((key.BOLD_ARROW, "route"))
    legend = marks.legend(with_invaders=any(strip.invaders for strip in strips.values()))
    graph.graph_attr["label"] = key.key_label(entries, caption, legend, web.species)
    return graph


def _empty_graph(
    name: str,
    strips: Collection[Strip],
    arrows: Sequence[Arrow],
    direction: dot.Direction | None,
    *,
    is_labelled: bool,
) -> graphviz.Digraph:
    """A graph with the direction and the spacing that suit these boxes and arrows."""
    sizes = Counter(len(strip.members) for strip in strips)
    widest = max(sizes.values())
    # Losses spread the communities of one size over many rows.
    has_losses = any(arrow.look is key.LOSING_ARROW for arrow in arrows)
    fitting = "up" if has_losses else dot.fitting_direction(widest, len(sizes), "up")
    graph = dot.new_graph(name, direction or fitting, widest)
    graph.graph_attr.update(fontsize="14", nodesep="0.12", compound="true")
    if is_labelled:
        graph.graph_attr.update(ranksep="0.3", mclimit="4")
    else:
        graph.graph_attr.update(ranksep="0.8")
    graph.node_attr.update(margin="0.06,0.06")
    return graph


def _add_frames(graph: graphviz.Digraph, frames: Sequence[Sequence[int]]) -> dict[int, str]:
    """Draw a frame around each group of places, and give the name of each place's frame."""
    frame_of = {}
    for places in frames:
        name = f"cluster{places[0]}"
        style = key.FRAME.attributes() | {"label": "", "margin": "4"}
        with graph.subgraph(name=name, graph_attr=style) as frame:
            for place in places:
                frame.node(f"e{place}")
                frame_of[place] = name
        dot.align(graph, [f"e{place}" for place in places])
    return frame_of


def _line(arrow: Arrow, marks: _Marks) -> dict[str, str]:
    """The attributes of an arrow's line, which has the colour of its first invader."""
    attributes = arrow.look.attributes()
    if arrow.invaders and arrow.invaders[0] in marks.colours:
        attributes |= {"color": marks.colours[arrow.invaders[0]], "penwidth": "1.5"}
    if arrow.on_route:
        attributes |= {"penwidth": "5", "weight": "20"}
    if arrow.faded:
        attributes["color"] += _FADED
    return attributes


def _lightness(colour: str) -> float:
    red, green, blue = bytes.fromhex(colour[1:])
    return 0.3 * red + 0.59 * green + 0.11 * blue


def _in_rows(cells: Sequence[str], length: int) -> list[str]:
    return ["".join(cells[start : start + length]) for start in range(0, len(cells), length)]


def _table(rows: Sequence[str], spacing: int = 0) -> str:
    body = "".join(f"<TR>{row}</TR>" for row in rows)
    return f'<TABLE BORDER="0" CELLPADDING="0" CELLSPACING="{spacing}">{body}</TABLE>'
