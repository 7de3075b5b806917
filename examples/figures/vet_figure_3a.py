"""Figure 3A of Vet, Gelens & Gonze (2020): survival, bistability and extinction of cross-feeders.

In this web the Allee parameter a is the feed of each cross-fed nutrient, and r_a = C_a = 1.
The colours come from `sweep`, the markers from `bifurcate`, and the lines from their inequality 7.

Usage: python vet_figure_3a.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

web = fw.example("vet_allee")
alphas, dilutions = np.linspace(0.01, 0.8, 33), np.linspace(0.005, 0.9, 37)


def fed(a):
    return web.with_values({"resources.P1.feed": a, "resources.P2.feed": a})


tables = (fw.sweep(fed(a), {"dilution": dilutions}).to_frame() for a in alphas)
density = [table.groupby("point")["rho1"].max() for table in tables]

marked = alphas[::8]
windows = []
for a in marked:
    diagram = fw.bifurcate(fed(a), {"dilution": (0.005, 0.9)}, stable=True)
    windows += [(one.low, one.high) for one in diagram.windows if len(one.stable) == 2]
invasions, folds = np.transpose(windows)
agree = np.allclose([invasions, folds], [marked, (1 + marked) ** 2 / 4], rtol=1e-8, atol=0)
print(f"The bistable window is within 1e-08 of inequality 7: {agree}")

figure, ax = pyplot.subplots(figsize=(6.4, 4.8), layout="constrained")
mesh = ax.pcolormesh(dilutions, alphas, density, cmap="Blues", vmax=1.2)
figure.colorbar(mesh, label=r"equilibrium density $\rho$").ax.set_ylim(0, 1)
ax.plot(alphas, alphas, "k--", (1 + alphas) ** 2 / 4, alphas, "k-", linewidth=1)
ax.plot(invasions, marked, "ko", label="transcritical")
ax.plot(folds, marked, "ks", label="fold")
for text, d, a in [
    ("I: survival", 0.1, 0.55),
    ("II: bistable", 0.1, 0.05),
    ("III: extinction", 0.55, 0.25),
]:
    ax.text(d, a, text, color="black" if d > 0.5 else "white")
ax.set(xlabel="dilution rate $d$", ylabel="Allee parameter $a$")
ax.legend(frameon=False, loc="lower right")
figure.savefig(folder / "vet_figure_3a.png", dpi=150)
