"""Who can invade which equilibrium, and the steps between equilibria that this suggests.

All is read from growth rates when rare. Nothing is integrated, so no step is proven to be taken.
"""

from collections.abc import Sequence
from itertools import chain, permutations

from foodweb.states.equilibrium import Equilibrium
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import Reader, reactions

#: Who would be new after an invasion of a state, and the invaders that bring just those.
Arrivals = dict[frozenset[str], list[str]]


def invaders_of(state: Equilibrium) -> list[str]:
    """The absent species that grow when rare."""
    return [name for name, rate in state.invasion_rates.items() if rate > 0]


def arrivals_at(web: FoodWeb, states: Sequence[Equilibrium]) -> list[Arrivals]:
    """The arrivals at each state.

    An invader brings whatever reactions make of it: its mutants, its later stages.
    """
    reader = Reader(web)
    making = [(one.rate, web.species.keys() & one.made) for one in reactions(web)]

    def brought(invader: str, state: Equilibrium) -> frozenset[str]:
        absent = set(state.invasion_rates)
        new = {invader}
        while new:
            absent -= new
            running = (made for rate, made in making if made and not reader.vanishes(rate, absent))
            new = absent.intersection(chain.from_iterable(running))
        return frozenset(state.invasion_rates.keys() - absent)

    found: list[Arrivals] = [{} for _ in states]
    for groups, state in zip(found, states, strict=True):
        for invader in invaders_of(state):
            groups.setdefault(brought(invader, state), []).append(invader)
    return found


def inclusions(states: Sequence[Equilibrium]) -> list[tuple[int, int]]:
    """Each step to a next larger community, as two places among the `states`."""
    members = [frozenset(state.species) for state in states]
    steps = []
    for start, smaller in enumerate(members):
        above = [end for end, larger in enumerate(members) if smaller < larger]
        for end in above:
            if not any(members[between] < members[end] for between in above):
                steps.append((start, end))
    return steps


def replacements(
    states: Sequence[Equilibrium], arrivals: Sequence[Arrivals]
) -> list[tuple[int, int]]:
    """Each step in which one invasion succeeds and the lost cannot return, less the shortcuts."""
    import networkx as nx

    members = [frozenset(state.species) for state in states]
    steps = nx.DiGraph()
    for start, end in permutations(range(len(states)), 2):
        gained, lost = members[end] - members[start], members[start] - members[end]
        if (
            gained in arrivals[start]
            and lost
            and all(states[end].invasion_rates[name] < 0 for name in lost)
        ):
            steps.add_edge(start, end)
    if nx.is_directed_acyclic_graph(steps):
        steps = nx.transitive_reduction(steps)
    return sorted(steps.edges)
