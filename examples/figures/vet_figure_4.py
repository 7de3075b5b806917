"""Figure 4 of Vet, Gelens & Gonze (2020): Monod's law beside its linear approximation.

Each Monod constant is multiplied by F and each maximal growth rate by F², which leaves the
approximation unchanged. The values are those of their Figure 2, with constants of 1 at F = 1, and
not those of their Table S5.

Usage: python vet_figure_4.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

linear, dilutions = fw.example("vet_allee"), {"dilution": (0.01, 0.4)}


def monod(F):
    uptakes = "species.*.consumes.*"
    changed = linear.with_values({f"{uptakes}.kinetics": "monod", f"{uptakes}.K": F})
    return changed.with_values({"species.*.mu_max": F**2})


figure, ((a, b), (c, d)) = pyplot.subplots(2, 2, figsize=(9, 7), layout="constrained")
factors, folds = [1, 3, 10, 100], []
levels = np.linspace(0, 1)
for F, colour in zip([*factors, None], ["C0", "C1", "C2", "C4", "black"], strict=True):
    label = f"$F = {F}$" if F else "linear"
    a.plot(levels, (levels / (1 + levels / (F or np.inf))) ** 2, color=colour, label=label)
    diagram = fw.bifurcate(monod(F) if F else linear, dilutions)
    for branch in diagram.branches:
        if len(branch.species) == 2:
            b.plot(branch.values, branch.state["rho1"], "-" if branch.stable else "--", c=colour)
    for point in diagram.points:
        b.plot(point.value, point.state["rho1"], "s" if point.kind == "fold" else "o", c=colour)
    folds.append(diagram.points[-1].value)
    print(f"{f'F = {F}' if F else 'Linear'}: the fold is at d = {folds[-1]:.4f}")

alphas, windows = np.array([0.01, 0.07, 0.15, 0.25]), []
for alpha in alphas:
    fed = monod(1).with_values({"resources.P1.feed": alpha, "resources.P2.feed": alpha})
    diagram = fw.bifurcate(fed, {"dilution": (0.001, 0.4)}, stable=True)
    windows += [(one.low, one.high) for one in diagram.windows if len(one.stable) == 2]
c.fill_betweenx(alphas, *np.transpose(windows), color="C0", alpha=0.3, label="$F = 1$")
# Their inequality 7.
c.plot(alphas, alphas, "k--", label="linear")
c.plot((1 + alphas) ** 2 / 4, alphas, "k--")
c.legend(loc="lower right", frameon=False)

d.semilogx(factors, folds[:-1], "o-")
d.axhline(folds[-1], color="black", linestyle="--")
a.legend(frameon=False)
a.set(title="A: growth rate", xlabel="both nutrients, $S = P$", ylabel="growth rate")
b.set(title="B: folds and transcritical points", xlabel="$d$", ylabel=r"density $\rho$")
c.set(title="C: the bistable region", xlabel="$d$", ylabel="Allee parameter $a$")
d.set(title="D: the fold nears that of the approximation", xlabel="$F$", ylabel="$d^*$")
figure.savefig(folder / "vet_figure_4.png", dpi=150)
