"""Other ways to write the same equations. Each takes a web's document and a `random.Random`."""

import re
from copy import deepcopy

import foodweb as fw
from foodweb.web.schema.documents import to_document

_LAWS = {
    "monod": "{S}/({K} + {S})",
    "haldane": "{S}/({K} + {S} + {S}^2/{Ki})",
    "hill": "{S}^{n}/({K}^{n} + {S}^{n})",
    "tessier": "(1 - exp(-{S}/{K}))",
    "linear": "{S}/{K}",
}


def rewritten(web, ways, rng):
    document = {"reactions": {}, "quantities": {}, "constants": {}} | deepcopy(to_document(web))
    for way in ways:
        way(document, rng)
    return fw.FoodWeb(**document)


def _members(document):
    return document["species"] | document["resources"]


def _react(document, rate, changes):
    document["reactions"][f"r{len(document['reactions'])} {min(changes)}"] = {
        "rate": rate,
        "changes": changes,
    }


def _per_biomass(amount):
    if isinstance(amount, dict):
        return amount["per_biomass"] if "per_biomass" in amount else 1 / amount["yield"]
    return amount


def _routes(species):
    return list(species["pathways"].values()) if "pathways" in species else [species]


def _specific_rate(species, route):
    if "rate" in route:
        return f"({route['rate']})"
    foods = [pair for one in _routes(species) for pair in one.get("consumes", {}).items()]
    occupied = " + ".join(f"{k}/{one['K']}" for k, one in foods if one.get("kinetics") == "shared")
    laws = _LAWS | {"shared": f"({{S}}/{{K}})/(1 + {occupied})"}
    limits = [
        laws[one.get("kinetics", "monod")].format(S=food, **one)
        for food, one in route["consumes"].items()
    ]
    if route.get("combine") == "minimum" and len(limits) > 1:
        limits = [f"min({', '.join(limits)})"]
    limits += [f"{v['Ki']}/({v['Ki']} + {k})" for k, v in route.get("inhibited_by", {}).items()]
    return "*".join([str(route["mu_max"]), *limits])


def constants_inlined(document, rng):
    routes = [route for one in document["species"].values() for route in _routes(one)]
    for owner in (*document["reactions"].values(), *routes):
        values = document["constants"] | owner.pop("constants", {})
        if "rate" in owner:
            owner["rate"] = re.sub(
                r"\b[a-zA-Z_]\w*", lambda m, v=values: str(v.get(m[0], m[0])), owner["rate"]
            )


def keys_as_reactions(document, rng, chance=0.5):
    constants_inlined(document, rng)
    for name, member in _members(document).items():
        dilution = rng.choice(["dilution", str(document["dilution"])])
        if rng.random() < chance:
            _react(document, f"{member.get('washout', 1)}*{dilution}*{name}", {name: -1})
            member["washout"] = 0
        if member.get("feed") and rng.random() < chance:
            _react(document, f"{dilution}*{member['feed']}", {name: 1})
            member["feed"] = 0
        for key in ("decay", "loss"):
            if key in member and rng.random() < chance:
                _react(document, f"{member.pop(key)}*{name}", {name: -1})
        if rng.random() < chance:
            for toxin, potency in member.pop("killed_by", {}).items():
                _react(document, f"{potency}*{toxin}*{name}", {name: -1})
        if {"pathways", "mu_max", "rate"} & member.keys() and rng.random() < chance:
            _growth_as_reactions(document, name, member)


def _growth_as_reactions(document, name, species):
    for route in _routes(species):
        changes = {name: 1.0}
        for sign, key in ((-1, "consumes"), (1, "produces")):
            for other, amount in route.get(key, {}).items():
                changes[other] = changes.get(other, 0.0) + sign * _per_biomass(amount)
        _react(document, f"{_specific_rate(species, route)}*{name}", changes)
    for key in ("pathways", "mu_max", "rate", "consumes", "produces", "combine", "inhibited_by"):
        species.pop(key, None)


def reactions_merged(document, rng):
    """One reaction for each variable, with its net rate: the way in which papers print a model."""
    constants_inlined(document, rng)
    reactions, document["reactions"] = document["reactions"].values(), {}
    for name in _members(document):
        terms = [f"({k['changes'][name]})*({k['rate']})" for k in reactions if name in k["changes"]]
        if terms:
            _react(document, " + ".join(terms), {name: 1})


def reactions_split(document, rng):
    for name, reaction in list(document["reactions"].items()):
        share = rng.uniform(0.1, 0.9)
        document["reactions"][f"rest of {name}"] = deepcopy(reaction) | {
            "rate": f"(1 - {share})*({reaction['rate']})"
        }
        reaction["rate"] = f"({reaction['rate']})*{share}"


def rates_as_quantities(document, rng):
    """Each rate behind a name: as a formula, or as the root of an equation that gives it."""
    constants_inlined(document, rng)
    for reaction in document["reactions"].values():
        name, rate = f"q{len(document['quantities'])}", reaction["rate"]
        root = {"root_of": f"2*{name} - 2*({rate})", "between": [-1e9, 1e9]}
        document["quantities"][name] = rng.choice([rate, root])
        reaction["rate"] = name


def term_of_zero_added(document, rng):
    first, second = rng.sample(list(_members(document)), 2)
    document["constants"]["nil"] = 0
    _react(document, f"nil*{first}*{second}", {first: -1, second: 1})
    reaction = rng.choice(list(document["reactions"].values()))
    reaction["rate"] += f" + nil*{rng.choice([first, second])}"


def time_in_another_unit(document, rng):
    """Every rate is scaled. The dilution rate then acts on nothing, and stays as it is."""
    keys_as_reactions(document, rng, chance=1)
    factor = rng.choice([1e-12, 1e-5, 1e6])
    for reaction in document["reactions"].values():
        reaction["rate"] = f"{factor}*({reaction['rate']})"
