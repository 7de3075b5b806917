"""Phase portraits of a syntrophic pair, after Figures 3 and 4 of Burchard (1994), and a cycle.

The paper's figures are sketches without parameter values, so those of the examples stand in.

Usage: python burchard_portraits.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

web = fw.example("burchard_toxic").with_values({"species.u.killed_by.c": 0})  # The paper's E = 0.
figure, axes = pyplot.subplots(2, 3, figsize=(14, 7.5), layout="constrained")
times = np.append(0, np.geomspace(0.01, 100, 400))

for ax, D, fate in zip(axes[0], (0.8, 1.4), ("persists", "washes out"), strict=False):
    alone = web.only(["u"]).with_values({"dilution": D})
    for u, c in ((0.02, 0.3), (0.1, 0.6), (0.4, 0.6), (0.6, 0.3), (0.6, 0), (0.3, 0), (0.02, 0)):
        run = fw.simulate(alone, 100, points=times, initial={"u": u, "c": c, "s": 1 - u})
        run.plot_phase("u", "c", ax=ax)
    ax.set_title(f"Figure 3, D = {D}: u alone {fate}")

for ax, D, fate in zip(axes[1], (0.3, 0.8, 1.4), ("both", "u alone", "washout"), strict=True):
    both = web.with_values({"dilution": D})
    for u, v in ((0.02, 0.001), (0.3, 0.01), (0.6, 0.02), (1, 0.05), (1, 0.5), (1, 1), (0.4, 0.4)):
        start = {"u": u, "v": v, "s": 1 - u, "c": u - v}  # On the mass balance.
        fw.simulate(both, 100, points=times, initial=start).plot_phase("u", "v", ax=ax)
    ax.set_title(f"Figure 4, D = {D}: {fate}")

hopf = fw.example("burchard_hopf").with_values({"dilution": 0.985})
focus = next(one for one in fw.equilibria(hopf) if one.unstable_dimension == 2)
start = focus.biomass | focus.resources | {"u": focus.biomass["u"] + 0.001}
run = fw.simulate(hopf, 600, points=12_000, initial=start)
print(run.summary)
cycle = fw.simulate(hopf, run.summary.period, initial=run.final)
ax = cycle.plot_phase("u", "c", ax=axes[0, 2])
ax.set(title="Substrate inhibition, D = 0.985: a cycle", xlim=(0.81, 0.88), ylim=(0.05, 0.11))
figure.savefig(folder / "burchard_portraits.png", dpi=150)
