"""The interface behind which each part of a web is solved by its own method."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

from foodweb.steady.results import Continuum
from foodweb.support.budget import Budget, absorb_interrupt

if TYPE_CHECKING:
    from foodweb.model.tape.tape import Parameters
    from foodweb.steady.search.searcher import BlockEquations

#: A species or resource by name, or the flux μ·x of a (species, pathway).
Key = str | tuple[str, str]
State = dict[Key, float]
#: What flows into a resource from other parts: (source, amount per unit of it and per time).
Inflows = list[tuple[Key, float]]


class Local(NamedTuple):
    """One equilibrium of a part, given the state of the parts above it.

    The web's Jacobian is block triangular with a block for each part, so its unstable directions
    are those of its parts.
    """

    values: State
    invasion_rates: dict[str, float]
    unstable_dimension: int
    hyperbolic: bool
    stable: bool


@dataclass(eq=False)
class Search:
    """What is looked for, how long that may take, and what is learnt on the way."""

    budget: Budget = field(default_factory=Budget)
    #: Leave out the states that are certainly unstable.
    stable_only: bool = False
    #: Look only for states that hold exactly these species.
    exactly: frozenset[str] | None = None
    #: Whether to look for stable states by integration where the search is cut short.
    integrate: bool = True
    report: Callable[[float], None] = lambda share: None
    methods: dict[str, None] = field(default_factory=dict)
    undecided: dict[str, None] = field(default_factory=dict)
    continua: dict[Continuum, None] = field(default_factory=dict)
    #: The work done so far, and its limit. Work is counted and never timed, in units of which a
    #: core of today does about a billion a second.
    work: float = 0.0
    most_work: float = math.inf
    #: Whether all work ends with the budget. Otherwise each block gets a first round of the search
    #: in any case, and integration gets overtime, of which so many seconds are used.
    is_strict: bool = False
    overtime_used: float = 0.0

    @property
    def is_worn_out(self) -> bool:
        """Whether the search has done all the work that it may."""
        return self.work > self.most_work

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """In a command, Ctrl-C leaves the work inside, and the search winds up with a doubt."""
        try:
            yield
        except KeyboardInterrupt:
            if not absorb_interrupt():
                raise
            self.doubt("The search was interrupted; this is what was known by then.")

    def strictly(self) -> AbstractContextManager[None]:
        """Where all work ends with the budget, the work inside may raise `OutOfTime`."""
        return self.budget.enforced() if self.is_strict else nullcontext()

    def doubt(self, reason: str) -> None:
        """Record why the list of equilibria is not proven complete."""
        self.undecided[reason] = None


class Reuse(NamedTuple):
    """The blocks of a parametric web that are already lowered, and its present `values`."""

    places: Parameters
    values: Sequence[float]
    #: By their variables and the processes that run.
    lowered: dict[Hashable, BlockEquations]


class Part(Protocol):
    """Species and resources that all influence each other."""

    @property
    def oscillators(self) -> Sequence[str]:
        """Its species and resources, unless it is known that the part cannot oscillate."""

    @property
    def load(self) -> int:
        """The work of lowering it, in formulas: 0 if it is read from the declaration."""

    def solve(self, state: State, search: Search) -> Iterator[Local]:
        """Yield the part's equilibria, given the `state` of the parts above it."""
