"""A fit's model against `simulate` and `equilibria`, and its derivatives against differences."""

import numpy as np
import pandas as pd
import pytest

import foodweb as fw
from foodweb.analyses.fit.measurements import read_measurements
from foodweb.analyses.fit.problem import FINE, FitProblem
from foodweb.analyses.fit.unknowns import unknowns_of
from foodweb.support.budget import Budget

TIMED = ["droop", "phage", "mutation", "immigration", "mixed_sugars", "two_tanks", "adm1"]


def check(web, table, rng):
    """The table holds the web's own answers, so there is no residual at its values."""
    paths = [path for path, value in web.parameters().items() if value and path not in table]
    free = list(rng.choice(paths, min(len(paths), 6), replace=False))
    data = read_measurements(web, table, None, None, None)
    noise = {name: 0.1 * abs(table[name]).max() or 1.0 for name in data.names}
    problem = FitProblem(web, data, unknowns_of(web, data, free, None), noise, Budget())
    x = problem.unknowns.guess
    at = problem.evaluate(x, FINE)
    assert abs(at.residuals).max() < 1e-4
    for column, step in zip(at.jacobian.T, 1e-4 * np.eye(len(x)), strict=True):
        up, down = (
            problem.evaluate(x + one, FINE, slopes=False).residuals for one in (step, -step)
        )
        assert column == pytest.approx((up - down) / 2e-4, abs=2e-3 * max(abs(column).max(), 1))


@pytest.mark.parametrize("name", TIMED)
def test_time_courses(name):
    web = fw.example(name)
    run = fw.simulate(web, 2 / web.dilution, points=6, rtol=1e-10)
    check(web, run.to_frame().reset_index(), np.random.default_rng(0))


@pytest.mark.parametrize("name", ["hub", "am2", "droop", "mutation", "immigration", "vet"])
def test_every_stable_state(name):
    web = fw.example(name)
    rows = [
        dict.fromkeys(web.species, 0.0) | state.biomass | state.resources | state.quantities
        for state in fw.equilibria(web, stable=True)
    ]
    check(web, pd.DataFrame(rows), np.random.default_rng(1))
