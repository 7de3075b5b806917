"""Closed ecosystems: what they conserve, and their equilibria at the totals of the start."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq

import foodweb as fw
from foodweb.model.totals import totals_of

NPZ = fw.load(Path(__file__).parents[1] / "faults" / "closed_npz.json")


def network(starts, reactions, species=(), **more):
    """A web without flow, from reactions as pairs of a rate and its changes."""
    return fw.FoodWeb(
        dilution=0,
        resources={k: {"initial": level} for k, level in starts.items() if k not in species},
        species={k: {"initial": starts[k]} for k in species},
        reactions={f"r{k}": {"rate": a, "changes": b} for k, (a, b) in enumerate(reactions)},
        **more,
    )


@pytest.mark.parametrize("dilution", [0, 1])
def test_plankton_at_its_total(dilution):
    found = fw.equilibria(NPZ.with_values({"dilution": dilution}))
    assert found.complete
    assert [state.stable for state in found] == [False, False, True]
    expected = [[0, 0, 2], [1.947368, 0, 0.052632], [0.2113091, 0.69778, 1.090911]]
    assert np.array([state.state for state in found]) == pytest.approx(np.array(expected), abs=1e-6)


def recycler(rng):
    """Two algae and a grazer on two nutrients, each variable in a unit of its own.

    Returns the web, its right-hand side written out apart, and the content of each variable.
    """
    units = 10.0 ** rng.uniform(-6, 9, 5)
    content = np.array([[*rng.uniform(0.5, 2, 3), 1, 0], [*rng.uniform(0.5, 2, 3), 0, 1]])
    mu, K, death = rng.uniform(1, 2, 2), rng.uniform(0.2, 2, (2, 2)), rng.uniform(0.05, 0.3, 3)
    grazing, names = rng.uniform(0.2, 1, 2), ["A", "B", "Z", "N", "P"]
    level = {name: f"({name}/{unit!r})" for name, unit in zip(names, units.tolist(), strict=True)}
    A, B, Z, N, P = level.values()
    rates = [
        *(f"{mu[i]}*{x}*{N}/({K[i, 0]}+{N})*{P}/({K[i, 1]}+{P})" for i, x in enumerate((A, B))),
        *(f"{grazing[i]}*{x}*{Z}" for i, x in enumerate((A, B))),
        *(f"{death[i]}*{x}" for i, x in enumerate((A, B, Z))),
    ]
    living = np.array(
        [[1, 0, -1, 0, -1, 0, 0], [0, 1, 0, -1, 0, -1, 0], [0, 0, 0.2, 0.2, 0, 0, -1]]
    )
    stoichiometry = np.vstack([living, -content[:, :3] @ living])
    changes = [
        {k: float(v) for k, v in zip(names, column * units, strict=True) if v}
        for column in stoichiometry.T
    ]
    start = rng.uniform(0.2, 2, 5)
    starts = dict(zip(names, (start * units).tolist(), strict=True))
    web = network(starts, list(zip(rates, changes, strict=True)), names[:3])

    def rhs(y):
        growth = mu * y[:2] * y[3] / (K[:, 0] + y[3]) * y[4] / (K[:, 1] + y[4])
        return stoichiometry @ np.concatenate([growth, grazing * y[:2] * y[2], death * y[:3]])

    return web, rhs, content, start, units


@np.errstate(all="ignore")
def by_newton(rhs, content, start, rng):
    """The equilibria that Newton's method finds on each face, with the nutrients as the rest."""
    totals, found = content @ start, []

    def whole(living):
        return np.append(living, totals - content[:, :3] @ living)

    for face in map(np.array, product([False, True], repeat=3)):
        for _ in range(8):
            x = face * rng.dirichlet(np.ones(4))[:3] * (totals[:, None] / content[:, :3]).min(0)
            for _ in range(25):
                steps = 1e-30j * np.eye(3)
                slopes = np.array([rhs(whole(x + step))[:3].imag for step in steps]).T / 1e-30
                rates = rhs(whole(x))[:3]
                per_head = (slopes - np.diag(rates / np.where(face, x, 1)))[face][:, face]
                if not np.isfinite(per_head).all():
                    break
                x[face] -= np.linalg.lstsq(per_head, rates[face], rcond=None)[0]
            y = whole(x)
            is_root = (x[face] > 1e-9).all() and y.min() >= 0 and abs(rhs(y)).max() < 1e-12
            if is_root and not any(np.allclose(y, one) for one in found):
                found.append(y)
    return found


@pytest.mark.parametrize("seed", range(3))
def test_two_totals_in_any_units(seed):
    rng = np.random.default_rng(seed)
    web, rhs, content, start, units = recycler(rng)
    found = fw.equilibria(web)
    assert found.complete
    states = [np.array(state.state) / units for state in found]
    expected = by_newton(rhs, content, start, rng)
    assert len(expected) > 1
    assert all(any(np.allclose(y, state, 1e-7) for state in states) for y in expected)
    within = null_space(content)
    for state, y in zip(found, states, strict=True):
        assert content @ y == pytest.approx(content @ start)
        assert rhs(y) == pytest.approx(0, abs=1e-9)
        jacobian = np.array([rhs(y + step).imag for step in 1e-30j * np.eye(5)]).T / 1e-30
        eigenvalues = np.linalg.eigvals(within.T @ jacobian @ within)
        assert np.sort(state.eigenvalues.real) == pytest.approx(np.sort(eigenvalues.real))
        assert state.unstable_dimension == (eigenvalues.real > 0).sum()


