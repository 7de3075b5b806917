import copy
import json
import pickle
from pathlib import Path

import jsonschema
import pytest
from pydantic import ValidationError

import foodweb as fw
from foodweb.formats.json_file import json_schema
from foodweb.web.food_web import from_document
from foodweb.web.schema.documents import to_document
from tests.webs import CASES, monod

ROOT = Path(__file__).parents[2]
GOOD = {
    "dilution": 0.2,
    "resources": {"glucose": {"feed": 5}, "acetate": {}},
    "species": {"acetate user": monod("acetate")},
}
USER = ("species", "acetate user")
UPTAKE = (*USER, "consumes", "acetate")
GONE = object()


def edited(keys, value):
    document = node = copy.deepcopy(GOOD)
    for key in keys[:-1]:
        node = node[key]
    if value is GONE:
        del node[keys[-1]]
    else:
        node[keys[-1]] = value
    return document


def nested(depth):
    value = 0
    for _ in range(depth):
        value = [value]
    return value


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (("dilution",), GONE, 'the key "dilution" is missing'),
        (("dilution",), -1, "dilution: must be at least 0, not -1"),
        (("dilution",), True, "dilution: must be a number, not true"),
        (("dilution",), "0.2", 'dilution: must be a number, not "0.2"'),
        (("dilution",), float("nan"), "dilution: must be a finite number"),
        (("dilution",), 1e200, "dilution: must be at most 1e+150"),
        (("dilusion",), 1, 'unknown key "dilusion". Did you mean "dilution"?'),
        (("format",), "foodweb/2", "A newer release of foodweb may read it"),
        (("meta",), nested(200), "meta: nests more than 100 deep"),
        (("meta",), {1, 2}, "meta: holds something that JSON cannot store"),
        (("species",), [], "species: must be an object, not a list"),
        (("species", ""), monod("acetate"), "a name must be text and not empty"),
        (("species", "glucose"), monod("acetate"), "names must be unique"),
        (
            USER,
            monod("acetat"),
            'species."acetate user".consumes: no resource named "acetat". Did you mean "acetate"?',
        ),
        ((*USER, "mu_max"), GONE, 'needs "mu_max", or a formula under "rate"'),
        ((*USER, "consumes"), {}, "needs at least one resource"),
        ((*USER, "produces"), {"acetate user": 1}, "is a species, and only a resource"),
        ((*USER, "produces"), {"glucose": -1}, "produces.glucose: must be at least 0"),
        ((*USER, "killed_by"), {"toxin": 1}, 'no resource named "toxin". Declare it'),
        ((*USER, "rate"), "1", 'mu_max: cannot stand beside "rate"'),
        ((*USER, "constants"), {"a": 1}, "belongs to a formula"),
        ((*USER, "pathways"), {"p": monod("acetate")}, 'cannot stand beside "pathways"'),
        (USER, {"rate": "glucos"}, 'named "glucos". Did you mean "glucose"?'),
        (USER, {"rate": "1", "constants": {"glucose": 1}}, "has this name too"),
        ((*UPTAKE, "yield"), 0.5, 'exactly one of "per_biomass" and "yield"'),
        ((*UPTAKE, "K"), GONE, 'monod kinetics needs "K"'),
        ((*UPTAKE, "K"), 0, "K: must be greater than 0"),
        ((*UPTAKE, "Ks"), 1, 'unknown key "Ks". Did you mean "K"?'),
        ((*UPTAKE, "Ki"), 1, 'Did you mean "kinetics": "haldane"?'),
        ((*UPTAKE, "kinetics"), "Monod", 'Did you mean "monod"?'),
        ((*UPTAKE, "n"), 0.5, "n: must be at least 1"),
    ],
)
def test_a_fault_is_named_with_its_place(keys, value, message):
    with pytest.raises(fw.InputError) as raised:
        from_document(edited(keys, value))
    assert message in str(raised.value)


def test_many_faults_are_cut_short():
    document = edited(("resources",), {f"S{i}": {"feed": -1} for i in range(100)})
    with pytest.raises(fw.InputError, match="and 92 more faults"):
        from_document(document)


@pytest.mark.parametrize("case", CASES)
def test_a_web_is_a_value(case):
    web = fw.example(case)
    assert pickle.loads(pickle.dumps(web)) == copy.deepcopy(web) == web
    assert from_document(to_document(web)) == web
    assert hash(web) == hash(fw.example(case))


def test_a_web_cannot_be_changed():
    web = from_document(GOOD)
    with pytest.raises(ValidationError, match="frozen"):
        web.dilution = 1
    with pytest.raises(TypeError, match="with_values"):
        web.species["other"] = None
    with pytest.raises(TypeError, match="with_values"):
        web.species["acetate user"].produces["glucose"] = 1


def test_the_models_build_the_same_web_as_the_document():
    uptake = fw.Uptake(K=1, per_biomass=1)
    web = fw.FoodWeb(
        dilution=0.2,
        resources={"glucose": fw.Resource(feed=5), "acetate": fw.Resource()},
        species={"acetate user": fw.Species(mu_max=1, consumes={"acetate": uptake})},
    )
    assert web == from_document(GOOD)
    assert fw.Uptake(K=1, yield_=0.5) == fw.Uptake(**{"K": 1, "yield": 0.5})


def test_the_schema_file_is_current():
    stored = (ROOT / "schemas/foodweb.schema.json").read_text(encoding="utf-8")
    assert stored == json_schema(), "run: foodweb schema > schemas/foodweb.schema.json"


def test_every_field_of_the_schema_is_described():
    schema = json.loads(json_schema())
    fields = [
        f for model in (schema, *schema["$defs"].values()) for f in model["properties"].items()
    ]
    assert len(fields) > 40
    assert [name for name, field in fields if not field.get("description")] == []


def test_the_schema_accepts_the_examples_and_rejects_faults():
    validator = jsonschema.Draft202012Validator(json.loads(json_schema()))
    for case in CASES:
        validator.validate(json.loads((ROOT / f"examples/{case}.json").read_text(encoding="utf-8")))
    for keys, value in [(("dilution",), -1), (("dilusion",), 1), ((*UPTAKE, "n"), 0.5)]:
        assert not validator.is_valid(edited(keys, value))
