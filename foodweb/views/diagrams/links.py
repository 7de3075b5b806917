"""A web's processes as links between its species, its resources and a few junctions.

At a steady state, each link that carries matter also has a width.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, NamedTuple

from foodweb.states.equilibrium import Equilibrium
from foodweb.web.flows import sources_of
from foodweb.web.food_web import FoodWeb
from foodweb.web.formulas.expression import names, value_of
from foodweb.web.processes import GROWTH, Effect, Process, Reader, RootOf, foreign

Role = Literal["reaction", "quantity", "inflow"]


class Junction(NamedTuple):
    """A node that holds no matter: a reaction, a quantity, or the inflow of a species."""

    role: Role
    name: str
    #: The species without which it stands still.
    needs: tuple[str, ...] = ()


Node = str | Junction
Kind = Literal["flow", "predation"] | Effect


class Arc(NamedTuple):
    """A link as it is drawn: matter goes from `source` to `target`, or one acts on the other."""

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


def has_role(node: Node, role: Role) -> bool:
    """Whether a node is a junction with this role."""
    return isinstance(node, Junction) and node.role == role


def links_of(web: FoodWeb, absent: Collection[str] = ()) -> Iterator[Arc]:
    """Each link once, less those of the processes that stop without the `absent` species."""
    seen = set()
    for link, _ in traced(web, absent):
        identity = link.source, link.target, link.kind
        if identity not in seen:
            seen.add(identity)
            yield link


def traced(web: FoodWeb, absent: Collection[str] = ()) -> Iterator[tuple[Arc, Process]]:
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
    """Finds the links of one process after another, through the quantities that they share."""

    def __init__(self, web: FoodWeb) -> None:
        self.web = web
        self.reader = Reader(web)
        #: What each quantity is drawn as. One with a single input is that input.
        self.nodes: dict[str, Node | None] = {}
        #: The inputs of each quantity that has a junction of its own.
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
        """What a name in a formula is drawn as. A quantity without inputs is not drawn."""
        return self.nodes.get(name, name)

    def member(self, process: Process, pathways: Sequence[Process]) -> Iterator[Arc]:
        """The links of a process of a species or resource, which may be one of its `pathways`."""
        owner = process.owner
        if process.kind == "immigration":
            yield Arc(Junction("inflow", owner), owner, "flow")
            return
        if process.kind == "release" and self.reader.vanishes(process.rate, ()):
            return
        if pathways:
            yield from self._foods(process, pathways)
        foods = {food for pathway in pathways for food in pathway.used}
        yield from self._influences(process, owner, foods)
        for name, amount in process.made.items():
            if (name != owner or not pathways) and value_of(amount):
                yield Arc(owner, name, "flow")

    def reaction(self, process: Process, absent: Collection[str]) -> Iterator[Arc]:
        """The links into a reaction from what it uses, or else needs, and on to what it makes."""
        reader = self.reader
        read = reader.variables(process.rate)
        needed = [name for name in read if reader.vanishes(process.rate, [name], always=True)]
        if any(name in absent for name in needed):
            return
        needs = tuple(name for name in needed if name in self.web.species)
        junction = Junction("reaction", process.owner, needs)
        sources = list(process.used)
        if not sources:
            sources = [name for name in sources_of(process, reader) if name in needed]
        products = [name for name in process.made if process.change(name)]
        yield from (Arc(name, junction, "flow") for name in sources)
        yield from (Arc(junction, name, "flow") for name in products)
        # That a product pushes back is how any reversible reaction runs, and gets no line.
        plain = {*sources, *(name for name in products if name not in needed)}
        yield from self._influences(process, junction, plain)

    def _foods(self, process: Process, pathways: Sequence[Process]) -> Iterator[Arc]:
        """The links from the foods of one of a species' `pathways`."""
        essential = set(process.used).intersection(*(one.used for one in pathways))
        optional = {food for one in pathways for food in one.used} - essential
        grouped = optional and any(len(optional.intersection(one.used)) > 1 for one in pathways)
        for food in process.used:
            kind: Kind = "predation" if food in self.web.species else "flow"
            users = (one.detail for one in pathways if food in one.used)
            via = ", ".join(users) if grouped and food in optional else ""
            yield Arc(food, process.owner, kind, food in optional, via)

    def _influences(self, process: Process, target: Node, plain: Collection[str]) -> Iterator[Arc]:
        """The links from what acts on a rate. A formula's spare what has a `plain` arrow."""
        if not (influences := self.reader.influences(process)):
            return
        yield from (Arc(name, target, how) for name, how in influences if how != "formula")
        sensed = {name for name, how in influences if how == "formula" and name not in plain}
        if not sensed:
            return
        named = dict.fromkeys(names(process.rate))
        for name in sorted(named, key=lambda name: name in self.nodes):  # Quantities come last.
            node = self.node(name)
            if node and not sensed.isdisjoint(self.reader.variables(name)):
                is_through_quantity = node != name and node in sensed
                yield Arc(node, target, "formula", via=name if is_through_quantity else "")
                yield from self._behind(node, set())

    def _behind(self, node: Node, seen: set[Node]) -> Iterator[Arc]:
        """The links into a quantity from its inputs, and into those from theirs."""
        seen.add(node)
        for source in self.inputs.get(node, ()):
            yield Arc(source, node, "formula")
            if source not in seen:
                yield from self._behind(source, seen)


@dataclass(frozen=True)
class Widths:
    """The share that each link carries, which is negative if it runs backward.

    Amounts of different variables cannot be compared, so each flux is a share of the turnover of
    the species or resource that it changes.
    """

    shares: dict[Arc, float]
    #: For each variable that measures a link: all that it gains per time, and also loses.
    turnover: dict[str, float]
    #: The links of a running process that both uses and makes a name. Only the net flux is known.
    netted: set[Arc]


def widths_at(web: FoodWeb, state: Equilibrium) -> Widths:
    """Measure each link that carries matter by the flux of its process."""
    rates: dict[tuple[str, str], float] = defaultdict(float)
    fluxes = state.fluxes()
    for flux in fluxes:
        rates[flux.process, flux.name] += flux.rate
    turnover = fluxes.turnover
    shares: dict[Arc, float] = defaultdict(float)
    measures, netted = set(), set()
    running = {flux.process for flux in fluxes}
    for link, process in traced(web):
        if not link.carries:
            continue
        name, sign = _measured(link, process)
        measures.add(name)
        rate = sign * rates[process.title, name]
        if name in process.used and name in process.made and process.title in running:
            netted.add(link)
            rate = max(rate, 0.0)
        if rate and turnover[name]:
            shares[link] += rate / turnover[name]
    measured = {name: total for name, total in turnover.items() if name in measures}
    return Widths(dict(shares), measured, netted)


def _measured(link: Arc, process: Process) -> tuple[str, int]:
    """The variable whose flux is a link's, and the sign of that flux along the arrow."""
    if link.source in process.used:
        return name_of(link.source), -1
    if link.target in process.made:
        return name_of(link.target), 1
    # What a reaction needs and does not use up is as wide as what it makes.
    return next(iter(process.made)), 1
