"""A parameter at 0 gives an answer or a clear error, and the same answer as no term at all.

A seeded sample runs by default. For every parameter of every example, and that many random webs,
set ZEROS to a range of seeds, as in ZEROS=0:100.
"""

import os
import random
from contextlib import suppress
from pathlib import Path

import pytest

import foodweb as fw
from foodweb.web.schema.documents import to_document
from tests.model.test_normal_form import answer, bounded_web
from tests.webs import web_of

SEEDS = range(*map(int, os.environ.get("ZEROS", "0:8").split(":")))
EXAMPLES = sorted(path.stem for path in (Path(__file__).parents[1] / "examples").glob("*.json"))


def parameters():
    if "ZEROS" in os.environ:
        return [(name, path) for name in EXAMPLES for path in fw.example(name).parameters()]
    rng, quick = random.Random(0), [name for name in EXAMPLES if name != "adm1"]
    return [(name, rng.choice(list(fw.example(name).parameters()))) for name in quick]


@pytest.mark.parametrize(("name", "path"), parameters())
def test_an_example_gives_an_answer_or_an_error_of_our_own(name, path):
    web = fw.example(name)
    jobs = [
        lambda web: fw.analyze(web, budget=1),
        lambda web: fw.sensitivity(web, next(iter(web.species)), budget=1),
        lambda web: fw.simulate(web, 1),
    ]
    for job in jobs:
        with suppress(fw.FoodWebError):
            assert str(job(web.with_values({path: 0})))
    zero, other = fw.sweep(web, {path: [0, web.parameters()[path] or 1]}, budget=1).rows()
    assert "Error(" not in str(zero) and other["status"] != "failed"


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reaction_at_zero_is_no_reaction(seed):
    web = next(one for k in range(100) if (one := bounded_web(seed + 200 * k)).reactions)
    name = random.Random(seed).choice(list(web.reactions))
    path, document = f"reactions.{name}.constants.k", to_document(web)
    del document["reactions"][name]
    for species in document["species"].values():
        species.setdefault("feed", 0)  # A stage may have lost its only source.
    without = fw.FoodWeb(**document)
    caveats, verdicts, states = answer(web.with_values({path: 0}))
    its_caveats, its_verdicts, its_states = answer(without)
    assert verdicts == its_verdicts and bool(caveats) == bool(its_caveats)
    assert states == pytest.approx(its_states, rel=1e-6, abs=0)
    row, _ = fw.sweep(web, {path: [0, 0.1]}).rows()
    stable = [list(species) for species, _, is_stable in verdicts if is_stable]
    assert [state["species"] for state in row["stable"]] == stable


def decaying(rate, k, **more):
    reactions = {"decay": {"rate": rate, "changes": {"S": -1}}}
    species = {"x": {"mu_max": 2, "consumes": {"S": {"K": 1, "yield": 1}}}}
    return web_of(1, {"S": 5}, species, constants={"k": k}, reactions=reactions, **more)


@pytest.mark.parametrize(
    ("rate", "bad", "message"),
    [
        ("S / k", 0, "reactions.decay.rate: the formula divides by zero"),
        ("x * S / (k * (1 + S))", 0, "reactions.decay.rate: the formula divides by zero"),
        ("S / (1 + S^2 / k)", 0, "reactions.decay.rate: the formula divides by zero"),
        ("S / (1 + S / (k - 1))", 1, "reactions.decay.rate: the formula divides by zero"),
        ("S * log(k)", 0, "reactions.decay.rate: the formula takes the logarithm of 0"),
        ("S * k^-1", 0, "reactions.decay.rate: the formula raises 0 to the power -1"),
        ("S / sqrt(k)", -1, "reactions.decay.rate: the formula divides by zero"),
        ("S * exp(-k)", -900, "reactions.decay.rate: the formula overflows"),
        ("S / twice", 0, "reactions.decay.rate: the formula divides by zero"),
        ("S * inverse", 0, "quantities.inverse: the formula divides by zero"),
    ],
)
def test_a_formula_that_is_never_finite_is_named_with_its_constant(rate, bad, message):
    web = decaying(rate, bad, quantities={"twice": "2 * k", "inverse": "1 / twice"})
    message += f" at any levels, since constants.k is {bad}."
    jobs = fw.analyze, fw.equilibria, lambda web: fw.sensitivity(web, "S")
    for job in (*jobs, lambda web: fw.simulate(web, 1)):
        with pytest.raises(fw.InputError) as refusal:
            job(web)
        assert str(refusal.value) == message
    failed, solved = fw.sweep(web, {"constants.k": [bad, 2]}).rows()
    assert failed["error"] == message and solved["complete"]


@pytest.mark.parametrize("rate", ["S * sqrt(k)", "S * k^0.5"])
def test_the_root_of_a_negative_constant_counts_as_zero(rate):
    found = fw.analyze(decaying(rate, -1))
    assert found.complete and found.stable[0].state == pytest.approx([4, 1])


def test_a_quantity_that_no_rate_needs_may_have_no_value():
    assert fw.analyze(decaying("k * S", 0, quantities={"life": "1 / k"})).complete
