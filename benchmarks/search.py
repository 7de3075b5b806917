"""Webs that are not simple: the time to a proven list, beside multi-start Newton.

    python benchmarks/search.py

Times are CPU seconds, and numba's cache is warm. The peer is scipy's `root` with the analytic
Jacobian, from 20 random starts in each community. It proves nothing, and is run where there are at
most 256 communities.
"""

from itertools import product

import numpy as np
import webs
from scipy.optimize import root
from timing import timed

import foodweb as fw

STARTS = 20


def multistart(web, states):
    """How many of these states Newton's method reaches."""
    model, rng, n = fw.assemble(web), np.random.default_rng(0), len(web.species)
    known, reached = np.array([state.state for state in states]), set()
    for present in product([0, 1], repeat=n):
        scale = known.max(axis=0) * [*present, *[1] * len(web.resources)]
        for start in scale * 10 ** rng.uniform(-3, 0, (STARTS, len(scale))):
            with np.errstate(all="ignore"):
                end = root(lambda y: model.rhs(0, y), start, jac=lambda y: model.jacobian(0, y)).x
            near = np.isclose(known, end, rtol=1e-4, atol=1e-8 * known.max()).all(axis=1)
            reached.update(np.flatnonzero(near))
    return len(reached)


def report(label, web, stable=False):
    def search():
        found = fw.equilibria(web, stable=stable, budget=120)
        return list(found), found.complete

    (states, complete), seconds, _ = timed(search)
    line = f"{label:<34}{seconds:8.3f} s {len(states):5} {'proven' if complete else 'NOT PROVEN'}"
    if len(web.species) <= 8 and not stable:
        reached, peer, _ = timed(multistart, web, states)
        line += f"   the peer finds {reached} in {peer / seconds:,.0f} times as long"
    print(line, flush=True)


def main():
    fw.equilibria(fw.example("vet"))
    for name in webs.EXAMPLES:
        report(name, fw.example(name))
    for n, seed in product((4, 6, 8, 12), range(3)):
        report(f"{n} cross-feeders, seed {seed}", fw.FoodWeb(**webs.cross_feeders(n, seed)))
    for n, m in [(200, 1), (40, 2), (20, 3)]:
        report(f"{n} competitors on {m}", fw.FoodWeb(**webs.competitors(n, m)))
    print("Stable communities only:")
    for n, m in [(200, 2), (40, 3), (20, 4)]:
        report(f"{n} competitors on {m}", fw.FoodWeb(**webs.competitors(n, m)), stable=True)
    report("36 species under Liebig's law", fw.FoodWeb(**webs.liebig()), stable=True)
    acyclic = webs.acyclic(1000)
    looped = fw.FoodWeb(**webs.with_loop(acyclic))
    report("1,000 acyclic species", fw.FoodWeb(**acyclic), stable=True)
    report("a two-species loop", fw.FoodWeb(**webs.with_loop(webs.acyclic(0))), stable=True)
    report("both in one web", looped, stable=True)


if __name__ == "__main__":
    main()
