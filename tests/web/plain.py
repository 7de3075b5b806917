"""The format's equations with reactions and quantities, evaluated plainly from a document."""

import math

from scipy.optimize import brentq

from foodweb.web.schema.documents import to_document
from tests.oracle import NAME, _amount, _growth
from tests.webs import monod, web_of

_FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt")}


def plain_rates(web, levels):
    """How fast each species and resource changes at these levels, by name."""
    document = to_document(web)
    D = document["dilution"]
    known = {"dilution": D, **document.get("constants", {}), **levels}
    pending = dict(document.get("quantities", {}))

    def value(formula, own):
        def level(match):
            name = match[2] or match[1].replace("``", "`")
            if name not in own and name in pending:
                known[name] = quantity(name, pending.pop(name))
            return f"({float(own[name] if name in own else known[name])!r})"

        return eval(NAME.sub(level, formula).replace("^", "**"), dict(_FUNCTIONS))

    def quantity(name, given):
        if isinstance(given, str):
            return value(given, {})
        return brentq(
            lambda x: value(given["root_of"], {name: x}),
            *given["between"],
            xtol=1e-300,
            maxiter=999,
        )

    change = dict.fromkeys(levels, 0.0)
    for name, one in (document["resources"] | document["species"]).items():
        removal = one.get("washout", 1) * D + one.get("loss", 0) + one.get("decay", 0)
        removal += sum(k * levels[toxin] for toxin, k in one.get("killed_by", {}).items())
        change[name] += D * one.get("feed", 0) - removal * levels[name]
        for target, pace in one.get("releases", {}).items():
            change[target] += pace * levels[name]
        for route in one.get("pathways", {"": one}).values():
            if "rate" in route:
                flux = value(route["rate"], route.get("constants", {})) * levels[name]
            else:
                flux = _growth(route, levels, 0) * levels[name] if "mu_max" in route else 0
            change[name] += flux
            for sign, key in ((-1, "consumes"), (1, "produces")):
                for other, amount in route.get(key, {}).items():
                    change[other] += sign * _amount(amount) * flux
    for reaction in document.get("reactions", {}).values():
        rate = value(reaction["rate"], reaction.get("constants", {}))
        for name, amount in reaction["changes"].items():
            change[name] += amount * rate
    return change


def every_key():
    """A web that uses each key of the format, with names that formulas and paths must quote."""
    resources = {
        "S": {"feed": 5, "loss": 0.01, "releases": {"to`x": 0.02}, "meta": {"rate": "S"}},
        "to`x": {"washout": 0.7, "feed": 0.3, "initial": 0.1},
        "gas": {"washout": 0},
        "exp": {"feed": 1},
    }
    species = {
        "E. coli": monod(
            "S",
            produces={"to`x": {"yield": 4}, "gas": 0.2},
            inhibited_by={"to`x": {"Ki": 3}},
            killed_by={"to`x": 0.05},
            releases={"S": 0.01},
            decay=0.02,
            washout=0.4,
            feed=0.1,
        ),
        "grazer": {
            "pathways": {
                "hunt": monod("E. coli", 0.3),
                "sip": {
                    "rate": "k*H*exp (-exp)/(1e-1 + `to``x`) + 2/dilution^2",
                    "constants": {"k": 0.2, "H": 1.5},
                    "consumes": {"S": {"yield": 0.3}},
                },
            },
            "initial": 0.5,
        },
        "phage": {},
        "biofilm": {"feed": 0.2, "washout": 0},
    }
    reactions = {
        "lysis": {
            "rate": "k*`E. coli`*phage*pH",
            "constants": {"k": 0.3},
            "changes": {"E. coli": -1, "phage": 40},
        },
        "stripping": {"rate": "kLa*(S - k*gas)*dilution", "changes": {"S": -1, "gas": 3}},
    }
    quantities = {"pH": "-log10(H)", "H": {"root_of": "H^2 - S*dilution", "between": [0, 99]}}
    more = {"constants": {"kLa": 2, "k": -0.5}, "quantities": quantities, "reactions": reactions}
    return web_of(0.3, resources, species, name="all", units={"time": "h"}, **more)
