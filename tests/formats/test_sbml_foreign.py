"""SBML from other tools, against libRoadRunner."""

import libsbml
import numpy as np
import pytest
import roadrunner

import foodweb as fw
from foodweb.formats.files import WEB_EXTENSIONS
from tests.formats.sbml_models import Model, decay, describe, math, pond


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.xml"


def assert_same_run(web, path, amounts=(), until=8, quantities=()):
    """Levels are concentrations, but for these ids."""
    peer = roadrunner.RoadRunner(str(path))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-13
    ids = {name: one.meta["sbml_id"] for name, one in {**web.species, **web.resources}.items()}
    columns = [one if one in amounts else f"[{one}]" for one in ids.values()]
    theirs = np.array(peer.simulate(0, until, 9, selections=columns))
    ours = fw.simulate(web, until, points=9).to_frame()[list(ids)]
    np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-9)


def refusal(model, path):
    with pytest.raises(fw.InputError) as caught:
        fw.load(model.save(path))
    return str(caught.value)


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
def test_a_model_with_every_feature_runs_as_in_libroadrunner(level, path, caplog):
    web = fw.load(pond(*level).save(path))
    assert_same_run(web, path, amounts=("G", "dot", "stress"))
    assert (web.dilution, list(web.species)) == (0, ["E. coli"])
    assert [*web.resources] == [
        "glucose (free)",
        "α-buried `C`",
        "F",
        "G",
        "dot",
        "light",
        "stress",
    ]
    assert {"supply": 8, "salt": 0.7, "idle": 2, "K [S]": 0.5}.items() <= web.constants.items()
    assert (web.quantities["half"], web.quantities["mud"]) == ("k/2", "water/5")
    assert web.reactions["dying"].constants == {"k": 0.9}
    assert web.units.time == "h"
    assert [web.resources[name].unit for name in ("F", "G", "stress")] == ["mmol/L", "mmol", None]
    for told in (web.description, caplog.text):
        assert "with E. coli as species and glucose (free), " in told
        assert "became numbers, which follow nothing, for X0 and F." in told


def test_constants_stay_parameters(path):
    changes = {"constants.k": 0.4, "constants.Y": 0.3, "constants.depth": 7, "constants.supply": 2}
    changes |= {"reactions.dying.constants.k": 0.5, "constants.c (growth)": 0.6}
    web = fw.load(pond(3, 1).save(path)).with_values(changes | {"resources.F.initial": 0.6})
    edited = pond(3, 1)
    for identifier, value in {"k": 0.4, "Y": 0.3, "depth": 7}.items():
        edited.model.getParameter(identifier).setValue(value)
    edited.model.getSpecies("supply").setInitialAmount(1)
    edited.model.getReaction("death").getKineticLaw().getParameter("k").setValue(0.5)
    edited.model.getReaction("growth").getKineticLaw().getParameter("c").setValue(0.6)
    again = fw.load(edited.save(path))
    assert web.parameters() == pytest.approx(again.parameters())
    assert (web.reactions, web.quantities) == (again.reactions, again.quantities)


@pytest.mark.parametrize("extension", sorted({*WEB_EXTENSIONS} - {".sbml", ".tsv"}))
def test_it_comes_back_from_every_format(extension, path):
    web = fw.load(pond(3, 2).save(path))
    fw.save(web, path.with_suffix(extension))
    assert fw.load(path.with_suffix(extension)) == web


OPERATORS = [
    "plus(A, k, 1, A) + times() + plus() + times(A, 2, k)",
    "root(3, A) + sqrt(A) + root(k, A) + A^(2/3) + (A - 3)^two + A^-k",
    "log(2, 3 + A) + log10(3 + A) + ln(3 + A) + log(3 + A, 7)",
    "abs(A - 1) + 4 - -A - (k - A) + A / (k / A) / 2",
    "sinh(A) + cosh(A) + tanh(A) + coth(A) + sech(A) + csch(A) + tanh(900 * (A - 1))",
    "arcsinh(A) + arccosh(2 + A) + arctanh(A / 3) + arccoth(2 + A) + arcsech(A / 3) + arccsch(A)",
    "pi + exponentiale + avogadro / 1e23 + min(A, 1, 3) + max(A, 1)",
    "piecewise(A, A < 1, 1) + piecewise(A, 1 <= A, 1) + piecewise(A, A > 1, 1, A <= 1)",
    "piecewise(k * (A - 1), A > 1, 0) + piecewise(0, A >= 1, 1 - A)",
    "piecewise(A - 1, A - 1 > 0, -(A - 1))",
    "piecewise(time, k > 1 || k == 0, A, !(k > 1), 5) + sin(k) + factorial(3) + floor(k + 1)",
]


def test_operators_mean_what_they_do_in_libroadrunner(path, caplog):
    model = decay()
    model.parameter("two", 2)
    for number, formula in enumerate(OPERATORS):
        model.parameter(f"sum{number}", 1)
        model.rule(f"sum{number}", formula, "Rate")
    assert_same_run(fw.load(model.save(path)), path, [f"sum{k}" for k in range(20)], until=4)
    assert 'In the formula for "sum10", a condition or a function' in caplog.text


