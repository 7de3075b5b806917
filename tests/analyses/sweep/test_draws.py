"""Joint draws in a sweep, against Monod's break-even level."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import foodweb as fw

MU, K = "species.B.mu_max", "species.B.consumes.S.K"
WEB = fw.FoodWeb(
    dilution=0.2,
    resources={"S": {"feed": 5}},
    species={"B": {"mu_max": 1, "consumes": {"S": {"K": 1, "yield": 0.5}}}},
)
DRAWS = pd.DataFrame({MU: np.linspace(0.3, 1, 40), K: np.linspace(0.1, 9, 40)})


def survivors(found):
    return [bool(row["stable"][0]["species"]) for row in found.rows()]


def test_rows_stay_together_at_each_point_of_the_grid():
    found = fw.sweep(WEB, {"dilution": [0.2, 0.33]}, draws=DRAWS)
    expected = [mu * 5 / (k + 5) > D for D in (0.2, 0.33) for mu, k in DRAWS.to_numpy()]
    assert survivors(found) == expected and not all(expected)


def test_draws_need_no_grid_and_go_with_distributions():
    assert len(fw.sweep(WEB, draws=DRAWS)) == 40
    found = fw.sweep(WEB, {"dilution": stats.uniform(0.1, 0.1)}, draws=DRAWS, samples=7)
    assert found.parameters[MU].tolist() == DRAWS[MU][:7].tolist()


@pytest.mark.parametrize("name", ["draws.csv", "draws.xlsx"])
def test_a_file_gives_the_same_sweep_and_resumes(run, tmp_path, name):
    web, file, rows = tmp_path / "web.json", tmp_path / name, tmp_path / "rows.jsonl"
    fw.save(WEB, web)
    (DRAWS.to_csv if name.endswith("csv") else DRAWS.to_excel)(file)
    command = ["sweep", web, "--draws", file, "--vary", "dilution=0.33", "--checkpoint", rows]
    first = run(*command, "--json").json
    expected = survivors(fw.sweep(WEB, {"dilution": [0.33]}, draws=DRAWS))
    assert [bool(row["stable"][0]["species"]) for row in first["rows"]] == expected
    assert run(*command, "--json").json == first
    assert run("sweep", web, "--draws", file, "-o", file).status == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": {"species.B.mumax": [1]}}, 'Did you mean "mu_max"'),
        ({"draws": {MU: [1, None], K: [1, 1]}}, "row 1 of the frame"),
        ({"draws": DRAWS[:0]}, "no draws"),
        ({"draws": DRAWS, "samples": 41}, "there are 40 draws"),
        ({"draws": DRAWS, "vary": {MU: [1]}}, "column of the draws too"),
        ({"draws": DRAWS, "vary": {"species.*.mu_max": [1]}}, "both set"),
        ({"draws": [1, 2]}, "not a list"),
    ],
)
def test_bad_draws_are_refused(options, message):
    with pytest.raises(fw.InputError, match=message):
        fw.sweep(WEB, **options)
