"""Operating diagrams: a million points, libRoadRunner per point, searched webs, and two cores.

    python benchmarks/sweeps.py [million | peer | searched | cores ...]

Imports are done and numba's cache is warm. `million` comes first, as the peak memory is that of
the whole process. `cores` needs two idle cores.
"""

import resource
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import webs
from joblib.externals.loky import get_reusable_executor

import foodweb as fw
from foodweb.views.plots.figures import render

TEN = fw.FoodWeb(**webs.acyclic(10))
#: The dilution rates, the fed resource and its feeds.
PLANES = {
    "ten": ((0.01, 1.2), "S0", (0.01, 10)),
    "vet": ((0.01, 0.4), "S1", (0.1, 3)),
    "am2": ((0.02, 2), "S1", (0, 30)),
}


def plane(name, size):
    dilutions, food, feeds = PLANES[name]
    return {
        "dilution": np.linspace(*dilutions, size),
        f"resources.{food}.feed": np.linspace(*feeds, size),
    }


def timed(job):
    """The result, and the wall and CPU seconds that it took."""
    wall, cpu = time.perf_counter(), time.process_time()
    return job(), time.perf_counter() - wall, time.process_time() - cpu


def million():
    render(fw.sweep(TEN, plane("ten", 3)).plot(), ".png")
    found, wall, cpu = timed(lambda: fw.sweep(TEN, plane("ten", 1000)))
    print(f"ten species, 1000 × 1000: {wall:.2f} s ({cpu:.2f} s CPU), complete: {found.complete}")
    for step, job in (("picture", lambda: render(found.plot(), ".png")), ("table", found.to_frame)):
        _, wall, cpu = timed(job)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak /= 2**20 if sys.platform == "darwin" else 2**10
        print(f"  its {step}: {wall:.2f} s ({cpu:.2f} s CPU); peak so far {peak:.0f} MB")


def peer():
    """The peer has its model loaded, and integrates from the start to t = 2000 at each point."""
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    with tempfile.TemporaryDirectory() as folder:
        fw.save(TEN, Path(folder) / "web.xml")
        model = roadrunner.RoadRunner(str(Path(folder) / "web.xml"))
    model.timeCourseSelections = [f"[{name}]" for name in TEN.species]
    table = fw.sweep(TEN, plane("ten", 30)).to_frame()

    def integrate():
        ends = []
        for dilution, feed in table[list(plane("ten", 1))].to_numpy().tolist():
            model.reset()
            model["dilution"], model["feed_S0"] = dilution, feed
            try:
                ends.append(model.simulate(0, 2000, 2)[-1].tolist())
            except RuntimeError:
                ends.append([np.nan] * len(TEN.species))
        return np.array(ends)

    ours = {
        size: min(timed(lambda n=size: fw.sweep(TEN, plane("ten", n)))[2] for _ in range(3))
        / size**2
        for size in (100, 1000)
    }
    for size, each in ours.items():
        print(f"foodweb, {size} × {size}: {each * 1e6:.2f} µs CPU a point")
    for label, rtol in (("default tolerance", None), ("rtol 1e-8", 1e-8), ("rtol 1e-3", 1e-3)):
        if rtol:
            model.integrator.relative_tolerance = rtol
        ends, _, cpu = timed(integrate)
        right = ((ends > 1e-6) == (table[list(TEN.species)].to_numpy() > 0)).all(axis=1)
        failed = np.isnan(ends).any(axis=1)
        ratios = " and ".join(f"{cpu / len(table) / each:,.0f}" for each in ours.values())
        print(
            f"libRoadRunner, {label}: {cpu / len(table) * 1e6:.0f} µs a point ({ratios} times "
            f"ours), the same community at {(right & ~failed).mean():.1%} of {len(table)} points, "
            f"{failed.sum()} failed"
        )


def searched():
    for name in ("vet", "am2"):
        web = fw.example(name)
        fw.sweep(web, plane(name, 2))
        found, wall, cpu = timed(lambda web=web, name=name: fw.sweep(web, plane(name, 100)))
        print(f"{name}, 100 × 100: {wall:.1f} s ({cpu:.1f} s CPU), complete: {found.complete}")


def cores():
    web = fw.example("vet")
    fw.sweep(web, plane("vet", 2))
    for size in (100, 250):
        grid = plane("vet", size)
        serial, one, _ = timed(partial(fw.sweep, web, grid))
        parallel, cold, _ = timed(partial(fw.sweep, web, grid, jobs=2))
        _, warm, _ = timed(partial(fw.sweep, web, grid, jobs=2))
        get_reusable_executor(reuse=True).shutdown()
        assert serial.to_frame().equals(parallel.to_frame())
        print(
            f"vet, {size} × {size}: {one:.1f} s on one core; two are {one / cold:.2f} times as "
            f"fast, and {one / warm:.2f} times with the workers already started"
        )


if __name__ == "__main__":
    for part in (million, peer, searched, cores):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
