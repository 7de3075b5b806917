"""Make the files of the fitting example. The data are SIMULATED: no such culture was grown.

    python examples/fitting/simulate_data.py
    foodweb fit examples/fitting/guess.json examples/fitting/simulated_batches.csv \\
        --free 'species.*.mu_max' --free 'species.*.consumes.*.K' --free 'species.*.decay' \\
        --free 'species.*.consumes.*.yield' --free 'species.*.produces.*' \\
        --each 'species.*.initial' -o fitted.json -o fit.png --draws draws.csv
    foodweb predict fitted.json examples/fitting/simulated_chemostat.csv
    foodweb sweep fitted.json --draws draws.csv --vary dilution=0.3:0.5:5
"""

from pathlib import Path

import numpy as np
import pandas as pd

import foodweb as fw

HERE = Path(__file__).parent
TRUTH = {
    "species.B.mu_max": 0.55,
    "species.B.consumes.glucose.K": 1.5,
    "species.B.consumes.glucose.yield": 0.35,
    "species.B.produces.acetate": 0.9,
    "species.B.decay": 0.03,
}
#: Each run's inoculum and glucose.
BATCHES = {"low sugar": (0.03, 4.0), "high sugar": (0.06, 12.0)}
LIMIT_OF_DETECTION = 0.2


def measure(levels, rng):
    """Biomass within 8%, and the chemistry within 0.1 and 0.06 g/L."""
    size = len(levels)
    glucose = levels["glucose"] + rng.normal(0, 0.1, size)
    return pd.DataFrame(
        {
            "B": (levels["B"] * rng.lognormal(0, 0.08, size)).round(4),
            "glucose": [
                f"<{LIMIT_OF_DETECTION}" if level < LIMIT_OF_DETECTION else f"{level:.2f}"
                for level in glucose
            ],
            "acetate": (levels["acetate"] + rng.normal(0, 0.06, size)).round(2),
        }
    )


def write(name, frame):
    title = "# Simulated data, made by simulate_data.py. No such culture was grown.\n"
    (HERE / name).write_text(title + frame.to_csv(index=False, lineterminator="\n"))


def main():
    web, rng = fw.load(HERE / "guess.json").with_values(TRUTH), np.random.default_rng(1)
    batches = []
    for name, (inoculum, glucose) in BATCHES.items():
        start = {"B": inoculum, "glucose": glucose}
        times = [*range(14), 16, 20, 24, 30]
        run = fw.simulate(web.with_values({"dilution": 0}), 30, points=times, initial=start)
        labels = {"experiment": name, "dilution": 0, "resources.glucose.initial": glucose}
        measured = measure(run.to_frame().reset_index(), rng)
        batches.append(pd.DataFrame(labels | {"time": times}).join(measured))
    write("simulated_batches.csv", pd.concat(batches))

    rates = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]
    states = [fw.stable_community(web.with_values({"dilution": rate})) for rate in rates]
    levels = pd.DataFrame([state.biomass | state.resources for state in states])
    write("simulated_chemostat.csv", pd.DataFrame({"dilution": rates}).join(measure(levels, rng)))


if __name__ == "__main__":
    main()
