import numpy as np
import pytest
from scipy.integrate import solve_ivp

import foodweb as fw
from tests.oracle import plain_rhs
from tests.webs import CASES, monod, random_simple, random_tangled, web_of

WEBS = {case: fw.example(case) for case in CASES} | {
    f"tangled {seed}": random_tangled(seed, 4) for seed in range(25)
}
every_web = pytest.mark.parametrize("web", WEBS.values(), ids=WEBS)


def some_state(web):
    sizes = np.array([1e9] * 2 + [1e11] * 3) if "M1" in web.resources else 1
    return sizes * np.random.default_rng(1).uniform(0.1, 2, len(web.species) + len(web.resources))


@every_web
def test_the_right_hand_side_is_that_of_the_format(web):
    state = some_state(web)
    assert fw.assemble(web).rhs(0, state) == pytest.approx(plain_rhs(web)(state), rel=1e-11)


@every_web
@pytest.mark.parametrize("absent", [False, True])
def test_the_jacobian_agrees_with_finite_differences(web, absent):
    model, rhs = fw.assemble(web), plain_rhs(web)
    sizes = some_state(web)
    state = sizes * (np.arange(len(sizes)) > 0 if absent else 1)
    # One-sided and of second order, since a species at zero has only one side.
    steps = np.diag(sizes * 1e-6)
    columns = [(4 * rhs(state + h) - rhs(state + 2 * h) - 3 * rhs(state)) / 2e-6 for h in steps]
    jacobian = model.jacobian(0, state)
    scale = abs(jacobian * sizes).max(axis=1, keepdims=True)
    assert jacobian * sizes / scale == pytest.approx(np.transpose(columns) / scale, abs=2e-5)
    assert (model.jacobian(0, state, sparse=True).toarray() == jacobian).all()


def test_the_matrices_of_a_chain():
    model = fw.assemble(fw.example("chain"))
    consumption, production = np.diag([2, 2.5, 2, 2]), np.diag([1.2, 1, 0.5], k=-1)
    assert (model.consumption.toarray() == consumption).all()
    assert (model.production.toarray() == production).all()
    assert (model.yield_matrix.toarray() == consumption - production).all()


@pytest.mark.parametrize("web", [fw.example("vet"), random_simple(3, plain=True)])
def test_the_reduced_system_follows_the_full_one_on_the_manifold(web):
    model = fw.assemble(web)
    reduced, n = model.reduced(), len(web.species)
    x = 0.1 ** np.arange(1, n + 1) if "x0" in web.species else np.array([0.3, 0.3])
    options = {"method": "Radau", "rtol": 1e-9, "atol": 1e-14}
    full = solve_ivp(model.rhs, (0, 5), [*x, *reduced.resources(x)], jac=model.jacobian, **options)
    small = solve_ivp(reduced.rhs, (0, 5), x, jac=reduced.jacobian, **options).y[:, -1]
    assert [*small, *reduced.resources(small)] == pytest.approx(full.y[:, -1], rel=1e-6, abs=1e-12)
    slopes = [(reduced.rhs(0, x + h) - reduced.rhs(0, x - h)) / 2e-9 for h in np.eye(n) * 1e-9]
    assert reduced.jacobian(0, x) == pytest.approx(np.transpose(slopes), abs=1e-6)


@pytest.mark.parametrize("case", ["am2", "fischer", "burchard_toxic", "predator", "mixed_sugars"])
def test_a_web_without_the_manifold_says_why(case):
    with pytest.raises(fw.InputError, match="is not invariant in this web: "):
        fw.assemble(fw.example(case)).reduced()


def test_a_state_of_the_wrong_length_is_refused():
    with pytest.raises(fw.InputError, match="needs 2 values"):
        fw.assemble(web_of(0.2, {"S": 1}, {"x": monod("S")})).rhs(0, [1])
