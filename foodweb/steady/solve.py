"""`equilibria` and `stable_community`: walk down the parts of a web, branching at each."""

import logging
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

from foodweb.model.conditions import check
from foodweb.model.totals import community_in, shown_totals, unexamined
from foodweb.states.equilibrium import Equilibrium
from foodweb.steady.closed_form.cascade import cascade
from foodweb.steady.closed_form.counting import COUNTING_BUDGET, count_communities
from foodweb.steady.closed_form.guild import Guild
from foodweb.steady.part import Local, Part, Reuse, Search, State
from foodweb.steady.results import Equilibria, NoUniqueCommunityError
from foodweb.steady.split import split
from foodweb.support.budget import DEFAULT_BUDGET, Budget, OutOfTime
from foodweb.support.errors import InputError
from foodweb.support.memory import paused_collection
from foodweb.support.progress import track
from foodweb.support.text import listing
from foodweb.web.arguments import takes_web
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    from foodweb.model.parametric import Parametric
    from foodweb.steady.search.searcher import BlockEquations

#: A list that is held in memory stops at this many numbers.
MAX_VALUES = 2_000_000
#: A walk takes so many steps whatever the budget.
_STEPS_WITHOUT_BUDGET = 10_000
#: Parts with a greater `load` in all would take too long once the budget is spent.
_LOAD_WITHOUT_BUDGET = 500
#: The work of splitting a web, for each of its variables; and that of a step of the walk.
_WORK_PER_VARIABLE, _WORK_PER_STEP = 1e5, 1e4


@takes_web
def equilibria(
    web: FoodWeb, *, stable: bool = False, limit: int | None = None, budget: float = DEFAULT_BUDGET
) -> Equilibria:
    """Find every equilibrium of a web, stable or not.

    Args:
        web: Any web but a batch culture.
        stable: List only the stable and the marginal ones, which is far quicker on a large web.
        limit: The most that are listed.
        budget: The seconds that the search may take. After that, you get what was found.

    Returns:
        `Equilibria`: a list, whose `complete` says whether it is proven to lack none. The
        equilibria of a simple web are produced one at a time, however many there are.

    >>> import foodweb as fw
    >>> found = fw.equilibria(fw.example("am2"), stable=True)
    >>> [state.species for state in found], found.complete
    ([('X1',), ('X1', 'X2')], True)
    """
    if limit is not None and not (isinstance(limit, Integral) and limit >= 0):
        raise InputError(f"the limit must be 0 or more, and a whole number, not {limit!r}.")
    search, parts = Search(Budget(budget), stable_only=stable), split(web)
    is_plain = all(isinstance(part, Guild) and part.is_plain for part in parts)
    has_roots = not all(isinstance(one, str) for one in web.quantities.values())
    if limit is None and not stable and is_plain and not has_roots:
        states, counter = partial(_one_by_one, web, parts), partial(_count_if_simple, web, parts)
        return Equilibria(states, ("substitution",), _counter=counter)
    return collect(web, search, limit, parts=parts)


@takes_web
def stable_community(web: FoodWeb, *, budget: float = DEFAULT_BUDGET) -> Equilibrium:
    """Return the one stable `Equilibrium` of a `web`, searching for up to `budget` seconds.

    If there is none, or there are several, `NoUniqueCommunityError` holds them. If one is found but
    others are not ruled out, it is returned with a logged warning.

    >>> import foodweb as fw
    >>> fw.stable_community(fw.example("chain")).species
    ('x1', 'x2', 'x3')
    """
    found = equilibria(web, stable=True, budget=budget)
    states = list(found)
    stable = [state for state in states if state.stable]
    if len(stable) == len(states) == 1:
        if not found.complete:
            logging.getLogger("foodweb").warning(
                "Other stable communities are not ruled out. %s", " ".join(found.caveats)
            )
        return stable[0]
    if len(stable) > 1:
        names = listing([f"({community_in(web, state.species)})" for state in stable])
        message = f"the web has {len(stable)} stable communities, and the start decides: {names}."
    elif len(states) > len(stable):
        message = "the web has a marginal equilibrium, whose stability its Jacobian leaves open."
    elif found.complete:
        message = "the web has no stable equilibrium; simulate it to see what it does instead."
    else:
        message = "no stable equilibrium was found."
    raise NoUniqueCommunityError(" ".join([message, *found.caveats]), stable)


