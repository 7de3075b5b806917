"""Count a simple web's communities without listing them.

Deciding a species splits those below it into groups that no longer affect each other, whose
counts multiply. A group's count depends only on the supply that reaches it, so equal supplies are
counted once; and past the level at which everything below is safe, all supplies are equal.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence

from foodweb.steady.closed_form.cascade import Stage, customers
from foodweb.steady.closed_form.guild import TIE

#: The steps that a count may take when it is asked for.
COUNTING_BUDGET = 10_000_000
#: What decided species supply to a group: sorted (place in the tree, stage, available resource).
_Supply = tuple[tuple[int, int, float], ...]


def count_communities(stages: Sequence[Stage], budget: float) -> int | None:
    """The exact number, or None if it takes more than `budget` steps beyond one pass."""
    plenty, served = _saturation(stages)
    groups, roots = _groups(served)
    place = _places(groups, roots)
    supplies: list[dict[_Supply, int]] = [{} for _ in stages]
    for root in roots:
        supplies[root][()] = 0
    # For each stage, supply and choice: the index of the supply that each of its groups gets.
    choices: list[list[list[list[int]]]] = []
    for position, stage in enumerate(stages):
        starts = [place[group] for group in groups[position]]
        choices.append([])
        budget += 8 * (1 + len(served[position]))
        for supply in supplies[position]:
            levels = {k: level for _, k, level in supply}
            available = levels.pop(position, stage.base)
            outcomes = [levels]
            if biomass := stage.biomass_on(available):
                outcomes.append(fed := dict(levels))
                for k, amount in served[position]:
                    level = fed.get(k, stages[k].base) + amount * biomass
                    fed[k] = level if level <= plenty[k] else math.inf
            choices[-1].append([])
            for outcome in outcomes:
                shares: list[list[tuple[int, int, float]]] = [[] for _ in starts]
                for entry in sorted((place[k], k, level) for k, level in outcome.items()):
                    shares[bisect_right(starts, entry[0]) - 1].append(entry)
                choices[-1][-1].append(
                    [
                        supplies[group].setdefault(tuple(share), len(supplies[group]))
                        for group, share in zip(groups[position], shares, strict=True)
                    ]
                )
                budget -= 1 + len(outcome) + len(starts)
            if budget < 0:
                return None
        supplies[position] = {}
    counts: dict[int, list[int]] = {}
    for position in reversed(range(len(stages))):
        below = [counts.pop(group) for group in groups[position]]
        counts[position] = [
            sum(_product([c[i] for c, i in zip(below, picks, strict=True)]) for picks in options)
            for options in choices.pop()
        ]
    return _product([counts[root][0] for root in roots])


def _saturation(stages: Sequence[Stage]) -> tuple[list[float], list[list[tuple[int, float]]]]:
    """Each stage's level past which more changes nothing, and the supplies that still matter."""
    served = customers(stages)
    plenty = [0.0] * len(stages)
    for position, stage in reversed(list(enumerate(stages))):
        served[position] = [
            (k, amount) for k, amount in served[position] if stages[k].base <= plenty[k]
        ]
        needed = max(((plenty[k] - stages[k].base) / a for k, a in served[position]), default=0.0)
        plenty[position] = (stage.break_even + needed / stage.gain) * (1 + 2 * TIE)
    return plenty, served


def _groups(served: list[list[tuple[int, float]]]) -> tuple[list[list[int]], list[int]]:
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
    place, pending = [0] * len(groups), list(roots)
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
