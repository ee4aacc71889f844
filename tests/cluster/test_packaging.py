"""Installs with no network: the dependencies are borrowed from the environment of the tests."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support.marks import first_quick
from tests.support.processes import ROOT, strict_json


def quietly(*command, **details):
    alone = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.run(command, check=True, capture_output=True, env=alone, **details).stdout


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


@pytest.mark.parametrize("source", first_quick(["wheel", "git"]))
def test_an_install_runs_outside_the_checkout(repository, tmp_path, source):
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    (packages,) = (tmp_path / "env/lib").glob("*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    requirement = f"git+file://{repository}"
    if source == "wheel":
        quietly(sys.executable, "-m", "build", "-wn", "-o", tmp_path, repository)
        (requirement,) = tmp_path.glob("*.whl")
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed")
    quietly(python, "-m", "pip", "install", *offline, requirement)

    home = quietly(python, "-c", "import femtobed, deploy; print(deploy.__file__)", cwd=tmp_path)
    assert home.decode().startswith(str(packages))
    result = strict_json(quietly(tmp_path / "env/bin/femtobed", "run", "--json", cwd=tmp_path))
    assert result["revenue"] == pytest.approx(2.45499181669)
