import csv
import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

import foodweb as fw
from foodweb.formats.examples import examples_folder
from foodweb.formats.tables import workbook as workbook_file
from tests.webs import monod, web_of

PAIR = web_of(
    0.2,
    {"glucose": 5, "acetate": 0},
    {
        "primary": {
            "mu_max": 0.8,
            "consumes": {"glucose": {"K": 0.1, "yield": 0.45}},
            "produces": {"acetate": 0.7},
        },
        "scavenger": {"mu_max": 0.35, "consumes": {"acetate": {"K": 1.125, "yield": 0.3}}},
    },
)
HEADER = "species,role,resource,mu_max,K,yield,amount,feed,dilution\n"
BODY = """\
primary,consumes,glucose,0.8,0.1,0.45,,5,0.2
primary,produces,acetate,,,,0.7,,
scavenger,consumes,acetate,0.35,1.125,0.3,,,0.2
"""
TABLE = HEADER + BODY
FORMULAS = ["=1+1", "+x", "-x", "@SUM(A1)"]


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "web.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return fw.load(tmp_path / "web.csv")

    return load


def workbook(path, edit=lambda book: None):
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(TABLE)):
        book.active.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    edit(book)
    book.save(path)
    return path


def rewritten(path, old, new):
    """The workbook with a change to its sheet's XML."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(old, new, 1)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


SAME = {
    "clean": TABLE,
    "semicolons": TABLE.replace(",", ";").replace(".", ","),
    "tabs": TABLE.replace(",", "\t"),
    "sep line": "sep=;\n" + TABLE.replace(",", ";"),
    "title": "My web, run 3; final\n\n" + TABLE,
    "dilution above": "Dilution rate (1/h):,0.2\n" + TABLE.replace(",0.2\n", ",\n"),
    "empty rows": HEADER + "\n,,,,\n" + BODY.replace("\n", "\n\n"),
    "spaces": TABLE.replace(",", " , "),
    "old Mac": TABLE.replace("\n", "\r"),
    "comments": TABLE + "# measured in May\n",
    "header twice": TABLE + HEADER,
    "headings": "Organism,ROLE,Substrate,µmax (1/h),Ks [g/L],Y,Amount,S_in,Dilution rate\n" + BODY,
    "code page": TABLE.replace("mu_max", "µ max").encode("cp1252"),
    "units row": HEADER + ",,,1/h,g/L,g/g,-,g/L,(1/h)\n" + BODY,
    "role words": TABLE.replace("consumes", "Uptake").replace("produces", "SECRETES"),
    "NA": TABLE.replace(",,,,0.7", ",NA,n/a,-,7e-1"),
    "pandas": pd.read_csv(io.StringIO(TABLE)).to_csv(),
    "notes": TABLE.replace("dilution", "dilution,notes,Reference,spare").replace(
        "0.2\n", "0.2,a,b\n"
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_tables_as_people_save_them(name, load):
    assert load(SAME[name]) == PAIR


def test_a_table_of_uptakes_needs_no_role(load):
    web = load("species,substrate,mumax,Ks,per biomass,feed,D\nx,S,1,1,1,1 500,0.5\n")
    assert web == web_of(0.5, {"S": 1500}, {"x": monod("S")})


def test_names_that_look_the_same_are_the_same(load):
    clean = TABLE.replace("primary", "E. coli").replace("acetate", "ac\xe9tate")
    pasted = clean.replace("E. coli", "E.\xa0coli", 1).replace("\xe9", "e\u0301", 1)
    assert load(pasted) == load(clean)


def test_the_template():
    web = fw.load(examples_folder() / "templates" / "web.csv")
    assert fw.check(web).layers == [["fermenter"], ["acetate user", "formate user"]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",5,", ',"5,000",', 'cell H2: feed: "5,000" could mean 5 or 5000'),
        (",5,", ",5 million,", "cell H2: feed: must be a number"),
        (",5,", ",-5,", "cell H2: resources.glucose.feed: must be at least 0"),
        ("0.8", "0,8", "cell D2: the row has more cells|cell J2: its column has no heading"),
        ("0.7", "0,7", "cell G3: the row has more cells"),
        (",,,0.2", ",,,0.3", "cell I4 contradicts cell I2"),
        ("species", "D,0.3\nspecies", "cell I3 contradicts cell B1"),
        (",0.2\n", ",\n", "dilution rate is missing"),
        ("consumes,acetate", "consumes,acetat", 'cell C4: nothing feeds .* Did you mean "acetate"'),
        ("produces,acetate", "produces,Acetate", "cell C4: .* not spelt like .* cell C3"),
        (",,,,0.7", ",,,0.7,", "cell F3: the yield of a product"),
        (",,,,0.7", ",,0.7,,", "cell E3: .* has no K"),
        (",,,,0.7", ",,,,", "cell C3: .* needs a value"),
        ("1.125", "", 'cell F4: .*needs "K"'),
        ("produces", "", "cell C3: the row needs a role"),
        ("produces", "prodces", 'cell B3: .* Did you mean "produces"'),
        ("primary,produces", ",produces", "cell B3: .* needs a species"),
        ("amount", "amonut", 'cell G1: unknown column "amonut". Did you mean "amount"'),
        ("amount", "Ks", "cell G1: .* cell E1 both head"),
        ("feed", "initial", "cell H2: .*whose it is"),
        ("scavenger", '"scavenger', "cell A4: its quote is never closed"),
        ("species", "who", 'cell A1: unknown column "who"'),
        (HEADER, "", "no header row"),
    ],
)
def test_a_doubtful_cell_is_named(old, new, message, load):
    with pytest.raises(fw.InputError, match=message):
        load(TABLE.replace(old, new))


def test_a_point_among_decimal_commas_is_not_guessed(load):
    with pytest.raises(fw.InputError, match=r"cell E4: .*could mean 1\.125 or 1125"):
        load(SAME["semicolons"].replace("1,125", "1.125"))


def test_a_stray_byte_does_not_garble_the_other_names(load):
    with pytest.raises(fw.InputError, match="line 4: is not valid utf-8"):
        load(TABLE.replace("primary", "α").encode().replace(b"scav", b"sc\xe4v"))


def test_mixed_units_and_spellings_are_reported(load, caplog):
    load(
        TABLE.replace("K,", "K (mg/L),")
        .replace("feed", "feed (g/L)")
        .replace("scavenger", "PRIMARY")
    )
    assert "K (mg/L) and feed (g/L)" in caplog.text
    assert "they are two species" in caplog.text


def test_names_are_no_formulas(tmp_path):
    web = web_of(0.1, {"S": 1}, {name: monod("S") for name in FORMULAS})
    fw.save(web, tmp_path / "web.csv")
    fw.save(web, tmp_path / "web.xlsx")
    assert list(pd.read_csv(tmp_path / "web.csv").species.dropna()) == [f"'{n}" for n in FORMULAS]
    book = openpyxl.load_workbook(tmp_path / "web.xlsx")
    cells = [(cell.value, cell.data_type) for cell in book.active["A"][3:]]
    assert cells == [(name, "s") for name in FORMULAS]
    book.save(tmp_path / "again.xlsx")
    assert fw.load(tmp_path / "again.xlsx") == web


def test_a_workbook_with_a_title_and_other_sheets(tmp_path):
    def edit(book):
        book.active.insert_rows(1, 2)
        book.active.insert_cols(1)
        book.active["A1"] = datetime.date(2020, 1, 2)
        book.copy_worksheet(book.active).sheet_state = "hidden"
        book.create_sheet("Read me", 0)["A1"] = "=1+1"

    assert fw.load(workbook(tmp_path / "web.xlsx", edit)) == PAIR


def test_a_formula_counts_by_its_stored_result(tmp_path):
    path = workbook(tmp_path / "web.xlsx")
    assert fw.load(rewritten(path, b"<v>5</v>", b"<f>2+3</f><v>5</v>")) == PAIR


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("H2", "=2+3", "cell H2: .*no stored result"),
        ("H2", "#DIV/0!", "cell H2: .*#DIV/0!"),
        ("H2", True, "cell H2: .*must be a number"),
        ("A4", datetime.date(2020, 9, 2), "cell A4: .*date"),
    ],
)
def test_a_doubtful_cell_of_a_workbook(cell, value, message, tmp_path):
    path = workbook(tmp_path / "web.xlsx", lambda book: book.active.__setitem__(cell, value))
    with pytest.raises(fw.InputError, match=message):
        fw.load(path)


def test_two_webs_in_a_workbook(tmp_path):
    path = workbook(tmp_path / "web.xlsx", lambda book: book.copy_worksheet(book.active))
    with pytest.raises(fw.InputError, match="each hold a web"):
        fw.load(path)


def test_what_a_workbook_unpacks_to_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_file, "MAX_UNPACKED_BYTES", 2**20)
    path = rewritten(workbook(tmp_path / "web.xlsx"), b"<sheetData>", b"<sheetData>" + b" " * 2**20)
    assert path.stat().st_size < 10_000
    with pytest.raises(fw.InputError, match="unpacks to more than 1 MiB"):
        fw.load(path)


def test_text_too_long_for_a_cell_is_not_cut(tmp_path):
    with pytest.raises(fw.InputError, match="32,767 characters"):
        fw.save(PAIR.with_values({"description": "x" * 40_000}), tmp_path / "web.xlsx")
