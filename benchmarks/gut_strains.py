"""Fit the monocultures of three gut strains, and see how well they predict the co-cultures.

    python benchmarks/gut_strains.py RUNS.csv

The measurements are those of D'hoe et al. 2018 (eLife, doi:10.7554/eLife.37090), and are not part
of this project. The table has the columns experiment, time, RI, FP, BH, fructose, butyrate and
acetate, in hours, 1e8 cells/mL and mM. An experiment is named by its strains, as RI_FP_8.
Each strain grows on fructose by Monod's law, makes one product, and decays.
"""

import sys

import pandas as pd

import foodweb as fw

PRODUCTS = {"RI": "butyrate", "FP": "butyrate", "BH": "acetate"}
SHARED = [
    f"species.*.{key}"
    for key in ("mu_max", "consumes.*.K", "consumes.*.per_biomass", "produces.*", "decay")
]
STARTS = ["species.*.initial", "resources.*.initial"]


def guess(strain):
    uptake = {"fructose": {"K": 1, "per_biomass": 1}}
    return fw.FoodWeb(
        dilution=0,
        resources={"fructose": {}, PRODUCTS[strain]: {}},
        species={strain: {"mu_max": 1, "consumes": uptake, "produces": {PRODUCTS[strain]: 1}}},
    )


def fitted(strain, runs):
    """With SDs of 0.2 in ln(cells) and 1.5 mM, which are assumptions."""
    noise = {strain: "log:0.2", "fructose": 1.5, PRODUCTS[strain]: 1.5}
    table = runs[["experiment", "time", *noise]]
    return fw.fit(guess(strain), table, SHARED, each=STARTS, noise=noise)


def scores(prediction):
    pairs = prediction.scores.items()
    return "; ".join(f"{name} {one.error:.2f} (R² {one.explained:.2f})" for name, one in pairs)


def main(path):
    runs = pd.read_csv(path)
    strains = runs.experiment.str.rpartition("_")[0]
    webs = []
    print("Each monoculture by itself: the objective, the starts that agree, and the RMS errors")
    for name, run in runs[strains.isin(list(PRODUCTS))].groupby("experiment", sort=False):
        found = fitted(name[:2], run)
        agreeing = f"{found.agreeing}/{found.starts}"
        print(f"  {name:<6}{found.objective:8.2f} {agreeing:>6}  {scores(found.comparison)}")
    print("The monocultures of each strain together")
    for strain in PRODUCTS:
        found = fitted(strain, runs[strains == strain])
        print(f"  {strain:<6}{found.objective:8.2f}  {scores(found.comparison)}")
        webs.append(found.web.with_values({"resources.*.initial": None}))
    print("The co-cultures, with only their starting levels fitted")
    community = fw.compose(*webs)
    for mix, table in runs[~strains.isin(list(PRODUCTS))].groupby(strains, sort=False):
        members = mix.split("_")
        names = [*members, "fructose", *{PRODUCTS[strain]: None for strain in members}]
        found = fw.predict(community.only(members), table[["experiment", "time", *names]])
        print(f"  {mix:<9} {scores(found)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
