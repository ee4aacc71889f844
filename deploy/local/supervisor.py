"""The parent of one host's nodes, for a local run and over SSH alike.

It takes commands on standard input and passes its children's events and logs to standard output.
When the launcher has gone, it ends them all. Every child is started before any spec
arrives, so none inherits what another may know. If an HBS leaves radios behind, it silences them.
"""

import ctypes
import gc
import os
import signal
import socket
import sys
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from math import inf
from time import monotonic
from typing import NoReturn

from common.protocol.events import MaybeOnAir
from common.protocol.version import __version__
from deploy import node
from deploy.lab import probes
from deploy.limits import raise_descriptor_limit
from deploy.local.control import (
    GRACE_SECONDS,
    HEARTBEAT_SECONDS,
    SILENCER_SECONDS,
    Command,
    EndNodes,
    HostInfo,
    KeepSilencer,
    NodeEvents,
    NodeExited,
    NodeLog,
    NodeStarted,
    PinNodes,
    SilencerStarted,
    StartFailed,
    StartNodes,
    TryDialling,
    TryListening,
    WriteInput,
)
from deploy.local.packing import Stream
from deploy.local.pipes import Pipes
from deploy.local.uplink import Uplink

_STARTS_AT_ONCE = 32
_MANY_PER_CORE = 8
_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None)


@dataclass
class _Child:
    pid: int
    pipes: dict[str, int]
    """Those of its `input`, `events` and `log` that are still open."""
    silencer: bytes | None = None
    """The input of what must run if it ends now."""
    events: Stream | None = None
    """Read only while there is a silencer to call off."""
    replaces: int | None = None
    """If it is a silencer, the exit code of the node whose radios it opens."""


