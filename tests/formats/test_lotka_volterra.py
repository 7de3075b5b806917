import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import foodweb as fw
from tests.web.plain import plain_rates


@pytest.mark.parametrize(
    ("size", "stem"), [(1, "x"), (4, "E. `coli` "), (200, "x"), (50, "n" * 80)]
)
def test_the_equations_are_those_of_the_matrix(size, stem):
    rng = np.random.default_rng(size)
    r, A, x = rng.normal(size=size), rng.normal(size=(size, size)), rng.uniform(size=size)
    A[3:] *= rng.uniform(size=A[3:].shape) < 0.05
    names = [f"{stem}{i}" for i in range(size)]
    web = fw.from_lotka_volterra(r, A, species=names)
    assert web == fw.from_lotka_volterra(r, csr_array(A), species=names)
    rates = plain_rates(web, dict(zip(names, x, strict=True)))
    assert list(rates.values()) == pytest.approx(x * (r + A @ x), rel=1e-10)


def test_labels_come_from_pandas_and_coefficients_have_paths():
    names = ["hare", "lynx"]
    A = pd.DataFrame([[-0.1, -1], [0.5, 0]], names, names)
    web = fw.from_lotka_volterra(pd.Series({"lynx": -0.5, "hare": 1}), A)
    changed = web.with_values({"constants.a_hare_lynx": 2, "constants.r_lynx": -3})
    assert changed == fw.from_lotka_volterra({"hare": 1, "lynx": -3}, [[-0.1, 2], [0.5, 0]])
    assert web.parameters()["constants.r_lynx"] == -0.5


@pytest.mark.parametrize(
    ("growth", "interactions", "species", "words"),
    [
        (1, [[1, 2]], None, "1 × 1"),
        ([1, 2, 3], np.eye(2), None, "one for each species"),
        ([1, np.inf], np.eye(2), None, "must be finite"),
        (1, [[1, np.nan], [0, 1]], None, r"interactions\[0, 1\] must be finite"),
        (1, pd.DataFrame(np.eye(2), ["a", "b"], ["b", "a"]), None, "labels"),
        (1, np.ones((2, 2)), ["a", "a_a"], "both be named"),
    ],
)
def test_bad_arrays_are_refused(growth, interactions, species, words):
    with pytest.raises(fw.InputError, match=words):
        fw.from_lotka_volterra(growth, interactions, species=species)
