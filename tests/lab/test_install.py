"""The one test that really installs. It needs a shell with no PYTHONPATH."""

import subprocess
import sys

import pytest

from tests.support.processes import EXAMPLES, ROOT

pytestmark = [pytest.mark.lab, pytest.mark.timeout(1200)]

DENSE = EXAMPLES / "dense.toml"
LAB_RUN = ("lab", "run", "lab.toml")


def test_install_makes_check_pass_and_another_version_is_refused_with_its_host(lab, desk):
    venvs = {"bench1": desk.folder / "bench1", "bench2": desk.folder / "it's a $(lab)"}
    lab.inventory(desk.folder / "lab.toml", **venvs)
    assert desk("lab", "check", "lab.toml", code=3).stdout.count("Run lab install") == 2

    hubs = {"core": desk.folder / "core", "radio": desk.folder / "radio"}
    lab.inventory(desk.folder / "lab.toml", **venvs, **hubs)
    wheel = (sys.executable, "-m", "pip", "wheel", "--quiet", ROOT, "--wheel-dir", "wheels")
    subprocess.run(wheel, cwd=desk.folder, check=True)
    installing = desk.start("lab", "install", "lab.toml", "wheels")
    assert installing.ends_with(0, 800).stdout.count("ok ") == 4
    printed = desk("lab", "check", "lab.toml", DENSE).stdout
    assert "FIX" not in printed and printed.count("reaches") == 5
    desk(*LAB_RUN, DENSE)

    (file,) = venvs["bench1"].glob("lib/*/site-packages/common/protocol/version.py")
    file.write_text('__version__ = "0.0"')
    assert "bench1 has femtobed 0.0" in desk(*LAB_RUN, code=3).stderr
    assert "femtobed 0.0, and this is" in desk("lab", "check", "lab.toml", code=3).stdout