class ParametricSolver:
    """Lists the equilibria of one `Parametric` web at value after value of its parameters.

    Each block is lowered once, and set anew. Closed forms are read from the declaration each time.
    """

    def __init__(self, parametric: "Parametric") -> None:
        self.parametric = parametric
        self._lowered: dict[Hashable, BlockEquations] = {}

    def at(self, values: Iterable[float], search: Search, limit: int | None = None) -> Equilibria:
        """Carry out a search at these values, which adds to its `work`."""
        values = [float(value) for value in values]
        web = self.parametric.web_at(values)
        parts = split(web, Reuse(self.parametric.places, values, self._lowered))
        return collect(web, search, limit, parts=parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return ParametricSolver, (self.parametric,)


def longest_list(web: FoodWeb) -> int:
    """How many equilibria of this web are held in memory, unless a limit says otherwise."""
    return max(MAX_VALUES // max(len(web.species) + len(web.resources), 1), 16)


def collect(
    web: FoodWeb, search: Search, limit: int | None = None, *, parts: Sequence[Part] | None = None
) -> Equilibria:
    """Carry out a search, and hold what it finds. Give the `parts` if the web is split already."""
    if parts is None:
        parts = split(web)
    if any(part.load for part in parts):
        from foodweb.model.finite import require_finite

        require_finite(web)
    most = longest_list(web) if limit is None else limit
    states: list[Equilibrium] = []
    search.work += _WORK_PER_VARIABLE * (len(web.species) + len(web.resources))
    with track("Searching for equilibria") as search.report, paused_collection():
        for chosen in walk(parts, search):
            if len(states) == most:
                search.doubt(f"The list stops at its limit of {most:,}; there are more.")
                break
            states.append(_joined(web, chosen, search))
    for caveat in unexamined(web) if search.undecided else ():
        search.doubt(caveat)
    states.sort(key=lambda state: (len(state.species), state.species, _amounts(state)))
    return Equilibria(
        partial(iter, states),
        tuple(sorted(search.methods)) or ("substitution",),
        [*(continuum.message for continuum in search.continua), *search.undecided],
        tuple(search.continua),
        shown_totals(web),
    )


def walk(
    parts: Sequence[Part], search: Search, most_steps: float = math.inf
) -> Iterator[list[Local]]:
    """Yield each way to choose an equilibrium of every part, depth first, in one reused list."""
    state: State = {}
    chosen: list[Local] = []
    if not parts:
        yield chosen
        return
    search.is_strict = sum(part.load for part in parts) > _LOAD_WITHOUT_BUDGET
    steps, free_steps = 0, _STEPS_WITHOUT_BUDGET + 3 * len(parts)
    with search.interruptible(), _until_spent(search):
        options = [parts[0].solve(state, search)]
        while options:
            steps += 1
            search.work += _WORK_PER_STEP
            if steps > most_steps or (steps > free_steps and search.is_worn_out):
                search.doubt("The search reached its limit of work before all were listed.")
                return
            if steps > free_steps or (search.is_strict and len(options) < len(parts)):
                search.budget.check()
            local = next(options[-1], None)
            del chosen[len(options) - 1 :]
            if local is None:
                options.pop()
                continue
            chosen.append(local)
            state.update(local.values)
            if len(chosen) == len(parts):
                yield chosen
            else:
                options.append(parts[len(chosen)].solve(state, search))


@contextmanager
def _until_spent(search: Search) -> Iterator[None]:
    """Leave the work inside with a doubt, if the budget runs out in it."""
    try:
        yield
    except OutOfTime:
        search.doubt(f"{search.budget.ending} before all were listed.")


def _one_by_one(web: FoodWeb, parts: Sequence[Part]) -> Iterator[Equilibrium]:
    search = Search(Budget(math.inf))
    return (_joined(web, chosen, search) for chosen in walk(parts, search))


def _count_if_simple(web: FoodWeb, parts: Sequence[Part]) -> int | None:
    return count_communities(cascade(parts), COUNTING_BUDGET) if check(web).simple else None


def _quantities(web: FoodWeb, state: State, search: Search) -> dict[str, float]:
    from foodweb.model.formulas import quantities_at, quantities_of

    values = quantities_at(web, state)
    if any(map(math.isnan, values.values())):
        for _, fault in quantities_of(web).faults(state):
            search.doubt(f"At some equilibria {fault}, so it has no value there.")
    return values


def _joined(web: FoodWeb, chosen: list[Local], search: Search) -> Equilibrium:
    values: State = {}
    rates: dict[str, float] = {}
    for local in chosen:
        values.update(local.values)
        rates.update(local.invasion_rates)
    biomass = {name: values[name] for name in web.species if name not in rates}
    return Equilibrium(
        tuple(sorted(biomass)),
        biomass,
        {name: values[name] for name in web.resources},
        all(local.stable for local in chosen),
        sum(local.unstable_dimension for local in chosen),
        all(local.hyperbolic for local in chosen),
        {name: rates[name] for name in web.species if name in rates},
        web,
        _quantities(web, values, search) if web.quantities else {},
    )


def _amounts(state: Equilibrium) -> list[float]:
    """Rounded, so that the order of two states never hangs on the last digits of a biomass."""
    return [float(f"{state.biomass[name]:.9e}") for name in state.species]