class _Supervisor:
    def __init__(self, spawn_command: list[str]) -> None:
        self._spawn_command = spawn_command
        # macOS has fork, but its system libraries do not survive one.
        can_fork = hasattr(os, "fork") and sys.platform != "darwin"
        self._forks = can_fork and os.environ.get("FEMTOBED_START") != "spawn"
        self._pipes = Pipes()
        self._to_start: deque[str] = deque()
        self._children: dict[str, _Child] = {}
        self._kill_at: dict[str, float] = {}
        """For each child that is watched, and not only through its pipes."""
        self._is_leaving = False
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        info = HostInfo(__version__, socket.gethostname(), cores or 1, raise_descriptor_limit())
        self._uplink = Uplink(self._pipes, info, self._obey)
        self._send = self._uplink.send

    def run(self) -> None:
        try:
            while self._uplink.keep_alive():
                for _ in range(min(len(self._to_start), _STARTS_AT_ONCE)):
                    name = self._to_start.popleft()
                    if child := self._start(name):
                        self._send(NodeStarted(name, child.pid))
                self._serve(0 if self._to_start else HEARTBEAT_SECONDS / 2)
        finally:
            self._is_leaving = True
            self._uplink.close()
            self._end_nodes()
            while self._children:
                self._serve(HEARTBEAT_SECONDS / 10)

    def _serve(self, seconds: float) -> None:
        self._pipes.serve(seconds)
        for name, deadline in list(self._kill_at.items()):
            pid = self._children[name].pid
            if monotonic() > deadline:
                os.kill(pid, signal.SIGKILL)
            has_ended, status = os.waitpid(pid, os.WNOHANG)
            if has_ended:  # A process that its driver started may still hold its pipes.
                self._on_exit(name, status)

    def _obey(self, command: Command) -> None:
        children = self._children
        match command:
            case StartNodes(names):
                self._to_start += names
            case PinNodes(names):
                _pin_to_cores([children[name].pid for name in names if name in children])
            case WriteInput(name, data, then_close) if name in children:
                self._write(children[name], data, then_close)
            case KeepSilencer(name, silencer) if name in children:
                children[name].silencer, children[name].events = silencer, Stream()
                self._kill_at.setdefault(name, inf)
            case EndNodes():
                self._end_nodes()
            case TryListening(host, down, up):
                self._send(probes.listen(host, down, up))
            case TryDialling(host, down, up):
                self._send(probes.dial(host, down, up))

    def _write(self, child: _Child, data: bytes | memoryview, then_close: bool) -> None:
        if "input" in child.pipes:
            pipe = child.pipes.pop("input") if then_close else child.pipes["input"]
            self._pipes.write(pipe, data, then_close)

    def _end_nodes(self) -> None:
        """SIGTERM ends a node at once, unless it has radios to silence first."""
        self._to_start.clear()
        for name, child in self._children.items():
            if self._kill_at.get(name, inf) == inf:
                self._kill_at[name] = monotonic() + GRACE_SECONDS
                os.kill(child.pid, signal.SIGTERM)
                os.kill(child.pid, signal.SIGCONT)

    def _start(self, name: str) -> _Child | None:
        try:
            (stdin, spec), (events, stdout), (log, stderr) = os.pipe(), os.pipe(), os.pipe()
            pid = (self._fork if self._forks else self._spawn)((stdin, stdout, stderr))
        except OSError as error:
            self._to_start.clear()
            self._send(StartFailed(str(error.strerror)))
            return None
        for pipe in (stdin, stdout, stderr):
            os.close(pipe)
        child = self._children[name] = _Child(pid, {"input": spec, "events": events, "log": log})
        self._pipes.read(events, partial(self._on_events, name, child))
        self._pipes.read(log, partial(self._on_log, name, child))
        return child

    def _fork(self, streams: tuple[int, int, int]) -> int:
        """Safe, because this process has one thread and has never made a ZeroMQ context."""
        parent = os.getpid()
        if pid := os.fork():
            return pid
        try:
            for number, pipe in enumerate(streams):
                os.dup2(pipe, number)
            os.closerange(3, 2**20)
            run_node(parent)
        finally:
            os._exit(node.FAILED)

    def _spawn(self, streams: tuple[int, int, int]) -> int:
        command = [*self._spawn_command, str(os.getpid())]
        actions = [(os.POSIX_SPAWN_DUP2, pipe, number) for number, pipe in enumerate(streams)]
        return os.posix_spawn(command[0], command, os.environ, file_actions=actions)

    def _on_log(self, name: str, child: _Child, chunk: bytes) -> None:
        if chunk:
            self._send(NodeLog(name, chunk))
        else:
            del child.pipes["log"]

    def _on_events(self, name: str, child: _Child, chunk: bytes) -> None:
        if chunk:
            self._send(NodeEvents(name, chunk))
            if child.events and MaybeOnAir([]) in child.events.feed(chunk):
                child.silencer = child.events = None
            return
        del child.pipes["events"]
        if self._children.get(name) is child:
            self._on_exit(name, os.waitpid(child.pid, 0)[1])

    def _on_exit(self, name: str, status: int) -> None:
        child = self._children.pop(name)
        self._kill_at.pop(name, None)
        self._write(child, b"", then_close=True)
        for pipe in list(child.pipes.values()):
            self._pipes.finish_reading(pipe)
        code = os.waitstatus_to_exitcode(status) if child.replaces is None else child.replaces
        if child.silencer and (silencer := self._start(name)):
            self._send(SilencerStarted(name))
            silencer.replaces, self._kill_at[name] = code, monotonic() + SILENCER_SECONDS
            self._write(silencer, child.silencer, then_close=True)
        elif not self._is_leaving:  # Otherwise the launcher takes it for lost with its host.
            self._send(NodeExited(name, code))


def _pin_to_cores(pids: list[int]) -> None:
    """Where nodes far outnumber the cores, keep each on one core and let it finish its turn.

    A node's two threads then wake each other without crossing cores, which makes a round of a
    hundred processes about a sixth shorter. It must come before the node starts its threads.
    """
    if sys.platform == "linux" and len(pids) >= _MANY_PER_CORE * len(os.sched_getaffinity(0)):
        for pid, core in zip(pids, cycle(sorted(os.sched_getaffinity(0)))):
            with suppress(OSError):
                os.sched_setaffinity(pid, {core})
                os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))


def _end_in_good_order() -> None:
    """For a node with radios: a signal, or its supervisor's death, raises KeyboardInterrupt."""
    endings = signal.SIGTERM, signal.SIGINT, signal.SIGHUP

    def interrupt(*_: object) -> None:
        for ending in endings:
            signal.signal(ending, lambda *_: None)
        raise KeyboardInterrupt

    for ending in endings:
        signal.signal(ending, interrupt)
    if sys.platform == "linux":
        _libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
    os.setpgid(0, 0)  # A launcher that has lost its supervisor kills that one's whole group.


def run_node(supervisor: int) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform == "linux":  # Elsewhere a node notices by itself, within a second.
        _libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    code = node.main(supervisor, _end_in_good_order)
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(code)


def supervise(spawn_command: list[str]) -> None:
    """`spawn_command`, given this process's id, must call `run_node` with it."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(node.FAILED))
    # Both are inherited. With SIGCHLD ignored, the system would not keep how a node ended.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    gc.freeze()  # Keeps the children's collectors off the pages that they share.
    _Supervisor(spawn_command).run()
