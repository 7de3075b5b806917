"""At which dilution rate does ADM1's digester give most methane, and how near is that to collapse?

Usage: python adm1_best_dilution.py [FOLDER]
"""

import sys
from pathlib import Path

from matplotlib import pyplot

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

web, rates = fw.example("adm1"), {"dilution": (0.02, 0.3)}
best = fw.optimize(web, rates, maximize="methane")
rate = best.values["dilution"]
print(best)

diagram = fw.bifurcate(web, rates, stable=True, cycles=False)
fold = next(p for p in diagram.points if p.kind == "fold" and p.species == best.state.species)
margin = fold.value / rate - 1
print(f"The fold is at {fold.value:.6f} per day: {margin:.1%} more flow ends the working state.")

figure, panels = pyplot.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
gap, drop = fold.value - rate, best.objective - fold.quantities["methane"]
near = rate - 3 * gap, fold.value + gap
close_up = fw.bifurcate(web, {"dilution": near}, stable=True, cycles=False)
for ax, shown in zip(panels, (diagram, close_up), strict=True):
    for branch in shown.branches:
        if branch.stable:
            works = branch.species == best.state.species
            label = "all seven groups" if works else "other stable states"
            colour = "#0072B2" if works else "0.6"
            ax.plot(branch.values, branch.quantities["methane"], color=colour, label=label)
    ax.plot(rate, best.objective, "o", color="#009E73", label=f"best, at {rate:.4f}")
    collapse = fold.value, fold.quantities["methane"]
    ax.plot(*collapse, "s", color="#D55E00", label=f"fold, at {fold.value:.4f}")
    ax.set(xlabel="dilution rate (1/d)", ylabel="methane (kg COD/d)")
handles, labels = panels[0].get_legend_handles_labels()
once = dict(zip(labels, handles, strict=True))
panels[0].legend(once.values(), once.keys(), frameon=False)
panels[0].set_title("ADM1: methane in each stable state")
panels[1].set(
    xlim=near,
    ylim=(best.objective - 1.5 * drop, best.objective + 0.3 * drop),
    title=f"The fold is {margin:.1%} beyond the best rate",
)
figure.savefig(folder / "adm1_best_dilution.png", dpi=150)
