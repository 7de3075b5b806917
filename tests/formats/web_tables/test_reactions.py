"""Constants, quantities and reactions in tables."""

import random

import pytest

import foodweb as fw
from foodweb.formats.examples import examples_folder
from foodweb.web.food_web import from_document
from tests.formats.bank import HARD_NAMES
from tests.webs import monod

# Names that are also words of the layout.
NAMES = [*HARD_NAMES, "K", "D", "rate", "feed", "Death rate", "Parameter", "value", "#1", "none"]
PHAGE = {
    "dilution": 0.2,
    "constants": {"k": 6e-8},
    "resources": {"S": {"feed": 100}},
    "species": {"host": monod("S"), "infected": {}, "phage": {"feed": 10}},
    "reactions": {
        "adsorption": {"rate": "k*host*phage", "changes": {"host": -1, "phage": -1, "infected": 1}},
        "lysis": {
            "rate": "a*infected/b",
            "constants": {"a": 2, "b": 0.5},
            "changes": {"infected": -1, "phage": 98, "S": 0.1},
        },
    },
}
ORGANISMS = """\
species,resource,mu_max,K,per_biomass,feed,dilution,constant,value
host,S,1,1,1,100,0.2,,
infected,,,,,,,,
phage,,,,,10,,,
,,,,,,,k,6e-8
"""
AS_ROWS = """\
reaction,rate,constants,species,resource,amount
adsorption,k*host*phage,,host,,-1
adsorption,,,phage,,-1
adsorption,,,infected,,1
lysis,a*infected/b,a = 2; b = 0.5,infected,,-1
lysis,,,,phage,98
lysis,,,,S,0.1
"""
AS_MATRIX = """\
process,host,infected,phage,S,rate,constants
adsorption,-1,1,-1,0,k*host*phage,
lysis,,-1,98,0.1,a*infected/b,"a=2, b=0.5"
"""


def random_web(seed):
    """Each new key at random, under awkward names."""
    rng = random.Random(seed)
    names = iter(rng.sample(NAMES, 14))
    resources, species, constants, quantities = ([next(names) for _ in range(3)] for _ in range(4))

    def number():
        return rng.choice([0, 1, 1.234, rng.random() * 10.0 ** rng.randint(-20, 20)])

    def some(**values):
        return {key: value for key, value in values.items() if rng.random() < 0.5}

    def named(*groups):
        return "`" + rng.choice([n for group in groups for n in group]).replace("`", "``") + "`"

    def formula():
        return rng.choice(["-", "", " "]) + f"{named(constants)} * {named(resources, species)}"

    def reaction():
        changed = rng.sample(resources + species, rng.randint(1, 4))
        changes = {name: rng.choice([-1, 1]) * number() for name in changed}
        own = some(constants={name: -number() for name in names}, meta=rng.choice(NAMES))
        return {"rate": formula(), "changes": changes, **own}

    def member():
        growth = rng.choice([{"feed": number()}, monod(rng.choice(resources)), {"rate": formula()}])
        others = some(feed=number(), washout=number(), decay=number(), initial=number(), meta=[1])
        return growth | others | some(releases={resources[0]: number()})

    def quantity(name):
        root = {"root_of": f"{named([name])} - {formula()}", "between": [-number(), 1 + number()]}
        return rng.choice([formula(), "0.5", root])

    return from_document(
        {
            "dilution": number(),
            "constants": {name: rng.choice([-1, 1]) * number() for name in constants},
            "quantities": {name: quantity(name) for name in quantities},
            "resources": {name: some(feed=number(), washout=number()) for name in resources},
            "species": {name: member() for name in species},
            "reactions": {name: reaction() for name in rng.sample(NAMES, rng.randint(0, 3))},
        }
    )


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "web.csv").write_text(text, "utf-8")
        return fw.load(tmp_path / "web.csv")

    return load


@pytest.mark.parametrize(("extension", "count"), [("csv", 150), ("tsv", 30), ("xlsx", 30)])
def test_random_webs_come_back_whole(extension, count, tmp_path):
    for seed in range(count):
        web, path = random_web(f"{extension}{seed}"), tmp_path / f"web.{extension}"
        fw.save(web, path)
        assert fw.load(path).model_dump_json() == web.model_dump_json(), seed


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_every_example_comes_back_whole(extension, tmp_path, caplog):
    files = sorted(examples_folder().glob("*.json"))
    assert files
    for web in map(fw.load, files):
        fw.save(web, tmp_path / f"web.{extension}")
        assert fw.load(tmp_path / f"web.{extension}") == web
    assert not caplog.messages


@pytest.mark.parametrize("reactions", [AS_ROWS, AS_MATRIX])
def test_typed_reactions(reactions, load, caplog):
    assert load(f"{ORGANISMS}\n{reactions}") == from_document(PHAGE)
    assert not caplog.messages


def test_the_template():
    web = fw.load(examples_folder() / "templates" / "reactions.csv")
    assert web.reactions["lysis"].changes == {"infected": -1, "phage": 98}
    assert web.reactions["lysis"].constants == {"k": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AS_ROWS.replace("S,0.1", "S,"), "cell E12: .* a signed number"),
        (AS_ROWS.replace(",S,0.1", "host,S,0.1"), "cell E12: .* its own row"),
        (AS_ROWS.replace("S,0.1", "SS,-1"), 'cell E12: nothing feeds or produces "SS"'),
        (AS_ROWS.replace("k*host*phage", ""), 'cell A7: reactions.adsorption: .*"rate" is missing'),
        (AS_ROWS.replace("b = 0.5", "a = 3"), "cell C10: constants: gives a constant twice"),
        (AS_MATRIX.replace("process,host", "process,hots"), 'or resource named "hots". Did you'),
        ("quantity,root_of,low\nH,H - S,0\n", "cell A7: .* root_of with low and high"),
        ("quantity,species,formula\nq,host,S\n", "cell A7: a quantity needs a row of its own"),
        ("constant,value\nc,\n", "cell A7: a constant needs a value"),
    ],
)
def test_a_doubtful_cell_is_named(text, message, load):
    with pytest.raises(fw.InputError, match=message):
        load(ORGANISMS + text)
