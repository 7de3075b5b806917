"""What a picture may claim about each species: what is proven, and what was only seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase
from typing import TYPE_CHECKING

from foodweb.analyses.analyze.analyze import Analysis
from foodweb.model.totals import is_closed, shown_totals
from foodweb.states.equilibrium import Equilibrium
from foodweb.support.errors import InputError
from foodweb.support.text import listing, quote, shortened
from foodweb.views.descriptions.attractors import manner
from foodweb.views.diagrams.key import DARK, DASHED, LIGHT, OPEN, Box
from foodweb.views.plots.labels import told_apart
from foodweb.web.food_web import FoodWeb

if TYPE_CHECKING:
    from foodweb.longrun.attractor import Attractor

BATCH = "A batch culture: its end depends on its start, so it has no stable community."
MOST_LETTERED = 6
_LONGEST_NOTE = 600
#: The key's words for one community and for several, where the list is proven and where it is not.
_OF_ONE_FOUND = ("in the community found", "", "not in it")
_OF_ALL = ("in every community", "in some communities", "in none")
_OF_ALL_FOUND = ("in every one found", "in some found", "in none found")


@dataclass(frozen=True)
class Fates:
    """The communities that a picture shows, and the words for being in all of them, some or none.

    The `states` are listed equilibria. Those `seen` come from runs that lacked the `left_out`.
    """

    states: Sequence[Equilibrium] = ()
    caption: Sequence[str] = ()
    words: tuple[str, str, str] = ("present", "", "absent")
    seen: Sequence[Attractor] = ()
    left_out: frozenset[str] = frozenset()

    @cached_property
    def communities(self) -> list[Mapping[str, float]]:
        """The biomass of the members of each community, in the order of their letters."""
        means = ({name: one.means[name] for name in one.species} for one in self.seen)
        return [*(state.biomass for state in self.states), *means]

    def look(self, name: str) -> Box:
        """The box of a species."""
        held = [name in members for members in self.communities]
        if any(held):
            return DARK if all(held) else LIGHT
        is_unknown = not held or (self.seen and name in self.left_out)
        return OPEN if is_unknown else DASHED

    def thrives(self, name: object) -> bool:
        """Whether any of the communities holds a species."""
        return any(name in members for members in self.communities)

    def one(self, letter: str | None) -> Fates:
        """Just the community with this letter, or else the stable state with the most species."""
        letters = list(ascii_uppercase[: len(self.communities)])
        if letter is None:
            ranks = [(state.stable, len(state.species)) for state in self.states]
            place = ranks.index(max(ranks))
            shown = letters[place] if place < len(letters) else "the one with the most species"
        else:
            shown = str(letter).upper()
            if shown not in letters:
                known = f"Choose from {', '.join(letters)}." if letters else "None was found."
                raise InputError(f"no stable community has the letter {quote(shown)}. {known}")
            place = letters.index(shown)
        caption = [*self.caption, f"Shown: {shown}."]
        if place < len(self.states):
            return Fates([self.states[place]], caption)
        return Fates(
            (), caption, seen=[self.seen[place - len(self.states)]], left_out=self.left_out
        )

    def meaning(self, look: Box) -> str:
        """What the key says of a box."""
        return dict(zip((DARK, LIGHT, DASHED), self.words, strict=True)).get(look, "species")

    def where(self, name: str) -> list[str]:
        """For a species that is in only some of the communities, a line that says which."""
        total = len(self.communities)
        holding = [i for i, members in enumerate(self.communities) if name in members]
        if len(holding) in (0, total):
            return []
        if total > MOST_LETTERED:
            return [f"in {len(holding):,} of {total:,}"]
        return ["in " + ", ".join(ascii_uppercase[i] for i in holding)]


def fates_of(analysis: Analysis) -> Fates:
    """The stable and marginal communities, and those that were seen to last in runs."""
    states, sightings = [*analysis.stable, *analysis.marginal], analysis._sightings
    seen = [one for one in analysis._seen if one.kind != "unbounded"]
    caption = [analysis.verdict]
    empty, lost = _words_of_loss(analysis._web)
    if len(states) == len(analysis.stable) == 1 and not analysis._seen:
        if not states[0].species:
            caption.append(empty)
        if not states[0].hyperbolic:
            caption.append("It is marginal: a species exactly breaks even.")
        words = ("survives", "", lost) if analysis.complete else _OF_ONE_FOUND
    elif len(seen) == 1 and not states:
        words = _OF_ONE_FOUND if seen[0].equilibrium else ("lasts, without settling", "", lost)
    else:
        if 0 < len(states) + len(seen) <= MOST_LETTERED:
            caption.append(_lettered(states, seen))
        if not analysis.complete:
            caption.append("The answer is not proven complete.")
        words = _OF_ALL if analysis.complete and not analysis._seen else _OF_ALL_FOUND
    if sightings is None:
        return Fates(states, caption, words)
    if at_risk := sorted({name for one in seen for name in one.at_risk}):
        caption.append(f"In a real vessel, {listing(at_risk)} may die out in a trough.")
    caption += (shortened(text, _LONGEST_NOTE) for text in sightings.reservations)
    return Fates(states, caption, words, seen, sightings.left_out)


def _words_of_loss(web: FoodWeb) -> tuple[str, str]:
    """The words for a community without species, and for a species that is lost."""
    if is_closed(web):
        return "It has no species.", "dies out"
    return "It is washout, with no species.", "washed out"


def _lettered(states: Sequence[Equilibrium], seen: Sequence[Attractor]) -> str:
    """The members of each community after its letter, and its kind unless it is a stable state."""
    members = [*(state.species for state in states), *(one.species for one in seen)]
    kinds = ["" if state.stable else " (marginal)" for state in states]
    kinds += [f" ({manner(one)})" for one in seen]
    texts = told_apart([[species] for species in members], ascii_uppercase)
    entries = zip(ascii_uppercase, texts, kinds, strict=False)
    return "  ".join(f"{letter}: {text}{kind}." for letter, text, kind in entries)


def caption_opening(web: FoodWeb) -> str:
    """The sentence that opens a caption: the web's name and its dilution rate, or its totals."""
    per_time = f" per {shortened(web.units.time, 20)}" if web.units.time else ""
    rate = f"dilution rate {web.dilution:g}{per_time}."
    if is_closed(web) and (totals := shown_totals(web)):
        rate = (
            f"{listing([f'{shortened(one.formula, 60)} = {one.amount:g}' for one in totals], 3)}."
        )
    return f"{shortened(web.name, 120)}, at {rate}" if web.name else f"At {rate}"
