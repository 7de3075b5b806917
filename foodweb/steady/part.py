"""The interface behind which each part of a web is solved by its own method."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple, Protocol

from foodweb.errors import InputError
from foodweb.progress import absorb_interrupt, clock, is_interrupted
from foodweb.steady.results import Continuum

DEFAULT_BUDGET = 20.0
INTERRUPTED = "Ctrl-C was pressed"
_LEAST_OVERTIME = 2.0
#: Nobody waits for a proof of more seconds than these, which are a week.
_HOPELESS = 6e5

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
        return 0.0 if is_interrupted() else max(0.0, self.started + self.budget - clock())

    def overtime(self) -> float:
        """The clock time at which integration, which follows a search that fell short, ends."""
        return self.started + self.budget + max(self.budget, _LEAST_OVERTIME)

    @property
    def ending(self) -> str:
        """Why no time remains, as the start of a sentence."""
        return INTERRUPTED if is_interrupted() else f"The budget of {self.budget:g} s ran out"

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """In a command, Ctrl-C leaves the work inside, and the search winds up with a doubt."""
        try:
            yield
        except KeyboardInterrupt:
            if not absorb_interrupt():
                raise
            self.doubt("The search was interrupted; this is what was known by then.")

    def doubt(self, reason: str) -> None:
        """Record why the list of equilibria is not proven complete."""
        self.undecided[reason] = None


def worth_trying(seconds: float) -> str:
    """What to tell someone whose proof would take about so long."""
    if seconds > _HOPELESS:
        return "No budget is likely to do; try fewer species."
    return f"A budget of {float(f'{2 * seconds:.1g}'):.0f} s might do." if seconds >= 1 else ""


class Part(Protocol):
    """Species and resources that all influence each other."""

    @property
    def oscillators(self) -> Sequence[str]:
        """Its species and resources, unless it is known that the part cannot oscillate."""

    def solve(self, state: State, search: Search) -> Iterator[Local]:
        """Yield the part's equilibria, given the `state` of the parts above it."""
