"""Constants, quantities and reactions in SBML, and exports that other tools have saved."""

import locale
import math
from pathlib import Path

import libsbml
import numpy as np
import pytest
import roadrunner
from scipy.integrate import solve_ivp

import foodweb as fw
from foodweb.formats.sbml.network import Network
from tests.formats.bank import BANK
from tests.formats.reaction_webs import REACTION_WEBS, RUNS, random_reactions
from tests.formats.test_sbml import edited
from tests.webs import web_of

FILES = Path(__file__).parent / "files"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "web.xml"


def simulator(web, path):
    fw.save(web, path)
    peer = roadrunner.RoadRunner(str(path))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-14
    peer.integrator.maximum_num_steps = 10**6
    return peer


def assert_follows(peer, web, times, expected):
    ids = Network(web).ids
    selections = [ids[k] if k in web.quantities else f"[{ids[k]}]" for k in expected]
    theirs = np.array(peer.simulate(times=list(times), selections=selections)).T
    for (name, values), found in zip(expected.items(), theirs, strict=True):
        assert found == pytest.approx(values, rel=1e-5, abs=1e-7 * max(map(abs, values))), name


@pytest.mark.parametrize("name", REACTION_WEBS)
def test_an_export_is_valid_and_comes_back_whole(name, path, caplog):
    web = REACTION_WEBS[name]()
    assert edited(web, path, lambda model: model.setMetaId("saved_again")) == web
    assert not caplog.records
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0


@pytest.mark.parametrize("case", RUNS)
def test_libroadrunner_gives_the_reference_run(case, path):
    web = fw.example(case)
    assert_follows(simulator(web, path), web, RUNS[case]["time"], RUNS[case]["values"])


@pytest.mark.parametrize("seed", range(1, 5))
def test_libroadrunner_follows_the_plain_equations(seed, path):
    web, derivatives = random_reactions(seed)
    start, times = Network(web).initial, np.linspace(0, 12, 5)
    scales = [start["young"], start["young"], 1, start["acid"], start["gas"]]
    plain = solve_ivp(
        lambda _, y: derivatives(*y),
        (0, 12),
        list(start.values()),
        "DOP853",
        times,
        rtol=1e-10,
        atol=1e-12 * np.array(scales),
    )
    assert_follows(simulator(web, path), web, times, dict(zip(start, plain.y, strict=True)))


def test_a_root_follows_an_edit_and_is_no_number_outside_its_range(path):
    root = {"root_of": "c - r", "between": [0, 10]}
    peer = simulator(web_of(1, {"S": 1}, {}, constants={"c": 1}, quantities={"r": root}), path)
    for value in (0, 1e-30, 3, 10):
        peer["c"] = value
        assert peer["r"] == pytest.approx(value, rel=1e-11, abs=1e-99)
    for value in (-1e-9, 10.1):
        peer["c"] = value
        assert math.isnan(peer["r"])


def test_a_reaction_is_reversible_where_its_rate_can_have_either_sign():
    rates = {"plain": "k*S*size", "net": "S - k", "signed": "p*S", "root": "r", "minus": "m*S"}
    web = web_of(
        1,
        {"S": 1},
        {},
        constants={"k": 1, "m": -1},
        quantities={"size": "exp(p)", "p": "log(S)", "r": {"root_of": "r - p", "between": [-9, 9]}},
        reactions={name: {"rate": rate, "changes": {"S": -1}} for name, rate in rates.items()},
    )
    reversible = [reaction.name for reaction in Network(web).reactions if reaction.reversible]
    assert reversible == ["net", "signed", "root", "minus"]


def test_edited_values_are_taken_up(path):
    def edit(model):
        for name, value in {"shift": -7, "K_ageing": -2, "washout_gas": 0, "k_La": 5}.items():
            model.getParameter(name).setValue(value)
        model.getParameter("feed_old_cells").setValue(3)

    web, _ = random_reactions(1)
    changes = {"constants.shift": -7, "reactions.ageing.constants.K": -2, "constants.k La": 5}
    changes |= {"resources.gas.washout": 0, "species.old cells.feed": 3}
    assert edited(web, path, edit) == web.with_values(changes)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.getRule("p").setFormula("-log(free/unit)"), '"p" has another rule'),
        (lambda m: m.getRule("p").setFormula("-log10(unit/free)"), '"p" has another rule'),
        (lambda m: m.removeRule("p"), '"p" has another rule'),
        (lambda m: m.getReaction("ageing").getProduct(0).setStoichiometry(2), "stoichiometry"),
    ],
)
def test_other_edits_are_refused(edit, message, path):
    with pytest.raises(fw.InputError, match=message):
        edited(random_reactions(1)[0], path, edit)


def test_an_export_that_copasi_saved_as_level_3_version_1_loads(path, caplog):
    assert fw.load(FILES / "copasi_l3v1.xml") == fw.example("burchard_reversible")
    assert not caplog.records
    path.write_text((FILES / "copasi_l3v1.xml").read_text().replace("<geq/>", "<leq/>"))
    with pytest.raises(fw.InputError, match="another kinetic law"):
        fw.load(path)


@pytest.fixture
def basico():
    before = locale.setlocale(locale.LC_ALL)
    yield pytest.importorskip("basico")
    locale.setlocale(locale.LC_ALL, before)  # COPASI changes it for the whole process.


@pytest.mark.parametrize(
    ("name", "level"),
    [("every key", (3, 1)), ("awkward reactions", (2, 4)), ("tangled 1", (3, 1))],
)
def test_copasi_can_save_an_export_again(name, level, basico, path):
    web = (BANK | REACTION_WEBS)[name]()
    fw.save(web, path)
    model = basico.load_model(str(path))
    basico.save_model(
        str(path), model=model, type="sbml", sbml_level=level[0], sbml_version=level[1]
    )
    basico.remove_datamodel(model)
    assert b"COPASI" in path.read_bytes()
    assert fw.load(path) == web


def test_an_export_of_the_first_release_is_read_with_its_edits(path):
    released = Path(__file__).parent.parent / "released/b2c1906"
    document = libsbml.readSBMLFromFile(str(released / "every_key.sbml"))
    document.getModel().getParameter("dilution").setValue(0.07)
    libsbml.writeSBMLToFile(document, str(path))
    assert fw.load(path) == fw.load(released / "every_key.json").with_values({"dilution": 0.07})
