"""Simulation beside libRoadRunner, COPASI and plain scipy (the last two up to 100 species).

    python benchmarks/simulation.py [SPECIES | adm1 ...]

Each runs to t = 2000 and reports 101 points. Three jobs are timed:

    from a file   load the web and simulate it, at rtol 1e-8
    loaded        simulate it again
    equal error   the same, at the quickest of a tool's settings that errs by at most 1e-6

Times are the best CPU time of a few runs, with imports done and numba's cache warm; a ratio is the
tool's time over foodweb's. The error is the largest over all points, as a share of each variable's
peak. It is measured against the peer, libRoadRunner, at rtol 1e-12.

On ADM1, scipy is BDF with the right-hand side of `digester.py`. libRoadRunner has no algebraic
rules, so it runs our SBML export, which solves the charge balance by bisection in assignment rules.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import basico
import numpy as np
import roadrunner
from digester import Digester
from scipy.integrate import solve_ivp
from timing import best
from webs import tree

import foodweb as fw

UNTIL, POINTS, RTOL, ERROR = 2000, 101, 1e-8, 1e-6
RTOLS = 10 ** np.arange(-5, -12, -0.5)
#: The peers' default, a looser one, and two that keep track of rare species.
ATOLS = (1e-12, 1e-9, 1e-20, 1e-40)


# Each tool loads a folder's web, and returns a function from tolerances to rows of values.


def with_foodweb(folder, names):
    web = fw.load(folder / "web.json")

    def simulate(rtol, atol):
        run = fw.simulate(web, UNTIL, points=POINTS, rtol=rtol)
        return np.array([*run.species.values(), *run.resources.values()]).T

    return simulate


def with_roadrunner(folder, names):
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)  # No cache.
    model = roadrunner.RoadRunner(str(folder / "web.xml"))
    model.integrator.maximum_num_steps = 1_000_000
    model.timeCourseSelections = [f"[{name}]" for name in names]

    def simulate(rtol, atol):
        model.reset()
        model.integrator.relative_tolerance, model.integrator.absolute_tolerance = rtol, atol
        return np.asarray(model.simulate(0, UNTIL, POINTS))

    return simulate


def with_copasi(folder, names):
    model = basico.load_model(str(folder / "web.xml"))

    def simulate(rtol, atol):
        options = {"duration": UNTIL, "intervals": POINTS - 1, "r_tol": rtol, "a_tol": atol}
        return basico.run_time_course(model=model, **options)[names].to_numpy()

    return simulate


def with_scipy(folder, names):
    model = fw.assemble(fw.load(folder / "web.json"))
    options = {"t_eval": np.linspace(0, UNTIL, POINTS), "jac": model.jacobian, "method": "LSODA"}

    def simulate(rtol, atol):
        return solve_ivp(model.rhs, (0, UNTIL), model.initial, rtol=rtol, atol=atol, **options).y.T

    return simulate


def with_bdf_by_hand(folder, names):
    model = Digester(folder / "web.json")
    options = {"t_eval": np.linspace(0, UNTIL, POINTS), "method": "BDF"}

    def simulate(rtol, atol):
        return solve_ivp(model.rhs, (0, UNTIL), model.start, rtol=rtol, atol=atol, **options).y.T

    return simulate


def milliseconds(job):
    return 1000 * best(job, runs=2, seconds=0.5)


def measure(load, exact, atols):
    """The times of the three jobs, and the error at rtol 1e-8."""
    simulate = load()

    def error(rtol, atol):
        try:
            values = simulate(rtol, atol)
        except RuntimeError:
            return np.inf
        if values.shape != exact.shape:
            return np.inf
        return (abs(values - exact).max(axis=0) / np.maximum(exact.max(axis=0), 1e-3)).max()

    equal = []
    for atol in atols:
        if rtol := next((rtol for rtol in RTOLS if error(rtol, atol) <= ERROR), None):
            equal.append(milliseconds(partial(simulate, rtol, atol)))
    atol = next(atol for atol in atols if error(RTOL, atol) < np.inf)
    first = milliseconds(lambda: load()(RTOL, atol))
    again = milliseconds(partial(simulate, RTOL, atol))
    return np.array([first, again, min(equal, default=np.nan)]), error(RTOL, atol)


def compare(label, web, folder):
    names = [*web.species, *web.resources]
    fw.save(web, folder / "web.json")
    fw.save(web, folder / "web.xml")
    exact = with_roadrunner(folder, names)(1e-12, 1e-60)
    tools = {"foodweb": with_foodweb, "libRoadRunner": with_roadrunner}
    if label == "ADM1":
        tools["scipy"] = with_bdf_by_hand
    elif len(web.species) <= 100:
        tools |= {"COPASI": with_copasi, "scipy": with_scipy}
    ours = None
    for name, tool in tools.items():
        atols = ATOLS[:1] if tool is with_foodweb else ATOLS
        times, error = measure(partial(tool, folder, names), exact, atols)
        ours = times if ours is None else ours
        cells = "".join(f"{ms:11.2f}{x:6.1f}" for ms, x in zip(times, times / ours, strict=True))
        print(f"{label:14}{name:14}{cells}{error:15.0e}", flush=True)


def main(sizes):
    jobs = "".join(f"{job:>17}" for job in ("from a file", "loaded", "equal error"))
    print(f"{'':28}{jobs}\n{'web':14}{'tool':14}{'         ms ratio' * 3}{'error at 1e-8':>15}")
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            if size == "adm1":
                compare("ADM1", fw.example("adm1"), Path(folder))
                continue
            for kind in ("acyclic", "cyclic"):
                web = fw.FoodWeb(**tree(int(size), cyclic=kind == "cyclic"))
                compare(f"{size} {kind}", web, Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:] or [10, 100, 1000, "adm1"])
