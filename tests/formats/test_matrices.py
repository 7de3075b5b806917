import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import foodweb as fw

ALPHA, BETA = [[2, 0], [0, 3], [0, 0]], [[0, 0], [0.7, 0], [0, 0.5]]
OPTIONS = {"dilution": 0.2, "feed": [5, 0, 0], "mu_max": [0.8, 0.4], "K": 0.1}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", [np.array, csr_array])
def test_matrices_give_gedeon_and_murphys_equations(form, seed):
    rng = np.random.default_rng(seed)
    alpha = rng.random((4, 3)) * (rng.random((4, 3)) < 0.4) + np.eye(4, 3)
    beta, K = rng.random((4, 3)) * (rng.random((4, 3)) < 0.4), rng.random((4, 3))
    (feed, S), (mu_max, x) = rng.random((2, 4)), rng.random((2, 3))
    web = fw.from_matrices(form(alpha), form(beta), dilution=0.3, feed=feed, mu_max=mu_max, K=K)
    f = mu_max * np.where(alpha > 0, S[:, None] / (K + S[:, None]), 1).prod(axis=0)
    expected = [*(f - 0.3) * x, *(0.3 * (feed - S) - (alpha - beta) @ (f * x))]
    np.testing.assert_allclose(fw.assemble(web).rhs(0, [*x, *S]), expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_consumer_resource_model_keeps_its_equations(seed):
    rng = np.random.default_rng(seed)
    c = rng.random((4, 5)) * (rng.random((4, 5)) < 0.5)
    c[0] = 0
    D = rng.dirichlet(np.ones(5), 5).T
    (leak, w, feed, R), (g, m, N) = rng.random((4, 5)), rng.random((3, 4))
    web = fw.from_consumer_resource(
        c, D, dilution=0.7, feed=feed, maintenance=m, leakage=leak, energy=w, growth=g
    )
    used = R * (N @ c)
    species = N * g * (c @ ((1 - leak) * w * R) - m)
    resources = 0.7 * (feed - R) - used + D @ (leak * w * used) / w
    np.testing.assert_allclose(fw.assemble(web).rhs(0, [*N, *R]), [*species, *resources])


def test_frames_give_their_names_and_values_go_by_name():
    labels = {"index": ["glucose", "acetate", "CO2"], "columns": ["a", "b"]}
    alpha, beta = pd.DataFrame(ALPHA, **labels), pd.DataFrame(BETA, **labels)
    by_name = {"feed": {"glucose": 5}, "mu_max": pd.Series({"b": 0.4, "a": 0.8})}
    expected = fw.from_matrices(
        ALPHA, BETA, species=["a", "b"], resources=labels["index"], **OPTIONS
    )
    assert fw.from_matrices(alpha, beta, **OPTIONS | by_name) == expected
    with pytest.raises(fw.InputError, match="in their order"):
        fw.from_matrices(alpha, beta[["b", "a"]], **OPTIONS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"production": np.transpose(BETA)}, "must be 3 × 2"),
        ({"production": [[0, 0], [-1, 0], [0, 0]]}, r"production\[1, 0\] must be finite"),
        ({"consumption": [[1, 2], [3]]}, "rows of equal length"),
        ({"consumption": [[1, 0], [0, 0], [0, 0]]}, "species.x2: needs at least one resource"),
        ({"feed": [5, 0]}, r"one for each resource \(3\)"),
        ({"feed": {"S": 5}}, 'no resource named "S"'),
        ({"mu_max": {"x1": 1}}, 'no value for "x2"'),
        ({"K": np.nan}, "K must be finite"),
        ({"species": ["a", "a"]}, "repeated"),
        ({"species": ["a"]}, "2 columns"),
    ],
)
def test_faulty_matrices(changes, message):
    with pytest.raises(fw.InputError, match=message):
        fw.from_matrices(**{"consumption": ALPHA, "production": BETA} | OPTIONS | changes)


@pytest.mark.parametrize(
    ("byproducts", "leakage", "message"),
    [
        ([[0.1, 0.9], [0.2, 0.8]], 0.5, "transpose"),
        (None, 0.5, "needs the matrix"),
        (np.eye(2), 0, "no effect"),
        (np.eye(2), 1, "below 1"),
    ],
)
def test_faulty_leakage(byproducts, leakage, message):
    with pytest.raises(fw.InputError, match=message):
        fw.from_consumer_resource(
            [[1, 1]], byproducts, dilution=1, feed=1, maintenance=1, leakage=leakage
        )
