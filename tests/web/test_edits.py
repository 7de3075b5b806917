import pytest

import foodweb as fw
from tests.webs import AWKWARD_NAMES, awkward_web, monod, web_of


def test_dots_in_names_resolve_against_the_declared_names():
    web = web_of(0.2, {"1.5 diol": 1}, {"E. coli": monod("1.5 diol")})
    changed = web.with_values({"species.E. coli.consumes.1.5 diol.K": 3, "dilution": 0.1})
    assert changed == web_of(0.1, {"1.5 diol": 1}, {"E. coli": monod("1.5 diol", K=3)})
    assert web.dilution == 0.2


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_any_name_can_stand_in_a_path(name):
    assert awkward_web().with_values({f"species.{name}.decay": 0.5}).species[name].decay == 0.5


def test_a_star_is_every_name_to_which_the_rest_applies():
    web = fw.example("am2").with_values({"species.*.consumes.*.Ki": 7, "resources.*.loss": 1})
    assert [u.Ki for one in web.species.values() for u in one.consumes.values()] == [None, 7]
    assert {resource.loss for resource in web.resources.values()} == {1}


def test_yield_and_per_biomass_replace_each_other():
    web = fw.example("chain").with_values(
        {"species.x1.consumes.S1.yield": 0.25, "species.x1.produces.S2.yield": 0.5}
    )
    assert fw.assemble(web).yield_matrix.toarray()[:2, 0].tolist() == [4, -2]


def test_a_path_can_add_a_link():
    web = fw.example("chain").with_values({"species.x1.inhibited_by.S2.Ki": 2})
    assert [violation.condition for violation in fw.check(web).violations] == ["inhibition"]


def test_an_ambiguous_path_offers_both_readings():
    web = web_of(0.2, {"a": 1, "a.releases": 1, "feed": 0}, {})
    with pytest.raises(fw.InputError, match=r'resources\."a\.releases"\.feed'):
        web.with_values({"resources.a.releases.feed": 2})
    assert web.with_values({'resources."a.releases".feed': 2}).resources["a.releases"].feed == 2


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("species.primery.mu_max", 1, 'Did you mean "primary"'),
        ("species.primary.mumax", 1, 'Did you mean "mu_max"'),
        ("species.primary", 1, "is not one value"),
        ("resources.glucose.feed", -1, "resources.glucose.feed: must be at least 0"),
    ],
)
def test_a_bad_path_or_value_is_refused(path, value, message):
    with pytest.raises(fw.InputError, match=message):
        fw.example("hub").with_values({path: value})


def test_only_and_without_are_complements():
    web = fw.example("chain")
    assert web.only(["x1", "x3"]) == web.without(["x2", "x4"])
    assert list(web.only("x1").species) == ["x1"]
    with pytest.raises(fw.InputError, match="is a resource"):
        web.without("S1")


def test_a_predator_without_its_prey_starves():
    web = web_of(0.1, {"S": 5}, {"prey": monod("S"), "hunter": monod("prey")}).without("prey")
    assert fw.stable_community(web).invasion_rates == {"hunter": pytest.approx(-0.1)}


def test_an_edit_gives_a_whole_web_whose_names_are_checked():
    web = fw.example("chain")
    edited = [web.with_values({"dilution": 0.1}), web.without("x1"), web.add(constants={"k": 1})]
    assert [type(one) for one in edited] == [fw.FoodWeb] * 3
    with pytest.raises(fw.InputError, match="no resource named"):
        web.add(species={"new": monod("nothing")})
