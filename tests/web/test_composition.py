import json
import re
import shlex
from itertools import permutations
from pathlib import Path

import pytest

import foodweb as fw
from foodweb.web.schema.documents import to_document
from tests.web.plain import every_key
from tests.webs import formula, monod, random_tangled, web_of

MEDIUM = web_of(0.2, {"S": 5, "P": {"loss": 0.1}}, {}, name="M9", units={"time": "h"})
A = web_of(0, {"S": 0, "P": 0}, {"E. coli": monod("S", produces={"P": 0.5}, initial=0.1)})
B = web_of(0, {"P": {"initial": 3}}, {"b": monod("P")}, name="b", units={"biomass": "g/l"})
ALL = every_key()
FAULTS = Path(__file__).parents[1] / "faults"


def test_strains_and_a_medium_make_the_community_in_any_order():
    resources = {"S": 5, "P": {"loss": 0.1, "initial": 3}}
    units = {"time": "h", "biomass": "g/l"}
    whole = web_of(0.3, resources, A.species | B.species, name="M9 + b", units=units)
    joined = [fw.compose(*webs, dilution=0.3) for webs in permutations([MEDIUM, A, B])]
    assert joined[0] == whole
    assert len({json.dumps(to_document(web)) for web in joined}) == 1


@pytest.mark.parametrize("web", [fw.example("predator"), *map(random_tangled, range(8))])
def test_a_web_is_the_composition_of_its_species(web):
    assert fw.compose(*(web.only(name) for name in web.species)) == web
    first = next(iter(web.species))
    assert web.without(first).add(species={first: web.species[first]}) == web


def test_parts_that_overlap_or_have_lost_a_source():
    assert fw.compose(ALL) == fw.compose(ALL, ALL) == ALL
    for name in ALL.species:
        assert fw.compose(ALL.without(name), ALL) == ALL
    orphan = ALL.without("E. coli")
    seeded = orphan.with_values({"species.phage.initial": 2})
    assert fw.compose(orphan, seeded) == seeded


def test_spellings_of_one_meaning_agree():
    other = ALL.with_values(
        {
            "species.E. coli.produces.to`x": 0.25,
            "species.E. coli.produces.gas.yield": 5,
            "species.grazer.pathways.sip.consumes.S.per_biomass": 3.33333333333333,
            "reactions.lysis.rate": "(k * `E. coli`) * phage * `pH`",
            "quantities.pH": "- log10(H)",
        }
    )
    joined = fw.compose(ALL, other)
    assert joined == fw.compose(other, ALL)
    assert joined.parameters()["species.grazer.pathways.sip.consumes.S.yield"] == 0.3


def test_notes_are_kept_and_never_conflict():
    one = web_of(1, {"S": {"meta": 1}}, {}, source="Monod", meta={"by": "x", "day": 1})
    two = web_of(1, {"S": {"meta": "a"}}, {}, source="Droop", meta={"by": "y"}, description="d")
    joined = fw.compose(one, two)
    assert (joined.source, joined.description) == ("Droop; Monod", "d")
    assert (joined.meta, joined.resources["S"].meta) == ({"by": ["x", "y"], "day": 1}, ["a", 1])


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("dilution", 0),
        ("units.time", "d"),
        ("resources.S.feed", 6),
        ("resources.to`x.initial", 0),
        ("species.E. coli.consumes.S.K", 2),
        ("species.E. coli.consumes.S.yield", 0.5),
        ("species.E. coli.produces.gas", 0.3),
        ("constants.kLa", 3),
        ("quantities.pH", "H"),
        ("quantities.H.root_of", "H - S"),
        ("reactions.lysis.rate", "k*phage"),
        ("reactions.lysis.changes.phage", 41),
    ],
)
def test_a_conflict_names_both_files_and_its_remedy_works(path, value, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    other = ALL.with_values({path: value})
    with pytest.raises(fw.InputError, match=r"web 1.*web 2|web 2.*web 1"):
        fw.compose(ALL, other)
    fw.save(ALL, "a.json")
    fw.save(other, "b.json")
    command = ["compose", "a.json", "b.json", "-o", "out.json"]
    refused = run(*command)
    assert refused.status == 2 and "a.json has" in refused.err and "b.json has" in refused.err
    assert not (tmp_path / "out.json").exists()
    (remedy,) = re.findall(r"as in (.*)\.$", refused.err)
    assert run(*command, *shlex.split(remedy)).status == 0
    assert fw.load("out.json") in (ALL, other)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (web_of(0, {"E. coli": 1}, {}), "a resource in web 2.*a species in web 1"),
        (web_of(0, {}, {"P": {"feed": 1}}), "a resource in web 1.*a species in web 2"),
        (web_of(0, {}, {}, constants={"S": 1}), "a constant in web 2.*a resource in web 1"),
        (web_of(0, {"P": 0}, {"E. coli": monod("P")}), "on P in web 2"),
        (web_of(0, {"S": 0}, {"E. coli": formula("S", "S")}), "by a formula in web 2"),
        (web_of(0, {}, {"x": {"rate": "S", "constants": {"S": 1}}}), "own constant in web 2"),
    ],
)
def test_one_name_for_two_things_is_refused(other, words):
    with pytest.raises(fw.InputError, match=words):
        fw.compose(A, other)


