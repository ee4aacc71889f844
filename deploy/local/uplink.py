"""A supervisor's end of its connection to the launcher, which outlasts any one SSH session.

A launcher that redials starts a second supervisor. That one passes its standard streams to the
first, over a Unix socket in a private folder, and then only keeps the session open.
"""

import os
import shutil
import socket
import struct
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf
from time import monotonic

from deploy.local.backlog import Backlog
from deploy.local.control import (
    ABSENCE_SECONDS,
    GOODBYE,
    GREETING,
    HEARTBEAT_SECONDS,
    LOCAL_VARIABLE,
    Command,
    Heartbeat,
    HostInfo,
    Resume,
    Resumed,
    Update,
)
from deploy.local.digest import source_digest
from deploy.local.packing import Stream, pack
from deploy.local.pipes import Pipes

_HANDOVER = struct.Struct("<Q?")
"""How many updates the launcher has had, and whether it has said goodbye since."""
_HANDOVER_SECONDS = 10.0


class Uplink:
    def __init__(self, pipes: Pipes, info: HostInfo, obey: Callable[[Command], None]) -> None:
        self._pipes, self._obey = pipes, obey
        self._is_local = os.environ.pop(LOCAL_VARIABLE, None) is not None
        self._backlog, self._has_ended, self._next_heartbeat = Backlog(), False, -inf
        self._input: int | None = None
        self._output: int | None = None
        self._session: socket.socket | None = None
        """To the supervisor whose streams these are, if they are not this one's own."""
        self._folder: str | None = None
        if not self._is_local:
            info = replace(info, digest=source_digest(), socket=self._listen())
        self._attach(os.dup(0), os.dup(1), GREETING + pack(["ready", vars(info)]))
        with open(os.devnull, "r+b") as nothing:  # noqa: PTH123
            os.dup2(nothing.fileno(), 0)
            os.dup2(nothing.fileno(), 1)

    def keep_alive(self) -> bool:
        """False once the launcher has ended, or has been out of reach for too long."""
        now = monotonic()
        if now >= self._next_heartbeat and self._output is not None:
            self._next_heartbeat = now + HEARTBEAT_SECONDS
            self._pipes.write(self._output, pack(Heartbeat(self._backlog.received)))
        return not self._has_ended and (self._is_local or now < self._heard + ABSENCE_SECONDS)

    def send(self, update: Update) -> None:
        packed = pack(update)
        if not self._is_local:
            self._backlog.unconfirmed.append(packed)
        if self._output is not None:
            self._pipes.write(self._output, packed)

    def close(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _listen(self) -> str:
        """The socket's path. Where none can be made, a redial starts this host's nodes afresh."""
        try:
            self._folder = tempfile.mkdtemp(prefix="femtobed-")
            self._listener = socket.socket(socket.AF_UNIX)
            self._listener.bind(path := f"{self._folder}/supervisor")
            self._listener.listen()
        except OSError:
            return ""
        self._pipes.watch(self._listener.fileno(), self._take_over)
        return path

    def _attach(self, commands: int, updates: int, first_words: bytes) -> None:
        self._input, self._output = commands, updates
        self._commands, self._tail, self._heard = Stream(), b"", monotonic()
        self._pipes.read(commands, self._on_input)
        self._pipes.write(updates, first_words + b"".join(self._backlog.unconfirmed))

    def _detach(self) -> None:
        for pipe in (self._input, self._output):
            if pipe is not None:
                self._pipes.close(pipe)
        if self._session:
            self._session.close()
        self._input = self._output = self._session = None

    def _on_input(self, chunk: bytes) -> None:
        if not chunk:  # With no goodbye, it is only SSH that has ended.
            self._input, self._has_ended = None, self._has_ended or self._is_local
            self._detach()
            return
        self._heard, self._tail = monotonic(), (self._tail + chunk)[-len(GOODBYE) :]
        self._has_ended |= self._tail == GOODBYE
        for command in self._commands.feed(chunk.removesuffix(GOODBYE)):
            match command:
                case Heartbeat(received):
                    self._backlog.confirm(received)
                case Resume(path, received):
                    self._hand_over(path, received)
                case _:
                    self._backlog.received += not self._is_local
                    self._obey(command)

    def _hand_over(self, path: str, received: int) -> None:
        assert self._input is not None and self._output is not None
        with socket.socket(socket.AF_UNIX) as first:
            try:
                first.connect(path)
                news = _HANDOVER.pack(received, self._has_ended)
                socket.send_fds(first, [news], [self._input, self._output])
            except OSError:  # It has ended, and this one takes its place.
                self._pipes.write(self._output, pack(Resumed(None)))
                return
            self.close()
            with suppress(OSError):
                first.recv(1)
        sys.exit()

    def _take_over(self) -> None:
        with suppress(OSError):
            session, _ = self._listener.accept()
            session.settimeout(_HANDOVER_SECONDS)
            news, streams, _, _ = socket.recv_fds(session, _HANDOVER.size, 2)
            if len(streams) == 2:
                self._detach()
                for pipe in streams:
                    os.set_inheritable(pipe, False)
                self._session = session
                received, has_ended = _HANDOVER.unpack(news)
                self._has_ended |= has_ended
                self._backlog.confirm(received)
                self._attach(streams[0], streams[1], pack(Resumed(self._backlog.received)))
