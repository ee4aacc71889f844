"""The command line, forked from a process that has already imported everything.

Most commands that a test runs would spend far longer on imports than on their work. A fork is still
a process of its own, with the command's real streams, signals, children and exit code.
"""

import gc
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from importlib import import_module
from pathlib import Path

_MODULES = (
    *("femtobed.cli", "femtobed.cli.display", "femtobed.api.single_node", "rich.progress"),
    *("femtobed.figures.comparison", "numpy.ma", "scipy.special", "scipy.sparse.linalg"),
    *("matplotlib.backends.backend_svg", "matplotlib.backends.backend_pdf"),
)


class Preloaded:
    """The tests' end. The other is `serve`, which ends when its input does."""

    def __init__(self, femtobed):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._server = subprocess.Popen([sys.executable, "-P", __file__, femtobed], **pipes)
        self._lock = threading.Lock()

    def ask(self, **request):
        with self._lock:
            print(json.dumps(request), file=self._server.stdin, flush=True)
            return json.loads(self._server.stdout.readline())

    def close(self):
        self._server.communicate(timeout=30)


class Fork:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, preloaded, arguments, folder, out, err, plots):
        self._preloaded, self._arguments, self._code = preloaded, arguments, None
        places = {"folder": str(folder), "out": str(out), "err": str(err)}
        self.pid = preloaded.ask(
            arguments=arguments, **places, environment=dict(os.environ), plots=plots
        )

    def poll(self):
        if self._code is None:
            self._code = self._preloaded.ask(poll=self.pid)
        return self._code

    def wait(self, timeout=30):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(self._arguments, timeout)
            time.sleep(0.02)
        return self._code

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def serve(femtobed):
    sys.argv = sys.orig_argv = [femtobed]  # By these, femtobed knows that it is the command.
    _preload()
    for request in map(json.loads, sys.stdin):
        if "poll" in request:
            ended, status = os.waitpid(request["poll"], os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif (answer := os.fork()) == 0:
            _be_the_command(**request)
        print(json.dumps(answer), flush=True)


def _preload():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # A process must have one thread to fork safely.
    femtobed = import_module("femtobed")
    for name in femtobed.__all__:
        getattr(femtobed, name)
    for name in _MODULES:
        import_module(name)
    # matplotlib loads its fonts and its parser of formulas on first use.
    style = import_module("femtobed.figures.style")
    figure, (axes,) = style.new_figure()
    axes.set_xscale("log")
    with tempfile.TemporaryDirectory() as folder:
        style.save(figure, Path(folder, "first"))
    gc.freeze()


def _be_the_command(arguments, folder, out, err, environment, plots):
    code = 70
    try:
        for number, path in enumerate((os.devnull, out, err)):
            with Path(path).open("ab" if number else "rb") as file:
                os.dup2(file.fileno(), number)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        sys.argv[1:] = arguments
        if not plots:
            sys.modules["femtobed.experiments.sweep"].draw_averages = lambda *_: None
        sys.modules["femtobed.cli"].main()
    except SystemExit as ending:
        code = ending.code
    finally:
        os._exit(code)


if __name__ == "__main__":
    serve(sys.argv[1])