def test_level_1_is_read(path):
    model = decay("k * A^2 * cell", level=2, version=4)
    model.model.getCompartment(0).setSize(4)
    assert model.document.setLevelAndVersion(1, 2, False)
    assert fw.simulate(fw.load(model.save(path)), 3).final["A"] == pytest.approx(0.5)


def composed(parts):
    """A model in which each definition holds two of the one before, and the first holds a decay."""
    document = libsbml.SBMLDocument(libsbml.SBMLNamespaces(3, 1, "comp", 1))
    document.setPackageRequired("comp", True)
    package = document.getPlugin("comp")
    first = libsbml.ModelDefinition(decay(document=document).model)
    package.addModelDefinition(describe(first, "part0"))
    for number in range(1, parts + 1):
        is_last = number == parts
        holder = document.createModel() if is_last else package.createModelDefinition()
        holder.setId(f"part{number}")
        for side in ("left", "right"):
            describe(holder.getPlugin("comp").createSubmodel(), side, ModelRef=f"part{number - 1}")
    whole = Model.__new__(Model)
    whole.document = document
    return whole


def test_submodels_are_flattened_but_never_fetched_or_endless(path):
    web = fw.load(composed(1).save(path))
    assert fw.simulate(web, 2).final == pytest.approx({"left__A": 2 / np.e, "right__A": 2 / np.e})
    assert "more than 200,000 elements" in refusal(composed(40), path)
    model = composed(2)
    package = model.document.getPlugin("comp")
    package.getModelDefinition("part1").getPlugin("comp").getSubmodel(0).setModelRef("part1")
    assert '"part1" holds itself' in refusal(model, path)
    describe(package.createExternalModelDefinition(), "other", Source="other.xml")
    assert 'from "other.xml", and no other file is opened' in refusal(model, path)


def test_all_that_cannot_be_held_is_named_at_once(path):
    model = decay("k * A * time", level=3, version=1)
    model.document.enablePackage(libsbml.QualExtension.getXmlnsL3V1V1(), "qual", True)
    model.document.setPackageRequired("qual", True)
    event = describe(model.model.createEvent(), "dose", UseValuesFromTriggerTime=True)
    describe(event.createTrigger(), "", Math=math("A < 1"), Persistent=True, InitialValue=True)
    model.model.createAlgebraicRule().setMath(math("A - k"))
    model.rule("late", "delay(A, 1)")
    model.rule("switch", "piecewise(1, A > 1, 0)")
    model.rule("wave", "sin(A) + nobody + nothing(A)")
    model.rule("cell", "1", "Rate")
    model.parameter("debt", -1)
    model.rule("debt", "unset + huge", "Rate")
    model.parameter("unset")
    model.parameter("huge", float("inf"))
    model.parameter("unused")
    model.reaction("quick", {"A": 1}, {}, "A").setFast(True)
    model.reaction("lawless", {"A": 1}, {}, None).getReactant(0).unsetStoichiometry()
    assert {line.partition("   ")[2] for line in refusal(model, path).split("\n")[1:]} == {
        'time in a formula: the reaction "loss"',
        'a required package: "qual"',
        'an event: "dose"',
        "an algebraic rule: number 1",
        'delay in a formula: the formula for "late"',
        'a piecewise that is no min or max: the formula for "switch"',
        '"sin" of a variable: the formula for "wave"',
        'the undeclared id "nobody": the formula for "wave"',
        'the undefined function "nothing" in a formula: the formula for "wave"',
        'a compartment whose size changes: "cell"',
        'a level that starts below zero: "debt"',
        'a missing value: "unset"',
        'a value that is not finite: "huge"',
        'a fast reaction: "quick"',
        'a reaction without a kinetic law: "lawless"',
        'a stoichiometry without a value: the reaction "lawless"',
    }


@pytest.mark.parametrize(
    ("body", "count", "message"),
    [
        ("f{0}(x) + f{0}(x)", 60, "more than 30,000 parts"),
        ("f{0}(x * x)", 60, "more than 30,000 parts"),
        ("exp(f{0}(x))", 1000, "more than 200 operations"),
        ("f1(x)", 1, "calls itself"),
    ],
)
def test_functions_without_end_are_refused(body, count, message, path):
    model = decay(f"f{count}(A)")
    model.function("f0", "x, x")
    for number in range(count):
        model.function(f"f{number + 1}", f"x, {body.format(number)}")
    assert message in refusal(model, path)


def test_a_sum_that_would_overflow_libsbml_is_refused(path):
    text = decay("A + k").save(path).read_text()
    path.write_text(text.replace("<plus/>", "<plus/>" + "<pi/>" * 50_000))
    with pytest.raises(fw.InputError, match="more than 30,000 parts"):
        fw.load(path)


