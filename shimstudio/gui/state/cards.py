"""Which shims each workspace has on its maps."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from shimstudio.design.design import Choice
from shimstudio.design.kinds import KINDS
from shimstudio.design.task import GS_METHODS, Method
from shimstudio.gui.state.places import STEPS, Place
from shimstudio.project.evaluation_cache import HAND, REFERENCE, START

EXACT, INEXACT = map(Choice, GS_METHODS)
BEST = Choice(Method.BEST)
RACE_CARDS = (START, EXACT, INEXACT)
SCANNER_CARDS = (REFERENCE, BEST)


def choice_json(choice: Choice | None) -> list[Any] | None:
    return None if choice is None else [str(choice.kind), str(choice.method), choice.kept]


def choice_from(stored: list[Any]) -> Choice:
    return Choice(Method(stored[1]), KINDS[stored[0]], int(stored[2]))


def _cards_from(stored: list[Any]) -> list[Choice | None]:
    left, middle, *right = stored
    return [choice_from(left), choice_from(middle), *(card and choice_from(card) for card in right[:1])]


@dataclass
class Cards:
    """Race and Scanner have two or three maps, where None is the difference of the first two.

    Hand has the selected shim, and beside it the `compared` one.
    """

    race: list[Choice | None] = field(default_factory=lambda: list(RACE_CARDS))
    scanner: list[Choice | None] = field(default_factory=lambda: list(SCANNER_CARDS))
    compared: Choice = REFERENCE

    def of(self, place: Place, selected: Choice) -> list[Choice | None]:
        if place is Place.HAND:
            return [selected if selected.kind.single_shim else HAND, self.compared]
        return self.scanner if place in STEPS else self.race

    def show(self, place: Place, choice: Choice) -> None:
        """Give a shim a map. The reference and Best stay beside each other, and so do the two methods."""
        cards = self.of(place, choice)
        if not choice.kind.single_shim or choice in cards:
            return
        if len(cards) < len(RACE_CARDS) or tuple(cards[:2]) == SCANNER_CARDS:
            cards[2:] = [choice]
        else:
            cards[RACE_CARDS.index(choice) if choice in RACE_CARDS else 0] = choice

    def drop_removed(self, exists: Callable[[Choice], bool]) -> None:
        """Maps whose kept design has gone show what they usually do."""
        for cards, usual in ((self.race, RACE_CARDS), (self.scanner, (*SCANNER_CARDS, None))):
            pairs = zip(cards, usual, strict=False)
            cards[:] = [card if card is None or exists(card) else other for card, other in pairs]
        if not exists(self.compared):
            self.compared = REFERENCE

    def as_json(self, place: Place) -> dict[str, Any]:
        return {
            "place": str(place),
            "cards": list(map(choice_json, self.race)),
            "scanner_cards": list(map(choice_json, self.scanner)),
            "compared": choice_json(self.compared),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any], selected: Choice) -> tuple["Cards", Place]:
        """Formats 1 to 3 have one set of maps and no place, which then follows from what they show."""
        shown = _cards_from(stored["cards"])
        if "place" in stored:
            cards = cls(shown, _cards_from(stored["scanner_cards"]), choice_from(stored["compared"]))
            return cards, Place(stored["place"])
        if tuple(shown[1:]) == RACE_CARDS[1:] and selected.kind.single_shim:
            return cls(race=shown), Place.HAND if selected == HAND else Place.RACE
        return cls(scanner=shown), Place.DESIGN
