"""Consumer-resource pools: from a file to the stable community, beside libRoadRunner and COPASI.

    python benchmarks/pools.py [FOLDER]

FOLDER may hold Marsland et al.'s c.csv, D.csv and m.csv, whose pool is then run too. Each tool
reads its own kind of file, with imports done. The peers integrate from the default start and prove
nothing; one is right if it ends within 1e-4 of foodweb's state. Times are CPU seconds, and a peer
is stopped after a minute on the clock.
"""

import logging
import multiprocessing
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import peers
import roadrunner
import webs
from timing import timed

import foodweb as fw

PATIENCE = 60
POOLS = {
    "linear, 20 × 10": (20, 10),
    "linear, 50 × 20": (50, 20),
    "linear, 100 × 30": (100, 30),
    "linear without leakage, 1,000 × 100": (1000, 100, 0),
    "Monod with own K, 20 × 10": (20, 10, 0.5, "monod", True),
    "Monod with own K, 50 × 20": (50, 20, 0.5, "monod", True),
}
PEERS = {
    "libRoadRunner": partial(peers.runner, integrate=True, atol=peers.ATOL),
    "COPASI": partial(peers.copasi, **{"Use Newton": False}),
}


def marsland(folder):
    c, D, m = (np.loadtxt(folder / f"{name}.csv", delimiter=",") for name in "cDm")
    return fw.from_consumer_resource(c, D, dilution=1, feed={"S1": 200}, maintenance=m, leakage=0.8)


def peer_verdict(job, path, names, biomass, seconds):
    """Run in a process of its own, which can be stopped."""
    with multiprocessing.get_context("fork").Pool(1) as worker:
        try:
            reached, taken, _ = worker.apply_async(timed, (job, path, names)).get(PATIENCE)
        except multiprocessing.TimeoutError:
            return f"stopped after {PATIENCE} s"
        except RuntimeError:
            return "fails"
    is_right = np.allclose(reached, biomass, rtol=1e-4, atol=1e-6 * max(biomass))
    return f"{taken:6.2f} s {taken / seconds:6.1f} ×  {'right' if is_right else 'WRONG'}"


def ours(label, path, budget):
    found, seconds, _ = timed(lambda: fw.equilibria(fw.load(path), stable=True, budget=budget))
    print(f"  {label:<24}{seconds:6.2f} s  {'proven' if found.complete else 'not proven'}")
    return found, seconds


def compare(label, web, folder):
    path, names = folder / "pool.json", list(web.species)
    fw.save(web, path)
    fw.save(web, path.with_suffix(".xml"))
    print(label)
    found, seconds = ours("foodweb", path, 20)
    if not found.complete:
        ours("foodweb, budget 600", path, 600)
    (state,) = found
    biomass = [state.biomass.get(name, 0.0) for name in names]
    for name, job in PEERS.items():
        print(f"  {name:<24}{peer_verdict(job, path, names, biomass, seconds)}", flush=True)


def main(folders):
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    logging.disable(logging.ERROR)
    warnings.simplefilter("ignore")
    fw.equilibria(fw.FoodWeb(**webs.pool(10, 8, law="monod", own_k=True)), stable=True)
    with tempfile.TemporaryDirectory() as scratch:
        for label, shape in POOLS.items():
            compare(label, fw.FoodWeb(**webs.pool(*shape)), Path(scratch))
        for folder in folders:
            compare("Marsland, 180 × 90", marsland(Path(folder)), Path(scratch))


if __name__ == "__main__":
    main(sys.argv[1:])
