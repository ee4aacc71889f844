"""No host here is ever dialled."""

import subprocess

import pytest

from common.protocol.settings import Settings
from deploy.lab.inventory import load_inventory
from deploy.lab.placement import assign_cells
from deploy.lab.ssh import launch_host
from femtobed import InputError, run, solve
from femtobed.scenarios.model import game_of
from tests.support.networks import random_network
from tests.support.processes import EXAMPLES

MBS = '[mbs]\nhost = "a"\naddress = "a.example"\n'
HOSTS = '[hosts.a]\nssh = "a.example"\n[hosts.b]\nssh = "b.example"\n'


@pytest.fixture
def inventory(tmp_path):
    def write(text):
        (tmp_path / "lab.toml").write_text(text)
        return load_inventory(tmp_path / "lab.toml")

    return write


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MBS.replace("a.example", "127.0.0.1:5550") + HOSTS, "loopback, so b would never reach a"),
        (MBS.replace("a.example", "localhost") + HOSTS, "loopback"),
        (MBS + 'bind = "127.0.0.1"\n' + HOSTS, "bind: 127.0.0.1 is loopback"),
        (MBS.replace("a.example", "0.0.0.0") + HOSTS, "nobody can dial"),
        (MBS.replace("a.example", "a.example:99999") + HOSTS, "not an address"),
        (MBS.replace('"a"', '"aa"') + HOSTS, "Did you mean a?"),
        (MBS + HOSTS + "cels = []", "Did you mean cells?"),
        (MBS + HOSTS + 'cells = "cell1"', "a list of names"),
        (MBS + HOSTS + "processes = 0", "from 1"),
        (MBS + HOSTS.replace("b.example", "-oProxyCommand=x"), "no destination"),
        (MBS + HOSTS.replace("b.example", "$(id).example"), "no destination"),
        (MBS + '[hosts."../a"]', "letters, digits"),
        (
            MBS.replace("ple", "ple:5")
            + MBS.replace("mbs", "oracle").replace("ple", "ple:6")
            + HOSTS,
            "overlap",
        ),
        (HOSTS, r"no \[mbs\]"),
        ("format = 2\n" + MBS + HOSTS, "Upgrade"),
    ],
)
def test_a_fault_is_caught_before_launch(inventory, text, words):
    with pytest.raises(InputError, match=words):
        inventory(text)


@pytest.mark.parametrize(
    "host",
    ["a..example", ".a", "_a", "*a", "-a", "x" * 64, "a." * 130, "192.0.2.999", "[:::]", "[a]"],
)
def test_a_malformed_host_name_is_refused(inventory, host):
    with pytest.raises(InputError, match=r"address: .* is neither a host name nor an IP address"):
        inventory(MBS.replace("a.example", host) + HOSTS)
    with pytest.raises(InputError, match=r"bind: .* is neither"):
        inventory(MBS + f'bind = "{host}"\n' + HOSTS)


@pytest.mark.parametrize("host", ["a_1.example.", "3com.example", "192.0.2.1", "[2001:db8::1]"])
def test_an_unusual_host_name_is_taken(inventory, host):
    assert str(inventory(MBS.replace("a.example", host) + HOSTS).hubs["mbs"].address) == host


@pytest.mark.parametrize(
    ("address", "bind", "dialled", "bound"),
    [("", ":70", 70, 70), (":50", "", 50, 50), (":50", ":70", 50, 70), ("", "", 0, 0)],
)
def test_a_port_in_bind_is_used(inventory, address, bind, dialled, bound):
    text = MBS.replace("a.example", f"a.example{address}") + f'bind = "*{bind}"\n' + HOSTS
    hub = inventory(text).hubs["mbs"]
    assert (hub.address[:2], hub.bind[:2]) == (("a.example", dialled), ("0.0.0.0", bound))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('cells = ["cell1"]', "no host runs cell2, cell3"),
        ('cells = ["cell11"]', "Did you mean cell1?"),
        ('cells = ["cell1", "cell1"]', "already on b"),
    ],
)
def test_every_cell_needs_exactly_one_host(inventory, more, words):
    with pytest.raises(InputError, match=words):
        assign_cells(inventory(MBS + HOSTS + more), game_of(random_network(0, 3)), Settings())


def test_a_dense_network_needs_an_oracle(inventory):
    with pytest.raises(InputError, match=r"Add \[oracle\]"):
        assign_cells(inventory(MBS + HOSTS), game_of(random_network(0, 3, 0.1)), Settings())


def test_cells_and_processes_are_shared_out(inventory):
    lab = inventory(MBS + HOSTS + 'cells = ["cell4", "cell2"]\n[hosts.c]\ncells = "rest"')
    assignment = assign_cells(lab, game_of(random_network(0, 8)), Settings(processes=4))
    assert [group.tolist() for group in assignment.groups] == [[1, 3], [0, 2], [4, 5], [6, 7]]
    assert [host.name for host in assignment.hosts] == ["b", "c", "c", "c"]


def test_the_example_inventory_fits_any_scenario():
    assignment = assign_cells(
        load_inventory(EXAMPLES / "lab.toml"), game_of(random_network(0, 3, 0.1)), Settings()
    )
    assert [host.name for host in assignment.hosts] == ["bench1", "bench1", "bench2"]


@pytest.mark.parametrize("folder", ["a b", "$(touch x)", "`touch x`;", "it's", "-x", "*"])
def test_a_path_never_becomes_shell_syntax(inventory, tmp_path, folder):
    python = tmp_path / folder / "bin/python"
    python.parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\necho "$@"')
    python.chmod(0o755)
    remote = launch_host(inventory(f'venv = "{folder}"\n' + MBS + HOSTS).hosts["b"]).command[-1]
    printed = subprocess.check_output(["/bin/sh", "-c", remote], env={"HOME": str(tmp_path)})
    assert printed == b"-P -m femtobed.supervisor\n"
    assert not (tmp_path / "x").exists()


def test_local_hosts_run_and_check_without_ssh(cli):
    hosts = "[hosts.a]\nlocal = true\ncells = ['cell2']\n[hosts.b]\nlocal = true\ncells = 'rest'\n"
    (cli.folder / "lab.toml").write_text(MBS.replace("a.example", "127.0.0.1") + hosts)
    assert "FIX" not in cli("lab", "check", "lab.toml").stdout
    result = run(inventory=cli.folder / "lab.toml", processes=2)
    assert result.powers == pytest.approx(solve().powers)
    assert result.bytes == run(processes=2, secure=True).bytes
