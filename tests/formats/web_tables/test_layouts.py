"""Tables as people type them unaided. Every cell that holds a value is used, or reported."""

import csv
import io
import random
import re
from pathlib import Path

import openpyxl
import pytest

import foodweb as fw
from foodweb.formats.examples import examples_folder
from foodweb.formats.tables.workbook import read_workbook
from tests.webs import monod, web_of

TYPED = Path(__file__).parent / "typed"
PAIR = web_of(
    0.2,
    {"glucose": 5, "acetate": 1},
    {
        "E. coli": {
            "mu_max": 0.8,
            "consumes": {"glucose": {"K": 0.1, "yield": 0.5}},
            "produces": {"acetate": 0.6},
            "decay": 0.05,
        },
        "Yeast": {"mu_max": 0.4, "consumes": {"acetate": {"K": 0.3, "yield": 0.25}}, "decay": 0.05},
    },
)
SPECIES = """\
Species,Substrate,µmax (1/h),Ks (g/L),Yield,Product,Yp/x
E. coli,glucose,0.8,0.1,0.5,acetate,0.6
Yeast,acetate,0.4,0.3,0.25,,
"""
MEDIUM = "Compound,Feed\nglucose,5\nacetate,1\n"
RATES = "Dilution rate,0.2\nDeath rate,0.05\n"
WHOLE = RATES + SPECIES + MEDIUM


def beside(left, right):
    left, right = left.splitlines(), right.splitlines()
    left += ["," * left[0].count(",")] * (len(right) - len(left))
    return "".join(f"{a},,{b}\n" for a, b in zip(left, [*right, *[""] * 9], strict=False))


@pytest.fixture
def load(tmp_path):
    """Load text as a .csv, or sheets of such text as a workbook."""

    def load(content, merged=()):
        if isinstance(content, str):
            (tmp_path / "web.csv").write_text(content, "utf-8")
            return fw.load(tmp_path / "web.csv")
        book = openpyxl.Workbook()
        for name, text in content.items():
            sheet = book.create_sheet(name.lstrip("."))
            sheet.sheet_state = "hidden" if name.startswith(".") else "visible"
            for row in csv.reader(io.StringIO(text)):
                sheet.append([float(c) if c.replace(".", "").isdigit() else c or None for c in row])
        for span in merged:
            book.worksheets[1].merge_cells(span)
        book.save(tmp_path / "web.xlsx")
        return fw.load(tmp_path / "web.xlsx")

    return load


