import io

import numpy as np
import pandas as pd
import pytest

import foodweb as fw

EDGES = """\
compound,microbe,"type (2 in, 3 out, 5 both)"
21,1,2
22,1,5
23,1,3
23,2,2
24,3,2
23,4,3
"""
NAMES = "IDs: Names\n1: Bacteroides\n2: Eubacterium\n3: Loner\n4: Mute\n21: Starch \n"
NAMES += "22: Glucose (D-glucose, dextrose)\n23: 1,2-Propanediol\n24: Xylan: oat\n"
GLUCOSE = "Glucose (D-glucose, dextrose)"
OPTIONS = {
    "species": "microbe",
    "resource": "compound",
    "role": "type",
    "uptake": [2, 5],
    "secretion": [3, 5],
    "feed": {21: 4},
    "dilution": 0.1,
    "mu_max": 0.5,
    "K": 0.1,
    "biomass_yield": 0.25,
    "leakage": 0.5,
}


@pytest.fixture
def read(tmp_path):
    def read(edges=EDGES, **options):
        (tmp_path / "edges.csv").write_text(edges, "utf-8")
        for key in ("names", "diet"):
            if isinstance(options.get(key), str):
                (tmp_path / f"{key}.txt").write_text(options[key], "utf-8")
                options[key] = tmp_path / f"{key}.txt"
        return fw.from_edge_list(tmp_path / "edges.csv", **OPTIONS | options)

    return read


def test_the_web_and_its_record_of_assumptions(read, caplog):
    web = read(names=NAMES)
    assert list(web.species["Bacteroides"].pathways) == ["Starch", GLUCOSE]
    on_starch = web.species["Bacteroides"].pathways["Starch"]
    assert on_starch.produces == {GLUCOSE: 1, "1,2-Propanediol": 1}
    assert web.resources["Starch"].feed == 4
    assert "Xylan: oat" in web.resources
    assert fw.check(web).unfed == ["Loner", "Mute"]
    assert "No uptake is recorded for 1 species (Mute)" in caplog.text
    assert "assumed" in web.description
    assert web.meta["assumed"]["biomass_yield"] == 0.25


@pytest.mark.parametrize(("essential", "on_one"), [(False, 0.5), (True, 0)])
def test_more_foods_give_no_more_than_mu_max(essential, on_one, read):
    model = fw.assemble(read(essential=essential))

    def growth(*levels):
        return model.rhs(0, [1, 0, 0, 0, *levels, 0, 0, 0])[0] + 0.1

    assert growth(1e9, 1e9) == pytest.approx(0.5)
    assert growth(1e9, 0) == pytest.approx(on_one)
    np.testing.assert_allclose(model.production.sum(0)[0], 0.5 * model.consumption.sum(0)[0])


@pytest.mark.parametrize(
    ("edges", "options"),
    [
        ("Table S1\n\n" + EDGES, {}),
        (EDGES.replace(",", "\t"), {"species": "MICROBE"}),
        (EDGES.replace(",2\n", ",2.0\n") + "21,1,2\n", {}),
        (EDGES.replace(",2\n", ",2.00E+00\n"), {}),
        (EDGES + "25,9,7\n", {"ignore": 7}),
        (EDGES, {"species": 2, "resource": 1, "role": 3}),
        (EDGES.partition("\n")[2].replace(",", ";"), {"species": 2, "resource": 1, "role": 3}),
        (EDGES, {"feed": None, "diet": "IDs: Names\n21: Starch\n", "diet_feed": 4}),
        (EDGES, {"feed": None, "diet": "21\n", "diet_feed": 4}),
    ],
)
def test_other_forms_of_the_same_network(edges, options, read):
    assert read(edges, **options) == read()


def test_names_spelt_in_two_ways_and_a_diet_beyond_the_network_are_reported(read, caplog):
    web = read(EDGES + "Acetate,1,3\nacetate,2,2\n", diet="inulin\n21\n", diet_feed=1)
    assert {"Acetate", "acetate"} <= web.resources.keys()
    assert '"acetate" (cell A9) beside "Acetate" (cell A8)' in caplog.text
    assert "lacks these resources of the diet: inulin" in caplog.text


def test_a_workbook(read, tmp_path):
    pd.read_csv(io.StringIO(EDGES)).to_excel(tmp_path / "edges.xlsx", index=False)
    assert fw.from_edge_list(tmp_path / "edges.xlsx", **OPTIONS).species == read().species


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
def test_other_forms_of_the_names(separator, read):
    names = "".join(line.replace(": ", separator, 1) for line in NAMES.splitlines(keepends=True))
    assert read(names=names) == read(names=NAMES)


def test_a_diet_by_name_and_names_that_repeat(read):
    names = {1: "E. coli", 2: "E. coli", 22: GLUCOSE}
    web = read(names=names, diet=f"{GLUCOSE}\n", diet_feed=2)
    assert list(web.species) == ["E. coli (1)", "E. coli (2)", "3", "4"]
    assert web.resources[GLUCOSE].feed == 2


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ("", {"species": "microbes"}, 'no column "microbes". Did you mean "microbe"'),
        ("", {"uptake": 2, "secretion": 3}, 'cell C3: the code "5"'),
        ("21,,2\n", {}, "cell B8: is empty"),
        ("1,2,2\n", {}, "both as a species and as a resource"),
        ("", {"feed": {"dextrose": 1}, "names": NAMES}, 'Did you mean "Glucose'),
        ("", {"feed": {}}, "nothing is fed"),
        ("", {"diet": "21\n"}, "given together"),
        ("", {"names": NAMES + "1: Other\n"}, "named both"),
        ("", {"leakage": 1}, "below 1"),
        ("", {"K": 0}, "K: must be greater than 0"),
    ],
)
def test_faults(more, options, message, read):
    with pytest.raises(fw.InputError, match=message):
        read(EDGES + more, **options)


def test_the_command(read, run, tmp_path):
    web, output = read(), tmp_path / "web.xlsx"
    options = """--species microbe --resource 1 --role type --uptake 2 --uptake 5 --secretion 3
        --secretion 5 --feed 21=4 --dilution 0.1 --mu-max 0.5 --K 0.1 --yield 0.25 --leakage 0.5"""
    outcome = run("import", tmp_path / "edges.csv", "-o", output, *options.split(), "--json")
    assert outcome.json == {"output": str(output), "species": 4, "resources": 5}
    assert fw.load(output) == web
