"""Report units that must agree and do not. Nothing is converted."""

import logging
from collections import defaultdict

from foodweb.formats.tables.layout import Entries, Entry
from foodweb.formats.tables.units import standard
from foodweb.support.errors import InputError
from foodweb.support.text import listing

_RATES = ("mu_max", "dilution", "decay", "loss")
# Each resource has its own unit, and so each has its own unit of yield.
_OF_A_RESOURCE = dict.fromkeys(("K", "Ki", "feed", "initial"), "amount") | {"yield": "yield"}
_log = logging.getLogger("foodweb")


def compare_units(rows: list[Entries]) -> None:
    """Warn of different units, or refuse them if one stands in a cell with its number."""
    groups: dict[tuple[str, str], dict[tuple[str, str], Entry]] = defaultdict(dict)
    for row in rows:
        for name, entry in row.items():
            if name == "time_unit":
                entry = entry._replace(unit=entry.value)
            if entry.unit and (key := _group(name, row)):
                groups[key].setdefault((name, entry.unit), entry)
                if entry.has_own_unit:
                    groups[key][name, entry.unit] = entry
    told = set()
    for (_, resource), group in groups.items():
        if len({standard(unit, resource) for _, unit in group} - {""}) > 1:
            shown = listing([f"{name} ({unit})" for name, unit in group])
            for entry in (entry for entry in reversed(group.values()) if entry.has_own_unit):
                raise InputError(f"{entry.place}: no unit is converted, and these differ: {shown}.")
            if shown not in told:
                _log.warning("The table gives different units, and none is converted: %s.", shown)
                told.add(shown)


def _group(name: str, row: Entries) -> tuple[str, str] | None:
    if name in _RATES or name == "time_unit":
        return "rate", ""
    if name in _OF_A_RESOURCE and "resource" in row:
        return _OF_A_RESOURCE[name], row["resource"].value
    return None
