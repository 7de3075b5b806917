"""From a file to the stable community, beside libRoadRunner, COPASI and plain scipy.

    python benchmarks/peers.py [SPECIES ...]

Each tool reads its own kind of file and starts from the web's default inoculum in fresh medium.
An answer is right if it agrees to 1e-5 with the one stable state, which is computed here from the
yield matrix alone, with no use of foodweb. Times are medians of CPU time over the webs, with
imports done and compiled code loaded. Examples that are not simple follow, and then the comparisons
of simulation and of operating diagrams.
"""

import gc
import json
import logging
import statistics
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import basico
import numpy as np
import roadrunner
import webs
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import root
from timing import best, timed

import foodweb as fw

WEBS_OF_SIZE = {10: 30, 100: 10, 1000: 5}
NOT_SIMPLE = ("vet", "am2", "burchard_toxic", "adm1")
#: The peers' best settings. A species that is rare on the way may be lost under a larger ATOL.
UNTIL, RTOL, ATOL = 1e6, 1e-8, 1e-40


class Plain:
    """A web in which species i lives on resource i by Monod's law, in numpy alone."""

    def __init__(self, path):
        data = json.loads(path.read_text())
        species = list(data["species"].values())
        row = {name: i for i, name in enumerate(data["resources"])}
        self.n, self.D = len(species), data["dilution"]
        self.feed = np.array([one.get("feed", 0) for one in data["resources"].values()], float)
        self.mu = np.array([one["mu_max"] for one in species])
        self.K = np.array([one["consumes"][f"S{i}"]["K"] for i, one in enumerate(species)])
        Y = sparse.lil_array((self.n, self.n))
        for i, one in enumerate(species):
            Y[i, i] = one["consumes"][f"S{i}"]["per_biomass"]
            for product, amount in one.get("produces", {}).items():
                Y[row[product], i] -= amount
        self.Y = Y.tocsr()
        self.start = np.append(0.01 * self.feed.max() / self.Y.diagonal(), self.feed)

    def rhs(self, t, y):
        x, S = y[: self.n], y[self.n :]
        flux = self.mu * S / (self.K + S) * x
        return np.append(flux - self.D * x, self.D * (self.feed - S) - self.Y @ flux)

    def jacobian(self, t, y):
        x, S = y[: self.n], y[self.n :]
        by_x = sparse.diags_array(self.mu * S / (self.K + S))
        by_S = sparse.diags_array(self.mu * self.K / (self.K + S) ** 2 * x)
        flux = sparse.block_array([[by_x, by_S], [-self.Y @ by_x, -self.Y @ by_S]])
        return (flux - self.D * sparse.eye_array(2 * self.n)).tocsc()

    def stable_biomass(self):
        """Let in whoever can invade, until nobody can. Y is an M-matrix, so nobody drops out."""
        Y, excess = self.Y.toarray(), self.feed - self.K * self.D / (self.mu - self.D)
        x = np.zeros(self.n)
        while (invaders := (excess - Y @ x > 0) & (x == 0)).any():
            present = invaders | (x > 0)
            x[present] = np.linalg.solve(Y[np.ix_(present, present)], excess[present])
        return x


def ours(path, names):
    state = fw.stable_community(fw.load(path))
    return [state.biomass.get(name, 0) for name in names]


def runner(path, names, integrate=False, atol=1e-12):
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)  # No cache.
    model = roadrunner.RoadRunner(str(path.with_suffix(".xml")))
    if integrate:
        model.integrator.relative_tolerance, model.integrator.absolute_tolerance = RTOL, atol
        model.simulate(0, UNTIL, 101)
    else:
        model.steadyState()
    return [model[f"[{name}]"] for name in names]


def copasi(path, names, **method):
    model = basico.load_model(str(path.with_suffix(".xml")))
    try:
        basico.run_steadystate(model=model, settings={"method": method}, update_model=True)
        return basico.get_species(model=model)["concentration"][names].tolist()
    finally:
        basico.remove_datamodel(model)


def scipy_root(path, names):
    web = Plain(path)
    jacobian = lambda y: web.jacobian(0, y).toarray()  # noqa: E731
    return root(lambda y: web.rhs(0, y), web.start, jac=jacobian).x[: web.n]


