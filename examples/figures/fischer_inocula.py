"""Only a large inoculum establishes the symbiosis: Figures 2 to 5 of Fischer (2022).

Usage: python fischer_inocula.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

web = fw.example("fischer").with_values({"species.N2.mu_max": 1})  # The paper's equal pair.
CHANGES = {
    "Figure 2: $r_2$ = 0.11": {"species.N2.mu_max": 0.11},
    "Figure 3: $ε_2$ = 1": {"species.N2.releases.M2": 1},
    "Figure 4: $γ_2 = 10^4$": {"species.N2.consumes.M1.per_biomass": 1e4},
    "Figure 5: $K_2 = 10^{13}$": {"species.N2.consumes.M1.K": 1e13},
}
sizes, view = np.geomspace(1e4, 1e10, 5), (3e3, 3e10)
times = np.append(0, np.geomspace(0.01, 5000, 600))

figure, axes = pyplot.subplots(2, 2, figsize=(12, 9), layout="constrained")
for ax, (title, change) in zip(axes.flat, CHANGES.items(), strict=True):
    variant = web.with_values(change)
    print(change, fw.threshold(variant, {"N1": 1, "N2": 1}).message)
    for N1 in sizes:
        for N2 in sizes:
            run = fw.simulate(variant, 5000, points=times, initial={"N1": N1, "N2": N2})
            run.plot_phase("N1", "N2", log=True, ax=ax)
            if not run.summary.species:
                ax.plot(run.species["N1"], run.species["N2"], color="0.75", linewidth=1.5)
    ax.set(title=f"{title} (grey: washout)", xlim=view, ylim=view)
figure.savefig(folder / "fischer_inocula.png", dpi=150)
