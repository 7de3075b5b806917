"""The walk from community to community, one invader at a time, and what it asks of a web."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from foodweb.longrun.attractor import Attractor
from foodweb.support.budget import Budget
from foodweb.support.errors import InputError

MAX_COMMUNITIES = 20_000


class Successor(NamedTuple):
    """An invader, and the community to which it leads."""

    invader: str
    after: Attractor


class Assembler(Protocol):
    """Says which communities stand, and where invasions lead. Each community is one object."""

    is_proven: bool
    #: What it has left open so far, in words.
    doubts: dict[str, None]

    def renew(self, budget: Budget) -> None:
        """Give the next piece of work a budget of its own."""

    def washout(self) -> Attractor | None:
        """The vessel before any inoculum, if that settles."""

    def standing(self) -> Iterator[Attractor]:
        """The communities that are known without any invasion."""

    def invaders(self, residents: Attractor) -> list[str]:
        """The absent species that get in."""

    def invasions(self, residents: Attractor) -> Iterator[Successor]:
        """Where each invader leads, as far as that can be told."""


def too_many(most: int) -> InputError:
    """The refusal to list a graph that is past its limit."""
    return InputError(
        f"the web has more than {most:,} communities, which is the limit for its whole graph. "
        "Ask for a route, or narrow the web with `only` or `without`."
    )


class AssemblyWalk:
    """Visits communities breadth first, and follows the invasions of each only once."""

    def __init__(self, assembler: Assembler) -> None:
        self.assembler = assembler
        self._arrivals: dict[int, list[Successor]] = {}

    def arrivals(self, residents: Attractor) -> list[Successor]:
        """The invasions of a community that have been followed."""
        return self._arrivals.get(id(residents), [])

    def visit(self, firsts: Iterable[Attractor]) -> Iterator[tuple[Attractor, list[Successor]]]:
        """Each community that can be reached from these, with a shortest way there."""
        queue: deque[tuple[Attractor, list[Successor]]] = deque((one, []) for one in firsts)
        seen = {id(one) for one, _ in queue}
        yield from list(queue)
        while queue:
            residents, way = queue.popleft()
            if id(residents) not in self._arrivals:
                self._arrivals[id(residents)] = list(self.assembler.invasions(residents))
            for arrival in self.arrivals(residents):
                if id(arrival.after) not in seen:
                    seen.add(id(arrival.after))
                    queue.append((arrival.after, [*way, arrival]))
                    yield queue[-1]
