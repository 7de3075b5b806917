"""A web's processes as links between its species, its resources and a few junctions."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from foodweb.web.flows import sources_of
from foodweb.web.formulas.expression import names, value_of
from foodweb.web.processes import GROWTH, Effect, Process, Reader, RootOf, foreign
from foodweb.web.schema.food_web import FoodWeb


class Junction(NamedTuple):
    """A node that holds no matter: a reaction, a quantity, or the inflow of a species."""

    role: Literal["reaction", "quantity", "inflow"]
    name: str
    #: The species without which it stands still.
    needs: tuple[str, ...] = ()


Node = str | Junction
Kind = Literal["flow", "predation"] | Effect


class Link(NamedTuple):
    """Matter goes from `source` to `target`, or the source acts on the target's rate."""

    source: Node
    target: Node
    kind: Kind
    #: Whether it is a food that the target can do without, by another pathway.
    optional: bool = False
    #: The pathways that need this food beside others, or the quantity through which it acts.
    via: str = ""

    @property
    def ends(self) -> tuple[Node, Node]:
        """The source and the target."""
        return self.source, self.target

    @property
    def carries(self) -> bool:
        """Whether matter goes along it."""
        return self.kind in ("flow", "predation")


def name_of(node: Node) -> str:
    """The name that the web gives a node."""
    return node if isinstance(node, str) else node.name


def links_of(web: FoodWeb, absent: Collection[str] = ()) -> Iterator[Link]:
    """Each link once, less those of the processes that stop without the `absent` species."""
    seen = set()
    for link, _ in traced(web, absent):
        if link[:3] not in seen:
            seen.add(link[:3])
            yield link


def traced(web: FoodWeb, absent: Collection[str] = ()) -> Iterator[tuple[Link, Process]]:
    """The links of each process, with that process. An amount of zero that is made is no link."""
    tracer = _Tracer(web)
    shown = foreign(web, ("inflow", "outflow", "decay", "loss"))
    for (owner, grows), group in groupby(shown, lambda one: (one.owner, one.kind in GROWTH)):
        together = list(group)
        for process in together:
            if process.kind == "reaction":
                links = tracer.reaction(process, absent)
            elif owner in absent:
                continue
            else:
                links = tracer.member(process, together if grows else ())
            for link in links:
                if link.source not in absent and link.target not in absent:
                    yield link, process


class _Tracer:
    def __init__(self, web: FoodWeb) -> None:
        self.web, self.reader = web, Reader(web)
        #: What each quantity is drawn as. One with a single input is that input.
        self.nodes: dict[str, Node | None] = {}
        self.inputs: dict[Node, list[Node]] = {}
        for name, definition in self.reader.quantities.items():
            self.nodes[name] = None  # A root's formula names the root itself.
            formula = definition.formula if isinstance(definition, RootOf) else definition
            inputs = list(dict.fromkeys(filter(None, map(self.node, names(formula)))))
            if len(inputs) > 1:
                self.nodes[name] = junction = Junction("quantity", name)
                self.inputs[junction] = inputs
            elif inputs:
                self.nodes[name] = inputs[0]

    def node(self, name: str) -> Node | None:
        return self.nodes.get(name, name)

    def member(self, process: Process, pathways: Sequence[Process]) -> Iterator[Link]:
        """Of a process that a species or resource declares, which may be one of its `pathways`."""
        owner = process.owner
        if process.kind == "immigration":
            yield Link(Junction("inflow", owner), owner, "flow")
            return
        if process.kind == "release" and self.reader.vanishes(process.rate, ()):
            return
        if pathways:
            yield from self._foods(process, pathways)
        foods = {food for pathway in pathways for food in pathway.used}
        yield from self._influences(process, owner, foods)
        for name, amount in process.made.items():
            if (name != owner or not pathways) and value_of(amount):
                yield Link(owner, name, "flow")

    def reaction(self, process: Process, absent: Collection[str]) -> Iterator[Link]:
        """Into a junction from what it uses, or else needs, and out of it to what it makes."""
        reader = self.reader
        read = reader.variables(process.rate)
        needed = [name for name in read if reader.vanishes(process.rate, [name])]
        if any(name in absent for name in needed):
            return
        needs = tuple(name for name in needed if name in self.web.species)
        junction = Junction("reaction", process.owner, needs)
        sources = list(process.used) or [k for k in sources_of(process, reader) if k in needed]
        products = [name for name in process.made if process.change(name)]
        yield from (Link(name, junction, "flow") for name in sources)
        yield from (Link(junction, name, "flow") for name in products)
        # That a product pushes back is how any reversible reaction runs, and gets no line.
        plain = {*sources, *(name for name in products if name not in needed)}
        yield from self._influences(process, junction, plain)

    def _foods(self, process: Process, pathways: Sequence[Process]) -> Iterator[Link]:
        optional = {k for one in pathways for k in one.used}
        optional -= set(process.used).intersection(*(one.used for one in pathways))
        grouped = optional and any(len(optional.intersection(one.used)) > 1 for one in pathways)
        for food in process.used:
            kind: Kind = "predation" if food in self.web.species else "flow"
            users = (one.detail for one in pathways if food in one.used)
            via = ", ".join(users) if grouped and food in optional else ""
            yield Link(food, process.owner, kind, food in optional, via)

    def _influences(self, process: Process, target: Node, plain: Collection[str]) -> Iterator[Link]:
        """Those of a formula go through its quantities, and spare what has a `plain` arrow."""
        if not (influences := self.reader.influences(process)):
            return
        yield from (Link(name, target, how) for name, how in influences if how != "formula")
        sensed = {name for name, how in influences if how == "formula" and name not in plain}
        named = dict.fromkeys(names(process.rate) if sensed else ())
        for name in sorted(named, key=self.nodes.__contains__):
            if (node := self.node(name)) and not sensed.isdisjoint(self.reader.variables(name)):
                yield Link(node, target, "formula", via=name if node in sensed - {name} else "")
                yield from self._behind(node, set())

    def _behind(self, node: Node, seen: set[Node]) -> Iterator[Link]:
        seen.add(node)
        for source in self.inputs.get(node, ()):
            yield Link(source, node, "formula")
            if source not in seen:
                yield from self._behind(source, seen)
