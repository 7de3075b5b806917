"""Results as the papers print them. Misprints are corrected in place, and marked."""

import math
import random

import numpy as np
import pytest

import foodweb as fw

SYMMETRIC = fw.example("fischer").with_values({"species.N2.mu_max": 1})
# Fischer (2022): a parameter of N2 → its value → N1, N2, R, M1 and M2 at the stable coexistence.
FISCHER = {
    "mu_max": {  # Table 3
        0.1: None,
        0.11: (1.4e9, 4.8e7, 5.1e11, 4.3e12, 1.2e9),
        0.15: (1.8e9, 6.2e7, 1.0e11, 5.5e12, 1.8e9),
        0.2: (1.9e9, 6.4e7, 5.0e10, 5.7e12, 2.5e9),
        0.25: (1.9e9, 6.5e7, 3.3e10, 5.7e12, 3.3e9),
        0.5: (1.9e9, 6.7e7, 1.3e10, 5.8e12, 1.0e10),
        1: (1.0e9, 1.0e9, 5.6e9, 2.9e12, 2.9e12),
        2: (6.8e7, 1.9e9, 5.6e9, 1.0e10, 5.8e12),
        5: (6.5e7, 1.9e9, 5.6e9, 2.5e9, 5.8e12),
        10: (6.5e7, 1.9e9, 5.6e9, 1.1e9, 5.8e12),
        100: (6.4e7, 1.9e9, 5.6e9, 1.0e8, 5.8e12),  # M1 is printed as 1.0e9.
    },
    "releases.M2": {  # Table 4
        0: None,
        1: (6.8e7, 1.9e9, 1.1e10, 1.2e10, 1.2e10),
        1e1: (1.2e8, 1.9e9, 5.9e9, 1.8e11, 1.8e11),
        1e2: (5.2e8, 1.5e9, 5.6e9, 1.4e12, 1.4e12),
        1e3: (1.5e9, 4.7e8, 5.6e9, 4.5e12, 4.5e12),
        1e4: (1.9e9, 6.0e7, 5.6e9, 5.8e12, 5.8e12),
    },
    "consumes.M1.per_biomass": {  # Table 5
        1: (9.8e8, 1.0e9, 5.6e9, 2.9e12, 2.9e12),
        1e1: (9.8e8, 1.0e9, 5.6e9, 2.9e12, 2.9e12),
        1e2: (1.0e9, 1.0e9, 5.6e9, 2.9e12, 2.9e12),
        1e3: (1.1e9, 8.7e8, 5.6e9, 2.5e12, 2.5e12),
        1e4: (1.6e9, 3.8e8, 5.6e9, 9.9e11, 9.9e11),
    },
    "consumes.M1.K": {  # Table 6
        1e1: (6.4e7, 1.9e9, 5.6e9, 5.8e3, 5.8e12),
        1e5: (6.4e7, 1.9e9, 5.6e9, 5.8e7, 5.8e12),
        1e6: (6.5e7, 1.9e9, 5.6e9, 5.8e8, 5.8e12),
        1e7: (6.6e7, 1.9e9, 5.6e9, 5.8e9, 5.8e12),
        1e8: (8.3e7, 1.9e9, 5.6e9, 5.7e10, 5.7e12),
        1e9: (2.3e8, 1.8e9, 5.6e9, 5.3e11, 5.3e12),
        1e10: (1.0e9, 1.0e9, 5.6e9, 2.9e12, 2.9e12),
        1e11: (1.8e9, 2.3e8, 5.7e9, 5.3e12, 5.3e11),
        1e12: (1.9e9, 8.3e7, 6.7e9, 5.7e12, 5.7e10),
        1e13: (1.9e9, 6.6e7, 1.9e10, 5.7e12, 5.7e9),
        1e14: None,
    },
    "consumes.R.per_biomass": {  # Table 9
        1: (2.0e9, 2.0e9, 5.6e9, 5.8e12, 5.8e12),
        1e1: (2.0e9, 2.0e9, 5.6e9, 5.7e12, 5.7e12),
        1e2: (1.8e9, 1.8e9, 5.6e9, 5.3e12, 5.3e12),
        1e3: (1.0e9, 1.0e9, 5.6e9, 2.9e12, 2.9e12),
        1e4: (1.8e8, 1.8e8, 5.7e9, 5.3e11, 5.3e11),
        1e5: (2.0e7, 2.0e7, 6.7e9, 5.7e10, 5.7e10),  # N1 and N2 are printed as 2.7e7.
    },
    "consumes.R.K": {  # Table 10
        1e8: (6.5e7, 1.9e9, 5.6e9, 1.1e9, 5.8e12),
        1e9: (6.5e7, 1.9e9, 5.6e9, 1.3e9, 5.8e12),
        1e10: (6.6e7, 1.9e9, 5.6e9, 3.9e9, 5.8e12),
        1e11: (1.9e9, 6.8e7, 1.1e10, 5.8e12, 1.2e10),
        1e12: (1.8e9, 6.1e7, 1.1e11, 5.5e12, 1.7e9),
        1e13: (8.6e8, 2.9e7, 1.1e12, 2.6e12, 1.2e9),
    },
}
# M2 in the feed, in units of K1 → N1 alone, N2 together and the relation (Table 7), and N1's ratio
# at three feeds of R (Table 8). N1 together is 1.0e9 throughout.
SPECTRUM = {
    0: (0, 1.0e9, "mutualism", (math.inf,) * 3),
    0.1: (0, 1.0e9, "mutualism", (math.inf,) * 3),
    0.2: (8.6e6, 1.0e9, "mutualism", (58.1, 116.3, 229.9)),
    0.3: (1.9e7, 1.0e9, "mutualism", (26.3, 52.6, 105.3)),
    0.4: (2.9e7, 1.0e9, "mutualism", (17.2, 34.5, 69.0)),
    0.5: (3.9e7, 1.0e9, "mutualism", (12.8, 25.6, 51.3)),
    1: (8.9e7, 1.0e9, "mutualism", (5.62, 11.2, 22.5)),
    5: (4.9e8, 9.9e8, "mutualism", (1.04, 2.04, 4.08)),
    10: (9.9e8, 9.8e8, "commensalism", (0.52, 1.03, 2.02)),  # 1.03 is printed as 0.99.
    15: (1.5e9, 9.7e8, "parasitism", (0.53, 0.66, 1.33)),  # 0.53 is printed as 0.35.
    20: (2.0e9, 9.6e8, "parasitism", (0.54, 0.50, 1.0)),  # 0.54 is printed as 0.27.
}


