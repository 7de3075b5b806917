"""Names, numbers and lists as they appear in messages."""

import decimal
import difflib
import json
import re
from collections.abc import Collection, Container, Iterable
from itertools import islice
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_MOST_CANDIDATES = 20_000
_LONGEST_QUOTE = 120
#: A list of up to so many names is of ordinary size, and an answer shows all of it.
_ORDINARY = 20
_FIRST_FEW = 6


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot steer a terminal or break a line."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def shortened(text: str, longest: int) -> str:
    """A user's text on one line of at most this length."""
    shown = printable(text[: longest + 1])
    return shown if len(shown) <= longest else shown[: longest - 3] + "..."


def quote(name: str) -> str:
    """Put a name in double quotes, cut short if it would swamp the message."""
    if len(name) > _LONGEST_QUOTE:
        name = name[: _LONGEST_QUOTE - 3] + "..."
    return printable(json.dumps(name, ensure_ascii=False))


def place(keys: Iterable[str | int]) -> str:
    """Write where a value stands in a document.

    >>> print(place(["species", "acetate user", "consumes"]))
    species."acetate user".consumes
    """
    return ".".join(
        str(key) if isinstance(key, int) or key.isidentifier() else quote(key) for key in keys
    )


def suggestion(name: str, candidates: Iterable[str]) -> str:
    """Return ` Did you mean "x"?` for the nearest candidate, or nothing if none is near."""
    folded = {other.casefold(): other for other in islice(candidates, _MOST_CANDIDATES)}
    nearest = difflib.get_close_matches(name[:200].casefold(), folded, n=1)
    return f" Did you mean {quote(folded[nearest[0]])}?" if nearest else ""


def room_for(count: int, most: int = _FIRST_FEW) -> int:
    """How many items of a list to show: all at an ordinary size, and `most` of a long one."""
    return max(count, most) if count <= _ORDINARY else most


def listing(names: Collection[str], most: int | None = None) -> str:
    """Join names as in a sentence. Those past `most` are counted; by default only in a long list.

    >>> listing(["a", "b", "c"]), listing(["a", "b", "c", "d"], most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    if most is None:
        most = room_for(len(names))
    shown = [printable(name) for name in islice(names, most)]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    if len(shown) < 2:
        return "".join(shown)
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def community(species: Collection[str], most: int | None = None) -> str:
    """Name a community by its species; the empty one is "washout"."""
    return listing(species, most) or "washout"


def plural(count: int, one: str, many: str = "") -> str:
    """Write a count with its noun: "1 equilibrium", "9 equilibria"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def proven(complete: bool) -> str:
    """Say whether a list is proven to lack nothing."""
    return "proven complete" if complete else "not proven complete"


def labelled(heading: str, unit: str | None) -> str:
    """A column's heading with its unit, where the web names one."""
    return f"{heading} ({unit})" if unit else heading


def apart(first: float, second: float) -> tuple[str, str]:
    """Write two numbers with three digits, or as many more as tell them apart."""
    precision = next((p for p in range(3, 12) if f"{first:.{p}g}" != f"{second:.{p}g}"), 3)
    return f"{first:.{precision}g}", f"{second:.{precision}g}"


def large_number(count: int) -> str:
    """Write a count in full, or rounded if that would not fit a line."""
    return (
        f"{count:,}" if count < 10**24 else f"about {decimal.Decimal(count):.2e}".replace("+", "")
    )


def in_all(count: int | None) -> str:
    """Say how many equilibria a web has, if that is known."""
    if count is None:
        return "The equilibria were not counted"
    return f"{large_number(count)} {'equilibrium' if count == 1 else 'equilibria'} in all"


def digits(count: int) -> str:
    """Write an integer in full, past Python's 4,300-digit limit too."""
    return format(decimal.Decimal(count), "f")


def free_name(wanted: str, taken: Container[object]) -> str:
    """The `wanted` name, with a number added if it is taken."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}_{number}"
    return name


def one_or_several(given: Any) -> list[Any]:
    """An argument that may be one name or several, as a list. The names are not checked."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
