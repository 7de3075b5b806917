"""The interface behind which each part of a web is solved by its own method."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple, Protocol

from foodweb.errors import InputError
from foodweb.progress import clock
from foodweb.steady.results import Continuum

DEFAULT_BUDGET = 20.0
_LEAST_OVERTIME = 2.0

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

    budget: float = DEFAULT_BUDGET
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

    def __post_init__(self) -> None:
        given: object = self.budget
        if not (isinstance(given, Real) and float(given) >= 0):
            raise InputError(f"the budget must be 0 or more seconds, not {self.budget!r}.")
        self.started = clock()

    def remaining(self) -> float:
        """The seconds of the budget that are left."""
        return max(0.0, self.started + self.budget - clock())

    def overtime(self) -> float:
        """The clock time at which integration, which follows a search that fell short, ends."""
        return self.started + self.budget + max(self.budget, _LEAST_OVERTIME)

    def doubt(self, reason: str) -> None:
        """Record why the list of equilibria is not proven complete."""
        self.undecided[reason] = None


class Part(Protocol):
    """Species and resources that all influence each other."""

    @property
    def oscillators(self) -> Sequence[str]:
        """Its species and resources, unless it is known that the part cannot oscillate."""

    def solve(self, state: State, search: Search) -> Iterator[Local]:
        """Yield the part's equilibria, given the `state` of the parts above it."""
