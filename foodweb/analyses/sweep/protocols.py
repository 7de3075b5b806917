"""The paths by which a sweep varies its protocol, beside those of the web."""

import logging
from collections.abc import Collection, Iterable
from typing import Any

from foodweb.model.parametric import Parametric, targets
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote
from foodweb.web.food_web import FoodWeb
from foodweb.web.processes import DILUTION
from foodweb.web.schema.documents import validated
from foodweb.web.schema.protocol import Protocol

_PREFIX = "protocol."
#: Each number of a protocol that can be varied, and the words for it.
SETTINGS = {
    "transfer.every": "time between transfers",
    "transfer.factor": "dilution factor of a transfer",
    "repeat": "period of the protocol",
}


def setting_of(path: str) -> str | None:
    """Which of the `SETTINGS` a path names, or None if it is no path of a protocol."""
    setting = path.removeprefix(_PREFIX)
    if setting in SETTINGS:
        return setting
    if path.startswith((_PREFIX, "transfer.")):
        known = listing([_PREFIX + one for one in SETTINGS])
        raise InputError(f"{quote(path)} cannot be varied. Of a protocol, {known} can.")
    return None


def parametric_of(web: FoodWeb, paths: Collection[str]) -> Parametric:
    """The web with a parameter for each path. That of a protocol's path sets nothing in it."""
    own = [path for path in paths if not setting_of(path)]
    places = dict(zip(own, targets(web, own), strict=True))
    return Parametric(web, [places.get(path, []) for path in paths])


def check_protocol(web: FoodWeb, protocol: Protocol | None, paths: Collection[str]) -> None:
    """Refuse a protocol that does not repeat or fit the web, or lacks what the paths vary."""
    varied: dict[str, str] = {}
    for path in paths:
        if setting := setting_of(path):
            part = setting.split(".")[0]
            if getattr(protocol, part, None) is None:
                raise InputError(f"to vary {quote(path)}, give a protocol with a {quote(part)}.")
            if varied.setdefault(setting, path) != path:
                raise InputError(f"{quote(varied[setting])} and {quote(path)} are one. Drop one.")
    if protocol is None:
        return
    from foodweb.integrator.schedule import repeating_stages

    stages = repeating_stages(web, protocol)
    has_flow = any(stage.flow.dilution or stage.flow.dilution_slope for stage in stages)
    varies_flow = any(DILUTION in places for places in parametric_of(web, paths).places)
    if varies_flow and web.dilution and not has_flow:
        logging.getLogger("foodweb").warning(
            'The protocol stops the flow, so "dilution" has no effect. Give it "batch": false, or '
            'vary "protocol.transfer.factor".'
        )


def protocol_at(protocol: Protocol, paths: Iterable[str], values: Iterable[float]) -> Protocol:
    """The protocol with the values of its own paths put in, validated as a user's would be."""
    document: dict[str, Any] = protocol.model_dump(by_alias=True, exclude_none=True)
    for path, value in zip(paths, values, strict=True):
        if setting := setting_of(path):
            part, _, key = setting.rpartition(".")
            (document[part] if part else document)[key] = value
    return validated(Protocol, document)
