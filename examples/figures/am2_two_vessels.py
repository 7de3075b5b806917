"""AM2 as a two-stage digester: a small vessel for the acidogens, then one for the methanogens.

Usage: python am2_two_vessels.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

web = fw.in_series(fw.example("am2"), volumes=[1, 2])
fw.draw(web).save(folder / "am2_two_vessels_web.png")

grid = {"dilution": np.linspace(0.05, 4, 60), "resources.S1@1.feed": np.linspace(0, 30, 40)}
found = fw.sweep(web, grid)
for region in found.regions:
    print(f"{region.points / len(found):6.1%}  {region.label}")

# The methane of both vessels leaves with the second one's outflow.
best = fw.optimize(web, {"dilution": (0.05, 4)}, maximize="dilution * `CH4@2`")
print(best)

ax = found.plot()
ax.plot(best.values["dilution"], web.resources["S1@1"].feed, "k*", markersize=12)
ax.set(
    title="AM2 in two vessels (★: most methane at that feed)",
    xlabel="dilution rate of the first vessel (1/d)",
    ylabel="organic substrate in the feed",
)
ax.figure.savefig(folder / "am2_two_vessels.png", dpi=150)
