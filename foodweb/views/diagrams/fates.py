"""What a picture may claim about each species: no more than the analysis proves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_uppercase

from foodweb.analyses.analyze.analyze import Analysis
from foodweb.states.equilibrium import Equilibrium
from foodweb.support.errors import InputError
from foodweb.support.text import quote, shortened
from foodweb.views.diagrams.key import DARK, DASHED, LIGHT, OPEN, Box
from foodweb.views.plots.labels import told_apart
from foodweb.web.food_web import FoodWeb

BATCH = "A batch culture: its end depends on its start, so it has no stable community."
MOST_LETTERED = 6
_LONGEST_NOTE = 600
#: The key's words for one community and for several, where the list is proven and where it is not.
_OF_THE_ONLY = ("survives", "", "washed out")
_OF_ONE_FOUND = ("in the community found", "", "not in it")
_OF_ALL = ("in every community", "in some communities", "in none")
_OF_ALL_FOUND = ("in every one found", "in some found", "in none found")


@dataclass(frozen=True)
class Fates:
    """The `states` that a picture shows, and the words for being in all of them, some or none."""

    states: Sequence[Equilibrium] = ()
    caption: Sequence[str] = ()
    words: tuple[str, str, str] = ("present", "", "absent")

    def look(self, name: str) -> Box:
        """The box of a species."""
        if not self.states:
            return OPEN
        held = [name in state.biomass for state in self.states]
        if all(held):
            return DARK
        return LIGHT if any(held) else DASHED

    def thrives(self, name: object) -> bool:
        """Whether any of the states holds a species."""
        return any(name in state.biomass for state in self.states)

    def one(self, letter: str | None) -> Fates:
        """Just the state with this letter, or else the stable one with the most species."""
        lettered = dict(zip(ascii_uppercase, self.states, strict=False))
        if letter is None:
            state = max(self.states, key=lambda one: (one.stable, len(one.species)))
            letters = (mark for mark, one in lettered.items() if one is state)
            shown = next(letters, "the one with the most species")
        else:
            shown = str(letter).upper()
            if shown not in lettered:
                known = f"Choose from {', '.join(lettered)}." if lettered else "None was found."
                raise InputError(f"no stable community has the letter {quote(shown)}. {known}")
            state = lettered[shown]
        return Fates([state], [*self.caption, f"Shown: {shown}."])

    def meaning(self, look: Box) -> str:
        """What the key says of a box."""
        return dict(zip((DARK, LIGHT, DASHED), self.words, strict=True)).get(look, "species")

    def where(self, name: str) -> list[str]:
        """For a species that is in only some of the states, a line that says which."""
        holding = [i for i, state in enumerate(self.states) if name in state.biomass]
        if len(holding) in (0, len(self.states)):
            return []
        if len(self.states) > MOST_LETTERED:
            return [f"in {len(holding):,} of {len(self.states):,}"]
        return ["in " + ", ".join(ascii_uppercase[i] for i in holding)]


def fates_of(analysis: Analysis) -> Fates:
    """The stable and marginal communities, and where a run goes if it reaches none of them."""
    states = [*analysis.stable, *analysis.marginal]
    caption = [analysis.verdict]
    if len(states) == len(analysis.stable) == 1:
        if not states[0].species:
            caption.append("It is washout, with no species.")
        if not states[0].hyperbolic:
            caption.append("It is marginal: a species exactly breaks even.")
        words = _OF_THE_ONLY if analysis.complete else _OF_ONE_FOUND
    else:
        if 0 < len(states) <= MOST_LETTERED:
            texts = told_apart([[state.species] for state in states], ascii_uppercase)
            named = (
                f"{letter}: {text}" + ("." if state.stable else " (marginal).")
                for letter, text, state in zip(ascii_uppercase, texts, states, strict=False)
            )
            caption.append("  ".join(named))
        if not analysis.complete:
            caption.append("The answer is not proven complete.")
        words = _OF_ALL if analysis.complete else _OF_ALL_FOUND
    caption += (shortened(note, _LONGEST_NOTE) for note in analysis.notes)
    return Fates(states, caption, words)


def caption_opening(web: FoodWeb) -> str:
    """The sentence that opens a caption: the web's name and its dilution rate."""
    per_time = f" per {shortened(web.units.time, 20)}" if web.units.time else ""
    rate = f"dilution rate {web.dilution:g}{per_time}."
    return f"{shortened(web.name, 120)}, at {rate}" if web.name else f"At {rate}"