def scipy_integrate(path, names):
    """In the logarithm of biomass, since plain biomass turns negative in some of the runs."""
    web = Plain(path)
    n = web.n

    def scale(z):
        return np.append(np.exp(z[:n].clip(-300, 300)), np.ones(n))

    def rhs(t, z):
        return web.rhs(t, np.append(scale(z)[:n], z[n:])) / scale(z)

    def jacobian(t, z):
        plain = web.jacobian(t, np.append(scale(z)[:n], z[n:]))
        scaled = sparse.diags_array(1 / scale(z)) @ plain @ sparse.diags_array(scale(z))
        return (scaled - sparse.diags_array(np.append(rhs(t, z)[:n], np.zeros(n)))).tocsc()

    start = np.append(np.log(web.start[:n]), web.start[n:])
    run = solve_ivp(rhs, (0, UNTIL), start, "BDF", jac=jacobian, rtol=RTOL, atol=1e-10)
    return np.exp(run.y[:n, -1])


#: Name → the job, and the most species that it is tried on.
TOOLS = {
    "foodweb": (ours, 1000),
    "libRoadRunner, default steady state": (runner, 1000),
    "libRoadRunner, integration": (partial(runner, integrate=True), 1000),
    "libRoadRunner, integration, tuned": (partial(runner, integrate=True, atol=ATOL), 1000),
    "COPASI, default steady state": (copasi, 100),
    "COPASI, integration": (partial(copasi, **{"Use Newton": False}), 100),
    "scipy, root": (scipy_root, 100),
    "scipy, BDF, tuned": (scipy_integrate, 1000),
}


def attempt(job, path, names):
    """The timing of a tool, whose answer is NaN if it gives up."""

    def answer():
        try:
            return job(path, names)
        except RuntimeError:
            return np.nan

    gc.collect()
    return timed(answer)


def trial(job, path, names):
    """The seconds taken, and whether the answer is right."""
    biomass, seconds, _ = attempt(job, path, names)
    return seconds, np.allclose(biomass, Plain(path).stable_biomass(), rtol=1e-5, atol=1e-7)


def compare(size, cyclic, folder):
    paths = [folder / f"{seed}.json" for seed in range(WEBS_OF_SIZE.get(size, 3))]
    for seed, path in enumerate(paths):
        web = fw.FoodWeb(**webs.tree(size, cyclic, seed))
        fw.save(web, path)
        fw.save(web, path.with_suffix(".xml"))
    print(f"{size} species, {'with cycles' if cyclic else 'acyclic'}")
    medians = {}
    for name, (job, most) in TOOLS.items():
        if size <= most:
            times, right = zip(
                *(trial(job, path, list(web.species)) for path in paths), strict=True
            )
            medians[name] = median = statistics.median(times)
            print(
                f"  {name:<40}{median * 1000:9.1f} ms {median / medians['foodweb']:7.1f} ×"
                f"   right in {sum(right)} of {len(paths)}",
                flush=True,
            )


def compare_example(name, folder):
    """A web that is not simple. A peer is right if it ends at one of foodweb's stable states."""
    web, path = fw.example(name), folder / "example.json"
    fw.save(web, path)
    fw.save(web, path.with_suffix(".xml"))
    names, found = list(web.species), fw.equilibria(web, stable=True)
    states = [[state.biomass.get(k, 0) for k in names] for state in found]
    ours = best(lambda: fw.equilibria(fw.load(path), stable=True), runs=5)
    print(f"{name}: {len(states)} stable, proven: {found.complete}, in {ours * 1000:.1f} ms")
    for label in ("libRoadRunner, integration", "COPASI, integration"):
        runs = [attempt(TOOLS[label][0], path, names) for _ in range(3)]
        is_right = any(np.allclose(runs[0].result, one, rtol=1e-4, atol=1e-7) for one in states)
        ratio = min(run.cpu for run in runs) / ours
        print(f"  {label:<40}{ratio:7.1f} ×   {'one of them' if is_right else 'WRONG'}", flush=True)


def main(sizes):
    import simulation
    import sweeps

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    logging.disable(logging.ERROR)
    warnings.simplefilter("ignore")
    fw.equilibria(fw.example("vet"))
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            for cyclic in (False, True):
                compare(size, cyclic, Path(folder))
        for name in NOT_SIMPLE:
            compare_example(name, Path(folder))
    simulation.main([*sizes, "adm1"])
    sweeps.peer()


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or list(WEBS_OF_SIZE))
