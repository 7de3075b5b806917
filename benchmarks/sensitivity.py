"""All elasticities of a large web, beside one `stable_community` of it.

    python benchmarks/sensitivity.py [SPECIES]

Imports are done and numba's cache is warm. These are CPU times, the best of five. `sensitivity`
includes its own search for the stable state.
"""

import sys

import webs
from timing import timed

import foodweb as fw


def afresh(job, data, *arguments):
    """The best of five timings, each on a new web, of which nothing is remembered."""
    timings = (timed(job, fw.FoodWeb(**data), *arguments) for _ in range(5))
    return min(timings, key=lambda timing: timing.cpu)


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    for make in (webs.acyclic, webs.tree, webs.hub):
        state, one, _ = afresh(fw.stable_community, make(size))
        found, every, _ = afresh(fw.sensitivity, make(size), list(state.biomass)[-1])
        print(
            f"{make.__name__:8} {len(found.states[0].elasticities):7,} elasticities in "
            f"{every * 1e3:4.0f} ms, one community in {one * 1e3:3.0f} ms: {every / one:.1f} times"
        )
