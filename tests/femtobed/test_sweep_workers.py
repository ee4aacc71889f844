import copy
import errno
import os
import pickle
import signal
import subprocess
import sys

import distributed
import numpy as np
import pytest

from femtobed import ClusterError, InputError, Scenario, load_scenario, solve, sweep
from tests.support.processes import EXAMPLES, Commands, is_running

GRID = {
    "layout": "office",
    "parameters": {"cells": 3},
    "limits": [1e-14, 1e-13],
    "schemes": ["uniform/bisection", "nonuniform/central"],
    "drops": 10,
    "in_process": True,
    "backhaul": "dsl,loss=5%",
}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}


@pytest.mark.long
def test_one_core_two_cores_and_dask_with_a_killed_worker_agree(tmp_path):
    one, two = (sweep(**GRID, workers=workers, out=tmp_path / str(workers)) for workers in (1, 2))
    with (
        distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())

        def kill_midway(progress):
            if progress.startswith("10 of"):
                os.kill(victim, signal.SIGKILL)

        address = cluster.scheduler_address
        spread = sweep(**GRID, scheduler=address, out=tmp_path / "dask", progress=kill_midway)
        assert not is_running(victim)
    assert one == two == spread and len(one) == 40
    assert len({(tmp_path / name / "sweep.csv").read_bytes() for name in ("1", "2", "dask")}) == 1


@pytest.mark.long
def test_dask_is_sent_the_scenario_once(monkeypatch):
    gains = np.where(np.eye(200), 1, np.random.default_rng(0).random((200, 200)) * 1e-5)
    scenario = Scenario(interference_limit=1, noise=1, gain_to_mbs=np.ones(200), gain_to_hbs=gains)
    sent, write = [], distributed.comm.tcp.to_frames

    async def count(*message, **details):
        frames = await write(*message, **details)
        sent.append(sum(memoryview(frame).nbytes for frame in frames))
        return frames

    monkeypatch.setattr(distributed.comm.tcp, "to_frames", count)
    # The scheduler is in this process too: the scenario passes to it, and from it to the worker.
    with distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        grid = {"limits": range(1, 21), "schemes": ["clearing"]}
        assert len(sweep(scenario, **grid, scheduler=cluster.scheduler_address)) == 20
    assert gains.nbytes < sum(sent) < 4 * gains.nbytes


def test_a_scheduler_without_femtobed_is_named(tmp_path):
    (tmp_path / "femtobed.py").write_text("raise ImportError")
    program = (
        "import distributed, sys\n"
        f"with distributed.LocalCluster(n_workers=0, **{LOOPBACK}) as cluster:\n"
        "    print(cluster.scheduler_address, flush=True)\n"
        "    sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, **pipes) as scheduler,
        pytest.raises(ClusterError, match=r"the scheduler has no femtobed\. Install"),
    ):
        sweep(scheduler=scheduler.stdout.readline().strip())


def test_workers_leave_a_users_own_common_py_alone(cli, no_plot):
    (cli.folder / "common.py").write_text("raise SystemExit('the wrong module')")
    assert "2.455" in cli("sweep", "--limits", "1,5", "--workers", 2).stdout


SCRIPT = """
import sys
sys.modules["psutil"] = None
import femtobed, common

class Mine(common.Theirs):
    pass

rows = femtobed.sweep(limits=[1, 5], workers=2, in_process=True, response=Mine)
print(len(rows), "rows")
"""


def test_a_script_with_its_own_class_and_common_py_ends_without_psutil_or_pgrep(tmp_path):
    (tmp_path / "common.py").write_text("import femtobed\nclass Theirs(femtobed.Response): pass")
    (tmp_path / "script.py").write_text(SCRIPT)
    python = Commands(tmp_path, [sys.executable])
    try:
        ended = python("script.py", env={**os.environ, "PATH": str(tmp_path)})
    finally:
        python.clean_up()
    assert (ended.stdout, ended.stderr) == ("4 rows\n", "")


@pytest.mark.parametrize("allowed", [0, 1])
def test_a_sweep_goes_on_with_the_workers_that_it_may_start(monkeypatch, caplog, allowed):
    start, started = subprocess.Popen, []

    def rationed(*command, **details):  # `ulimit -u` does not bind root.
        if len(started) == allowed:
            raise OSError(errno.EAGAIN, os.strerror(errno.EAGAIN))
        started.append(start(*command, **details))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", rationed)
    assert sweep(limits=[1, 5], workers=3) == sweep(limits=[1, 5], workers=1)
    assert f"Only {allowed} of 3 workers" in caplog.text and "ulimit -u" in caplog.text
    assert not any(is_running(worker.pid) for worker in started)


@pytest.mark.parametrize(
    ("mishap", "error", "words"),
    [
        ("os.kill(os.getpid(), 9)", ClusterError, "was killed. If .* memory"),
        ("os._exit(7)", ClusterError, "exit code 7"),
        ("raise femtobed.InputError('my own words')", InputError, "my own words"),
    ],
)
def test_a_workers_end_is_told_as_it_was(tmp_path, mishap, error, words):
    (tmp_path / "mine.py").write_text(
        f"import femtobed, os\nclass Mine(femtobed.PriceSearch):\n"
        f"    def next_price(self, *_): {mishap}"
    )
    with pytest.raises(error, match=words):
        sweep(limits=[1, 5], schemes=[f"{tmp_path}/mine.py:Mine"], in_process=True, workers=2)


def test_a_scenario_that_was_solved_before_it_travels_is_solved_alike():
    """A copy once lost the paper's utility, and with it non-uniform pricing."""
    scenario = load_scenario(EXAMPLES / "paper.toml")
    revenue = solve(scenario, pricing="nonuniform").revenue
    for twin in (pickle.loads(pickle.dumps(scenario)), copy.deepcopy(scenario)):
        assert solve(twin, pricing="nonuniform").revenue == revenue