def test_two_different_reactions_of_one_name_are_a_conflict():
    glucose, maltose = (fw.load(FAULTS / f"to_{name}.json") for name in ("glucose", "maltose"))
    with pytest.raises(fw.InputError, match=r"reactions\.hydrolysis: it changes starch and"):
        fw.compose(glucose, maltose)
    with pytest.raises(fw.InputError, match=r"reactions\.hydrolysis"):
        glucose.add(resources=maltose.resources, reactions=maltose.reactions)
    decay = {"rate": "k*S", "changes": {"S": -1}}
    own = web_of(1, {"S": 1}, {}, reactions={"r": decay | {"constants": {"k": 1}}})
    shared = web_of(1, {"S": 1}, {}, reactions={"r": decay}, constants={"k": 2})
    with pytest.raises(fw.InputError, match=r"reactions\.r\.constants\.k"):
        fw.compose(own, shared)
    on_each = (web_of(1, {food: 1}, {"x": formula("1", food)}) for food in "ST")
    with pytest.raises(fw.InputError, match="on T by a formula"):
        fw.compose(*on_each)


def test_a_stated_default_is_stated():
    stating, other = (fw.load(FAULTS / f"strain_{name}.json") for name in ("monod", "haldane"))
    silent = fw.FoodWeb(**to_document(stating))
    for join in (
        lambda: fw.compose(stating, other),
        lambda: fw.compose(fw.compose(silent, stating, dilution=0.2), other),
        lambda: fw.compose(fw.compose(stating, silent).with_values({"species.X.decay": 1}), other),
        lambda: stating.add(species=other.species),
        lambda: other.add(species=stating.species),
    ):
        with pytest.raises(fw.InputError, match=r"S\.kinetics.*\n.*X\.washout"):
            join()
    with pytest.raises(fw.InputError, match=r"resources\.S\.feed"):
        fw.compose(stating, web_of(0.2, {"S": 0}, {}))


@pytest.mark.parametrize("extension", ["json", "csv", "xlsx", "graphml", "sbml"])
def test_a_file_states_no_default_that_its_author_did_not(extension, tmp_path, caplog):
    if extension == "sbml":
        pytest.importorskip("libsbml")
    plain = web_of(0.2, {"S": {}}, {"x": monod("S"), "stage": {"feed": 0}})
    fw.save(plain, tmp_path / f"plain.{extension}")
    values = {"washout": 0.5, "decay": 0.1, "feed": 1, "combine": "minimum"}
    full = plain.with_values(
        {f"species.x.{key}": value for key, value in values.items()}
        | {f"resources.S.{key}": 0.5 for key in ("feed", "loss", "washout")}
        | {"species.x.consumes.S.kinetics": "tessier", "species.stage.feed": 1}
    )
    assert fw.compose(fw.load(tmp_path / f"plain.{extension}"), full) == full
    assert 'kinetics is "tessier", as web 2 has it' in caplog.text


