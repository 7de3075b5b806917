"""`assembly_graph` once it is compiled: on the gut, and against scipy on ten competitors.

    python benchmarks/assembly.py

The peer is given the communities, and integrates each invasion with LSODA to t = 2000.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from timing import best

import foodweb as fw

sys.path.append(str(Path(__file__).parent.parent))
from tests.webs import fault

SIZE = 10


def competitors():
    effects = -np.random.default_rng(0).uniform(0.2, 1.2, (SIZE, SIZE))
    effects = (effects + effects.T) / 2
    np.fill_diagonal(effects, -1)
    rates = (" ".join(f"{k:+.17g}*x{j}" for j, k in enumerate(row)) for row in effects)
    species = {f"x{i}": {"rate": f"1 {rate}", "washout": 0} for i, rate in enumerate(rates)}
    return effects, fw.FoodWeb(dilution=1, resources={}, species=species)


def main():
    gut = best(lambda: fw.assembly_graph(fault("colon")).invasions, runs=3)
    print(f"gut: {gut:.2f} s")
    effects, web = competitors()
    ours, graph = best(lambda: fw.assembly_graph(web).invasions, runs=2), fw.assembly_graph(web)

    def integrate_each():
        for step in graph.invasions:
            levels = graph.communities[step.before].means | {step.invader: 1e-6}
            start = [levels.get(name, 0.0) for name in web.species]
            options = {"method": "LSODA", "rtol": 1e-8, "atol": 1e-14}
            solve_ivp(lambda _, x: x * (1 + effects @ x), (0, 2000), start, **options)

    theirs = best(integrate_each, runs=1)
    print(f"{len(graph.communities)} communities and {len(graph.invasions)} invasions:")
    print(f"foodweb {ours:.2f} s, scipy {theirs:.2f} s, ratio {theirs / ours:.1f}")


if __name__ == "__main__":
    main()
