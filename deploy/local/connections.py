"""The launcher's connections to its hosts' supervisors: dialling, keeping alive and redialling."""

import re
from collections.abc import Callable
from math import ceil, inf
from time import monotonic

from deploy.local.backlog import Backlog
from deploy.local.control import (
    ABSENCE_SECONDS,
    HEARTBEAT_SECONDS,
    SILENCE_SECONDS,
    Command,
    Disconnected,
    Heartbeat,
    HostInfo,
    Resume,
    Resumed,
    SupervisorReplaced,
    Update,
)
from deploy.local.digest import mismatch
from deploy.local.hosts import Host, uninterrupted
from deploy.local.line import Line
from deploy.local.packing import pack
from deploy.local.pipes import Pipes

_HANDSHAKES_AT_ONCE = 8
"""An sshd, such as a jump host's, by default starts to turn callers away at 10."""
CONNECT_SECONDS = 30.0

_SUSPECT_SECONDS = 5.0
"""A line to another host is redialled after so long without a byte."""
_REDIAL_SECONDS = 0.5
_FIRST_CALLS = 5
_EXIT_SECONDS = 10.0
_LONGEST_STEP_SECONDS = 2.0
_BUSY = re.compile(r"(kex|ssh)_exchange_identification|MaxStartups|Connection (closed|reset) by")
_HOPELESS = re.compile(
    r"(open|forwarding) failed|^Connection.* timed out|^\S+ Permission denied|^Host key|^ssh: ",
    re.MULTILINE,
)

OnUpdate = Callable[[str, Update], None]
"""Takes a host's name, and an update from its supervisor."""


def pause_if_busy(printed: str, calls: int) -> float:
    """How long to wait before calling again, by what SSH printed. Infinite if that is no use."""
    was_busy = _BUSY.search(printed) and not _HOPELESS.search(printed)
    return calls * _REDIAL_SECONDS if was_busy and calls < _FIRST_CALLS else inf


class Connection:
    """One supervisor, over one line after another. No message is lost or doubled between them."""

    def __init__(
        self, host: Host, pipes: Pipes, on_update: OnUpdate, clock: Callable[[], float]
    ) -> None:
        self.host, self._pipes, self._on_update, self._clock = host, pipes, on_update, clock
        self.info: HostInfo | None = None
        """None until the supervisor has greeted."""
        self.is_up = False
        self.is_lost = False
        """It has been reported as `Disconnected`, and has not come back since."""
        self.next_call = clock()
        self._line: Line | None = None
        self._backlog, self._calls = Backlog(), 0
        self._line_heard = self._supervisor_heard = clock()
        self._trouble = ""

    @property
    def is_dialling(self) -> bool:
        return self._line is not None and self._line.info is None

    def dial(self) -> None:
        self.next_call, self._line_heard, self._calls = inf, self._clock(), self._calls + 1
        with uninterrupted():
            self._line = Line(self.host, self._pipes, self._on_line_update, self._on_close)
        if self.info:  # At once, so that a goodbye that follows finds the supervisor too.
            self._line.write(pack(Resume(self.info.socket, self._backlog.received)))

    def send(self, command: Command) -> None:
        packed = pack(command)
        if not self.host.is_local:
            self._backlog.unconfirmed.append(packed)
        if self._line and (self.is_up or self.host.is_local):
            self._line.write(packed)

    def keep_alive(self) -> None:
        now, line = self._clock(), self._line
        if line and line.has_spoken:
            line.has_spoken, self._line_heard = False, now
            self._supervisor_heard = now if self.is_up else self._supervisor_heard
        if line and self.is_up:
            line.write(pack(Heartbeat(self._backlog.received)))
        if self.info is None or mismatch(self.info):
            return
        if self.host.is_local:
            if now > self._supervisor_heard + SILENCE_SECONDS:
                self._lose(f"it has been silent for {SILENCE_SECONDS:g} s")
            return
        if line and now > self._line_heard + (_SUSPECT_SECONDS if line.info else CONNECT_SECONDS):
            self._hang_up("it fell silent", 0)
        if now > self._supervisor_heard + ABSENCE_SECONDS:
            self._lose(f"it has been out of reach for {ABSENCE_SECONDS:g} s: {self._trouble}")

    def wait_for_exit(self, deadline: float) -> None:
        if self._line:
            self._line.wait_for_exit(deadline if self.info and not self.is_lost else 0)

    def _lose(self, reason: str) -> None:
        if not self.is_lost:
            self.is_lost = True
            self._on_update(self.host.name, Disconnected(reason))

    def _hang_up(self, trouble: str, pause: float) -> None:
        assert self._line is not None
        self._line.drop()
        self._line, self.is_up, self._trouble = None, False, trouble
        self.next_call = self._clock() + pause

    def _on_close(self, printed: str) -> None:
        if self.info:
            pause = inf if mismatch(self.info) else 0 if self.is_up else _REDIAL_SECONDS
        else:
            pause = pause_if_busy(printed, self._calls)
        self._hang_up(self.host.explain(printed) or "its supervisor ended", pause)
        if pause == inf or self.host.is_local:
            self.next_call = inf
            self._lose(self._trouble)

    def _on_line_update(self, update: Update) -> None:
        line = self._line
        assert line is not None
        match update:
            case Heartbeat(received):
                self._backlog.confirm(received)
            case HostInfo() if self.info is None:
                self.info, self._supervisor_heard = update, self._clock()
                self._take_up(line)
                self._on_update(self.host.name, update)
            case HostInfo() if other := mismatch(update):
                self._hang_up(f"it now has {other}", _SUSPECT_SECONDS)
            case HostInfo():
                pass
            case Resumed(None):
                self.info, self._backlog = line.info, Backlog()
                self._take_up(line)
                self._on_update(self.host.name, SupervisorReplaced())
            case Resumed(int(received)):
                self._backlog.confirm(received)
                self._take_up(line)
            case _:
                self._backlog.received += not self.host.is_local
                self._on_update(self.host.name, update)

    def _take_up(self, line: Line) -> None:
        self.is_up, self.is_lost = True, False
        for packed in self._backlog.unconfirmed:
            line.write(packed)


