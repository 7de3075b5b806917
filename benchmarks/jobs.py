"""The foodweb side of each benchmark, for against_release.py to time under two sources.

A job is a function that prepares, and returns the call to be timed. It prepares afresh for each
run, so that no web remembers anything. Only the public interface is used, and only as far as the
last release has it.

Run as a script, this is the worker: it prints where foodweb comes from, and then answers each name
on standard input with a line of JSON. It keeps its files in the working directory.
"""

import gc
import json
import sys
import traceback
from collections import deque
from functools import partial
from itertools import islice
from pathlib import Path

import first_use
import fitting
import numpy as np
import sweeps
import webs
from bifurcation import DILUTIONS, SECOND_RANGES
from timing import python, timed

import foodweb as fw

#: The examples that version 0.2 lacks.
NEWER = {"npz", "transfers", "two_predators"}
SMALL_EXAMPLES = [name for name in webs.EXAMPLES if name not in {"adm1", *NEWER}]


def made(web):
    """An example by its name, or the web of a function from webs.py with its arguments."""
    if isinstance(web, str):
        return fw.example(web)
    make, *arguments = web
    return fw.FoodWeb(**make(*arguments))


def call(function, web, *arguments, **options):
    """The job of calling a function on one web."""
    return lambda: partial(function, made(web), *arguments, **options)


def each(jobs):
    """Several jobs as one, whose result is the list of theirs."""
    jobs = list(jobs)

    def prepare():
        calls = [job() for job in jobs]
        return lambda: [one() for one in calls]

    return prepare


def on_file(function, web, extension="json"):
    """The job of calling a function on a web's file, which is written only once."""

    def prepare():
        make, *arguments = web
        path = Path("-".join(map(str, [make.__name__, *arguments])) + f".{extension}")
        if not path.exists():
            fw.save(made(web), path)
        return partial(function, path)

    return prepare


def first(command, example):
    return lambda: partial(first_use.first, command, example)


def analyze_command(path):
    python("-m", "foodweb", "analyze", path)


def listed(web, stable=False):
    found = fw.equilibria(web, stable=stable, budget=120)
    deque(found, maxlen=0)
    return found


def stable_states(path):
    return listed(fw.load(path), stable=True)


def communities(web):
    deque(islice(fw.lattice(web), 500_000), maxlen=0)


def simulated(web):
    return fw.simulate(web, 2000, points=101)


def simulated_again():
    simulated(web := fw.example("adm1"))
    return partial(simulated, web)


def swept(then):
    """The job of doing something with a million points that are already swept."""
    return lambda: partial(then, fw.sweep(sweeps.TEN, sweeps.plane("ten", 1000)))


def diagram(name, second_range=None):
    return call(
        fw.bifurcate, name, {"dilution": DILUTIONS[name]} | (second_range or {}), budget=600
    )


def elasticities():
    web = webs.acyclic, 1000
    return partial(fw.sensitivity, made(web), list(fw.stable_community(made(web)).biomass)[-1])


def fit(**options):
    def prepare():
        data = fitting.simulated(np.random.default_rng(0))
        return partial(fw.fit, fitting.WEB, data, fitting.BOUNDS, noise=fitting.NOISE, **options)

    return prepare


