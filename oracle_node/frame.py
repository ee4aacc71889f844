"""The slots of the links whose cells act in every one: who is asked, and who answered in time."""

from collections.abc import Iterable
from dataclasses import dataclass

_MOST_UNANSWERED = 25
"""A link is told of no more slots than this ahead of its answers, so a slow one has no backlog."""


@dataclass(slots=True)
class _Link:
    asked: int = 0
    """How many slots it has yet to answer."""
    latest: int = 0
    """The slot of its latest answer."""
    heard_in: int = 0
    """The slot in which that arrived."""
    round: int = 0
    flags: int = 0


class Frame:
    """A user transmits only in a slot for which its HBS has just set a power. One that was set for
    an earlier slot goes on the air in the slot in which it arrives, and counts as late."""

    def __init__(self) -> None:
        self.slot = self.late_slots = 0
        self.links: dict[int, _Link] = {}
        self._recently_late: set[int] = set()

    def enrol(self, links: Iterable[int]) -> None:
        known = self.links
        self.links = {link: known.get(link) or _Link(0, self.slot, self.slot) for link in links}

    def open(self) -> list[int]:
        """Begin the next slot, and give the links to tell of it."""
        self.slot += 1
        asked = []
        for link, state in self.links.items():
            if state.asked < _MOST_UNANSWERED:
                state.asked += 1
                asked.append(link)
            elif self.slot - state.heard_in > _MOST_UNANSWERED:
                state.latest = self.slot  # It is cut off. What it has sent is too old to use.
        return asked

    def take(self, link: int, slot: int, round_: int, flags: int) -> bool:
        """Take an answer, and say whether its powers go on the air."""
        if (state := self.links.get(link)) is None or slot > self.slot:
            return False
        if self.slot - state.heard_in > _MOST_UNANSWERED:  # It is back from a stall.
            self._count_late(range(state.heard_in + 1, self.slot + 1))
        state.asked, state.heard_in = max(state.asked - 1, 0), self.slot
        if slot <= state.latest:
            return False
        state.latest, state.round, state.flags = slot, round_, flags
        if slot < self.slot:
            self._count_late([slot])
        return True

    def _count_late(self, slots: Iterable[int]) -> None:
        """A slot counts once, however many links were late for it."""
        if new := set(slots) - self._recently_late:
            oldest = min(min(each.latest, each.heard_in) for each in self.links.values())
            self._recently_late = new | {each for each in self._recently_late if each > oldest}
            self.late_slots += len(new)