class Connections:
    """One for each host, by its name. Updates arrive only during `serve_until`."""

    def __init__(self, on_update: OnUpdate) -> None:
        self._on_update, self._pipes = on_update, Pipes()
        self._by_host: dict[str, Connection] = {}
        self._seconds = self._next_heartbeat = 0.0
        self._last_read = monotonic()

    def __getitem__(self, host: str) -> Connection:
        return self._by_host[host]

    @property
    def seconds_to_connect(self) -> float:
        """How long to wait for all the hosts to greet, since they are dialled a few at a time."""
        return CONNECT_SECONDS * ceil(len(self._by_host) / _HANDSHAKES_AT_ONCE)

    def clock(self) -> float:
        """Seconds, without those in which this process stood still, as it does after Ctrl-Z."""
        before, self._last_read = self._last_read, monotonic()
        self._seconds += min(self._last_read - before, _LONGEST_STEP_SECONDS)
        return self._seconds

    def open(self, host: Host) -> None:
        self._by_host[host.name] = Connection(host, self._pipes, self._on_update, self.clock)
        self._dial()

    def serve_until(self, done: Callable[[], bool], seconds: float) -> bool:
        """Pass updates on and exchange heartbeats. False if the time ran out first."""
        deadline = self.clock() + seconds
        while not done():
            now = self.clock()
            if now >= deadline:
                return False
            self._pipes.serve(min(deadline - now, HEARTBEAT_SECONDS / 4))
            if now >= self._next_heartbeat:
                self._next_heartbeat = now + HEARTBEAT_SECONDS
                for connection in self._by_host.values():
                    connection.keep_alive()
            self._dial()
        return True

    def close(self) -> None:
        """End the supervisors, and with them their nodes, by closing their input."""
        self._pipes.close_all()
        deadline = monotonic() + _EXIT_SECONDS
        for connection in self._by_host.values():
            connection.wait_for_exit(deadline)

    def _dial(self) -> None:
        connections = self._by_host.values()
        if due := [each for each in connections if each.next_call <= self._seconds]:
            free = _HANDSHAKES_AT_ONCE - sum(each.is_dialling for each in connections)
            for connection in sorted(due, key=lambda each: each.next_call)[:free]:
                connection.dial()
