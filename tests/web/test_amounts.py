"""A reaction's amount may be a formula of constants, which are parameters like any other."""

import pytest

import foodweb as fw
from foodweb.web.schema.declaration import unit_of
from tests.webs import monod, web_of

D, FEED, MU, K, YIELD, ADSORPTION = 0.2, 10.0, 0.7, 4.0, 0.5, 0.1


def infection(amount="burst - 1", own=None, **constants):
    """A phage that persists where its host stands at D / (k · amount)."""
    reaction = {"rate": "k*host*phage", "changes": {"host": -1, "phage": amount}}
    return web_of(
        D,
        {"S": FEED},
        {
            "host": {"mu_max": MU, "consumes": {"S": {"K": K, "yield": YIELD}}},
            "phage": {"initial": 1, "unit": "PFU/mL"},
        },
        constants={"k": ADSORPTION, **(constants or ({} if own else {"burst": 3}))},
        reactions={"infection": reaction | {"constants": own or {}}},
    )


def host_at(amount):
    alone = YIELD * (FEED - K * D / (MU - D))
    return min(alone, D / (ADSORPTION * amount)) if amount > 0 else alone


def exchange(amount, **constants):
    """A first-order source or sink of P, which alone feeds B."""
    return web_of(
        D,
        {"S": FEED, "P": 4},
        {"A": monod("S", 0.8, 0.5, 2), "B": monod("P", 0.6, 0.5, 2)},
        constants=constants,
        reactions={"swap": {"rate": "0.01*A*P", "changes": {"P": amount}}},
    )


@pytest.mark.parametrize(
    ("amount", "cause"),
    [
        ("burst*host", '"host" is a species'),
        ("S", '"S" is a resource'),
        ("1/dilution", '"dilution" is the dilution rate'),
        ("brust - 1", 'no constant named "brust". Did you mean "burst"'),
        ("1/(burst - 3)", "no finite value at burst = 3"),
        ("log(-burst)", "no finite value"),
        ("(-burst)^0.5", "no finite value"),
        ("exp(400*burst)", "no finite value"),
        ("1e200", "no finite value"),
        ("burst -", "expected a number"),
    ],
)
def test_an_amount_that_is_no_number_is_refused(amount, cause):
    with pytest.raises(fw.InputError, match=f"reactions.infection.changes.phage: .*{cause}"):
        infection().with_values({"reactions.infection.changes.phage": amount})


def test_a_quantity_is_no_constant():
    web = infection().add(quantities={"q": "2*burst"})
    with pytest.raises(fw.InputError, match='"q" is a quantity'):
        web.with_values({"reactions.infection.changes.phage": "q"})


def test_the_constants_are_the_parameters_and_a_number_replaces_the_formula():
    web = infection(own={"burst": 3})
    assert web.parameters()["reactions.infection.constants.burst"] == 3
    assert "reactions.infection.changes.phage" not in web.parameters()
    fixed = web.with_values({"reactions.infection.changes.phage": 4})
    assert fixed.reactions["infection"].changes["phage"] == 4
    assert infection("-2") == infection(-2)


@pytest.mark.parametrize(
    ("web", "path", "values", "amount"),
    [
        (infection(burst=1), "constants.burst", [-1, 0, 0.5, 1, 2, 3], lambda b: b - 1),
        (infection(own={"b": 0}, amount="b"), "reactions.infection.constants.b", [0, 2], float),
        (infection("1/(1 - f)", f=0.5), "constants.f", [0, 0.5, 3], lambda f: 1 / (1 - f)),
        (infection(), "reactions.infection.changes.phage", [-1, 0, 1], float),
    ],
)
def test_a_sweep_passes_through_zero_and_a_change_of_sign(web, path, values, amount):
    rows = fw.sweep(web, {path: values}).to_dict()["rows"]
    hosts = [state["biomass"]["host"] for row in rows for state in row["stable"]]
    assert hosts == pytest.approx([host_at(amount(value)) for value in values])


def test_a_sweep_fails_only_at_the_pole():
    rows = fw.sweep(infection("1/(1 - f)", f=0.5), {"constants.f": [0.5, 1, 2]}).to_dict()["rows"]
    assert [len(row["stable"]) for row in rows] == [1, 0, 1]
    assert "no finite value at f = 1" in rows[1]["error"]


@pytest.mark.parametrize(("amount", "ends"), [("b - 1", (-1, 2)), ("2 - b", (1, 2))])
def test_a_branch_is_followed_to_where_the_phage_gets_in(amount, ends):
    (point,) = fw.bifurcate(infection(amount, b=1), {"constants.b": ends}).points
    needed = D / (ADSORPTION * host_at(0))
    assert point.value == pytest.approx(1 + needed if amount == "b - 1" else 2 - needed)


@pytest.mark.parametrize("c", [0.5, 1, 1.5])
def test_the_derivative_holds_where_the_amount_is_zero(c):
    A, P = (FEED - 0.5 * D / (0.8 - D)) / 2, 0.5 * D / (0.6 - D)
    slope = 0.01 * A * P / (2 * D)
    B = (4 - P) / 2 + (c - 1) * slope
    found = fw.sensitivity(exchange("c - 1", c=c), of="B").to_frame()
    assert found.xs("constants.c", level=-1).iloc[0, -1] == pytest.approx(slope * c / B)


@pytest.mark.parametrize(
    ("amount", "guess", "path", "expected"),
    [
        ("c - 1", 1, "constants.c", 3),
        ("1/(1 - c)", 0.3, "constants.c", 0.5),
        ("c - 1", 2, "reactions.swap.changes.P", 2),
    ],
)
def test_a_fit_finds_the_constant(amount, guess, path, expected):
    data = fw.simulate(exchange(2), until=20, points=9).to_frame()[["B"]]
    fit = fw.fit(exchange(amount, c=guess), data, [path], starts=1)
    assert fit.web.parameters()[path] == pytest.approx(expected, rel=1e-3)


def test_the_equations_show_the_formula():
    written = fw.assemble(infection(burst=1)).equations()["phage"]
    assert written == "dphage/dt = -0.2*phage + (burst - 1)*k*host*phage"
    assert "- 1/Y*0.01*A*P" in fw.assemble(exchange("-1/Y", Y=2)).equations()["P"]
    assert fw.assemble(infection()).petersen_matrix[-1].changes == {"host": -1, "phage": 2}


def test_composing_keeps_formulas_and_units():
    assert fw.compose(infection(), infection("burst-1")) == infection()
    row = fw.in_series(infection(), [1, 1])
    assert row.reactions["infection@2"].changes["phage@2"] == "burst - 1"
    assert unit_of(row, "phage@2") == "PFU/mL"


def test_a_unit_is_its_own_or_the_webs_and_no_parameter():
    web = infection().with_values({"units.biomass": "g/L"})
    assert [unit_of(web, name) for name in ("phage", "host", "S")] == ["PFU/mL", "g/L", None]
    with pytest.raises(fw.InputError, match="names no parameter"):
        web.with_values({"species.phage.unit": "g"})
