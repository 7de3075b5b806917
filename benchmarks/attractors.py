"""`attractors` against libRoadRunner settling 20 random starts, once both are compiled.

    python benchmarks/attractors.py

The peer is told how long a run takes to settle, and only integrates: it does not name or check what
it reaches. Its tolerances are its own defaults, but for the absolute one, which keeps rare species.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import roadrunner
from timing import best

import foodweb as fw

sys.path.append(str(Path(__file__).parent.parent))
from tests.webs import hastings_powell

STARTS = 20
#: Each web, and the time by which runs from random starts have their means to about 1e-3.
CASES = {
    "two_predators": (fw.example("two_predators"), 1000),
    "fussmann": (fw.example("fussmann"), 1000),
    "huisman_cycle": (fw.example("huisman_cycle"), 2000),
    "chaos": (hastings_powell(), 30_000),
}


def settling(web, until, folder):
    fw.save(web, folder / "web.xml")
    model = roadrunner.RoadRunner(str(folder / "web.xml"))
    model.integrator.maximum_num_steps, model.integrator.absolute_tolerance = 1_000_000, 1e-20
    default = dict(zip([*web.species, *web.resources], fw.assemble(web).initial, strict=True))

    def settle_all():
        rng = np.random.default_rng(0)
        for _ in range(STARTS):
            model.reset()
            for name in web.species:
                model[f"[{name}]"] = default[name] * 10 ** rng.uniform(-1, 0)
            model.simulate(0, until, 2001)

    return settle_all


def main():
    print(f"{'web':16}{'foodweb':>12}{'libRoadRunner':>16}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, (web, until) in CASES.items():
            ours = best(lambda web=web: fw.attractors(web), runs=2)
            theirs = best(settling(web, until, Path(folder)), runs=1)
            print(f"{name:16}{ours:10.2f} s{theirs:14.2f} s{theirs / ours:8.1f}", flush=True)


if __name__ == "__main__":
    main()
