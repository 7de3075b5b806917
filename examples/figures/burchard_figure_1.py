"""Burchard's (1994) Figure 1: a syntrophic pair with monotone kinetics.

As the dilution rate falls, washout gives way to the producer u alone, and that to both species.
The paper's figure is a sketch, so the parameter values are ours.

Usage: python burchard_figure_1.py [FOLDER]
"""

import sys
from pathlib import Path

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

diagram = fw.bifurcate(fw.example("burchard_toxic"), {"dilution": (0.05, 1.4)})
ax = diagram.plot()
for point, symbol in zip(diagram.points, ["D^*", "f(1, 0)"], strict=True):
    print(f"{point.invader} invades below D = {point.value:.6f}")
    ax.axvline(point.value, color="0.8", linewidth=0.8, zorder=0)
    ax.text(point.value + 0.01, 0.95, f"${symbol}$", transform=ax.get_xaxis_transform())
ax.set(title="Syntrophy with monotone kinetics", xlabel="dilution rate $D$", ylabel="$u + v$")
ax.figure.savefig(folder / "burchard_figure_1.png", dpi=150)
