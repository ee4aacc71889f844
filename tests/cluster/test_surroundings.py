"""What the command inherits: streams, signals, environment, locale, folder and limits."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

from tests.support.marks import first_quick
from tests.support.processes import EXAMPLES, FEMTOBED, ROOT, SLOW, Commands, strict_json

ENDLESS = ("--search", "subgradient", "--limit", 1, "--backhaul", 5)

# Runs before femtobed, and does something when a given module is about to be imported.
TRAP = """
import os, signal, sys

class Finalized:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

class Trap:
    def find_spec(self, name, *_):
        if name == {module!r}:
            sys.meta_path.remove(self)
            {action}

sys.meta_path.insert(0, Trap())
"""


def shell(cli, line):
    """`$0` is the command."""
    return subprocess.run(
        ["bash", "-o", "pipefail", "-c", line, FEMTOBED],
        cwd=cli.folder,
        capture_output=True,
        encoding="latin-1",
        timeout=120,
    )


def trapped(cli, module, action):
    (cli.folder / "sitecustomize.py").write_text(TRAP.format(module=module, action=action))
    return {"env": {**os.environ, "PYTHONPATH": f"{cli.folder}{os.pathsep}{ROOT}"}}


def result_in(record):
    return strict_json((record / "result.json").read_text())


def test_a_run_with_every_stream_closed_succeeds(cli):
    assert shell(cli, "$0 run --out record <&- >&- 2>&-").returncode == 0
    assert result_in(cli.folder / "record")["status"] == "converged"


@pytest.mark.parametrize(
    ("arguments", "code"),
    [("--help", 0), ("solve", 0), ("run --in-process --max-rounds 1", 1), ("solve absent", 2)],
)
def test_a_reader_that_has_left_does_not_change_the_exit_code(cli, arguments, code):
    unread, pipe = os.pipe()
    os.close(unread)
    command = [FEMTOBED, *arguments.split()]
    assert subprocess.call(command, cwd=cli.folder, stdout=pipe, stderr=pipe) == code
    os.close(pipe)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_result_that_cannot_be_written_is_a_failure(cli):
    done = shell(cli, "$0 solve --json >/dev/full")
    assert done.returncode == 3 and "standard output" in done.stderr and "No space" in done.stderr


def test_a_hang_up_leaves_a_result_even_if_signals_were_blocked(cli):
    def block():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())

    running = cli.start_run(*ENDLESS, preexec_fn=block).reaches_round(2)
    running.process.send_signal(signal.SIGHUP)
    assert running.ends_with(130).left_nothing()
    assert "interrupted" in result_in(running.record)["reason"]


def test_under_nohup_a_hang_up_changes_nothing(cli):
    running = cli.start_run(*SLOW, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    running.reaches_round(2).process.send_signal(signal.SIGHUP)
    assert running.ends_with(0).json["status"] == "converged"


def test_a_program_that_ignores_its_children_can_run_and_keeps_its_signals(tmp_path):
    script = """
from signal import *
signal(SIGCHLD, SIG_IGN)
state = lambda: [pthread_sigmask(SIG_BLOCK, ()), *map(getsignal, (SIGINT, SIGHUP, SIGCHLD))]
before = state()
import femtobed.cli
assert femtobed.run().status == "converged" and state() == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("prefix", [(FEMTOBED,), (sys.executable, "-m", "femtobed")])
@pytest.mark.parametrize(
    ("module", "action"),
    [
        ("click", "signal.raise_signal(signal.SIGINT)"),
        ("datetime", "signal.raise_signal(signal.SIGINT)"),
        ("numpy.linalg", "signal.raise_signal(signal.SIGINT)"),
        ("numpy", "Finalized()"),
    ],
)
def test_ctrl_c_during_an_import_is_an_interruption(cli, prefix, module, action):
    ended = Commands(cli.folder, prefix)("run", *SLOW, code=130, **trapped(cli, module, action))
    assert ended.stderr == "Interrupted.\n"


@pytest.mark.parametrize(
    ("module", "error"),
    [("click", "ImportError"), ("numpy", "KeyError"), ("numpy", "BrokenPipeError")],
)
def test_an_unexpected_exception_does_not_mean_no_equilibrium(cli, module, error):
    assert error in cli("solve", code=3, **trapped(cli, module, f"raise {error}(32, '')")).stderr


