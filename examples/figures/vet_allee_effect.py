"""Cross-feeding as an Allee effect: Figures 2B to D, 5B and 5C of Vet et al. (2020).

Usage: python vet_allee_effect.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

web = fw.example("vet_allee")
pair, d = fw.allee(web), web.dilution
print(f"Bistable for {pair.window[0]:g} < d < {pair.window[1]:g}")


def run(web, rho1, rho2):
    """A run that starts on the mass balance, where the reduced equations hold."""
    levels = fw.assemble(web).reduced().resources([rho1, rho2])
    start = {"rho1": rho1, "rho2": rho2, **dict(zip(web.resources, levels, strict=True))}
    return fw.simulate(web, until=100, initial=start)


figure = pyplot.figure(figsize=(12, 7.5), layout="constrained")
upper, lower = figure.subfigures(2)
axes = upper.subplot_mosaic("BCD") | lower.subplot_mosaic("LH")
for size in np.linspace(0.04, 0.94, 13):
    path = run(web, size, size)
    colour = "#0072B2" if path.final["rho1"] > 0.5 else "#D55E00"
    axes["B"].plot(path.time, path.species["rho1"], color=colour)
axes["B"].set(title="Figure 2B: a threshold", xlabel="time", ylabel="density", xlim=(0, 60))

rho = np.linspace(0, pair.C_a, 200)
per_capita = pair.r_a * (pair.C_a - rho) * (pair.a + rho)
axes["C"].plot(rho, per_capita * rho, color="#0072B2", label="growth")
axes["C"].plot(rho, d * rho, color="#D55E00", label="dilution")
axes["C"].set(title="Figure 2C: three equilibria", xlabel="density", ylabel="rate")
axes["C"].legend(frameon=False)
axes["D"].plot(rho, per_capita, color="#0072B2", label="d = 0: weak")
axes["D"].plot(rho, per_capita - d, color="#D55E00", label=f"d = {d}: strong")
axes["D"].axhline(0, color="black", linewidth=0.6)
axes["D"].set(title="Figure 2D: the Allee effect", xlabel="density", ylabel="growth per capita")
axes["D"].legend(frameon=False)

for key, panel, b, rate, top in (("L", "5B", 0.5, 0.03, 0.25), ("H", "5C", 2, d, 1)):
    made = {"species.rho1.produces.P2": b, "species.rho2.produces.P1": b}
    variant, ax = web.with_values({"dilution": rate, **made}), axes[key]
    one, rho = fw.allee(variant).species["rho1"], np.linspace(0, 0.99 * top, 200)
    nullcline = (rate / (one.r * (one.C_s - rho)) + rho - one.C_p) / one.b
    ax.plot(rho, nullcline, "--", nullcline, rho, "--", color="#E69F00")
    ax.lines[0].set_label("nullclines")
    for rho1, rho2 in top * np.array([[0.12, 0.06], [0.12, 0.28], [0.5, 0.25], [0.68, 0.7]]):
        run(variant, rho1, rho2).plot_phase("rho1", "rho2", ax=ax)
    view = (-0.03 * top, top)
    ax.set(title=f"Figure {panel}: b = {b}, d = {rate}", xlim=view, ylim=view)
figure.savefig(folder / "vet_allee_effect.png", dpi=150)
