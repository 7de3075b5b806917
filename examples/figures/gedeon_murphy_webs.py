"""Simple food webs after Figures 1 and 2 of Gedeon & Murphy (2015), and their equilibria.

The paper gives no parameter values, so those of the examples stand in.

Usage: python gedeon_murphy_webs.py [FOLDER]
"""

import sys
from pathlib import Path

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

for name in ("two_parents", "chain", "hub"):
    web = fw.example(name)
    print(f"{name}: {fw.lattice(web).count()} equilibria")
    fw.draw(web).save(folder / f"gedeon_murphy_{name}.png")
    fw.draw(web, lattice=True).save(folder / f"gedeon_murphy_{name}_lattice.png")
