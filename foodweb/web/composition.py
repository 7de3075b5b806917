"""One web from several, joined by names."""

import json
from collections.abc import Sequence

from foodweb.support.errors import InputError
from foodweb.support.text import quote
from foodweb.web.food_web import FoodWeb, from_document
from foodweb.web.merging import Remedy, joined, with_values_as_code
from foodweb.web.schema.documents import to_document


def compose(*webs: FoodWeb, dilution: float | None = None) -> FoodWeb:
    """Return one web with all that these `webs` declare, such as a medium and several strains.

    Things of one name are one thing. A value that one web does not give is taken from another.
    Values that disagree, unit labels and stated defaults included, raise an `InputError` that
    lists them. So do two reactions of one name that change different things.
    `dilution` replaces the webs' own rates, which must otherwise agree. Titles, descriptions,
    sources and `meta` are all kept. The order of the webs changes nothing.

    A predator's web may hold its prey as a resource that nothing supplies, as `without` leaves it.
    That gives way to a species of the same name.

    >>> yeast = {"mu_max": 0.4, "consumes": {"S": {"K": 0.1, "yield": 0.5}}}
    >>> strain = FoodWeb(dilution=0, resources={"S": {}}, species={"yeast": yeast})
    >>> medium = FoodWeb(dilution=0, resources={"S": {"feed": 5}}, species={})
    >>> web = compose(strain, medium, dilution=0.2)
    >>> list(web.species), web.resources["S"].feed
    (['yeast'], 5.0)
    """
    if not webs:
        raise InputError("compose needs at least one web.")
    parts = []
    for number, web in enumerate(webs, 1):
        if not isinstance(web, FoodWeb):
            raise InputError(
                f"compose takes webs, and argument {number} is a {type(web).__name__}. Read a file "
                "with foodweb.load, and unpack a list, as in compose(*webs)."
            )
        label = f"web {number} ({quote(web.name)})" if web.name else f"web {number}"
        parts.append((label, web))

    def remedy(path: str, value: float | str) -> str:
        if path == "dilution":
            return f"compose(..., dilution={value!r})"
        return f"{with_values_as_code(path, value)} on the other web"

    return compose_parts(parts, dilution, remedy)


def compose_parts(
    parts: Sequence[tuple[str, FoodWeb]], dilution: float | None, remedy: Remedy
) -> FoodWeb:
    """`compose`, for a caller that has its own labels and its own way to set a value."""
    if dilution is not None:
        dilution = from_document({"dilution": dilution, "resources": {}, "species": {}}).dilution

    def by_content(part: tuple[str, FoodWeb]) -> tuple[list[str], str]:
        _, web = part
        return list(web.species), json.dumps(to_document(web))

    # Sorted, so that not even the order of the species follows that of the call.
    return from_document(joined(sorted(parts, key=by_content), remedy, dilution))
