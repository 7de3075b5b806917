"""Load every SBML file in a folder, and compare its run with libRoadRunner's.

    python benchmarks/biomodels.py FOLDER

The error of a model is the largest over its variables and over eleven times from 0 to 100. It is
relative, down to a millionth of that variable's highest level, and to 1e-12, below which
libRoadRunner's own tolerance decides.
"""

import argparse
import logging
from collections import Counter
from pathlib import Path

import numpy as np
import roadrunner

import foodweb as fw

TIMES = np.linspace(0, 100, 11)
TOLERANCE = 1e-4
FLOOR = 1e-6
LOWEST = 1e-12


def reference_run(path, ids):
    """The levels in libRoadRunner: a concentration, unless a species has only an amount."""
    peer = roadrunner.RoadRunner(str(path))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-18
    peer.integrator.maximum_num_steps = 1_000_000
    species = {*peer.model.getFloatingSpeciesIds(), *peer.model.getBoundarySpeciesIds()}
    columns = [
        f"[{one}]" if one in species and not peer.getHasOnlySubstanceUnits(one) else one
        for one in ids
    ]
    return np.array(peer.simulate(times=list(TIMES), selections=columns))


def run_error(web, path):
    """How far our run, with default options, is from libRoadRunner's."""
    members = {**web.species, **web.resources}
    ours = fw.simulate(web, TIMES[-1], points=TIMES).to_frame()[list(members)].to_numpy()
    theirs = reference_run(path, [one.meta["sbml_id"] for one in members.values()])
    scale = np.maximum(abs(theirs), FLOOR * abs(theirs).max(axis=0))
    return (abs(ours - theirs) / np.maximum(scale, LOWEST)).max()


def trial(path):
    """The outcome for one file, and its details."""
    try:
        web = fw.load(path)
    except fw.InputError as error:
        return "refused", " ".join(str(error).replace(f"{path}:", "").split())
    try:
        error = run_error(web, path)
    except (fw.FoodWebError, RuntimeError) as failure:
        return "failed", str(failure)
    sizes = f"species: {len(web.species)}, resources: {len(web.resources)}"
    return "agrees" if error <= TOLERANCE else "differs", f"{error:.1e}  {sizes}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    logging.getLogger("foodweb").setLevel(logging.ERROR)
    outcomes = Counter()
    for path in sorted(parser.parse_args().folder.glob("*.xml")):
        outcome, details = trial(path)
        outcomes[outcome] += 1
        print(f"{path.stem}  {outcome:<8}{details}", flush=True)
    print(", ".join(f"{outcome}: {count}" for outcome, count in outcomes.most_common()))


if __name__ == "__main__":
    main()
