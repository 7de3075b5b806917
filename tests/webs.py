"""The reference cases, and seeded random webs of each kind."""

import json
import random
from pathlib import Path

import foodweb as fw
from foodweb.web.food_web import from_document
from foodweb.web.schema.documents import to_document

EXPECTED = {
    path.stem: json.loads(path.read_text())
    for path in sorted((Path(__file__).parent / "expected").glob("*.json"))
}
CASES = list(EXPECTED)
# Those with reactions, quantities or fed species.
PROCESS_CASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((Path(__file__).parent / "expected/processes").glob("*.json"))
}
assert CASES and PROCESS_CASES, "the tests over the reference cases would all be skipped"
SIMPLE_CASES = ["chain", "hub", "two_parents"]
AWKWARD_NAMES = [
    'say "hi"',
    "a:b",
    "[red]x[/red]",
    "back\\slash\\",
    "<b>bold</b>",
    "α-Proteo β",
    "E. coli",
    "=1+1",
    "$x_1^2$ 50% & #{",
    "<script>alert(1)</script>",
    "two\nlines\x1b[31m",
]


def fault(name):
    """A web on which a confident answer was once wrong."""
    return fw.load(Path(__file__).parent / "faults" / f"{name}.json")


def web_of(dilution, resources, species, **more):
    """A web from plain data; a resource may be given by its feed alone."""
    resources = {k: v if isinstance(v, dict) else {"feed": v} for k, v in resources.items()}
    return fw.FoodWeb(dilution=dilution, resources=resources, species=species, **more)


def monod(food, mu_max=1.0, K=1.0, per_biomass=1.0, **more):
    return {"mu_max": mu_max, "consumes": {food: {"K": K, "per_biomass": per_biomass}}, **more}


def formula(rate, food, **more):
    return {"rate": rate, "consumes": {food: {"per_biomass": 1}}, **more}


def hastings_powell(b1=3.0):
    """The chain of Hastings & Powell (1991), which is chaotic at their value of `b1`."""
    species = {
        "x": {"rate": "1 - x", "washout": 0, "initial": 0.8},
        "y": formula("5*x/(1 + b1*x)", "x", washout=0, decay=0.4, initial=0.2),
        "z": formula("0.1*y/(1 + 2*y)", "y", washout=0, decay=0.01, initial=8),
    }
    return web_of(1, {}, species, constants={"b1": b1})


def lotka_volterra(effects):
    """Species a, b, … that grow at 1 when rare, with this matrix of effects on each other."""
    names = "abcdef"[: len(effects)]
    rates = (
        " + ".join(f"({k})*{name}" for k, name in zip(row, names, strict=True)) for row in effects
    )
    species = {
        name: {"rate": f"1 + {rate}", "washout": 0} for name, rate in zip(names, rates, strict=True)
    }
    return web_of(1, {}, species)


def awkward_web():
    """A chain whose species and resources have names that break careless output."""
    foods = [f"{name} food" for name in AWKWARD_NAMES]
    species = {
        name: monod(food, K=0.1, produces={product: 0.8})
        for name, food, product in zip(AWKWARD_NAMES, foods, [*foods[1:], "waste"], strict=True)
    }
    resources = dict.fromkeys([*foods, "waste"], 0) | {foods[0]: 1}
    return web_of(0.3, resources, species, name='<i>awkward</i> & "odd"')


def _uptake(rng, laws):
    law = rng.choice(laws)
    extra = {"hill": {"n": rng.uniform(1, 3)}, "haldane": {"Ki": rng.uniform(0.3, 5)}}
    constants = {"K": rng.uniform(0.05, 1), "per_biomass": rng.uniform(1, 2.5)}
    return {"kinetics": law, **constants, **extra.get(law, {})}


def random_simple(seed, n=6, plain=False):
    """A simple web. A plain one has Monod kinetics and no decay, retention, loss or release."""
    rng = random.Random(seed)
    laws = ["monod"] if plain else ["monod", "monod", "hill", "tessier", "linear", "shared"]
    resources = {
        f"S{i}": {"feed": rng.uniform(2, 10) if i == 0 or rng.random() < 0.2 else 0}
        for i in range(n + 1)
    }
    species = {}
    for i in range(n):
        later = range(i + 1, min(i + 8, n + 1))
        products = rng.sample(later, min(2, len(later)))
        one = species[f"x{i}"] = {
            "mu_max": rng.uniform(0.25, 1.2),
            "consumes": {f"S{i}": _uptake(rng, laws)},
            "produces": {f"S{k}": rng.uniform(0.2, 1) for k in products},
        }
        if not plain and rng.random() < 0.4:
            one |= {"decay": rng.uniform(0, 0.05), "washout": rng.uniform(0.5, 1)}
            one["releases"] = {f"S{rng.choice(later)}": rng.uniform(0, 0.1)}
            resources[f"S{i}"]["loss"] = rng.uniform(0, 0.2)
    return web_of(0.2, resources, species)


