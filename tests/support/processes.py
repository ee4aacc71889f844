"""Running the command line, and waiting for things with a deadline."""

import json
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support.preloaded import Fork

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
FEMTOBED = str(Path(sys.executable).with_name("femtobed"))

# About 100 rounds of 20 ms: long enough to interfere with, short enough to wait for.
SLOW = ("--search", "subgradient", "--start-price", "0.6", "--step", "0.01", "--backhaul", "10")


def wait_for(condition, seconds=30, what="the condition"):
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, f"{what} did not come within {seconds} s"
        time.sleep(min(0.005 + waited / 30, 0.05))
    return value


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def lines_of(path):
    """The whole lines of a .jsonl file that may still be growing."""
    text = path.read_text() if path.exists() else ""
    return [strict_json(line) for line in text.split("\n")[:-1]]


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def free_address():
    """Two free ports on loopback, below the range that the kernel hands out by itself."""
    for port in _candidate_ports:
        with socket.socket() as down, socket.socket() as up, suppress(OSError):
            down.bind(("127.0.0.1", port))
            up.bind(("127.0.0.1", port + 1))
            return f"127.0.0.1:{port}"
    raise AssertionError("no free ports")


# Tests run side by side, so each process draws from a stretch of its own.
_candidate_ports = iter(range(10_000 + psutil.Process().pid % 70 * 300, 32_000, 2))


class Running:
    """A command in the background."""

    def __init__(self, process, out, err):
        self.process, self._out, self._err, self.record = process, out, err, None

    stdout = property(lambda self: self._out.read_text())
    stderr = property(lambda self: self._err.read_text())
    json = property(lambda self: strict_json(self.stdout))
    rounds = property(lambda self: lines_of(self.record / "rounds.jsonl"))

    def ends_with(self, code, seconds=120):
        assert self.process.wait(seconds) == code, self.stdout + self.stderr
        return self

    def says(self, text):
        wait_for(lambda: text in self.stderr, what=repr(text))
        return self

    def reaches_round(self, number):
        wait_for(lambda: len(self.rounds) >= number or self.process.poll() is not None)
        assert self.process.poll() is None, self.stderr
        return self

    def pids(self):
        wait_for((self.record / "run.json").exists, what="run.json")
        nodes = strict_json((self.record / "run.json").read_text())["nodes"]
        return {node["name"]: node["pid"] for node in nodes}

    def left_nothing(self, seconds=0):
        wait_for(lambda: not any(map(is_running, self.pids().values())), seconds, "the nodes' end")
        return True


class Commands:
    """With `preloaded`, a command that needs no option of `Popen` is forked from that."""

    def __init__(self, folder, prefix=(FEMTOBED,), preloaded=None):
        self.folder, self._prefix, self._preloaded, self._started = folder, prefix, preloaded, []
        self.plots = True
        """Whether a forked sweep draws its plot."""

    def start(self, *arguments, **popen):
        words, folder = list(map(str, arguments)), self.folder
        out, err = (folder / f".{len(self._started)}.{stream}" for stream in ("out", "err"))
        with out.open("w") as stdout, err.open("w") as stderr:
            if self._preloaded and not popen:
                process = Fork(self._preloaded, words, folder, out, err, self.plots)
            else:
                streams = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}
                process = subprocess.Popen([*self._prefix, *words], cwd=folder, **streams, **popen)
        self._started.append(Running(process, out, err))
        return self._started[-1]

    def start_run(self, *arguments, command=("run",), **popen):
        record = self.folder / f"record{len(self._started)}"
        running = self.start(*command, *arguments, "--json", "--out", record, **popen)
        running.record = record
        return running

    def __call__(self, *arguments, code=0, **popen):
        return self.start(*arguments, **popen).ends_with(code)

    def refuses(self, *arguments, **popen):
        """The message of a command that must end as bad input."""
        message = self(*arguments, code=2, **popen).stderr
        assert "Traceback" not in message
        return message

    def clean_up(self):
        for running in self._started:
            running.process.kill()
            running.process.wait()