def test_a_circle_of_rules_and_a_model_at_rest_are_refused(path):
    model = decay("a")
    model.rule("a", "b")
    model.rule("b", "a")
    assert "form a circle" in refusal(model, path)
    assert "nothing changes" in refusal(Model(), path)


def test_what_is_not_checked_or_changes_nothing_is_reported(path):
    model = decay()
    model.model.createConstraint().setMath(math("A > 1"))
    model.reaction("watched", {}, {}, "c * A", c=2)
    model.rule("flux", "watched")
    model.reaction("empty", {"A": 1}, {"A": 1}, "c", c=2)
    web = fw.load(model.save(path))
    assert "1 constraint, which foodweb does not check" in web.description
    assert "are left out: empty." in web.description
    assert web.quantities == {"flux": "watched", "watched": "`c (watched)`*A"}


@pytest.mark.parametrize("species", [[], ["A"]])
def test_a_level_that_goes_below_zero_is_foretold_and_stops_the_run(species, path, caplog):
    web = fw.load(decay("k").save(path), species=species)
    assert "may take A below zero" in caplog.text
    with pytest.raises(fw.FoodWebError, match='"A" is used up and still consumed by'):
        fw.simulate(web, 5)


@pytest.mark.parametrize(
    ("rates", "species"),
    [
        ({"N": "P + Z - N*P", "P": "N*P - P - P*Z", "Z": "P*Z - Z"}, "P Z"),
        ({"T": "1 - T - T*V", "I": "T*V - I", "V": "9*I - V"}, "I V"),
        ({"S": "R - S*I", "E": "S*I - E", "I": "E - I", "R": "I - R"}, "E I"),
        (
            {"S": "1 - S*(I + A)/(S + I + A)", "I": "S*(I + A)/(S + I + A) - I", "A": "I - A"},
            "I A",
        ),
        ({"egg": "5*adult - egg", "adult": "egg - adult"}, "egg adult"),
        (
            {"active": "active*(1 - active) + resting", "resting": "active - resting"},
            "active resting",
        ),
        ({"tumour": "-tumour*ln(tumour)", "cells": "cells^(2/3) - cells"}, "tumour cells"),
        ({"gene": "held - gene*R", "held": "gene*R - held", "R": "5*gene - gene*R"}, ""),
        ({"A": "3*B - A", "B": "(A - 3*B) / 7"}, ""),
        ({"S": "C - S*E", "E": "2*C - S*E", "C": "S*E - 2*C", "P": "C"}, ""),
    ],
)
def test_what_multiplies_is_a_species(rates, species, path):
    model = Model()
    for name in rates:
        model.parameter(name, 1)
    for name, rate in rates.items():
        model.rule(name, rate, "Rate")
    assert list(fw.load(model.save(path)).species) == species.split()


def test_the_user_can_say_what_is_a_species(path, run, tmp_path):
    pond(3, 2).save(path)
    assert list(fw.load(path, species=["M", "light"]).species) == ["α-buried `C`", "light"]
    assert list(fw.load(path, species="light").species) == ["light"]
    out = tmp_path / "web.json"
    assert (
        run("convert", path, out, "--species", "F", "--species", "X", "--json").json["species"] == 2
    )
    assert run("convert", path, out, "--species", "", "--json").json["species"] == 0
    other = decay().save(tmp_path / "decay.xml")
    compose = (
        "compose",
        path,
        other,
        "-o",
        out,
        "--set",
        "constants.k=1",
        "--species",
        "A",
        "--species",
    )
    assert run(*compose, "F").status == 0
    assert list(fw.load(out).species) == ["A", "F"]
    assert '"B" names no variable' in run(*compose, "B").err
    assert 'Did you mean "light"?' in run("check", path, "--species", "ligth").err
    assert "says itself what its species are" in run("check", "hub", "--species", "primary").err


def test_an_export_without_its_annotation_is_a_foreign_model(path, caplog):
    web = fw.example("am2")
    fw.save(web, path)
    with pytest.raises(fw.InputError, match="says itself"):
        fw.load(path, species="X1")
    document = libsbml.readSBMLFromFile(str(path))
    document.getModel().unsetAnnotation()
    libsbml.writeSBMLToFile(document, str(path))
    foreign = fw.load(path)
    assert "lost foodweb's annotation" in caplog.text
    assert foreign.species.keys() == web.species.keys()
    assert fw.simulate(foreign, 9).final == pytest.approx(fw.simulate(web, 9).final, rel=1e-5)


def test_a_faulty_drawing_is_no_obstacle_and_faulty_sbml_is(path):
    text = decay(level=2, version=4).save(path).read_text()
    layout = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1"'
    path.write_text(text.replace("<sbml ", f'<sbml {layout} layout:required="false" '))
    assert list(fw.load(path).resources) == ["A"]
    path.write_text(text.replace("listOfReactions", "listOfProcesses"))
    with pytest.raises(fw.InputError, match=r"line \d+: not valid SBML"):
        fw.load(path)
