"""Collapse and revival of two cross-feeders: Figure 1B of Vet et al. (2020).

The paper gives the dilution rates but not the times.

Usage: python vet_hysteresis.py [FOLDER]
"""

import sys
from pathlib import Path

from matplotlib import pyplot

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

UNTIL = 1500
steps = {"times": [0, 100, 200, 300, 400, 600], "values": [0, 0.08, 0.16, 0.24, 0.16, 0.08]}
web = fw.example("vet")
run = fw.simulate(web, UNTIL, protocol={"tables": {"dilution": steps}})
print(run.summary)

figure, (top, bottom) = pyplot.subplots(
    2, figsize=(8, 5.5), layout="constrained", sharex=True, height_ratios=(3, 1)
)
run.plot(["rho1", "rho2"], log=True, ax=top).set(title="Hysteresis", xlabel=None)
bottom.stairs(steps["values"], [*steps["times"], UNTIL], baseline=None, color="black")
bottom.axhspan(*fw.allee(web).full_window, color="0.88", zorder=0, label="bistable")
bottom.set(xlabel="time", ylabel="dilution rate", yticks=[0, 0.08, 0.16, 0.24])
bottom.legend(frameon=False)
figure.savefig(folder / "vet_hysteresis.png", dpi=150)
