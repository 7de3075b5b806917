import sys

import libsbml
import numpy as np
import pytest
import roadrunner

import foodweb as fw
from tests.formats.bank import BANK, HARD_NAMES
from tests.webs import CASES, monod, web_of


@pytest.fixture
def path(tmp_path):
    return tmp_path / "web.xml"


def edited(web, path, edit):
    fw.save(web, path)
    document = libsbml.readSBMLFromFile(str(path))
    edit(document.getModel())
    libsbml.writeSBMLToFile(document, str(path))
    return fw.load(path)


@pytest.mark.parametrize("name", BANK)
def test_libsbml_finds_no_error(name, path):
    fw.save(BANK[name](), path)
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    found = [document.getError(i) for i in range(document.getNumErrors())]
    assert not [e.getMessage() for e in found if e.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]
    assert (document.getLevel(), document.getModel().getNumCompartments()) == (3, 1)


@pytest.mark.parametrize("name", [*CASES, "every key", "awkward", "tangled 0", "tangled 1"])
def test_libroadrunner_follows_our_trajectory(name, path):
    web = BANK[name]()
    fw.save(web, path)
    until = 5 / web.dilution
    ours = fw.simulate(web, until=until, points=21, rtol=1e-10).to_frame().to_numpy()
    peer = roadrunner.RoadRunner(str(path))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-13
    theirs = np.array(peer.simulate(0, until, 21))[:, 1:]
    scale = np.abs(ours).max(axis=0) + 1e-9
    np.testing.assert_allclose(theirs / scale, ours / scale, atol=1e-6)


def test_a_valid_name_is_its_own_id_and_others_give_way(path):
    names = ["E. coli", "E_coli", "dilution", "chemostat", "outflow_S", "pi", "α", "β", "2x"]
    fw.save(web_of(0.1, {"S": 1}, {name: monod("S") for name in names}), path)
    document = libsbml.readSBMLFromFile(str(path))
    ids = [species.getId() for species in document.getModel().getListOfSpecies()]
    assert ids == ["E_coli_2", *names[1:6], "s", "s_2", "s_2x", "S"]
    assert document.getModel().getParameter("mu_max_E_coli").getName() == 'species."E. coli".mu_max'


def test_names_stay_text(path):
    fw.save(BANK["hard names"](), path)
    document = libsbml.readSBMLFromFile(str(path))
    written = {species.getName() for species in document.getModel().getListOfSpecies()}
    assert {"<b>bold</b>", "&amp;", "&#10;", "]]>", "🦠"} <= written & set(HARD_NAMES)


@pytest.mark.parametrize("name", ["every key", "hard names", "tangled 2"])
def test_a_copy_saved_by_another_tool_is_the_same_web(name, path):
    web = BANK[name]()
    assert edited(web, path, lambda model: model.setMetaId("saved_again")) == web


def test_brackets_within_a_product_change_nothing(path):
    def law(formula):
        return lambda model: model.getReaction("inflow_S1").getKineticLaw().setFormula(formula)

    web = fw.example("am2")
    assert edited(web, path, law("chemostat * (dilution * feed_S1)")) == web
    for other in ("chemostat * (dilution + feed_S1)", "chemostat * dilution * feed_S2"):
        with pytest.raises(fw.InputError, match="another kinetic law"):
            edited(web, path, law(other))


def test_edited_values_are_taken_up(path, caplog):
    def edit(model):
        model.getParameter("K_X2_S2").setValue(5)
        model.getParameter("feed_S1").setValue(30)
        model.getSpecies("X1").setInitialAmount(2)
        model.setName("Second try")

    web = fw.example("am2")
    changes = {"species.X2.consumes.S2.K": 5, "species.X1.initial": 2}
    changes |= {"resources.S1.feed": 30, "resources.S1.initial": 15, "name": "Second try"}
    assert edited(web, path, edit) == web.with_values(changes)
    assert "species.X2.consumes.S2.K = 5" in caplog.text


def test_an_edit_to_the_annotation_alone_is_not_lost_in_silence(path, caplog):
    web = fw.example("am2")
    fw.save(web, path)
    path.write_text(path.read_text().replace(": 0.74", ": 0.5"))
    assert fw.load(path) == web
    assert "read from the model: species.X2.mu_max = 0.74" in caplog.text


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.removeReaction("outflow_X1"), '"outflow_X1" is gone'),
        (lambda m: m.getReaction(0).getReactant(0).setStoichiometry(2), "another stoichiometry"),
        (lambda m: m.getReaction(0).getKineticLaw().setFormula("X1"), "another kinetic law"),
        (lambda m: m.getReaction(0).getKineticLaw().createLocalParameter().setId("S1"), "law"),
        (lambda m: m.getSpecies("S1").setBoundaryCondition(True), "boundary condition"),
        (lambda m: m.getSpecies("S1").setName("COD"), "another name"),
        (lambda m: m.getCompartment(0).setSize(2), "another size"),
        (lambda m: m.createRateRule().setVariable("S1"), "a rule"),
        (lambda m: m.createInitialAssignment().setSymbol("S1"), "an initial assignment"),
        (lambda m: m.createEvent().setUseValuesFromTriggerTime(True), "an event"),
        (lambda m: m.getParameter("K_X1_S1").setValue(-1), "K: must be greater than 0"),
        (lambda m: m.getParameter("K_X1_S1").unsetValue(), "K: must be a finite number"),
        (lambda m: m.getSpecies("S1").unsetCompartment(), "not valid SBML"),
    ],
)
def test_other_edits_are_refused(edit, message, path):
    with pytest.raises(fw.InputError, match=message):
        edited(fw.example("am2"), path, edit)


def test_a_missing_extra_names_the_install_command(path, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    for module in ("sbml.sbml_file", "sbml.writer"):
        monkeypatch.delitem(sys.modules, f"foodweb.formats.{module}", raising=False)
    outcome = run("convert", "hub", path)
    assert outcome.status == 2
    assert 'pip install ".[sbml]"' in outcome.err