def test_pythons_own_variables_do_no_harm(cli):
    variables = "PYTHONINSPECT=1 PYTHONOPTIMIZE=2 PYTHONWARNINGS=error PYTHONDONTWRITEBYTECODE=1"
    done = shell(cli, f"{variables} COLUMNS=1 TMPDIR=/absent HOME=/absent $0 run </dev/null")
    assert done.returncode == 0 and "0.490998" in done.stdout
    assert not [line for line in done.stderr.splitlines() if "was saturated" not in line]


@pytest.mark.parametrize("encoding", first_quick(["ascii", "latin-1"]))
def test_a_name_that_the_stream_cannot_carry_is_escaped(cli, encoding):
    cells = 'name = ["α", "β"]\ngain_to_hbs = 1\ngain_to_mbs = [0.1, 0.2]'
    (cli.folder / "s.toml").write_text(f"interference_limit=5\nnoise=1\n[cells]\n{cells}", "utf-8")
    done = shell(cli, f"LC_ALL=C PYTHONUTF8=0 PYTHONIOENCODING={encoding} $0 run s.toml")
    assert done.returncode == 0 and r"\u03b1" in done.stdout, done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_folder_whose_name_is_not_utf_8_can_hold_a_plug_in_and_a_record(cli):
    (folder := cli.folder / os.fsdecode(b"caf\xe9")).mkdir()
    shutil.copy(EXAMPLES / "own_search.py", folder)
    run = "$0 run --search own_search.py:Proportional --out $PWD/record"
    done = shell(cli, f"cd caf* && {run} && $0 report $PWD/record")
    assert done.returncode == 0 and "caf\xe9/record/report.html" in done.stdout, done.stderr


def test_a_deleted_working_folder_matters_only_if_it_is_used(cli):
    gone = "mkdir gone && cd gone && rmdir ../gone"
    done = shell(cli, f"{gone} && $0 run")
    assert done.returncode == 2 and "working folder has been deleted" in done.stderr
    assert shell(cli, f"{gone} && $0 run --out {cli.folder}/record").returncode == 0


def test_a_umask_binds_others_but_not_the_owner(cli):
    cli("run", "--in-process", "--out", "record", umask=0o777)
    assert (cli.folder / "record/result.json").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce all of these")
@pytest.mark.parametrize(("flag", "value"), [("-v", 150_000), ("-d", 100_000), ("-f", 0)])
def test_a_limit_that_is_too_low_is_named(cli, flag, value):
    done = shell(cli, f"ulimit {flag} {value} && $0 run")
    assert done.returncode == 3 and f"ulimit {flag}" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.fixture(scope="module")
def stranger():
    """Runs the command as a user with no other process, because root is exempt from ulimit -u."""
    if os.getuid() != 0:
        pytest.skip("needs root, to become another user")
    uid = 2**20 + os.getpid()
    path = os.pathsep.join([str(ROOT), sysconfig.get_path("purelib")])
    details = {"user": uid, "group": uid, "extra_groups": [], "env": {"PYTHONPATH": path}}
    pythons = sys.executable, f"/usr/bin/python3.{sys.version_info.minor}"
    for python in pythons:
        check = ["/bin/sh", "-c", '"$0" -c "import femtobed, zmq"', python]
        if subprocess.run(check, cwd="/", capture_output=True, **details).returncode == 0:
            break
    else:
        pytest.skip("no other user can read this installation")
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, uid, uid)
        commands = Commands(Path(folder), (python, "-m", "femtobed"))

        def limited(processes, *arguments, code):
            def limit():
                resource.setrlimit(resource.RLIMIT_NPROC, (processes, processes))

            return commands(*arguments, code=code, preexec_fn=limit, **details)

        yield limited
        commands.clean_up()


@pytest.mark.parametrize(("processes", "command"), [(1, "run"), (4, "run"), (9, "run"), (2, "mbs")])
def test_a_low_limit_on_processes_is_named(stranger, processes, command):
    message = stranger(processes, command, code=3).stderr
    assert "ulimit -u" in message.splitlines()[0] and "Traceback" not in message


def test_one_process_with_one_thread_is_enough_to_solve(stranger):
    assert stranger(1, "solve", "--json", code=0).json["revenue"] == pytest.approx(2.45499181669)
