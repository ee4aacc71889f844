"""The environment that `lab install` makes, from wheels that are written here. SSH is left out."""

import os
import subprocess
import sys
from zipfile import ZipFile

import pytest

from deploy.lab import install as installing
from deploy.lab.inventory import load_inventory
from femtobed import InputError

HOST = '[mbs]\nhost = "a"\naddress = "a.example"\n[hosts.a]\n'


def wheel(folder, name, files):
    folder.mkdir(exist_ok=True)
    about = {
        "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "RECORD": "",
    }
    with ZipFile(folder / f"{name}-1-py3-none-any.whl", "w") as archive:
        for path, text in (
            files | {f"{name}-1.dist-info/{k}": v for k, v in about.items()}
        ).items():
            archive.writestr(path, text)


@pytest.fixture
def install(tmp_path, monkeypatch):
    own = {"femtobed.py": "__version__ = '1'", "deploy/local/supervisor.py": ""}
    wheel(tmp_path / "wheels", "femtobed", own)
    wheel(tmp_path / "wheels", "named", {"named.py": ""})  # With two, pip asks no index.
    wheel(tmp_path, "driver", {"driver.py": ""})
    monkeypatch.setattr(installing, "ssh_command", lambda host, remote: remote)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)

    def install(choices, hosts=HOST):
        place = f'venv = "{tmp_path}/venv"\npython = "{sys.executable}"\n'
        (tmp_path / "lab.toml").write_text(f"{place}{choices}\n{hosts}")
        (finding,) = installing.install(load_inventory(tmp_path / "lab.toml"), tmp_path / "wheels")
        return finding

    return install


def state(folder):
    """Which of the two packages it has, and whether it sees the system's."""
    script = (
        "import importlib.util as u, site, sys\n"
        "has = [bool(u.find_spec(name)) for name in ('named', 'driver')]\n"
        "print(*has, sys.base_prefix in site.PREFIXES)"
    )
    return subprocess.check_output([folder / "venv/bin/python", "-I", "-c", script], text=True)


@pytest.mark.long
def test_an_environment_follows_the_inventorys_choices(install, tmp_path):
    both = 'packages = ["named>=1", "driver-1-py3-none-any.whl"]'
    assert install(both).ok and state(tmp_path) == "True True False\n"
    missing = install(both.replace("]", ', "absent"]'))
    assert not missing.ok and "absent" in missing.text and state(tmp_path) == "True True False\n"
    changed = install('packages = ["named>=1"]\nsystem_site_packages = true')
    assert changed.ok and "afresh" in changed.text and state(tmp_path) == "True False True\n"


def test_someone_elses_environment_is_neither_reused_wrongly_nor_emptied(install, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    before = set((tmp_path / "venv").rglob("*"))
    finding = install("system_site_packages = true")
    assert not finding.ok and "made without the system's packages" in finding.text
    assert set((tmp_path / "venv").rglob("*")) == before


def test_choices_that_cannot_be_met_are_refused_before_any_host_is_touched(install, tmp_path):
    with pytest.raises(InputError, match=r"packages: .*lost\.whl: No such file"):
        install('packages = ["lost.whl"]')
    with pytest.raises(InputError, match="a and b share"):
        install("", HOST + '[hosts.b]\nssh = "a"\nsystem_site_packages = true')
    assert not (tmp_path / "venv").exists()