def test_a_total_of_species_alone_has_states_that_lack_any_of_them():
    game = [("0.5*A*B", {"A": -1, "B": 1}), ("A*B*B", {"A": 1, "B": -1})]
    found = fw.equilibria(network({"A": 1.5, "B": 0.5}, game, "AB"))
    assert found.complete
    assert [(state.biomass, state.stable) for state in found] == [
        ({"A": pytest.approx(2)}, False),
        ({"B": pytest.approx(2)}, False),
        (pytest.approx({"A": 1.5, "B": 0.5}), True),
    ]


def test_a_difference_is_conserved_too():
    reactions = [("1", {"A": 1, "B": 1}), ("A*B", {"A": -1, "B": -1})]
    web = network({"A": 4, "B": 1}, reactions)
    assert [total.formula for total in totals_of(web)] in (["A - B"], ["B - A"])
    (state,) = fw.equilibria(web)
    assert state.stable
    assert state.resources["B"] == pytest.approx(brentq(lambda b: b * (b + 3) - 1, 0, 1))


def test_a_total_within_a_chemostat():
    """A carrier stays in the vessel, free or bound, while the sugar flows through."""
    web = fw.FoodWeb(
        dilution=0.5,
        resources={"S": {"feed": 2}, "E": {"washout": 0, "initial": 3}, "ES": {"washout": 0}},
        species={"X": {"mu_max": 1, "consumes": {"S": {"K": 1, "yield": 0.5}}}},
        reactions={"binding": {"rate": "S*E - 2*ES", "changes": {"S": -1, "E": -1, "ES": 1}}},
    )
    assert fw.stable_community(web).resources == pytest.approx({"S": 1, "E": 2, "ES": 1})


def test_a_web_without_flow_need_conserve_nothing():
    web = fw.FoodWeb(
        dilution=0,
        resources={},
        species={"prey": {"rate": "1 - prey/10 - hunter"}, "hunter": {"rate": "prey - 2"}},
    )
    assert fw.stable_community(web).biomass == pytest.approx({"prey": 2, "hunter": 0.8})


def test_a_removed_species_leaves_no_doubt_behind():
    web = NPZ.with_values({"dilution": 0}).without(["P"])
    found = fw.equilibria(web)
    assert found.complete
    assert [(state.resources["N"], state.stable) for state in found] == [(pytest.approx(1.7), True)]


def test_a_true_continuum_is_named():
    epidemic = [("S*I", {"S": -1, "I": 1}), ("I", {"I": -1, "R": 1})]
    found = fw.equilibria(network({"S": 3, "I": 1, "R": 0}, epidemic, "SIR"))
    assert any("continuum" in caveat for caveat in found.caveats)


@pytest.mark.parametrize(
    "web",
    [
        fw.example("chain").with_values({"dilution": 0}),
        fw.example("phage").with_values({"dilution": 0}),
        fw.example("mutation").with_values({"dilution": 0}),
        fw.example("droop").with_values({"dilution": 0}),
        fw.example("adm1").with_values({"dilution": 0}),
        NPZ.with_values({"dilution": 0, "species.P.decay": 0.11, "species.Z.decay": 0.21}),
    ],
)
def test_a_batch_that_stops_with_its_food_is_refused(web):
    with pytest.raises(fw.InputError, match="batch culture"):
        fw.equilibria(web)


def test_a_total_is_followed_like_a_feed():
    """The alga gets in where the total reaches its break-even level, and then the grazer."""
    web = NPZ.with_values({"dilution": 0, "species.P.initial": 1e-3, "species.Z.initial": 1e-3})
    found = fw.bifurcate(web, {"resources.N.initial": (0.01, 1)})
    need, prey = 0.1 / 1.9, -np.log(1 - 0.2 / 1.05)
    totals = [point.value + 2e-3 for point in found.points]
    assert totals == pytest.approx([need, need + prey])


def test_a_run_is_judged_at_its_own_total():
    web = NPZ.with_values({"dilution": 0, "resources.N.initial": 0.1})
    run = fw.simulate(web, 2000, protocol={"events": [{"at": 5, "pulse": {"N": 0.25}}]})
    assert sum(run.summary.equilibrium.state) == pytest.approx(0.75)


def test_what_changes_a_total_is_not_followed_smoothly():
    web = NPZ.with_values({"dilution": 0})
    with pytest.raises(fw.InputError, match=r"changes what is conserved, which is N \+ P \+ Z"):
        fw.bifurcate(web, {"species.P.releases.N": (0.05, 0.1)})


def test_an_alga_that_never_dies_outlasts_the_grazer_that_recycled_it():
    web = fw.example("npz")
    reactions = {name: one for name, one in web.reactions.items() if name != "death of P"}
    web = web.model_copy(update={"reactions": reactions})
    assert fw.knockouts(web).to_dict()["after"]["Z"] == [["P"]]
    assert fw.survives(web, "P").persists
