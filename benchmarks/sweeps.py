"""Operating diagrams: a million points, the peers per point, searched webs, and two cores.

    python benchmarks/sweeps.py [million | peer | searched | attractors | cores ...]

`attractors` takes 6 × 50 points; `--full` makes it 50 × 50.

Imports are done and numba's cache is warm. `million` comes first, as the peak memory is that of
the whole process. `cores` needs two idle cores.
"""

import io
import resource
import sys
import tempfile
from contextlib import suppress
from functools import partial
from itertools import starmap
from pathlib import Path

import numpy as np
import webs
from joblib.externals.loky import get_reusable_executor
from timing import best, peak_megabytes, timed

import foodweb as fw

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


def picture(found):
    from matplotlib import pyplot

    figure = found.plot().figure
    figure.savefig(io.BytesIO(), format="png", dpi=150)
    pyplot.close(figure)


def million():
    picture(fw.sweep(TEN, plane("ten", 3)))
    found, cpu, wall = timed(fw.sweep, TEN, plane("ten", 1000))
    print(f"ten species, 1000 × 1000: {wall:.2f} s ({cpu:.2f} s CPU), complete: {found.complete}")
    for step, job in (("picture", partial(picture, found)), ("table", found.to_frame)):
        _, cpu, wall = timed(job)
        peak = peak_megabytes(resource.getrusage(resource.RUSAGE_SELF))
        print(f"  its {step}: {wall:.2f} s ({cpu:.2f} s CPU); peak so far {peak:.0f} MB")


def peer():
    """A peer has its model loaded, and integrates from the start to t = 2000 at each point."""
    for name, web, size in (("ten", TEN, 1000), ("vet", fw.example("vet"), 100)):
        table = fw.sweep(web, plane(name, 30)).to_frame()
        axes, names = list(plane(name, 1)), list(web.species)
        stable = (table[names] > 0).groupby([table[axis] for axis in axes])
        each = best(partial(fw.sweep, web, plane(name, size)), runs=3) / size**2
        print(f"{name}: foodweb, {size} × {size}: {each * 1e6:.2f} µs CPU a point")
        with tempfile.TemporaryDirectory() as folder:
            fw.save(web, path := Path(folder) / "web.xml")
            runs = {label: load(path, PLANES[name][1], names) for label, load in PEERS.items()}
        for label, run in runs.items():
            ends, cpu, _ = timed(list, starmap(run, stable.groups))
            right = [
                end is not None and (rows == (end > 1e-6)).all(axis=1).any()
                for end, (_, rows) in zip(ends, stable, strict=True)
            ]
            print(
                f"  {label}: {cpu / len(ends) * 1e6:.0f} µs a point, {cpu / len(ends) / each:,.1f} "
                f"times ours; a stable community at {np.mean(right):.1%} of {len(ends)} points"
            )


def with_roadrunner(path, food, names, rtol=None):
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    model = roadrunner.RoadRunner(str(path))
    model.timeCourseSelections = [f"[{name}]" for name in names]
    if rtol:
        model.integrator.relative_tolerance = rtol

    def run(dilution, feed):
        model.reset()
        model["dilution"], model[f"feed_{food}"] = dilution, feed
        with suppress(RuntimeError):
            return np.array(model.simulate(0, 2000, 2)[-1])

    return run


def with_copasi(path, food, names):
    import basico

    model = basico.load_model(str(path))
    values = {one.getSBMLId(): one for one in model.getModel().getModelValues()}

    def run(dilution, feed):
        for value, number in ((values["dilution"], dilution), (values[f"feed_{food}"], feed)):
            value.setInitialValue(number)
            model.getModel().updateInitialValues(value.getInitialValueReference())
        return basico.run_time_course(model=model, duration=2000, intervals=1)[names].to_numpy()[-1]

    return run


PEERS = {
    "libRoadRunner": with_roadrunner,
    "libRoadRunner, rtol 1e-3": partial(with_roadrunner, rtol=1e-3),
    "COPASI": with_copasi,
}


def searched():
    for name in ("vet", "am2"):
        web = fw.example(name)
        fw.sweep(web, plane(name, 2))
        found, cpu, wall = timed(fw.sweep, web, plane(name, 100))
        print(f"{name}, 100 × 100: {wall:.1f} s ({cpu:.1f} s CPU), complete: {found.complete}")


def attractors():
    """The peer makes one run at each point, and reads the means off its second half.

    It has settled where its species and their means are within 2% of those of an attractor.
    """
    import roadrunner

    from foodweb.support.compiler import eagerly  # Releases lack it, and jobs.py runs under those.

    web, size = fw.example("predator"), 50 if "--full" in sys.argv else 6
    dilutions = 0.1 + 3.9 * (np.arange(size) + 0.5) / size
    grid = {"dilution": dilutions, "resources.S.feed": np.linspace(0.05, 2, 50)}
    with eagerly():
        fw.sweep(web, {"dilution": [1, 3]}, attractors=True)
    found, ours, _ = timed(fw.sweep, web, grid, attractors=True)
    undecided = sum(row["evidence"] not in ("seen", "proven") for row in found)
    print(f"predator, {size} × 50: {ours / len(found) * 1e3:.1f} ms a point, {undecided} undecided")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    with tempfile.TemporaryDirectory() as folder:
        fw.save(web, path := Path(folder) / "web.xml")
        model = roadrunner.RoadRunner(str(path))
    model.timeCourseSelections = [f"[{name}]" for name in web.species]

    def run(until, dilution, feed):
        model.reset()
        model["dilution"], model["feed_S"] = dilution, feed
        with suppress(RuntimeError):
            return np.array(model.simulate(0, until, 2 * until + 1))[until:].mean(axis=0)

    def has_settled(means, row):
        ends = ([one["means"].get(name, 0) for name in web.species] for one in row["attractors"])
        return means is not None and any(np.allclose(means, end, 0.02, 1e-6) for end in ends)

    points = [row["parameters"].values() for row in found]
    for until in (200, 500, 2000):
        ends, cpu, _ = timed(list, starmap(partial(run, until), points))
        print(
            f"  libRoadRunner to t = {until}: {cpu / ours:.2f} times ours; settled at "
            f"{np.mean(list(map(has_settled, ends, found))):.0%}, "
            f"failed at {np.mean([end is None for end in ends]):.0%}"
        )


def cores():
    web = fw.example("vet")
    fw.sweep(web, plane("vet", 2))
    for size in (100, 250):
        grid = plane("vet", size)
        serial, _, one = timed(fw.sweep, web, grid)
        parallel, _, cold = timed(fw.sweep, web, grid, jobs=2)
        warm = timed(fw.sweep, web, grid, jobs=2).wall
        get_reusable_executor(reuse=True).shutdown()
        assert serial.to_frame().equals(parallel.to_frame())
        print(
            f"vet, {size} × {size}: {one:.1f} s on one core; two are {one / cold:.2f} times as "
            f"fast, and {one / warm:.2f} times with the workers already started"
        )


if __name__ == "__main__":
    for part in (million, peer, searched, attractors, cores):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
