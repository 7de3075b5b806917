"""Webs, records and edge lists agree on where a header is and on what a cell means."""

import csv
import io

import openpyxl
import pandas as pd
import pytest

import foodweb as fw
from foodweb.analyses.fit.measurements import read_measurements
from tests.webs import monod, web_of

KINETICS = {"dilution": 0.1, "mu_max": 1, "K": 1, "biomass_yield": 1, "leakage": 0}


def resources_of_a_web(path):
    return list(fw.load(path).resources)


def experiments_of_records(path):
    web = web_of(0.1, {"food": 1}, {"B": monod("food")})
    return read_measurements(web, path, None, None, None).experiments


def resources_of_an_edge_list(path):
    columns = {"species": "who", "resource": "what", "role": "how"}
    return list(
        fw.from_edge_list(path, **columns, uptake="in", feed={"S": 1}, **KINETICS).resources
    )


#: For each reader, a table from which it reads the names "S" and "T".
TABLES = {
    resources_of_a_web: "species,food,mu_max,K,Y,feed,D\nx,S,1,1,1,1,0.1\ny,T,1,1,1,1,0.1\n",
    experiments_of_records: "time,experiment,B\n0,S,1\n0,T,2\n",
    resources_of_an_edge_list: "who,what,how\nx,S,in\ny,T,in\n",
}
every_reader = pytest.mark.parametrize("reader", TABLES)


def written(folder, text, encoding="utf-8"):
    (folder / "table.csv").write_text(text, encoding)
    return folder / "table.csv"


def header_of(text):
    return text.partition("\n")[0] + "\n"


FORMS = {
    "plain": lambda text: text,
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", " | "),
    "a title": lambda text: "Table S1; of May\n\n" + text,
    "comments": lambda text: "# of May\n" + text + "#z,U,1\n",
    "a header after a hash": lambda text: "# of May\n# " + text,
    "an old header in a comment": lambda text: "#" + header_of(text) + text,
    "the header again": lambda text: text + header_of(text),
    "row numbers": lambda text: pd.read_csv(io.StringIO(text)).to_csv(),
    "row numbers under a hash": lambda text: "#" + pd.read_csv(io.StringIO(text)).to_csv(),
}


@every_reader
@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read_without_a_word(reader, form, tmp_path, caplog):
    assert reader(written(tmp_path, FORMS[form](TABLES[reader]))) == ["S", "T"]
    assert not caplog.messages


@every_reader
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(reader, encoding, tmp_path):
    assert reader(written(tmp_path, TABLES[reader].replace("T", "é"), encoding)) == ["S", "é"]


@every_reader
def test_the_guard_against_formulas_is_no_part_of_a_name(reader, tmp_path):
    assert reader(written(tmp_path, TABLES[reader].replace("T", "'+T"))) == ["S", "+T"]


@every_reader
def test_a_hidden_sheet_is_reported(reader, tmp_path, caplog):
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(TABLES[reader])):
        book.active.append(row)
    book.copy_worksheet(book.active).sheet_state = "hidden"
    book.save(tmp_path / "table.xlsx")
    assert reader(tmp_path / "table.xlsx") == ["S", "T"]
    assert caplog.messages == ['Hidden sheets are not read: "Sheet Copy".']


@every_reader
@pytest.mark.parametrize("sign", ["NA", "-"])
def test_a_sign_is_a_name_where_one_is_needed(reader, sign, tmp_path, caplog):
    assert reader(written(tmp_path, TABLES[reader].replace("T", sign))) == ["S", sign]
    (warning,) = caplog.messages
    assert warning.startswith(f'cell B3: "{sign}" is read as a name')


@every_reader
def test_a_needed_name_that_is_missing_is_refused(reader, tmp_path):
    with pytest.raises(fw.InputError, match=r"cell .3: "):
        reader(written(tmp_path, TABLES[reader].replace("T", "")))


@pytest.mark.parametrize(
    ("reader", "row"),
    [(resources_of_a_web, "x,S,NA,1,1,1,0.1\n"), (experiments_of_records, "1,S,NA\n")],
)
def test_a_sign_among_numbers_is_a_gap_and_makes_one_of_the_others(reader, row, tmp_path):
    assert reader(written(tmp_path, TABLES[reader] + row)) == ["S", "T"]
    with pytest.raises(fw.InputError, match=r"cell .3: "):
        reader(written(tmp_path, TABLES[reader].replace("T", "NA") + row))


@pytest.mark.parametrize(
    "table",
    [
        "Species,Substrate,mu_max,K,Y,Feed\nn/a,NA,1,1,1,1\n",
        "Species,Substrate,mu_max,K,Y\nn/a,NA,1,1,1\nCompound,Feed\nNA,1\n",
    ],
)
def test_a_web_of_nothing_but_such_names(table, tmp_path):
    web = fw.load(written(tmp_path, "D,0.1\n" + table))
    assert (list(web.species), list(web.resources)) == (["n/a"], ["NA"])


def test_such_a_name_in_a_link_of_any_role(tmp_path):
    rows = ["x,consumes,S,1,1,1,,1", "x,inhibited_by,NA,,,,2,", ",,NA,,,,,1"]
    table = "\n".join(["D,0.1", "species,role,resource,mu_max,K,Y,Ki,feed", *rows])
    assert fw.load(written(tmp_path, table)).species["x"].inhibited_by["NA"].Ki == 2


def test_a_column_of_nothing_but_signs_is_empty(tmp_path, caplog):
    web = "D,0.1\nSpecies,Substrate,mu_max,K,Y\nx,-,1,1,1\nCompound,Feed\nS,1\n"
    assert resources_of_a_web(written(tmp_path, web)) == ["S"]
    assert experiments_of_records(written(tmp_path, "time,experiment,B\n0,NA,1\n")) == [""]
    assert not caplog.messages


@pytest.mark.parametrize("failed", ["NaN", "#N/A"])
def test_a_record_can_do_without_a_failed_number_and_a_web_cannot(failed, tmp_path):
    records = TABLES[experiments_of_records] + f"1,S,{failed}\n"
    assert experiments_of_records(written(tmp_path, records)) == ["S", "T"]
    with pytest.raises(fw.InputError, match="cell F2: feed: must be a number"):
        fw.load(written(tmp_path, TABLES[resources_of_a_web].replace("1,0.1", f"{failed},0.1")))


@pytest.mark.parametrize("reader", [experiments_of_records, resources_of_an_edge_list])
def test_a_header_below_many_comments(reader, tmp_path):
    assert reader(written(tmp_path, "# logged\n" * 150 + TABLES[reader])) == ["S", "T"]


def test_a_sign_names_a_pathway_only_beside_others_of_its_species(tmp_path, caplog):
    rows = ["x,NA,S,1,1,1,1", "x,slow,S,0.5,1,1,1", "y,-,S,1,1,1,1"]
    table = "\n".join(["D,0.1", "species,pathway,resource,mu_max,K,Y,feed", *rows])
    species = fw.load(written(tmp_path, table)).species
    assert list(species["x"].pathways) == ["NA", "slow"]
    assert not species["y"].pathways
    (warning,) = caplog.messages
    assert warning.startswith('cell B3: "NA" is read as a name')


def test_an_experiment_named_by_a_sign_keeps_one_set_of_conditions(tmp_path):
    web = web_of(0.1, {"food": 1}, {"B": monod("food")})
    path = written(tmp_path, "time,experiment,dilution,B\n0,S,1,1\n0,NA,1,1\n0,NA,2,1\n")
    with pytest.raises(fw.InputError, match='changes within the experiment "NA"'):
        read_measurements(web, path, None, None, "NA")
