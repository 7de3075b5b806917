"""Count a simple web's communities without listing them.

Deciding a species splits those below it into groups that no longer affect each other, whose
counts multiply. A group's count depends only on the supply that reaches it, so equal supplies are
counted once; and past the level at which everything below is safe, all supplies are equal.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from operator import getitem

from foodweb.steady.closed_form.cascade import CascadeStage, Customers, customers
from foodweb.steady.closed_form.guild import TIE

#: The steps that a count may take when it is asked for.
COUNTING_BUDGET = 10_000_000
#: The steps that are granted on top of those for each stage and each of its links.
_FREE_STEPS = 8
#: What decided species supply to a group: sorted (place in the tree, stage, available resource).
_Supply = tuple[tuple[int, int, float], ...]
#: For a species left out or taken in: which of its supplies each group below it then gets.
_Choice = list[int]


def count_communities(stages: Sequence[CascadeStage], budget: float) -> int | None:
    """The exact number of communities, or None if it takes `budget` steps beyond one pass."""
    plenty, served = _saturation(stages)
    groups, roots = _groups(served)
    place = _places(groups, roots)
    # For the group that each stage heads: its distinct supplies, numbered as they turn up.
    supplies: list[dict[_Supply, int]] = [{} for _ in stages]
    for root in roots:
        supplies[root][()] = 0

    def outcomes(position: int, supply: _Supply) -> list[dict[int, float]]:
        """What is available to the stages below, without this species and with it if it lives."""
        without = {stage: level for _, stage, level in supply}
        available = without.pop(position, stages[position].base)
        biomass = stages[position].biomass_on(available)
        if not biomass:
            return [without]
        fed = dict(without)
        for customer, amount in served[position]:
            level = fed.get(customer, stages[customer].base) + amount * biomass
            fed[customer] = level if level <= plenty[customer] else math.inf
        return [without, fed]

    def shared_out(levels: dict[int, float], below: list[int], starts: list[int]) -> _Choice:
        """Give each group, whose places begin at `starts`, the levels of its own stages."""
        shares: list[list[tuple[int, int, float]]] = [[] for _ in below]
        for entry in sorted([(place[stage], stage, level) for stage, level in levels.items()]):
            shares[bisect_right(starts, entry[0]) - 1].append(entry)
        return [
            supplies[group].setdefault(tuple(share), len(supplies[group]))
            for group, share in zip(below, shares, strict=True)
        ]

    choices: list[list[list[_Choice]]] = [[] for _ in stages]
    for position, below in enumerate(groups):
        starts = [place[group] for group in below]
        budget += _FREE_STEPS * (1 + len(served[position]))
        for supply in supplies[position]:
            options = []
            for levels in outcomes(position, supply):
                options.append(shared_out(levels, below, starts))
                budget -= 1 + len(levels) + len(below)
            if budget < 0:
                return None
            choices[position].append(options)
        supplies[position] = {}
    return _total(choices, groups, roots)


def _total(choices: list[list[list[_Choice]]], groups: list[list[int]], roots: list[int]) -> int:
    """Count from the bottom up, given the choices at each stage and supply, which are used up."""
    counts: dict[int, list[int]] = {}
    for position in reversed(range(len(groups))):
        below = [counts.pop(group) for group in groups[position]]
        counts[position] = [
            sum(_product(list(map(getitem, below, choice))) for choice in options)
            for options in choices.pop()
        ]
    return _product([counts[root][0] for root in roots])


def _saturation(stages: Sequence[CascadeStage]) -> tuple[list[float], Customers]:
    """Each stage's level past which more changes nothing, and the supplies that still matter."""
    served = customers(stages)
    plenty = [0.0] * len(stages)
    for position, stage in reversed(list(enumerate(stages))):
        served[position] = [
            (k, amount) for k, amount in served[position] if stages[k].base <= plenty[k]
        ]
        sating = [(plenty[k] - stages[k].base) / amount for k, amount in served[position]]
        biomass = max(sating, default=0.0)
        plenty[position] = (stage.break_even + biomass / stage.gain) * (1 + 2 * TIE)
    return plenty, served


def _groups(served: Customers) -> tuple[list[list[int]], list[int]]:
    """The elimination tree: for each stage, the first stage of each group that it splits off."""
    leader = list(range(len(served)))
    groups: list[list[int]] = [[] for _ in served]
    for position in reversed(range(len(served))):
        for k, _ in served[position]:
            while leader[k] != k:
                leader[k] = leader[leader[k]]
                k = leader[k]
            if k != position:
                leader[k] = position
                groups[position].append(k)
    return groups, [position for position, first in enumerate(leader) if first == position]


def _places(groups: list[list[int]], roots: list[int]) -> list[int]:
    """Number the tree in preorder, so that each group takes a range of places."""
    place = [0] * len(groups)
    pending = list(roots)
    for number in range(len(groups)):
        position = pending.pop()
        place[position] = number
        pending += reversed(groups[position])
    return place


def _product(factors: list[int]) -> int:
    """Multiply in halves, which keeps very long products from taking quadratic time."""
    if len(factors) <= 64:
        return math.prod(factors)
    return _product(factors[::2]) * _product(factors[1::2])
