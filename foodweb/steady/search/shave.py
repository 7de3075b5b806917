"""Shrink a box by slicing it along each unknown in turn, and keeping the hull of what is left.

Halving multiplies the boxes with every unknown that must be cut, while slicing only adds to the
work on one box. This is constructive interval disjunction.
"""

from itertools import pairwise

import numpy as np

from foodweb.steady.search.contract import contract
from foodweb.steady.search.problem import HIGH, LOW, Problem
from foodweb.support.arrays import Floats

#: Where slices meet, as shares of a width. They are thinner at low levels, where rates are steep.
_CUTS = (np.arange(1, 6) / 6) ** 2
#: With fewer unknowns to cut than this, halving is as quick.
_MANY_UNKNOWNS = 24
#: An unknown that is known to this share of its level is left to Newton's method.
_NARROW = 1e-3


def suits_shaving(problem: Problem) -> bool:
    """Whether many levels must be cut, and no growth rate per head pins any of them down.

    So it is in tanks with a recycle, where every species has a source.
    """
    return not problem.n_species and int(problem.sensed.sum()) >= _MANY_UNKNOWNS


def most_slices(problem: Problem) -> int:
    """How many slices are contracted to shave one box."""
    return (len(_CUTS) + 1) * int(problem.sensed.sum())


def shave(problem: Problem, box: Floats, invasion: float) -> bool:
    """Shrink a finite box as `contract` does but further, and return False if it holds no root."""
    lo, hi = problem.fixed.copy()
    for k in np.flatnonzero(problem.sensed).tolist():
        least, most = box[LOW, k], box[HIGH, k]
        if most - least <= _NARROW * abs(most):
            continue
        left = []
        for ends in pairwise([least, *(least + _CUTS * (most - least)), most]):
            part = box.copy()
            part[LOW, k], part[HIGH, k] = ends
            if contract(problem, part, invasion, lo, hi):
                left.append(part)
        if not left:
            return False
        box[LOW], box[HIGH] = np.min(left, axis=0)[LOW], np.max(left, axis=0)[HIGH]
    return True
