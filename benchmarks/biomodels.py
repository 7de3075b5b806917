"""Load every SBML file in a folder, compare its run with libRoadRunner's, and list its equilibria.

    python benchmarks/biomodels.py FOLDER

The error of a model is the largest over its variables and over eleven times from 0 to 100. It is
relative, down to a millionth of that variable's highest level, and to 1e-12, below which
libRoadRunner's own tolerance decides.

If the folder has an `expected.json`, each list is compared with the `equilibria` under the model's
name there: a `state` by id, and its `unstable_dimension` or null. A list is wrong if it is called
complete and lacks one of those, or judges it otherwise.
"""

import argparse
import json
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


def matches(web, state, expected):
    members = {**web.species, **web.resources}
    levels = {one.meta["sbml_id"]: x for one, x in zip(members.values(), state.state, strict=True)}
    is_there = all(
        np.isclose(levels[k], x, TOLERANCE, LOWEST) for k, x in expected["state"].items()
    )
    return is_there and expected["unstable_dimension"] in (None, state.unstable_dimension)


def list_verdict(web, reference):
    """Whether the equilibria are proven, and how they compare with a reference list."""
    try:
        found = fw.equilibria(web)
    except fw.InputError:
        return "a batch"
    if reference is None:
        return f"no reference, {'proven' if found.complete else 'open'}"
    has_all = all(any(matches(web, state, one) for state in found) for one in reference)
    if not found.complete:
        return "right, but not proven" if has_all else "short, and not proven"
    if not has_all:
        return "WRONG"
    return "proven up to 1e150" if any("1e+150" in one for one in found.methods) else "proven"


def trial(path, reference):
    """The outcome of the run and of the list for one file, and the details."""
    try:
        web = fw.load(path)
    except fw.InputError as error:
        return "refused", "none", " ".join(str(error).replace(f"{path}:", "").split())
    try:
        error = run_error(web, path)
    except (fw.FoodWebError, RuntimeError) as failure:
        return "failed", "none", str(failure)
    sizes = f"species: {len(web.species)}, resources: {len(web.resources)}"
    outcome = "agrees" if error <= TOLERANCE else "differs"
    return outcome, list_verdict(web, reference), f"{error:.1e}  {sizes}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    logging.getLogger("foodweb").setLevel(logging.ERROR)
    folder, runs, lists = parser.parse_args().folder, Counter(), Counter()
    references = folder / "expected.json"
    expected = json.loads(references.read_text()) if references.exists() else {}
    for path in sorted(folder.glob("*.xml")):
        outcome, verdict, details = trial(path, expected.get(path.stem, {}).get("equilibria"))
        runs[outcome] += 1
        lists[verdict] += 1
        print(f"{path.stem}  {outcome:<8}{verdict:<23}{details}", flush=True)
    for title, counts in (("Runs", runs), ("Lists", lists)):
        print(f"{title}: " + "; ".join(f"{key}: {count}" for key, count in counts.most_common()))


if __name__ == "__main__":
    main()
