"""Long coexistence of ten competitors: Figures 2 and 4 to 9 of Rapaport et al. (2009).

Usage: python rapaport_coexistence.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

web = fw.example("rapaport")
found = fw.coexistence(web, until=5000)
for name, time in found.simulated_peak_times.items():
    print(f"{name} peaks at {time:.1f} h; the bound is {found.peak_time_bounds[name]:.0f} h")

figure, axes = pyplot.subplots(3, 2, figsize=(12, 10), layout="constrained")
rates, families, early, late, shares, diversity = axes.flat
biomass = {"xlabel": "time (h)", "ylabel": "concentration (g/L)"}

s = np.linspace(0, 5, 200)
for name, one in web.species.items():
    colour = "#0072B2" if name in found.family else "#E69F00"
    rates.plot(s, one.mu_max * s / (one.consumes["s"].K + s), color=colour, linewidth=0.7)
rates.axhline(web.dilution, color="black", linestyle=":", label="dilution rate")
rates.set(title="Figure 2: two families", xlabel="s (g/L)", ylabel="growth rate (1/h)")
rates.legend(frameon=False)

run = fw.simulate(web, until=200)
frame = run.to_frame()
families.plot(frame[list(found.family)].sum(axis=1), color="#0072B2", label="x1 to x5")
families.plot(frame.drop(columns=[*found.family, "s"]).sum(axis=1), "#E69F00", label="x6 to x10")
families.plot(frame.drop(columns="s").sum(axis=1), color="black", label="all biomass")
families.plot(frame["s"], color="#009E73", label="substrate")
families.set(title="Figures 4 and 5: the first family wins", **biomass)
families.legend(frameon=False)

run.plot(web.species, ax=early).set(title="Figure 6: x1 seems to win")
fw.simulate(web, until=5000).plot(web.species, ax=late).set(title="Figure 7: x5 does")
found.plot(ax=shares).set(title="Figure 8: the closed form")
diversity.plot(found.time, found.simulated_simpson, color="black")
diversity.set(title="Figure 9: diversity", xlabel="time (h)", ylabel="Simpson's index")
figure.savefig(folder / "rapaport_coexistence.png", dpi=150)
