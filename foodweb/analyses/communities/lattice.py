"""The lattice of the communities that a simple web can hold (Gedeon & Murphy, Theorem 3)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING

from foodweb.model.conditions import check
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.closed_form.cascade import cascade, every_community, survivors
from foodweb.steady.closed_form.counting import COUNTING_BUDGET, count_communities
from foodweb.steady.split import split
from foodweb.support.errors import ComputationError, InputError
from foodweb.support.listed import Listed
from foodweb.support.memory import paused_collection
from foodweb.support.results import Exact, Viewable
from foodweb.support.text import community
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

#: A Hasse diagram has at most so many communities, and so many names in all of them.
MAX_HASSE_NODES, _MAX_HASSE_NAMES = 100_000, 5_000_000

Community = frozenset[str]
_Given = Iterable[str] | Equilibrium


@takes_web
def lattice(web: FoodWeb) -> Lattice:
    """Return the `Lattice` of a simple `web`: all the communities that have an equilibrium.

    They are ordered by inclusion, and the largest is the stable one. Any other web is an
    `InputError`; use `assembly_graph` or `equilibria` for those.

    >>> import foodweb as fw
    >>> communities = fw.lattice(fw.example("two_parents"))
    >>> communities.count(), {"x2", "x5"} in communities, {"x1", "x5"} in communities
    (14, True, False)
    """
    if violations := check(web).violations:
        raise InputError(
            "only a simple web has a lattice; use `assembly_graph` or `equilibria`. "
            + violations[0].message
        )
    return Lattice(web)


class Lattice(Listed[Community], Exact, Viewable):
    """A lazy list, which can be tested with `in`. A community is a frozenset of species' names."""

    def __init__(self, web: FoodWeb) -> None:
        self._web = web
        with paused_collection():
            self._stages = cascade(split(web))
        self._index = {stage.name: position for position, stage in enumerate(self._stages)}

    @property
    def top(self) -> Community:
        """The largest community, which is the stable one."""
        return frozenset(self._index)

    def count(self, *, budget: int = COUNTING_BUDGET) -> int:
        """The exact number of communities, found without listing them.

        Counting is hard in general; past `budget` steps it raises a `ComputationError`.
        """
        with paused_collection():
            total = count_communities(self._stages, budget)
        if total is None:
            raise ComputationError(
                f"the communities were not counted within the budget of {budget:,} steps: too many "
                "species depend on sums of others. Raise `budget`, or count a part of the web."
            )
        return total

    def __contains__(self, species: _Given) -> bool:
        names = self._names(species)
        return self._largest_within(names) == names

    def __iter__(self) -> Iterator[Community]:
        return every_community(self._stages)

    def join(self, first: _Given, second: _Given) -> Community:
        """The smallest community that holds both `first` and `second`: their union."""
        return self._member(first) | self._member(second)

    def meet(self, first: _Given, second: _Given) -> Community:
        """The largest community within both `first` and `second`.

        It can be less than their intersection, in which a species may lack its suppliers.
        """
        return self._largest_within(self._member(first) & self._member(second))

    def to_networkx(self) -> nx.DiGraph:
        """The Hasse diagram: an edge adds one species, which it names as `invader`."""
        import networkx as nx

        most = min(MAX_HASSE_NODES, _MAX_HASSE_NAMES // max(len(self._index), 1))
        communities = list(islice(self, most + 1))
        if len(communities) > most:
            raise InputError(
                f"the lattice has more than {most:,} communities, which is the limit for a graph "
                "of this web. Narrow it with `only` or `without`."
            )
        top = self.top
        graph = nx.DiGraph()
        graph.add_nodes_from((members, {"stable": members == top}) for members in communities)
        for members in communities:
            for name in sorted(members):
                if (smaller := members - {name}) in graph:
                    graph.add_edge(smaller, members, invader=name)
        return graph

    def to_frame(self) -> pd.DataFrame:
        """A row for each community, and a column for each species that says whether it is in."""
        import pandas as pd

        names = list(self._web.species)
        rows = [[name in members for name in names] for members in self._for_table(len(names))]
        return pd.DataFrame(rows, columns=names).rename_axis("community")

    def _upstream_first(self, species: _Given) -> list[str] | None:
        """The members of a community, each after its suppliers; None if it is no community."""
        names = self._names(species)
        return sorted(names, key=self._index.__getitem__) if names in self else None

    def _count(self) -> int:
        return count_communities(self._stages, COUNTING_BUDGET) or super()._count()

    def _names(self, species: _Given) -> Community:
        given = species.species if isinstance(species, Equilibrium) else species
        return self._web.known_species(given)

    def _member(self, species: _Given) -> Community:
        if (names := self._names(species)) not in self:
            raise InputError(f"no equilibrium holds exactly {community(sorted(names))}.")
        return names

    def _largest_within(self, names: Community) -> Community:
        kept = survivors(self._stages, (self._index[name] for name in names if name in self._index))
        return frozenset(self._stages[position].name for position in kept)
