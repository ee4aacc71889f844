"""The parent of one host's nodes, for a local run and over SSH alike.

It takes commands on standard input and passes its children's events and logs to standard output.
When the launcher has gone, it ends them all. Every child is started before any spec
arrives, so none inherits what another may know.
"""

import ctypes
import gc
import os
import signal
import socket
import sys
from collections import deque
from contextlib import suppress
from functools import partial
from itertools import cycle
from time import monotonic, sleep
from typing import NoReturn

from common.protocol.version import __version__
from deploy import node
from deploy.lab import probes
from deploy.limits import raise_descriptor_limit
from deploy.local.control import (
    HEARTBEAT_SECONDS,
    Command,
    HostInfo,
    NodeEvents,
    NodeExited,
    NodeLog,
    NodeStarted,
    PinNodes,
    StartFailed,
    StartNodes,
    TryDialling,
    TryListening,
    WriteInput,
)
from deploy.local.pipes import Pipes
from deploy.local.uplink import Uplink

_STARTS_AT_ONCE = 32
_MANY_PER_CORE = 8
_GRACE_SECONDS = 5.0
_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None)


class _Supervisor:
    def __init__(self, spawn_command: list[str]) -> None:
        self._spawn_command = spawn_command
        # macOS has fork, but its system libraries do not survive one.
        can_fork = hasattr(os, "fork") and sys.platform != "darwin"
        self._forks = can_fork and os.environ.get("FEMTOBED_START") != "spawn"
        self._pipes = Pipes()
        self._to_start: deque[str] = deque()
        self._pids: dict[str, int] = {}
        self._inputs: dict[str, int] = {}
        self._logs: dict[str, int] = {}
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        info = HostInfo(__version__, socket.gethostname(), cores or 1, raise_descriptor_limit())
        self._uplink = Uplink(self._pipes, info, self._obey)
        self._send = self._uplink.send

    def run(self) -> None:
        try:
            while self._uplink.keep_alive():
                for _ in range(min(len(self._to_start), _STARTS_AT_ONCE)):
                    self._start(self._to_start.popleft())
                self._pipes.serve(0 if self._to_start else HEARTBEAT_SECONDS / 2)
        finally:
            self._uplink.close()
            _end(set(self._pids.values()))

    def _obey(self, command: Command) -> None:
        match command:
            case StartNodes(children):
                self._to_start += children
            case PinNodes(children):
                _pin_to_cores([self._pids[child] for child in children if child in self._pids])
            case WriteInput(child, data, then_close) if child in self._inputs:
                pipe = self._inputs.pop(child) if then_close else self._inputs[child]
                self._pipes.write(pipe, data, then_close)
            case TryListening(host, down, up):
                self._send(probes.listen(host, down, up))
            case TryDialling(host, down, up):
                self._send(probes.dial(host, down, up))

    def _start(self, child: str) -> None:
        try:
            (stdin, spec), (events, stdout), (log, stderr) = os.pipe(), os.pipe(), os.pipe()
            pid = (self._fork if self._forks else self._spawn)((stdin, stdout, stderr))
        except OSError as error:
            self._to_start.clear()
            self._send(StartFailed(str(error.strerror)))
            return
        for pipe in (stdin, stdout, stderr):
            os.close(pipe)
        self._pids[child], self._inputs[child], self._logs[child] = pid, spec, log
        self._pipes.read(events, partial(self._on_events, child))
        self._pipes.read(log, partial(self._on_log, child))
        self._send(NodeStarted(child, pid))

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

    def _on_log(self, child: str, chunk: bytes) -> None:
        if chunk:
            self._send(NodeLog(child, chunk))
        else:
            del self._logs[child]

    def _on_events(self, child: str, chunk: bytes) -> None:
        if chunk:
            self._send(NodeEvents(child, chunk))
            return
        _, status = os.waitpid(self._pids.pop(child), 0)
        if child in self._logs:
            self._pipes.finish_reading(self._logs[child])
        self._send(NodeExited(child, os.waitstatus_to_exitcode(status)))


def _end(pids: set[int]) -> None:
    """SIGTERM ends a node at once, unless it has radios to silence first."""
    for pid in pids:
        os.kill(pid, signal.SIGTERM)
        os.kill(pid, signal.SIGCONT)
    deadline = monotonic() + _GRACE_SECONDS
    while (
        pids := {p for p in pids if not os.waitpid(p, os.WNOHANG)[0]}
    ) and monotonic() < deadline:
        sleep(0.002)
    for pid in pids:
        os.kill(pid, signal.SIGKILL)
    for pid in pids:
        os.waitpid(pid, 0)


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