def random_tangled(seed, n=3):
    """A web with cycles, competition, inhibition, toxicity, pathways and predation.

    Now and then a predator's product closes a loop that makes matter; see `makes_no_matter`.
    """
    rng = random.Random(seed)
    names = [f"S{i}" for i in range(rng.randint(2, 4))]
    resources = {
        name: rng.uniform(1, 6) if name == "S0" or rng.random() < 0.5 else 0 for name in names
    }

    def pathway(foods):
        laws = ["monod", "monod", "haldane", "hill", "tessier", "linear", "shared"]
        eaten = rng.sample(foods, rng.choice([1, 1, 2]))
        one = {
            "mu_max": rng.uniform(0.5, 2),
            "consumes": {food: _uptake(rng, laws) for food in eaten},
            "produces": {rng.choice(names): rng.uniform(0.2, 0.9)},
            "combine": rng.choice(["product", "product", "minimum"]),
        }
        if rng.random() < 0.3:
            one["inhibited_by"] = {rng.choice(names): {"Ki": rng.uniform(0.3, 3)}}
        return one

    species = {}
    for i in range(n):
        foods = names + list(species) if rng.random() < 0.2 else names
        one = pathway(foods)
        if rng.random() < 0.25:
            one = {"pathways": {"a": one, "b": pathway(foods)}}
        if rng.random() < 0.2:
            one["killed_by"] = {rng.choice(names): rng.uniform(0.01, 0.1)}
        if rng.random() < 0.3:
            one["decay"] = rng.uniform(0, 0.05)
        species[f"x{i}"] = one
    return web_of(rng.uniform(0.1, 0.3), resources, species)


def random_reacting(seed, n=2):
    """A tangled web with some of: mutation, a stage, a phage, a headspace, a root, a polymer, a
    formula and biomass in the feed."""
    rng = random.Random(seed)
    web = to_document(random_tangled(seed, n))
    species, resources, reactions = web["species"], web["resources"], {}
    names, foods = list(species), list(resources)
    host, food = rng.choice(names), rng.choice(foods)

    def react(name, rate, k, **changes):
        reactions[name] = {"rate": rate, "constants": {"k": rng.uniform(*k)}, "changes": changes}

    kinds = ["mutation", "stage", "phage", "headspace", "root", "polymer", "formula", "feed"]
    for kind in rng.sample(kinds, rng.randint(1, 3)):
        if kind == "mutation":
            wild, mutant = rng.sample(names, 2)
            react("mutation", f"k*{wild}", (0.001, 0.05), **{wild: -1, mutant: 1})
            if rng.random() < 0.4:
                react("reversion", f"k*{mutant}", (0.001, 0.05), **{wild: 1, mutant: -1})
        elif kind == "stage":
            species["spore"] = {"decay": rng.uniform(0, 0.05)}
            react("sporulation", f"k*{host}", (0.01, 0.2), **{host: -1, "spore": 1})
            waking = f"k*spore*{food}/(1 + {food})"
            react("germination", waking, (0.05, 1), **{host: 1, "spore": -1})
        elif kind == "phage":
            species |= {"infected": {}, "phage": {}}
            react("adsorption", f"k*{host}*phage", (0.05, 1), phage=-1, infected=1, **{host: -1})
            react("lysis", "k*infected", (0.5, 2), infected=-1, phage=rng.uniform(2, 8))
        elif kind == "headspace":
            resources["gas"] = {"washout": 0}
            react("transfer", f"k*({food} - gas/2)", (0.05, 2), gas=3, **{food: -1})
            react("venting", "k*gas", (0.05, 0.5), gas=-1)
        elif kind == "root":
            web["quantities"] = {
                "free": {"root_of": f"free + free^2 - {food}", "between": [0, 1e3]}
            }
            react("poisoning", f"k*free*{host}", (0.005, 0.1), **{host: -1})
        elif kind == "polymer":
            resources["polymer"] = {"feed": rng.uniform(1, 5)}
            rate = f"k*polymer*{host}/(1 + polymer)"
            react("hydrolysis", rate, (0.1, 2), polymer=-1, **{food: 0.9})
        elif kind == "formula":
            rate = rng.choice(["m*S0/(1 + S0 + crowded)", "m*S0/(1 + S0)*(1 - crowded/3)"])
            species["crowded"] = formula(rate, "S0", constants={"m": rng.uniform(0.4, 1.5)})
        else:
            species[host]["feed"] = rng.uniform(0.001, 0.3)
    return from_document(web | {"reactions": reactions})
