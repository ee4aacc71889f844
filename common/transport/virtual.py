"""Runs stations in one process, on a clock that jumps from one event to the next."""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import count
from math import inf

from common.protocol.machine import Job
from common.transport.station import Station
from common.wire.messages import EVERYONE

Tamper = Callable[[Station, Station, int, bytes], list[float]]
"""Given sender, receiver, channel and frame, the delay of each copy that arrives."""


class VirtualNetwork:
    """Frames arrive at once and in order, unless `tamper` says otherwise."""

    def __init__(self, tamper: Tamper | None = None) -> None:
        self.now = 0.0
        self.active: Station | None = None
        """The station that is running, or that ran last."""
        self._tamper = tamper
        self._agenda: list[tuple[float, int, Station | None, Callable[[], None]]] = []
        self._order = count()
        self._alarms: dict[Station, float] = {}
        self._hubs: dict[int, Station] = {}
        self._spokes: dict[int, dict[int, Station]] = {}

    def add(self, station: Station) -> None:
        """Start a station. Hubs must be added before their spokes send anything."""
        station.driver = _Plug(self, station)
        if station.hub is not None:
            self._hubs[station.hub], self._spokes[station.hub] = station, {}
        self._alarms[station] = inf
        self._set_alarm(station)

    def remove(self, station: Station) -> None:
        """End a station without a word, as a crash does."""
        if self._alarms.pop(station, None) is not None:
            for channel, spokes in self._spokes.items():
                if spokes.pop(station.link, None):
                    self._hubs[channel].unsubscribed(station.link)

    def is_running(self, station: Station) -> bool:
        return station in self._alarms

    def at(self, time: float, action: Callable[[], None], station: Station | None = None) -> None:
        heapq.heappush(self._agenda, (time, next(self._order), station, action))

    def step(self) -> bool:
        """Carry out the next event. False once every station has ended."""
        if not self._alarms:
            return False
        self.now, _, station, action = heapq.heappop(self._agenda)
        if station is None:
            action()
        elif station in self._alarms:
            self.active = station
            action()
            if station.machine.finished:
                self.remove(station)
            else:
                self._set_alarm(station)
        return True

    def carry(self, sender: Station, channel: int, link: int, frame: bytes) -> None:
        hub, spokes = self._hubs[channel], self._spokes[channel]
        if sender is hub:
            receivers = list(spokes.values()) if link == EVERYONE else [spokes[link]]
        else:
            receivers = [hub]
            if link not in spokes:
                spokes[link] = sender
                self.at(self.now, partial(self._subscribe, hub, sender), hub)
        for receiver in receivers:
            for delay in self._tamper(sender, receiver, channel, frame) if self._tamper else (0,):
                self.at(self.now + delay, partial(self._arrive, receiver, channel, frame), receiver)

    def _subscribe(self, hub: Station, spoke: Station) -> None:
        if spoke in self._alarms:
            hub.subscribed(spoke.link, self.now)

    def _arrive(self, receiver: Station, channel: int, frame: bytes) -> None:
        receiver.receive(channel, frame, self.now)

    def _set_alarm(self, station: Station) -> None:
        deadline = max(station.deadline, self.now)
        if deadline < self._alarms[station]:
            self._alarms[station] = deadline
            self.at(deadline, partial(self._ring, station, deadline), station)

    def _ring(self, station: Station, deadline: float) -> None:
        if self._alarms[station] == deadline:
            self._alarms[station] = inf
            station.tick(self.now)


class _Plug:
    def __init__(self, network: VirtualNetwork, station: Station) -> None:
        self._network, self._station = network, station

    def send(self, channel: int, link: int, frame: bytes) -> bool:
        self._network.carry(self._station, channel, link, frame)
        return True

    def start(self, job: Job) -> None:
        network, station = self._network, self._station
        network.at(network.now, lambda: station.job_done(job, job.work(), network.now), station)