def test_a_web_from_matrices_states_no_feed_that_was_not_given():
    strain = fw.from_matrices([[1.0]], mu_max=1, K=1, feed={}, dilution=0.2, resources=["S"])
    assert fw.compose(strain, MEDIUM).resources["S"].feed == 5


def test_a_unit_of_its_own_is_carried_and_must_agree():
    web = fw.example("predator")
    prey = next(name for name in web.species if name in web.without(name).resources)
    document = to_document(web) | {"units": {"biomass": "g/L", "concentration": "mM"}}
    plain = fw.FoodWeb(**document)
    document["species"][prey]["unit"] = "cells/mL"
    counted = fw.FoodWeb(**document)
    assert fw.compose(counted.without(prey), counted) == counted
    assert fw.in_series(counted, [1, 1]).species[f"{prey}@2"].unit == "cells/mL"
    with pytest.raises(fw.InputError, match=r'unit: .*"cells/mL".*"g/L"'):
        fw.compose(counted, plain)


def test_a_declared_dilution_does_not_capture_the_pump():
    declaring = web_of(0.3, {}, {}, constants={"dilution": 9})
    for join in (lambda: fw.compose(ALL, declaring), lambda: ALL.add(constants={"dilution": 9})):
        with pytest.raises(fw.InputError, match="the dilution rate of a formula"):
            join()
    assert fw.compose(A, declaring, dilution=0.1).constants == {"dilution": 9}


def test_add_declares_every_section_and_keeps_the_order():
    sections = ("species", "resources", "reactions", "quantities", "constants")
    empty = web_of(0.3, {}, {}, name="all", units={"time": "h"})
    assert empty.add(**{key: to_document(ALL)[key] for key in sections}) == ALL
    more = A.add(species={"A": fw.Species(**monod("S"))}, resources={"S": {"feed": 2}})
    assert (list(more.species), more.resources["S"].feed) == (["E. coli", "A"], 2)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (
            lambda: A.add(species={"E. coli": monod("S", 2)}),
            "the web has 1, and the addition has 2",
        ),
        (lambda: A.add(species={"x": monod("T")}), 'no resource named "T"'),
        (lambda: A.add(species=["x"]), "by name"),
        (lambda: A.add(species={1: {}}), "must be text"),
        (lambda: fw.compose(), "at least one"),
        (lambda: fw.compose([A, B]), "unpack"),
        (lambda: fw.compose(A, dilution=-1), "at least 0"),
    ],
)
def test_slips(slip, words):
    with pytest.raises(fw.InputError, match=words):
        slip()


def test_the_command(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"m.json": MEDIUM, "a.json": A, "b.json": B}
    for name, web in files.items():
        fw.save(web, name)
    command, across = ["compose", *files, "--dilution", 0.3], "species.b.killed_by.S"
    done = run(*command, "-o", "out.json", "--set", f"{across}=2", "--json")
    assert done.json["species"] == 2 and "batch culture of b.json" in done.err
    assert fw.load("out.json") == fw.compose(MEDIUM, A, B, dilution=0.3).with_values({across: 2})
    assert "names no parameter" in run(*command, "-o", "out.json", "--set", "species.c=1").err
    assert (run(*command, "-o", "a.json").status, fw.load("a.json")) == (2, A)


def test_the_change_that_is_advised_can_be_set_in_both_webs():
    def lysing(amount, **more):
        reactions = {"lysis": {"rate": "X", "changes": {"X": -1, "S": amount}}}
        return web_of(0.2, {"S": 1}, {"X": monod("S")}, reactions=reactions, **more)

    with pytest.raises(fw.InputError, match=r'changes.S": 0.5'):
        fw.compose(lysing("b/10", constants={"b": 3}), lysing(0.5))
