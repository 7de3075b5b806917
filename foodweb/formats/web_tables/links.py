"""Turn a row into rows of one link at most, each with its role."""

import re
from collections.abc import Iterator

from foodweb.formats.web_tables.layout import PRODUCT_AMOUNTS, ROLE_WORDS, ROLES, Entries, Entry
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, suggestion

_IN_COLUMNS = frozenset({"product", "inhibitor", *PRODUCT_AMOUNTS})
_OF_AN_UPTAKE = frozenset({"K", "yield", "kinetics", "formula", "mu_max"})
_SEVERAL = re.compile(r"[,;] |\n| [+&] | and ")


def single_links(links: list[Entries]) -> Iterator[Entries]:
    """The numbered links of a row, with products and inhibitors moved to rows of their own.

    A row has a "role" afterwards if it is a link, and then it is a key of `ROLES`.
    """
    for row in links:
        others = () if _IN_COLUMNS.isdisjoint(row) else [*_product(row, links), *_inhibitor(row)]
        if role := _role(row):
            row["role"] = Entry(role, (row.get("role") or row["resource"]).place)
        else:
            row.pop("role", None)
        yield row
        yield from others


def name_the_only_food(rows: list[Entries]) -> None:
    """Competitors need no column for their substrate where the medium has just one."""
    if any("species" in row and "resource" in row for row in rows):
        return
    foods = {row["resource"].value for row in rows if "resource" in row}
    if len(foods) == 1:
        (food,) = foods
        for row in rows:
            if "species" in row and "mu_max" in row:
                row["resource"] = Entry(food, row["species"].place)


def has_role(row: Entries, role: str) -> bool:
    """Whether a row is a link of this kind."""
    return "role" in row and row["role"].value == role


def _link(row: Entries, role: str, name: Entry) -> Entries:
    owners = {key: row[key] for key in ("species", "pathway") if key in row}
    if "species" not in owners:
        raise InputError(f"{name.place}: {quote(name.value)} needs a species on its row.")
    return owners | {"role": Entry(role, name.place), "resource": name}


def _product(row: Entries, links: list[Entries]) -> Iterator[Entries]:
    """Take a product and its amount out of a row, and yield them as a link, if there is one."""
    product = row.pop("product", None)
    amounts = {key: row.pop(key) for key in PRODUCT_AMOUNTS if key in row}
    if product is None or product.value.casefold() == "none":
        for entry in amounts.values():
            if entry.value != 0:
                raise InputError(f"{entry.place}: this amount needs a product on its row.")
        return
    link = _link(row, "produces", product)
    if _SEVERAL.search(product.value):
        raise InputError(
            f"{product.place}: {quote(product.value)} looks like several products. Give each its "
            'own row, or its own columns: "product 2" and "product per biomass 2".'
        )
    kind, amount = _one_amount(product, amounts)
    if kind == "product_per_substrate":
        used = _substrate_per_biomass([one for one in links if "resource" in one], amount)
        amount = amount._replace(value=amount.value * used)
    yield link | {"per_biomass": amount}


def _one_amount(product: Entry, amounts: Entries) -> tuple[str, Entry]:
    """The column and the entry of a product's amount, which must be one and unambiguous."""
    remedy = 'Head its column "product per biomass" (Yp/x) or "product per substrate" (Yp/s).'
    if not amounts:
        raise InputError(f"{product.place}: a product needs an amount. {remedy}")
    (kind, amount), *others = amounts.items()
    if others:
        raise InputError(f"{amount.place}: give one amount for a product. {remedy}")
    if kind == "product_yield":
        raise InputError(f"{amount.place}: a product's yield could mean two things. {remedy}")
    return kind, amount


def _substrate_per_biomass(uptakes: list[Entries], asked: Entry) -> float:
    if len(uptakes) == 1:
        (uptake,) = uptakes
        if "per_biomass" in uptake:
            return float(uptake["per_biomass"].value)
        if "yield" in uptake and uptake["yield"].value > 0:
            return float(1 / uptake["yield"].value)
    raise InputError(
        f"{asked.place}: a product per substrate needs one substrate on its row, with a yield "
        'above 0. Otherwise give the "product per biomass".'
    )


def _inhibitor(row: Entries) -> Iterator[Entries]:
    """Take an inhibitor and its Ki out of a row, and yield them as a link, if there is one."""
    inhibitor = row.pop("inhibitor", None)
    if inhibitor and inhibitor.value.casefold() != "none":
        constant = {"Ki": row.pop("Ki")} if "Ki" in row else {}
        yield _link(row, "inhibited_by", inhibitor) | constant


def _role(row: Entries) -> str:
    """The role of a row that is a link, or nothing."""
    linked = "species" in row and "resource" in row
    if "role" not in row:
        if not linked or "reaction" in row:
            return ""
        if _OF_AN_UPTAKE.isdisjoint(row):
            raise InputError(f"{row['resource'].place}: the row needs a role, such as consumes.")
        return "consumes"
    word, place = row["role"][:2]
    # Such a row may say what it is, though its filled cells do so already.
    if word in ("feed", "dilution", "dilutionrate", "changes") and not linked:
        return ""
    if word not in ROLE_WORDS:
        hint = suggestion(word, ROLES) or f" The roles are {listing(ROLES)}."
        raise InputError(f"{place}: unknown role {quote(word)}.{hint}")
    if "reaction" in row:
        raise InputError(f"{place}: a reaction's row has no role. Give what it uses a minus sign.")
    if not linked and not ("into" in row and "resource" in row):
        raise InputError(f"{place}: a row with a role needs a species and a resource.")
    return ROLE_WORDS[word]
