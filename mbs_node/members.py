"""Which links speak for which cells, and until when."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import and_

import numpy as np

from common.errors import listing
from common.game.network import Indices
from common.game.tolls import STEADY
from common.wire.codec import Dropped
from common.wire.messages import ON_REQUEST, Feature, Hello, Welcome
from common.wire.names import PackedNames

_GUARD = 1.1
"""The MBS outwaits a lease by this factor, for clock drift and for a cell's late timer."""
_MOST_APPLICANTS = 10_000
"""It bounds the memory that strangers can take."""
_NONE = Feature(0)
_NO_BASELINE = (
    "this run hands out a baseline's powers and grants, and that HBS cannot keep to them. Start it "
    "with femtobed 0.3 or later"
)
_LACKS = {
    **dict.fromkeys((Feature.ADAPT, Feature.ALLOT, Feature.MEAN_GAIN), _NO_BASELINE),
    Feature.LIMITS: "this run has several limits, and that HBS knows only one. Start it from the "
    "same scenario, with femtobed 0.2 or later",
    Feature.TRACKING: "this run's channel moves on a clock, and that HBS cannot follow it. Start "
    "it with femtobed 0.2 or later",
    Feature.RADIO: "this run is on radios, and that HBS has none. Start it with --radio",
    Feature.CROSS: "this run has cross prices, and that HBS sends no tone. Start it with femtobed "
    "0.2 or later, or 0.3 if it has a --response",
    Feature.SLOPES: "this run's search needs slopes, and with one limit that HBS gives none. Start "
    "it with femtobed 0.3 or later",
}


class Refusal(Exception):
    """The reason to turn a node away."""


@dataclass(frozen=True)
class Terms:
    """What the MBS tells an HBS that joins, and which features it asks of it."""

    welcome: Welcome
    needed: Feature
    if_offered: Feature
    if_known: Feature
    several_limits: bool

    def welcome_for(self, offered: Feature, serial: int) -> Welcome:
        """An HBS of 0.2.0 offers LIMITS without CAPS, or says so through a tap with SLOPES."""
        welcome = self.welcome._replace(serial=serial)
        is_earlier = offered & (Feature.LIMITS | Feature.SLOPES) and Feature.CAPS not in offered
        settles = welcome.feedback != "quoted" and Feature.TRACKING not in self.needed
        if is_earlier and settles and Feature.CROSS in self.needed:
            return welcome._replace(precision=welcome.precision * STEADY)
        return welcome

    def asked_of(self, offered: Feature) -> Feature:
        """For the Welcome. Raises `Refusal` if the Hello already shows that it would not do."""
        if Feature.LIMITS in offered and not self.several_limits:
            raise Refusal(
                "this run has one limit, and that HBS's scenario has several. Start every node "
                "from the same scenario"
            )
        _require(Feature.LIMITS.only_if(self.several_limits) | self.needed & ~ON_REQUEST, offered)
        return self.needed | self.if_known | self.if_offered & offered


def _require(needed: Feature, known: Feature) -> None:
    for lacking in needed & ~known:
        raise Refusal(_LACKS[lacking])


@dataclass
class Member:
    cells: Indices
    features: Feature
    serial: int
    """Of its latest Hello or Ping. One with a lower serial is a straggler."""
    expires: float
    applied: float
    pinged: bool = False
    """False from a Hello until the next Ping: the node holds no lease, and is silent."""
    since: int = 0


