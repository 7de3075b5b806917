"""Units as people write them beside numbers. None is converted, so all that is asked is whether
two are the same."""

import re
import unicodedata

_SAME = {
    "h": "hr hrs hour hours",
    "d": "day days",
    "min": "minute minutes",
    "s": "sec second seconds",
    "wk": "week weeks",
    "yr": "year years",
    "l": "litre liter dm3",
    "cells": "cell",
    "μg": "ug",
    "μmol": "umol",
    "μl": "ul",
    "mol l": "m",
    "mmol l": "mm",
    "μmol l": "μm um",
    "nmol l": "nm",
}
_STANDARD = {word: unit for unit, words in _SAME.items() for word in words.split()}
_MEASURE = "|".join(
    [*_STANDARD, "h|d|min|s|wk|yr|cells|[cp]fu|od|ppm|m3|c-?mol|[kmμunp]?(?:g|mol|l)"]
)
# A known measure, and then anything but a second number: "g COD/L", "h-1", "gDW/mmol".
_UNIT = re.compile(
    rf"(?:1? ?/ ?|per )?(?:{_MEASURE})(?:c?dw|cod|vss|[cnpxs]|600)?(?![^\W\d])"
    r"(?:[^\d±~<>=]|(?<=[^\s\d.,])[13](?![\d.,])|(?<=[\d)])\.(?!\d))*"
)
_NUMBER_FIRST = re.compile(
    r"([+\-−]?[.,]?\d[\d.,'’\s]*?(?:[eE][+\-−]?\d+)?)(\s+1\s?/.+|\s*[(\[/].+|\s*[^\W\d].*)"
)
_LONGEST = 80
_POWER = re.compile(
    r"(?:10 ?(?:\^|\*\*) ?[({]?|(?<=[01])e|\be(?=\S+ )|10(?=[⁻⁰¹²³⁴-⁹]))"
    r"([-+−⁻]?[0-9⁰¹²³⁴-⁹]{1,3})"
    r"|[x×] ?1(0+)(?! ?[0\^*⁻⁰¹²³⁴-⁹])|(thousand|million|billion)",
    re.I,
)
_NAMED_POWERS = {"thousand": 3, "million": 6, "billion": 9}


def bare(unit: str) -> str:
    """A unit without the brackets around it."""
    return unit.strip("()[]")


def is_unit(text: str) -> bool:
    """Whether the text starts with a unit of time or of amount, and holds no number.

    >>> [is_unit(text) for text in ("1/h", "(g COD L⁻¹)", "million", "%", "h or 0.2")]
    [True, True, False, False, False]
    """
    return len(text) <= _LONGEST and bool(_UNIT.fullmatch(bare(_plain(text))))


def split_unit(text: str) -> tuple[str, str]:
    """A number's text, and the unit that follows it, if one does.

    >>> split_unit("0.8 1/h"), split_unit("1 500mg/L"), split_unit("5 or so")
    (('0.8', '1/h'), ('1 500', 'mg/L'), ('5 or so', ''))
    """
    is_plain = text.replace(".", "").isdecimal()  # As nearly all are, so it is worth the shortcut.
    parts = None if is_plain or len(text) > _LONGEST else _NUMBER_FIRST.fullmatch(text)
    # "1/h" is a unit as a whole, and not a 1 with its unit.
    if parts and is_unit(parts[2].strip()) and not is_unit(text):
        return parts[1].strip(), bare(parts[2].strip())
    return text, ""


def standard(unit: str, substance: str = "") -> str:
    """What all ways to write a unit share. It may name its substance, as "g glucose/L" does.

    >>> standard("1/h") == standard("per hour") == standard("h⁻¹"), standard("mM")
    (True, 'mmol l')
    """
    words = re.findall(r"[^\W\d_]+(?:3\b)?", _plain(unit))
    idle = {"per", "of", *(word for word in _plain(substance).split() if not is_unit(word))}
    return " ".join(_STANDARD.get(word, word) for word in words if word not in idle)


def power_of_ten(unit: str) -> int:
    """The power of ten that a unit is a multiple of, which is 0 for most.

    >>> [power_of_ten(unit) for unit in ("10^6 cells/mL", "1e8/mL", "g/L ×10⁻³", "x1000", "g/L")]
    [6, 8, -3, 3, 0]
    """
    if not (power := _POWER.search(unit)):
        return 0
    exponent, zeros, word = power.groups()
    if exponent:
        return int(_plain(exponent).replace("−", "-"))
    return len(zeros) if zeros else _NAMED_POWERS[word.lower()]


def is_of_time(unit: str) -> bool:
    """Whether it is the unit of a time, or of a first-order rate."""
    return standard(unit) in ("h", "d", "min", "s", "wk", "yr")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
