"""Code as the manual writes it passes mypy, and wrong code does not."""

import re
import subprocess
import sys
from typing import get_type_hints

import pytest

import foodweb as fw
from foodweb.web.food_web import WebKeys
from foodweb.web.schema.entries import SpeciesKeys
from foodweb.web.schema.pathway import PathwayKeys
from tests.test_docs import ROOT, TEXTS

# An ignore that is not needed is an error too.
MODELS = """
import foodweb as fw

plain = {"mu_max": 0.4, "consumes": {"S": {"K": 0.1, "yield": 0.5}}}
yeast = fw.Species(mu_max=0.4, consumes={"S": fw.Uptake(K=0.1, yield_=0.5)}, produces={"P": 2})
mixed = fw.Species(pathways={"a": plain, "b": fw.Pathway(consumes={"S": {"K": 1}})})
web = fw.FoodWeb(dilution=1, resources={"S": {"feed": 5}}, species={"a": yeast, "b": plain})
constant: float | None = web.species["a"].consumes["S"].K
fw.Protocol(events=[{"at": 100, "set": {"dilution": 0.3}}])
fw.Uptake(yields=1)  # type: ignore[call-arg]
fw.Species(mu_max="fast")  # type: ignore[arg-type]
fw.FoodWeb(resources={}, species={})  # type: ignore[call-arg]
"""


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (fw.Pathway, PathwayKeys),
        (fw.Species, SpeciesKeys),
        (fw.FoodWeb, WebKeys),
    ],
)
def test_the_typed_arguments_are_the_fields(model, keys):
    assert list(get_type_hints(keys)) == list(model.model_fields)
    assert keys.__required_keys__ == {k for k, f in model.model_fields.items() if f.is_required()}


def test_the_manuals_examples_pass_mypy(tmp_path):
    pytest.importorskip("mypy")
    if not (ROOT / ".mypy_cache").exists():
        pytest.skip("run mypy once first; without its cache this is slow")
    (tmp_path / "models.py").write_text(MODELS)
    for page, text in TEXTS.items():
        code = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.S | re.M))
        (tmp_path / f"page_{page.removesuffix('.md')}.py").write_text(code, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", *tmp_path.glob("*.py")]
    checked = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