class Members:
    """Applicants become members with a Ping, once nobody else holds any of their cells."""

    def __init__(self, names: Sequence[str], lease: float, needed: Feature = _NONE) -> None:
        self._names, self._needed = names, needed
        self._holder = np.zeros(len(names), dtype=np.int64)
        self._applicants: dict[int, Member] = {}
        self.wait = lease * _GUARD
        self.links: dict[int, Member] = {}

    def hello(self, link: int, hello: Hello, features: Feature, now: float) -> None:
        cells = self._positions(hello.cells)
        known = self.links.get(link) or self._applicants.get(link)
        if known is None:
            if len(self._applicants) >= _MOST_APPLICANTS:
                raise Dropped("stranger")
            self._applicants[link] = Member(cells, features, hello.serial, now + self.wait, now)
            return
        if hello.serial <= known.serial or not np.array_equal(cells, known.cells):
            raise Dropped("stale")
        known.serial, known.pinged = hello.serial, False
        if link not in self.links:
            known.expires = now + self.wait

    def ping(self, link: int, serial: int, now: float, confirmed: Feature = _NONE) -> bool:
        """Take a Ping. True if the link has just become able to bargain, or able again."""
        member = self.links.get(link) or self._applicants.get(link)
        if member is None or serial <= member.serial:
            raise Dropped("stale")
        if link not in self.links and now > member.applied + 3 * self.wait and self._rivals(member):
            del self._applicants[link]
            raise Refusal(
                f"another HBS that is still running holds {listing(self.names_of(member))}. "
                "Start one HBS for each cell"
            )
        member.features |= confirmed
        _require(self._needed, member.features)
        was_ready = member.pinged
        member.serial, member.pinged, member.expires = serial, True, now + self.wait
        return not was_ready if link in self.links else self._admit(link)

    def expire(self, now: float) -> tuple[list[Member], list[int]]:
        """Drop the members whose leases have run out. Gives them, and the links that take over."""
        self._applicants = {k: m for k, m in self._applicants.items() if m.expires > now}
        gone = [self.links.pop(k) for k, m in list(self.links.items()) if m.expires <= now]
        for member in gone:
            self._holder[member.cells] = 0
        waiting = [link for link, member in self._applicants.items() if gone and member.pinged]
        return gone, [link for link in waiting if self._admit(link)]

    def extend_leases(self, now: float) -> None:
        """Wait a whole lease again, because it was the MBS that stood still."""
        for member in self.links.values():
            member.expires = now + self.wait

    def missing(self) -> list[str]:
        return self._names_at(np.flatnonzero(self._holder == 0))

    def silent_applicants(self) -> list[str]:
        """The cells that have said Hello and sent no Ping, as when they wait for the oracle."""
        silent = [member for member in self._applicants.values() if not member.pinged]
        return [name for member in silent for name in self.names_of(member)]

    def complete(self) -> bool:
        return bool(self._holder.all())

    def ready(self) -> bool:
        return bool(self.links) and all(member.pinged for member in self.links.values())

    def shared_features(self) -> Feature:
        return reduce(and_, (member.features for member in self.links.values()))

    def lacking(self, feature: Feature) -> list[str]:
        without = [member for member in self.links.values() if feature not in member.features]
        return [name for member in without for name in self.names_of(member)]

    def names_of(self, member: Member) -> list[str]:
        return self._names_at(member.cells)

    def _names_at(self, cells: Indices) -> list[str]:
        return [self._names[i] for i in cells.tolist()]

    def _positions(self, cells: Sequence[str]) -> Indices:
        """Where these cells stand in the scenario. A large group is usually one unbroken range."""
        if isinstance(cells, PackedNames) and isinstance(self._names, PackedNames):
            start = self._names.find(cells)
            if start is not None:
                return np.arange(start, start + len(cells))
        index = self._index
        if cells:
            with suppress(KeyError):
                return np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))
        unknown = listing(repr(name) for name in cells if name not in index)
        raise Refusal(
            f"the MBS has no cell named {unknown or 'nothing'}. "
            "Start every node from the same scenario"
        )

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self._names)}

    def _rivals(self, member: Member) -> bool:
        return bool(self._holder[member.cells].any())

    def _admit(self, link: int) -> bool:
        if self._rivals(self._applicants[link]):
            return False
        member = self.links[link] = self._applicants.pop(link)
        self._holder[member.cells] = link
        return True