def two_digits(values):
    return tuple(float(f"{value:.1e}") for value in values)


def test_fischer_table_2():
    washout, saddle, coexistence = fw.equilibria(fw.example("fischer"))
    assert washout.eigenvalues == pytest.approx([-0.1] * 5)
    assert two_digits(saddle.state) == (1.9e5, 3.9e5, 2.0e12, 5.4e8, 1.1e9)
    expected = [0.06, -0.05 + 0.09j, -0.05 - 0.09j, -0.1, -0.16]
    assert saddle.eigenvalues.round(2) == pytest.approx(expected)
    assert two_digits(coexistence.state) == (6.8e7, 1.9e9, 5.6e9, 1.0e10, 5.8e12)
    expected = [-0.06 + 0.31j, -0.06 - 0.31j, -0.1, -0.1, -33.2]
    assert coexistence.eigenvalues == pytest.approx(expected, abs=0.006, rel=0.002)


@pytest.mark.parametrize(("key", "value"), [(k, v) for k, rows in FISCHER.items() for v in rows])
def test_fischer_tables_3_to_6_9_and_10(key, value):
    found = fw.equilibria(SYMMETRIC.with_values({f"species.N2.{key}": value}), stable=True)
    rows = [two_digits(state.state) for state in found if state.species]
    assert found.complete
    assert rows == ([FISCHER[key][value]] if FISCHER[key][value] else [])


@pytest.mark.parametrize("supplement", SPECTRUM)
def test_fischer_tables_7_and_8(supplement):
    alone, partner, relation, ratios = SPECTRUM[supplement]
    web = SYMMETRIC.with_values({"resources.M2.feed": supplement * 1e10})
    (pair,) = fw.interactions(web).pairs
    assert two_digits([*pair.alone.values(), *pair.together.values()]) == (alone, 0, 1e9, partner)
    assert (pair.relation, pair.dependence) == (relation, "obligate")
    for feed, ratio in zip((1e12, 2e12, 4e12), ratios, strict=True):
        found = fw.interactions(web.with_values({"resources.R.feed": feed})).whole.ratios["N1"]
        # The paper divides biomasses that it has rounded to two digits.
        assert found == pytest.approx(ratio, rel=0.05)


@pytest.mark.parametrize("seed", range(25))
def test_vet_equation_6(seed):
    rng = random.Random(seed)
    r, a, C, d = rng.uniform(0.5, 2), rng.uniform(0.02, 0.3), rng.uniform(0.5, 2), rng.random() / 2
    feeds = {"S1": C, "S2": C, "P1": a, "P2": a}
    values = {f"resources.{name}.feed": feed for name, feed in feeds.items()}
    web = fw.example("vet_allee").with_values(values | {"species.*.mu_max": r, "dilution": d})
    square = (C + a) ** 2 - 4 * d / r
    roots = [(C - a + sign * math.sqrt(square)) / 2 for sign in (-1, 1) if square > 0]
    found = fw.equilibria(web)
    both = [state.biomass["rho1"] for state in found if len(state.species) == 2]
    assert found.complete and both == pytest.approx([root for root in roots if root > 0])
    assert (sum(state.stable for state in found) == 2) == (r * C * a < d < r * (C + a) ** 2 / 4)


def test_burchard_stability_classes():
    """With Haldane's law, a slope is positive below the square root of K·Ki."""
    allowed = {
        (True, True): {0},
        (True, False): {1, 3},
        (False, True): {1, 3},
        (False, False): {0, 2},
    }
    seen = set()
    for dilution in np.linspace(0.3, 1.05, 76):
        found = fw.equilibria(fw.example("burchard_hopf").with_values({"dilution": dilution}))
        assert found.complete
        positive = [state for state in found if len(state.species) == 2]
        signs = [(s.resources["s"] ** 2 < 0.005, s.resources["c"] ** 2 < 0.002) for s in positive]
        assert len(set(signs)) == len(signs)
        for state, kind in zip(positive, signs, strict=True):
            assert state.unstable_dimension in allowed[kind]
        seen.update(signs)
    assert seen == set(allowed)