JOBS = {
    "first-use/analyze-hub": first("analyze", "hub"),
    "first-use/analyze-vet": first("analyze", "vet"),
    "first-use/analyze-adm1": first("analyze", "adm1"),
    "first-use/draw-vet": first("draw", "vet"),
    "first-use/simulate-vet": first("simulate", "vet"),
    "first-use/simulate-adm1": first("simulate", "adm1"),
    "load/json-10000": on_file(fw.load, (webs.acyclic, 10_000)),
    "load/xlsx-1000": on_file(fw.load, (webs.acyclic, 1000), "xlsx"),
    "load/graphml-1000": on_file(fw.load, (webs.acyclic, 1000), "graphml"),
    "load/sbml-100": on_file(fw.load, (webs.acyclic, 100), "xml"),
    "stable/tree-10": on_file(stable_states, (webs.tree, 10)),
    "stable/tree-1000": on_file(stable_states, (webs.tree, 1000)),
    "stable/cyclic-10": on_file(stable_states, (webs.tree, 10, True)),
    "stable/cyclic-1000": on_file(stable_states, (webs.tree, 1000, True)),
    "stable/examples": each(call(listed, name, stable=True) for name in SMALL_EXAMPLES),
    "stable/adm1": call(listed, "adm1", stable=True),
    "stable/competitors-40x3": call(listed, (webs.competitors, 40, 3), stable=True),
    "stable/liebig": call(listed, (webs.liebig,), stable=True),
    "stable/loop-in-1000": call(listed, (webs.with_loop, webs.acyclic(1000)), stable=True),
    "list/examples": each(call(listed, name) for name in SMALL_EXAMPLES),
    "list/adm1": call(listed, "adm1"),
    "list/cross-feeders-12": each(call(listed, (webs.cross_feeders, 12, k)) for k in range(3)),
    "list/competitors-200": call(listed, (webs.competitors, 200)),
    "list/competitors-20x3": call(listed, (webs.competitors, 20, 3)),
    "pool/linear-100x30": on_file(stable_states, (webs.pool, 100, 30)),
    "pool/no-leakage-1000x100": on_file(stable_states, (webs.pool, 1000, 100, 0)),
    "pool/monod-50x20": on_file(stable_states, (webs.pool, 50, 20, 0.5, "monod", True)),
    "simulate/tree-10": call(simulated, (webs.tree, 10)),
    "simulate/cyclic-1000": call(simulated, (webs.tree, 1000, True)),
    "simulate/adm1": call(simulated, "adm1"),
    "simulate/adm1-again": simulated_again,
    "threshold/vet": call(fw.threshold, "vet", {"rho1": 1, "rho2": 1}),
    "analyze/hub-20000": on_file(analyze_command, (webs.hub, 20_000)),
    "analyze/acyclic-10000": on_file(analyze_command, (webs.acyclic, 10_000)),
    "analyze/acyclic-100000": on_file(analyze_command, (webs.acyclic, 100_000)),
    "analyze/liebig": on_file(analyze_command, (webs.liebig,)),
    "lattice/count-hub-20000": call(lambda web: fw.lattice(web).count(), (webs.hub, 20_000)),
    "lattice/communities-100": call(communities, (webs.acyclic, 100)),
    "sweep/million": call(fw.sweep, (webs.acyclic, 10), sweeps.plane("ten", 1000)),
    "sweep/million-picture": swept(sweeps.picture),
    "sweep/million-table": swept(lambda found: found.to_frame()),
    "sweep/vet": call(fw.sweep, "vet", sweeps.plane("vet", 100)),
    "sweep/am2": call(fw.sweep, "am2", sweeps.plane("am2", 100)),
    "bifurcate/examples": each(diagram(name) for name in DILUTIONS if name != "adm1"),
    "bifurcate/planes": each(diagram(name, second) for name, second in SECOND_RANGES.items()),
    "bifurcate/adm1": diagram("adm1"),
    "limits/adm1": call(fw.limits, "adm1", budget=600),
    "limits/acyclic-1000": call(fw.limits, (webs.acyclic, 1000)),
    "limits/hub-20000": call(fw.limits, (webs.hub, 20_000)),
    "sensitivity/acyclic-1000": elasticities,
    "optimize/am2": call(fw.optimize, "am2", {"dilution": (0.05, 2)}, maximize="dilution * CH4"),
    "fit/starts": fit(starts=fitting.STARTS, intervals=False),
    "fit/intervals": fit(),
}


def is_proven(result):
    """False if a result, or any in a list, says that it is not complete or not verified."""
    if isinstance(result, list):
        return all(map(is_proven, result))
    return all(getattr(result, flag, True) is not False for flag in ("complete", "verified"))


def reply(name):
    """The time of one run of a job, or None after printing why it failed."""
    try:
        job = JOBS[name]()
        gc.collect()
        result, cpu, _ = timed(job)
    except Exception:
        traceback.print_exc()
        return None
    return {"cpu": cpu, "proven": is_proven(result)}


if __name__ == "__main__":
    print(Path(fw.__file__).parent.parent, flush=True)
    for line in sys.stdin:
        print(json.dumps(reply(line.strip())), flush=True)
