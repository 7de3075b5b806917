"""Measure each species and resource in a unit of its own, and every answer stays the same.

Runs, diagrams, the engineer's questions and fits have this test beside their others.
"""

import pytest

import foodweb as fw
from tests.oracle import in_units, random_units
from tests.webs import random_reacting, random_simple, random_tangled


def verdict(web):
    found = fw.analyze(web)
    return found.verdict, found.count, found.caveats, [state.species for state in found.stable]


def relations(web):
    pairs = fw.interactions(web).pairs
    return [(pair.relation, [r and round(r, 6) for r in pair.ratios.values()]) for pair in pairs]


ANSWERS = {
    "check": lambda web: [(one.condition, one.species) for one in fw.check(web).violations],
    "analyze": verdict,
    "survives": lambda web: [(bool(a := fw.survives(web, k)), a.within) for k in web.species],
    "minimal": lambda web: [fw.minimal(web, name).communities for name in web.species],
    "knockouts": lambda web: fw.knockouts(web).lost_without,
    "interactions": relations,
    "lattice": lambda web: fw.check(web).simple and list(fw.lattice(web)),
    "sweep": lambda web: fw.sweep(web, {"dilution": [0.03, 0.1, 0.4, 0.9]}).regions,
    "draw": lambda web: fw.draw(web, lattice=True).graph.source.count("->"),
}


@pytest.mark.parametrize("question", ANSWERS)
@pytest.mark.parametrize("make", [random_simple, random_tangled, random_reacting])
@pytest.mark.parametrize("seed", range(3))
def test_an_answer_is_the_same_in_any_units(question, make, seed):
    web = make(seed, 3)
    assert ANSWERS[question](in_units(web, random_units(web, seed))) == ANSWERS[question](web)
