"""Runs stacks in one process, on a clock that jumps from one event to the next."""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import count
from math import inf

from common.protocol.machine import Job
from common.transport.stack import Stack
from common.wire.messages import EVERYONE

Tamper = Callable[[Stack, Stack, int, bytes], list[float]]
"""Given sender, receiver, interface and frame, the delay of each copy that arrives."""


class VirtualNetwork:
    """Frames arrive at once and in order, unless `tamper` says otherwise."""

    def __init__(self, tamper: Tamper | None = None) -> None:
        self.now = 0.0
        self.active: Stack | None = None
        """The stack that is running, or that ran last."""
        self._tamper = tamper
        self._agenda: list[tuple[float, int, Stack | None, Callable[[], None]]] = []
        self._order = count()
        self._alarms: dict[Stack, float] = {}
        self._hubs: dict[int, Stack] = {}
        self._spokes: dict[int, dict[int, Stack]] = {}

    def add(self, stack: Stack) -> None:
        """Start a stack. Hubs must be added before their spokes send anything."""
        stack.driver = _Plug(self, stack)
        if stack.hub is not None:
            self._hubs[stack.hub], self._spokes[stack.hub] = stack, {}
        self._alarms[stack] = inf
        self._set_alarm(stack)

    def remove(self, stack: Stack) -> None:
        """End a stack without a word, as a crash does."""
        if self._alarms.pop(stack, None) is not None:
            for interface, spokes in self._spokes.items():
                if spokes.pop(stack.link, None):
                    self._hubs[interface].unsubscribed(stack.link)

    def is_running(self, stack: Stack) -> bool:
        return stack in self._alarms

    def at(self, time: float, action: Callable[[], None], stack: Stack | None = None) -> None:
        heapq.heappush(self._agenda, (time, next(self._order), stack, action))

    def step(self) -> bool:
        """Carry out the next event. False once every stack has ended."""
        if not self._alarms:
            return False
        self.now, _, stack, action = heapq.heappop(self._agenda)
        if stack is None:
            action()
        elif stack in self._alarms:
            self.active = stack
            action()
            if stack.machine.finished:
                self.remove(stack)
            elif stack.deadline < self._alarms[stack]:
                self._set_alarm(stack)
        return True

    def carry(self, sender: Stack, interface: int, link: int, frame: bytes) -> None:
        hub, spokes = self._hubs[interface], self._spokes[interface]
        if sender is hub:
            receivers = list(spokes.values()) if link == EVERYONE else [spokes[link]]
        else:
            receivers = [hub]
            if link not in spokes:
                spokes[link] = sender
                self.at(self.now, partial(self._subscribe, hub, sender), hub)
        for receiver in receivers:
            for delay in self._tamper(sender, receiver, interface, frame) if self._tamper else (0,):
                time = self.now + delay
                self.at(time, partial(receiver.receive, interface, frame, time), receiver)

    def _subscribe(self, hub: Stack, spoke: Stack) -> None:
        if spoke in self._alarms:
            hub.subscribed(spoke.link, self.now)

    def _set_alarm(self, stack: Stack) -> None:
        deadline = max(stack.deadline, self.now)
        if deadline < self._alarms[stack]:
            self._alarms[stack] = deadline
            self.at(deadline, partial(self._ring, stack, deadline), stack)

    def _ring(self, stack: Stack, deadline: float) -> None:
        if self._alarms[stack] == deadline:
            self._alarms[stack] = inf
            stack.tick(self.now)


class _Plug:
    def __init__(self, network: VirtualNetwork, stack: Stack) -> None:
        self._network, self._stack = network, stack

    def send(self, interface: int, link: int, frame: bytes) -> bool:
        self._network.carry(self._stack, interface, link, frame)
        return True

    def start(self, job: Job) -> None:
        network, stack = self._network, self._stack
        network.at(network.now, lambda: stack.job_done(job, job.work(), network.now), stack)
