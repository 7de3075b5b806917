"""Formulas, constants, notes and units as people type them beside a table of reactions."""

from pathlib import Path

import pytest
from openpyxl import Workbook
from scipy.optimize import brentq

import foodweb as fw

FAULTS = Path(__file__).parents[2] / "faults"
PHAGE, _, _ = (FAULTS / "burst_size.csv").read_text().partition("Constant,Value")
COMMAS = (FAULTS / "decimal_comma.csv").read_text()


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "web.csv").write_text(text, encoding="utf-8")
        return fw.load(tmp_path / "web.csv")

    return loaded


@pytest.mark.parametrize("name", ["burst_size", "parameter_table", "description_column"])
def test_the_phage_holds_its_host_at_the_level_that_replaces_it(name, caplog):
    (state,) = fw.analyze(fw.load(FAULTS / f"{name}.csv")).stable
    assert state.biomass["host"] == pytest.approx(0.2 / (2e-10 * 49))
    assert not caplog.records


@pytest.mark.parametrize(
    "constants",
    [
        "Parameters,Values\nk,2e-10\nb,50",
        "Constants,Value,Source\nk,2e-10,1977\nb,50,Levin",
        "Symbol,Value,Units,Meaning\nk,2e-10,mL/h,adsorption to host\nb,50,-,burst size",
        "Name,Symbol,Value,Unit,Ref\nAdsorption rate,k,2e-10,mL/(cell h),3\nBurst size,b,50,,4",
        "Parameter,Description,Unit,Value\nk,adsorption rate,mL/h,2e-10\nb,burst,per cell,50",
        "Coefficient,Value\nk (mL/h),2e-10\nb,50",
        "Parameter,Value\nk,2e-10 mL/h\nb,50\nDilution rate,0.2",
        "Constant,Description,Value,Notes,Source\nk,adsorption,2e-10,at 37 C,1977\nb,,50,,",
    ],
)
def test_constants_are_read_under_the_usual_headings(load, caplog, constants):
    expected = fw.load(FAULTS / "burst_size.csv")
    assert load(PHAGE + constants) == expected
    assert load(constants + "\n\n" + PHAGE) == expected
    assert not caplog.records


def test_a_reaction_may_have_its_own_parameters(load):
    web = load(PHAGE + "Reaction,Parameter,Value\ninfection,k,2e-10\ninfection,b,50")
    assert web.reactions["infection"].constants == {"k": 2e-10, "b": 50}


def test_a_setting_stays_one_unless_a_formula_lacks_it(load, caplog):
    text = PHAGE.replace("Ks,", "").replace("0.7,4,", "0.7,")
    web = load(text + "Parameter,Value\nK,4\nk,2e-10\nb,50\nlatency,3")
    assert web == fw.load(FAULTS / "burst_size.csv")
    assert "Not used" in caplog.text


@pytest.mark.parametrize("heading", ["Description", "Note", "Source", "Citation"])
def test_notes_stand_beside_any_table(load, heading):
    tables = (FAULTS / "burst_size.csv").read_text().strip().split("\n\n")
    noted = [table.replace("\n", f",{heading}\n", 1) + ",see 3" for table in tables[1:]]
    assert load("\n\n".join([tables[0], *noted])) == fw.load(FAULTS / "burst_size.csv")


def test_a_species_may_have_the_name_of_a_column_of_notes(load):
    web = load((FAULTS / "burst_size.csv").read_text().replace("phage", "source"))
    assert web.reactions["infection"].changes == {"host": -1, "source": "b-1"}


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        ("0,1*host", "0.1*host"),
        ("min(0.1*host, 2)", "min(0.1*host, 2)"),
        ("max(0,1e-1*host)", "max(0,1e-1*host)"),
        ("0,1 × min(host, 20)", "0.1 * min(host, 20)"),
        ("1,0e−1·host", "1.0e-1*host"),
    ],
)
def test_a_comma_with_one_reading_is_read(load, typed, read):
    web = load(COMMAS.replace("min(0,1*host, 2)", typed))
    assert web.reactions["lysis"].rate == read
    glucose = brentq(lambda S: 0.7 * S / (0.4 + S) - 0.3, 0, 10)
    (state,) = fw.analyze(web).stable
    assert state.biomass["host"] == pytest.approx(0.5 * 0.2 * (10 - glucose) / 0.3)


@pytest.mark.parametrize(
    "typed", ["min(0,1*host, 2)", "min(host,2,5)", "0,1*min(1,2*host, 2)", "host/1.000"]
)
def test_a_mark_with_two_readings_is_refused(load, typed):
    with pytest.raises(fw.InputError, match=r"cell B10: .* could"):
        load(COMMAS.replace("min(0,1*host, 2)", typed))


def test_a_workbook_does_not_show_its_decimal_mark(tmp_path):
    book = Workbook()
    for line in COMMAS.splitlines():
        cells = line.split(";")
        book.active.append([float(k.replace(",", ".")) if k[-1:].isdigit() else k for k in cells])
    book.save(tmp_path / "web.xlsx")
    with pytest.raises(fw.InputError, match="could be a decimal mark"):
        fw.load(tmp_path / "web.xlsx")


@pytest.mark.parametrize(
    ("amount", "cause"),
    [("50-100", "range or a difference"), ("-1/h", 'no constant named "h"'), ("host", "a species")],
)
def test_a_doubtful_amount_is_refused(load, amount, cause):
    with pytest.raises(fw.InputError, match=f"cell D1?[0-9]: .*{cause}"):
        load((FAULTS / "burst_size.csv").read_text().replace("b-1", amount))


@pytest.mark.parametrize(
    ("table", "host", "phage"),
    [
        ("Species,Inoculum,Unit\nhost,1,cells/mL\nphage,9,PFU/mL", "cells/mL", "PFU/mL"),
        ("Species,Inoculum\nhost,1 g/L\nphage,9 PFU/mL", "g/L", "PFU/mL"),
        ("Species,Inoculum\nhost,1 g/L\nphage,9 g L-1", None, None),
        ("Species,Inoculum\nhost,1 g/L\nphage,9 PFU/mL\n\nBiomass unit: g L-1", None, "PFU/mL"),
        ("Species,Inoculum,Unit\nhost,,g/L\nphage,9,g L-1", "g/L", "g/L"),
        ("Species,Unit\nphage,PFU/mL", None, "PFU/mL"),
        ("Species,Inoculum,Own unit\nphage,9,PFU/mL", None, "PFU/mL"),
    ],
)
def test_units_that_differ_become_labels(load, table, host, phage):
    text = (FAULTS / "burst_size.csv").read_text()
    web = load(text.replace("Species,Inoculum\nphage,10000", table))
    assert (web.species["host"].unit, web.species["phage"].unit) == (host, phage)
