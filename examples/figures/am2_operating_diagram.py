"""At which dilution rate and feed does an anaerobic digester keep its methanogens (X2)?

Usage: python am2_operating_diagram.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

grid = {"dilution": np.linspace(0.02, 2, 100), "resources.S1.feed": np.linspace(0, 30, 80)}
found = fw.sweep(fw.example("am2"), grid)
for region in found.regions:
    print(f"{region.points / len(found):6.1%}  {region.label}")

ax = found.plot()
ax.set(title="AM2: acidogens (X1) and methanogens (X2)", ylabel="organic substrate in the feed")
ax.figure.savefig(folder / "am2_operating_diagram.png", dpi=150)
