"""Bifurcation diagrams of the examples, and washout limits of large simple webs.

    python benchmarks/bifurcation.py [lines | planes | limits ...]

Imports are done and numba's cache is warm. No peer lists every branch, so these are CPU seconds.
"""

import sys

import webs
from timing import timed

import foodweb as fw

DILUTIONS = {
    "adm1": (0.01, 4),
    "am2": (0.02, 2),
    "burchard_hopf": (0.05, 2.2),
    "burchard_reversible": (0.05, 1.4),
    "burchard_toxic": (0.05, 1.4),
    "chain": (0.02, 1),
    "fischer": (0.01, 1),
    "fussmann": (0.05, 1.6),
    "hub": (0.02, 1),
    "huisman_cycle": (0.05, 1),
    "mixed_sugars": (0.02, 1),
    "phage": (0.01, 1),
    "predator": (0.1, 10),
    "rapaport": (0.01, 0.5),
    "two_parents": (0.02, 1),
    "vet": (0.02, 0.3),
    "vet_allee": (0.02, 0.4),
}
SECOND_RANGES = {
    "am2": {"resources.S1.feed": (1, 30)},
    "burchard_hopf": {"species.u.inhibited_by.c.Ki": (0.02, 1)},
    "vet": {"resources.S1.feed": (0.1, 3)},
}


def report(label, job, *arguments):
    found, seconds, _ = timed(job, *arguments)
    print(f"{label:32} {seconds:5.1f} s CPU, verified: {found.verified}")


def lines():
    for name, ends in DILUTIONS.items():
        report(f"{name}, one parameter", fw.bifurcate, fw.example(name), {"dilution": ends})


def planes():
    for name, second in SECOND_RANGES.items():
        ranges = {"dilution": DILUTIONS[name]} | second
        report(f"{name}, two parameters", fw.bifurcate, fw.example(name), ranges)


def limits():
    report("limits, adm1", fw.limits, fw.example("adm1"))
    for make, size in [(webs.acyclic, 1000), (webs.acyclic, 10_000), (webs.hub, 20_000)]:
        report(f"limits, {make.__name__} of {size:,}", fw.limits, fw.FoodWeb(**make(size)))


if __name__ == "__main__":
    fw.bifurcate(fw.example("predator"), {"dilution": (1.9, 2.1)})
    for part in (lines, planes, limits):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