LAYOUTS = {
    "stacked": WHOLE,
    "titles": f"Run 3\n{RATES}\nThe strains\n{SPECIES}\nMedium\n{MEDIUM}",
    "medium first": f"{MEDIUM}\n{SPECIES}\n{RATES}",
    "settings under the medium": SPECIES + MEDIUM + RATES,
    "side by side": RATES + beside(SPECIES, MEDIUM),
    "settings at the side": beside(beside(SPECIES, MEDIUM), RATES),
    "a list": f"{SPECIES}{MEDIUM}\nParameter,Value,Unit\nD,0.2,1/h\nkd,0.05,h-1\n",
    "one row": "Dilution rate:,0.2,1/h,Mortality,0.05,per hour\n" + SPECIES + MEDIUM,
    "one cell": "D = 0.2 1/h\nDecay: 0.05\n" + SPECIES + MEDIUM,
    "one cell below": SPECIES + MEDIUM + "D = 0.2 1/h\nDecay: 0.05\n",
    "named": f"{RATES}Glucose feed (g/L),5\nFeed of acetate,1\n{SPECIES}",
    "named in brackets": f"{RATES}Feed (glucose),5\nFeed,acetate,1\n{SPECIES}",
    "the one food": f"{RATES}Feed,5\nacetate in the feed,1\n{SPECIES}",
    "own and general": WHOLE.replace("Death rate,0.05", "Yeast decay,0.05\nkd,0.05"),
    "a default yield": "Yield,0.25\n" + WHOLE.replace(",0.25", ","),
    "units in cells": WHOLE.replace(",5", ",5 g/L")
    .replace("0.8", "0.8 h⁻¹")
    .replace(",1\n", ",1g/l\n"),
    "units beside": RATES + SPECIES + "Compound,Feed,Unit\nglucose,5,g/L\nacetate,1,g L-1\n",
    "units before": RATES + SPECIES + "Compound,Unit,Feed\nglucose,g/L,5\nacetate,g/L,1\n",
    "units with no heading": RATES + SPECIES + "Compound,Feed\nglucose,5,g/L\nacetate,1,g/L\n",
    "a unit below": SPECIES + "Death rate,0.05,1/h\nDilution rate,0.2,1/h\n" + MEDIUM,
    "a unit first": WHOLE.replace("Dilution rate", "Dilution rate,1/h"),
    "a symbol": WHOLE.replace("Death rate", "Death rate (kd)"),
    "a substance in a unit": WHOLE.replace(",5", ",5 g glucose/L"),
    "whose, after it": WHOLE.replace("Death rate,0.05", "kd,0.05,E. coli\nkd,0.05,1/h,Yeast"),
    "a bare medium": f"{RATES}{SPECIES}\nMedium\nglucose,5\nacetate,1,g/L\n",
    "bare units": WHOLE.replace("(1/h)", "1/h").replace("(g/L)", "in g/L"),
    "per substrate": WHOLE.replace("Yp/x", "Yp/s").replace("0.6", "0.3"),
    "said in the unit": WHOLE.replace("Yp/x", "Product yield (g/g biomass)"),
    "amount": WHOLE.replace("Yp/x", "Amount"),
    "no product": WHOLE.replace("0.25,,", "0.25,none,-"),
    "NA": WHOLE.replace("0.25,,", "0.25,NA,"),
    "numbered rows": RATES
    + "#,"
    + SPECIES.replace("\nE", "\n1,E").replace("\nY", "\n2,Y")
    + MEDIUM,
    "comments": WHOLE.replace("Yeast,", "# Mould,glucose,9,1,1,,\nYeast,") + "#D,0.7\n",
    "a commented setting": "#Dilution rate,0.7\n" + WHOLE,
    "semicolons": WHOLE.replace(",", ";").replace("0.", "0,"),
    "sheets": {"Species": SPECIES, "Medium": MEDIUM, "Reactor": RATES, "Read me": "By Ann\n"},
    "concentration": {"Species": RATES + SPECIES, "Medium": MEDIUM.replace("Feed", "Conc. (g/L)")},
    "no headings": {"Species": RATES + SPECIES, "Medium": "glucose,5,g/L\nacetate,1\n"},
    "dilution as a table": {"a": "kd,0.05\n" + SPECIES, "b": MEDIUM, "c": "D (1/h)\n0.2\n"},
    "a sheet for each kind": {
        "Uptake": "Strain,Food,mumax,Km,Y\nE. coli,glucose,0.8,0.1,0.5\nYeast,acetate,0.4,0.3,0.25",
        "Products": "Strain,Product,Yp/x\nE. coli,acetate,0.6",
        "Strains": "Strain,Death rate\nE. coli,0.05\nYeast,0.05",
        "Medium": "D,0.2\n" + MEDIUM,
    },
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read_without_a_word(name, load, caplog):
    content = LAYOUTS[name]
    assert load(content) == PAIR
    if isinstance(content, str) and name != "semicolons":
        assert load({"web": content}) == PAIR
    assert not caplog.messages


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_stray_number_is_never_lost(name, load, caplog):
    """Whichever cell it is put in, the web changes, or something is said."""
    content, rng = LAYOUTS[name], random.Random(name)
    text = content if isinstance(content, str) else "\n".join(content.values())
    delimiter = ";" if name == "semicolons" else ","
    for _ in range(25):
        rows = [[*line.split(delimiter), "", ""] for line in [*text.split("\n"), ""]]
        row = rng.choice([row for row in rows if not row[0].startswith("#")])
        row[rng.choice([i for i, cell in enumerate(row) if not cell])] = "7.25"
        caplog.clear()
        try:
            web = load("\n".join(delimiter.join(row) for row in rows))
        except fw.InputError:
            continue
        assert "7.25" in web.model_dump_json() or caplog.messages, rows


@pytest.mark.parametrize(
    ("file", "survivors"),
    [
        ("second_sheet.xlsx", ["acetate user", "fermenter"]),
        ("species_and_medium.xlsx", ["Yeast"]),
        ("merged.xlsx", ["A"]),
        ("above.csv", ["E. coli"]),
        ("commented.csv", ["E. coli"]),
    ],
)
def test_the_right_species_win(file, survivors, caplog):
    assert sorted(fw.stable_community(fw.load(TYPED / file)).species) == survivors
    assert not caplog.messages


def test_the_template_as_r_writes_it():
    assert fw.load(TYPED / "na.csv") == fw.load(examples_folder() / "templates" / "web.csv")


def test_what_is_ambiguous_is_said():
    with pytest.raises(fw.InputError, match=r'cell G2: .*"product per biomass" .*per substrate'):
        fw.load(TYPED / "wide.csv")


def test_two_foods_lead_to_pathways(load):
    with pytest.raises(fw.InputError, match=r'cell C3: .*add a column "pathway"'):
        fw.load(TYPED / "two_foods.csv")
    lines = (TYPED / "two_foods.csv").read_text("utf-8").splitlines()
    web = load("\n".join(map(",".join, zip(["pathway", "a", "b"], lines, strict=True))))
    assert [route.mu_max for route in web.species["E. coli"].pathways.values()] == [0.8, 0.3]


def test_several_links_on_a_species_row(load):
    web = load(
        "D,0.1\nSpecies,mu_max,Substrate 1,Ks 1,Y 1,Feed 1,Substrate 2,Ks 2,Y 2,Feed 2,"
        "Product,Yp/x,Product 2,Yp/x 2,Inhibitor,Ki\n"
        "x,1,C,2,3,4,N,5,6,7,P,8,Q,9,P,10\n"
    )
    consumes = {"C": {"K": 2, "yield": 3}, "N": {"K": 5, "yield": 6}}
    x = {"consumes": consumes, "produces": {"P": 8, "Q": 9}, "inhibited_by": {"P": {"Ki": 10}}}
    assert web == web_of(0.1, {"C": 4, "N": 7, "P": 0, "Q": 0}, {"x": {"mu_max": 1, **x}})


def test_competitors_for_the_only_food(load):
    species = "Kinetics: Tessier\nStrain,mu_max,Ks,Y,Inoculum\nx,1,2,3,4\n"
    web = load({"Species": species, "Medium": "Substrate,S_in,D\nS,5,0.1"})
    uptake = {"kinetics": "tessier", "K": 2, "yield": 3}
    assert web == web_of(
        0.1, {"S": 5}, {"x": {"mu_max": 1, "consumes": {"S": uptake}, "initial": 4}}
    )


def test_merged_cells(load, tmp_path):
    text = (
        "A title,,,,,\nDilution rate,,0.2,,,\nSpecies,Substrate,Kinetics,,,Feed\n,,µmax,Ks,Y,\n"
        "x,C,1,2,,4\n,N,,5,6,\n"
    )
    spans = ["A1:F1", "A2:B2", "C2:D2", "A3:A4", "B3:B4", "C3:E3", "F3:F4"]
    web = load({"a": text}, [*spans, "A5:A6", "C5:C6", "D5:E5", "F5:F6"])
    consumes = {"C": {"K": 2, "yield": 2}, "N": {"K": 5, "yield": 6}}
    assert web == web_of(0.2, {"C": 4, "N": 4}, {"x": {"mu_max": 1, "consumes": consumes}})
    assert read_workbook((tmp_path / "web.xlsx").read_bytes())["a"][-1].cells == [
        "x",
        "N",
        1,
        5,
        6,
        4,
    ]


def test_a_value_for_all_keeps_to_its_sheet(load):
    grazers = "Death rate,0.01\nSpecies,Food,mu_max,K,Y\nciliate,Yeast,1,1,1\n"
    web = load({"Prey": WHOLE, "Grazers": grazers})
    assert [member.decay for member in web.species.values()] == [0.05, 0.05, 0.01]


def test_a_strains_number_is_no_comment(load):
    assert list(load(WHOLE.replace("Yeast", "#12")).species) == ["E. coli", "#12"]


def test_a_name_that_the_first_release_saved_with_its_hash_is_no_comment(load, tmp_path, caplog):
    web = web_of(0.1, {"S": 1, "P": 0}, {"# a": monod("S"), "b": monod("S", produces={"P": 1})})
    fw.save(web, tmp_path / "saved.csv")
    as_released = (tmp_path / "saved.csv").read_text().replace("\\u0023", "#")
    assert load(as_released + "# checked in May, twice\n") == web
    assert 'these are species: "# a".' in caplog.text
    assert not load(as_released.replace("\nb,produces", "\n#b,produces")).species["b"].produces


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Temperature,37\n" + WHOLE, "Not used.*: cell B1"),
        ("All die at 0.1 an hour\n" + WHOLE, "Not used.*: cell A1"),
        ("Inhibitor,ethanol\n" + WHOLE, "Not used.*: cell A1"),
        ("Kinetics: of two strains\n" + WHOLE, "Not used.*: cell A1"),
        ("Ki: high\n" + WHOLE, "Not used.*: cell A1"),
        (RATES + MEDIUM + SPECIES + "\nTemperature,37\n", "Not used.*: cell B10"),
        ("Yield,0.9\n" + WHOLE, "cell B1 is not used"),
        ({"Web": WHOLE, "Data": "time,OD\n0,0.1\n"}, 'Not used.*cell B2 of "Data"'),
        ({"Web": WHOLE, ".Old": "glucose feed,7"}, 'Hidden sheets are not read: "Old"'),
        (WHOLE.replace("0.2\n", "0.2,1/d\n"), r"dilution \(1/d\) and mu_max \(1/h\)"),
        (WHOLE.replace("rate,0.05", "rate (per day),0.05"), r"decay \(per day\)"),
        (WHOLE.replace("Feed", "Feed,Unit").replace(",5", ",5,mM"), r"K \(g/L\) and feed \(mM\)"),
    ],
)
def test_what_is_not_used_or_converted_is_reported(content, message, load, caplog):
    assert load(content) == PAIR
    (warning,) = caplog.messages
    assert re.search(message, warning)


