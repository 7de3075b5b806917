"""Fischer's (2022) symbiotic spectrum, Tables 7 and 8.

The more of N2's metabolite is in the feed, the less N1 needs N2, and mutualism turns into
parasitism. A richer feed of the resource that they share puts that off.

Usage: python fischer_spectrum.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import foodweb as fw

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

K1 = 1e10
METABOLITE, RESOURCE = "resources.M2.feed", "resources.R.feed"
web = fw.example("fischer").with_values({"species.N2.mu_max": 1})  # The paper's equal pair.

multiples = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 1, 5, 10, 15, 20])
tabled = fw.sweep(
    web, {METABOLITE: K1 * multiples, RESOURCE: [1e12, 2e12, 4e12]}, interactions=True
)
print("N1 together over N1 alone")
print(tabled.to_frame().groupby([METABOLITE, RESOURCE])["ratio.N1"].first().unstack().round(2))

figure, (top, bottom) = pyplot.subplots(2, figsize=(8, 7.5), layout="constrained", sharex=True)
feeds = K1 * np.geomspace(0.05, 50, 40)
fw.sweep(web, {METABOLITE: feeds}, interactions=True).plot(ax=top)
plane = {METABOLITE: feeds, RESOURCE: np.geomspace(1e12, 4e12, 9)}
fw.sweep(web, plane, interactions=True).plot(ax=bottom)
top.set(title="The symbiotic spectrum", xlabel=None)
figure.savefig(folder / "fischer_spectrum.png", dpi=150)
