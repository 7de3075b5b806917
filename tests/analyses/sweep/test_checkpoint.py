"""A sweep that is resumed from its checkpoint must give exactly the unbroken result."""

import json

import numpy as np
import pytest

import foodweb as fw
from foodweb.steady.solve import ParametricSolver
from tests.webs import fault

AM2 = fw.example("am2")
GRID = {"dilution": np.linspace(0, 1.8, 12), "resources.S1.feed": [1, 5, 15]}


def test_an_interrupted_sweep_resumes_where_it_stopped(tmp_path, monkeypatch):
    file, solved = tmp_path / "rows.jsonl", []

    solve = ParametricSolver.at

    def interrupted(solver, values, search):
        solved.append(values)
        if len(solved) == 30:
            raise KeyboardInterrupt
        return solve(solver, values, search)

    expected = fw.sweep(AM2, GRID).to_dict()
    monkeypatch.setattr(ParametricSolver, "at", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fw.sweep(AM2, GRID, checkpoint=file)
    kept = len(file.read_text().splitlines()) - 1
    assert 0 < kept < 30
    assert fw.sweep(AM2, GRID, checkpoint=file).to_dict() == expected
    assert len(solved) == 30 + 36 - kept
    assert list(map(json.loads, file.read_text().splitlines()[1:])) == expected["rows"]


@pytest.mark.parametrize(("case", "interactions"), [("chain", False), ("am2", True)])
def test_a_checkpoint_may_be_cut_at_any_byte(tmp_path, case, interactions):
    file = tmp_path / "rows.jsonl"

    def run():
        vary = {"dilution": [0, 0.1, 0.3, 0.8, 2]}
        return fw.sweep(fw.example(case), vary, interactions=interactions, checkpoint=file)

    expected, whole = run(), file.read_bytes()
    header = whole.index(b"\n")
    for end in [0, 9, header, header + 1, *range(header + 2, len(whole), 701), -1, len(whole)]:
        file.write_bytes(whole[:end])
        found = run()
        assert found.to_dict() == expected.to_dict()
        assert found.to_frame().equals(expected.to_frame())
        assert file.read_bytes() == whole


@pytest.mark.parametrize(
    ("web", "vary", "options", "message"),
    [
        (AM2.with_values({"species.X1.decay": 0.01}), GRID, {}, "with another web"),
        (AM2, GRID | {"resources.S1.feed": [1, 5, 16]}, {}, "with other values"),
        (AM2, dict(reversed(GRID.items())), {}, "with other paths"),
        (AM2, GRID, {"budget": 1}, "with another budget"),
        (AM2, GRID, {"interactions": True}, "interactions"),
    ],
)
def test_the_checkpoint_of_another_sweep_is_refused(tmp_path, web, vary, options, message):
    file = tmp_path / "rows.jsonl"
    fw.sweep(AM2, GRID, checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(fw.InputError, match=message):
        fw.sweep(web, vary, checkpoint=file, **options)
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: [b"my notes"], "is not the checkpoint"),
        (lambda lines: [b"\xff\x00\n", *lines], "is not the checkpoint"),
        (lambda lines: [*lines[:9], b"{\n", *lines[10:]], "line 10 is not the row of point 8"),
        (lambda lines: [*lines[:9], b"[]\n"], "line 10 is not"),
        (lambda lines: lines[:5] + lines[6:], "line 6 is not"),
        (lambda lines: lines + lines[-1:], "line 38 is not"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_kept(tmp_path, damage, message):
    file = tmp_path / "rows.jsonl"
    fw.sweep(AM2, GRID, checkpoint=file)
    damaged = b"".join(damage(file.read_bytes().splitlines(keepends=True)))
    file.write_bytes(damaged)
    with pytest.raises(fw.InputError, match=message):
        fw.sweep(AM2, GRID, checkpoint=file)
    assert file.read_bytes() == damaged


def test_a_checkpoint_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(fw.InputError, match="cannot be written"):
        fw.sweep(AM2, GRID, checkpoint=tmp_path / "missing" / "rows.jsonl")
    with pytest.raises(fw.InputError, match="ordinary file"):
        fw.sweep(AM2, GRID, checkpoint=tmp_path)


def test_rows_of_the_first_release_are_doubted_where_it_misjudged_formulas(tmp_path, caplog):
    web, vary, path = fault("hawk_dove"), {"dilution": [0.2, 0.3]}, tmp_path / "rows.jsonl"
    for _ in range(2):
        fw.sweep(web, vary, checkpoint=path)
    assert "foodweb 0.1" not in caplog.text
    header, *rows = path.read_text().splitlines(keepends=True)
    old = {key: value for key, value in json.loads(header).items() if key != "revision"}
    path.write_text("".join([json.dumps(old), "\n", *rows]))
    fw.sweep(web, vary, checkpoint=path)
    assert "foodweb 0.1" in caplog.text
