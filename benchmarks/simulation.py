"""Simulation beside libRoadRunner: from a file, and again with the model loaded.

    python benchmarks/simulation.py [SPECIES ...]

Both run to t = 2000 at rtol 1e-8 and report 101 points. Times are the best CPU time of a few
runs, with imports done and numba's cache warm. The error is the largest over all points, as a
share of each variable's peak, against scipy's Radau method at rtol 1e-10.
"""

import random
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import roadrunner

import foodweb as fw

UNTIL, POINTS, RTOL = 2000, 101, 1e-8


def random_web(size, cyclic):
    """A tree of cross-feeders with second parents; if cyclic, a fifth also feed an ancestor."""
    rng = random.Random(size)
    resources = {f"S{i}": {"feed": 10 if i % 10 == 0 else 0} for i in range(size)}
    parents = [None, *(rng.randrange(max(0, i - 20), i) for i in range(1, size))]
    products = [set() for _ in range(size)]
    for i in range(1, size):
        products[parents[i]].add(i)
        if rng.random() < 0.3:
            products[rng.randrange(i)].add(i)
        if cyclic and rng.random() < 0.2:
            ancestor = parents[i]
            while ancestor and rng.random() < 0.7:
                ancestor = parents[ancestor]
            products[i].add(ancestor)
    species = {
        f"x{i}": {
            "mu_max": rng.uniform(0.3, 1.2),
            "consumes": {f"S{i}": {"K": rng.uniform(0.02, 0.3), "per_biomass": 2}},
            "produces": {f"S{k}": rng.uniform(1, 1.8) / len(made) for k in sorted(made)},
        }
        for i, made in enumerate(products)
    }
    return fw.FoodWeb(dilution=0.2, resources=resources, species=species)


def best(job, seconds=1.0):
    """The least CPU time of a job in milliseconds, and its result."""
    times = []
    while len(times) < 2 or sum(times) < seconds:
        started = time.process_time()
        result = job()
        times.append(time.process_time() - started)
    return 1000 * min(times), result


def ours(web):
    return fw.simulate(web, UNTIL, points=POINTS, rtol=RTOL)


def load_peer(path, names):
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)  # No cache.
    peer = roadrunner.RoadRunner(str(path))
    peer.timeCourseSelections = [f"[{name}]" for name in names]
    return peer


def theirs(peer):
    peer.reset()
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = RTOL, 1e-12
    return np.asarray(peer.simulate(0, UNTIL, POINTS))


def compare(web, folder):
    native, sbml, names = folder / "web.json", folder / "web.xml", [*web.species, *web.resources]
    fw.save(web, native)
    fw.save(web, sbml)
    peer = load_peer(sbml, names)
    exact = fw.simulate(web, UNTIL, points=POINTS, rtol=1e-10, method="radau").to_frame().to_numpy()

    def error(values):
        return (abs(values - exact).max(axis=0) / np.maximum(exact.max(axis=0), 1e-6)).max()

    our_file, _ = best(lambda: ours(fw.load(native)))
    their_file, _ = best(lambda: theirs(load_peer(sbml, names)))
    our_again, run = best(lambda: ours(web))
    their_again, values = best(lambda: theirs(peer))
    return (
        f"{our_file:9.1f} {their_file:9.1f} {their_file / our_file:6.1f} |"
        f"{our_again:9.2f} {their_again:9.2f} {their_again / our_again:6.1f} |"
        f"{error(run.to_frame().to_numpy()):9.0e} {error(values):9.0e}"
    )


def main(sizes):
    print(f"{'':16}{'file to simulation (ms)':>26} |{'loaded model (ms)':>26} |{'error':>19}")
    pair = f"{'foodweb':>9} {'peer':>9}"
    print(f"{'species':16}{pair} {'ratio':>6} |{pair} {'ratio':>6} |{pair}")
    ours(random_web(10, cyclic=False))
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            for kind in ("acyclic", "cyclic"):
                row = compare(random_web(size, kind == "cyclic"), Path(folder))
                print(f"{size:7} {kind:8}{row}", flush=True)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [10, 100, 1000])