def test_a_unit_above_the_header_is_compared(caplog):
    fw.load(TYPED / "above_unit.csv")
    assert "dilution (1/d) and mu_max (1/h)" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Maintenance rate,0.1\n" + WHOLE, 'cell B1: cannot tell .* "Maintenance rate"'),
        ("glucose,7\n" + WHOLE, "cell B1: cannot tell"),
        (WHOLE.replace("Death rate", "Death rate (yeast only)"), "cell B2: cannot tell"),
        (WHOLE.replace("0.05", "0.05,not for Yeast"), "cell B2: cannot tell"),
        ("Loss,0.1\n" + WHOLE, "cell B1: cannot tell whose loss"),
        (WHOLE.replace("Dilution rate,0.2", "D,0,2"), "cell C1: cannot tell"),
        ("kd,0.1\n" + WHOLE, "cell B3 contradicts cell B1"),
        (WHOLE.replace(",5", ",500 mg/L"), r"cell B7: .*K \(g/L\) and feed \(mg/L\)"),
        (WHOLE.replace("0.5,", "50 %,"), "cell E4: yield: must be a number"),
        (WHOLE.replace("0.8", "0.8 1/h or 0.9"), "cell C4: mu_max: must be a number"),
        (WHOLE.replace("Yp/x", "Yp/x,Death rate,0.1"), 'cell I3: unknown column "0.1"'),
        (WHOLE.replace("Yp/x", "Yield"), "cell G4: a product's yield could mean two things"),
        (WHOLE.replace(",0.6", ","), "cell F4: a product needs an amount"),
        (WHOLE.replace("acetate,0.6", ",0.6"), "cell G4: this amount needs a product"),
        (WHOLE.replace("acetate,0.6", '"acetate, CO2",0.6'), "cell F4: .* several products"),
        ({"a": WHOLE, "b": "Compound,Concentration\nglucose,1"}, 'cell B1 of "b": .*"feed" for'),
        ({"a": WHOLE, "b": MEDIUM.replace("5", "6")}, 'cell B2 of "b" contradicts cell B7 of "a"'),
    ],
)
def test_a_doubt_is_refused_at_its_cell(content, message, load):
    with pytest.raises(fw.InputError, match=message):
        load(content)
