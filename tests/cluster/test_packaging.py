"""Installs with no network: the dependencies are borrowed from the environment of the tests."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.marks import first_quick
from tests.support.processes import ROOT, strict_json


def quietly(*command, **details):
    alone = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, capture_output=True, env=alone, **details)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    if not shutil.which("git"):
        pytest.skip("needs git")
    folder = tmp_path_factory.mktemp("source") / "femtobed"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "runs", "__pycache__"))
    identity = ("-c", "user.name=test", "-c", "user.email=test@femtobed.example")
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        quietly("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module", params=first_quick(["wheel", "git"]))
def installed(request, repository, tmp_path_factory):
    """An environment with femtobed in it."""
    folder = tmp_path_factory.mktemp(request.param)
    venv.create(folder / "env")
    (packages,) = (folder / "env/lib").glob("*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    requirement = f"git+file://{repository}"
    if request.param == "wheel":
        quietly(sys.executable, "-m", "build", "-wn", "-o", folder, repository)
        (requirement,) = folder.glob("*.whl")
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed")
    quietly(folder / "env/bin/python", "-m", "pip", "install", *offline, requirement)
    return folder / "env"


def test_an_install_runs_outside_the_checkout(installed, tmp_path):
    program = "import femtobed, deploy; print(deploy.__file__)"
    home = Path(quietly(installed / "bin/python", "-c", program, cwd=tmp_path).decode())
    assert home.is_relative_to(installed)
    result = strict_json(quietly(installed / "bin/femtobed", "run", "--json", cwd=tmp_path))
    assert result["revenue"] == pytest.approx(2.45499181669)


def test_every_installed_package_is_marked_as_typed(installed):
    packages = list(installed.glob("lib/*/site-packages/*/__init__.py"))
    assert packages and all(file.with_name("py.typed").exists() for file in packages)


@pytest.mark.long
def test_a_users_plug_ins_pass_strict_mypy_with_no_any(installed, tmp_path):
    shutil.copy(ROOT / "tests/support/typed_user.py", tmp_path)
    check = ("-m", "mypy", "--strict", "--disallow-any-unimported", "typed_user.py")
    assert b"Success" in quietly(installed / "bin/python", *check, cwd=tmp_path)
