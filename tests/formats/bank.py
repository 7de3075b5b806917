"""The webs that every format must give back whole."""

import foodweb as fw
from tests.webs import (
    AWKWARD_NAMES,
    CASES,
    awkward_web,
    monod,
    random_simple,
    random_tangled,
    web_of,
)

HARD_NAMES = [
    *AWKWARD_NAMES,
    *[" lead", "trail ", " ", "\tx\n", "a\rb", "a\r\nb", "nul\x00", "\ufeffmark", "\uffff", "\xa0"],
    *["007", "1e3", "1,5", "TRUE", "NA", "-", "#N/A", "# note", "2024-01-02", "a;b", "a\tb"],
    *["species", "resource", "consumes", "meta", "produces", "dilution", "FEED", "OUTFLOW"],
    *["_x000D_", "_x005F_x0041_", "\\u0041", "\\\x01", "&amp;", "&#10;", "]]>", "🦠", "sep=;"],
    *["e\u0301", "\x1e\u0301", "\u2126\U0002f800🦠", "no\xa0break", "\\ud83e\\udda0"],
    *["+1", "-x", "@SUM(A1)", "'", "'=1", "''-", "'quoted'", '"', "pi", "exp", "chemostat"],
]


def hard_names():
    """Each hard name as a species, a pathway and a resource, and in meta."""
    species = {
        name: {"pathways": {name: monod("food", produces={f"{name}{name}!": 0.1})}, "meta": name}
        for name in HARD_NAMES
    }
    return web_of(0.1, {"food": 1} | {f"{name}{name}!": 0 for name in HARD_NAMES}, species)


def hard_resources():
    resources = {name: {"feed": 1, "meta": {name: [name]}} for name in HARD_NAMES}
    return web_of(0.1, resources, {f"x{i}": monod(name) for i, name in enumerate(HARD_NAMES)})


def every_key():
    resources = {
        "polymer": {"feed": 3, "loss": 0.3, "releases": {"sugar": 0.25, "toxin": 0}, "meta": -1},
        "sugar": {"feed": 0.1 + 0.2, "initial": 0, "meta": {"chebi": [17234, None, True, 1.0]}},
        "acid": {"initial": 1.234},
        "toxin": {"meta": ""},
        "idle": {},
        "inert": {"feed": 2},
    }
    hill = {"kinetics": "hill", "K": 1 / 3, "n": 2, "yield": 0.5}
    haldane = {"kinetics": "haldane", "K": 0.2, "Ki": 4, "per_biomass": 0}
    species = {
        "E. coli": {
            "pathways": {
                "fast": monod("sugar", produces={"acid": {"yield": 3}, "sugar": 0.1, "toxin": 0}),
                "slow": {
                    "mu_max": 0.4,
                    "consumes": {"sugar": hill, "acid": haldane},
                    "combine": "minimum",
                    "produces": {"acid": 0.2},
                    "inhibited_by": {"toxin": {"Ki": 2}, "sugar": {"Ki": 9}},
                },
            },
            "decay": 0.01,
            "washout": 0,
            "releases": {"toxin": 0.02, "acid": 0.01},
            "killed_by": {"toxin": 0.1},
            "initial": 0.3,
            "meta": {"strain": "K-12", "empty": {}},
        },
        "grazer": {
            "rate": " (-k + max(a, log(1 + sqrt(1 + acid)) ^ 2 / 2)) * `E. coli` / (1 + `E. coli`)",
            "constants": {"k": 1e-3, "a": 0.9, "not used": 1e150},
            "consumes": {"E. coli": {"yield": 0.6}, "grazer": {"per_biomass": 0.1}},
            "meta": False,
        },
        "alga": {"rate": "0.3 * exp(-alga)", "produces": {"sugar": 0.2}, "initial": 0.01},
        "idler": {"mu_max": 0, "consumes": {"acid": {"kinetics": "linear", "yield": 1}}},
    }
    return web_of(
        0.15,
        resources,
        species,
        name="",
        description="Two\nlines. ",
        source="=cmd()",
        units={"time": "h", "concentration": "µg/L", "biomass": "-"},
        meta={"runs": [1, 2.5, {"é": "\x1b"}], "big": 10**30},
        **{"$schema": "foodweb.schema.json"},
    )


BANK = {
    **{case: lambda case=case: fw.example(case) for case in CASES},
    **{f"simple {seed}": lambda seed=seed: random_simple(seed) for seed in range(4)},
    **{f"tangled {seed}": lambda seed=seed: random_tangled(seed, 5) for seed in range(8)},
    "awkward": awkward_web,
    "hard names": hard_names,
    "hard resources": hard_resources,
    "every key": every_key,
    "empty": lambda: web_of(0, {}, {}),
    "no species": lambda: web_of(1, {"S": 1, "P": 0}, {}),
    "no resources": lambda: web_of(1, {}, {"a": {"rate": "2 - a"}, "b": monod("a")}),
}
