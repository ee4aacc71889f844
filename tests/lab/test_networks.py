"""Hosts that other people have set up: their names, firewalls, SSH configs and login scripts."""

import sys
from contextlib import ExitStack

import pytest

from femtobed import solve
from tests.lab.conftest import ADDRESSES, HOSTS, Lab, must
from tests.support.processes import EXAMPLES

pytestmark = [pytest.mark.lab, pytest.mark.timeout(600)]

DENSE = EXAMPLES / "dense.toml"
CHECK, RUN = ("lab", "check", "lab.toml"), ("lab", "run", "lab.toml")

NAMES = """\
2001:db8::2 core6.example
2001:db8::3 radio6.example
2001:db8::2 both.example
192.0.2.2 both.example
"""
BANNER = "Idle sessions are timed out. Users not found on the list: Permission denied (policy).\n"
LOGIN = "cd /usr; printf Welcome; printf 'module: not found' >&2; eval \"$SSH_ORIGINAL_COMMAND\""
SHELL_AND_PORTS = """\
Host *
RemoteCommand tmux attach
RequestTTY force
LocalForward 127.0.0.1:8888 127.0.0.1:8888
RemoteForward 127.0.0.1:5550 127.0.0.1:9
DynamicForward 127.0.0.1:1080
ExitOnForwardFailure yes
"""
NO_SHELL = """\
PermitLocalCommand yes
LocalCommand cat
SessionType none
StdinNull yes
ForkAfterAuthentication yes
"""


class UntidyLab(Lab):
    """It has IPv6, names from a hosts file alone, a banner, and a careless login script."""

    def within(self, host, *command):
        if command[0] == "/usr/sbin/sshd":
            command += (f"-oBanner={self.folder}/banner", f"-oForceCommand={LOGIN}")
            command += (f"-oSetEnv=HOME={self.folder} PYTHONPATH={EXAMPLES.parent}",)
        # `ip netns exec` gives each command mounts of its own.
        script = 'for f in hosts nsswitch.conf; do mount --bind "$0/$f" /etc/$f || exit; done'
        return super().within(host, "sh", "-c", script + '; exec "$@"', str(self.folder), *command)

    def _namespace(self, host):
        return super()._namespace(f"untidy-{host}")

    def _build_network(self):
        super()._build_network()
        (self.folder / "banner").write_text(BANNER)
        (self.folder / "hosts").write_text(NAMES)
        (self.folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        for number, host in enumerate(ADDRESSES, start=1):
            address = (f"2001:db8::{number}/64", "dev", "eth0", "nodad")
            must("ip", "-n", self._namespace(host), "address", "add", *address)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with ExitStack() as stack:
        yield UntidyLab(tmp_path_factory.mktemp("untidy"), stack)


def edit_inventory(desk, old, new):
    file = desk.folder / "lab.toml"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def add_to_ssh_config(lab, desk, text):
    """It comes first, and so wins."""
    (desk.folder / "config").write_text(text + (lab.folder / "ssh_config").read_text())
    edit_inventory(desk, f"{lab.folder}/ssh_config", f"{desk.folder}/config")


def assert_checks_and_runs(desk):
    assert "FIX" not in desk(*CHECK).stdout
    powers = desk.start_run(DENSE, command=RUN).ends_with(0).json["powers"]
    assert powers == pytest.approx(solve(DENSE, objective="clearing").powers, rel=1e-5)


def faults(printed):
    return {line.split()[1]: line for line in printed.splitlines() if line.startswith("FIX")}


def install_on_mock(lab, desk, venv):
    """The real installer, on an environment whose pip and Python only print a version."""
    (lab.folder / venv / "bin").mkdir(parents=True)
    for program in ("pip", "python"):
        (lab.folder / venv / "bin" / program).write_text("#!/bin/sh\necho 9.9")
        (lab.folder / venv / "bin" / program).chmod(0o755)
    (desk.folder / "femtobed-9.9-py3-none-any.whl").write_bytes(bytes(1000))
    inventory = (desk.folder / "lab.toml").read_text()
    (desk.folder / "mock.toml").write_text(
        inventory.replace(f'venv = "{sys.prefix}"', f'venv = "{venv}"')
    )
    printed = desk("lab", "install", "mock.toml", "femtobed-9.9-py3-none-any.whl").stdout
    return printed.count(f"9.9 in ./{venv}")


@pytest.mark.parametrize(
    ("mbs", "oracle"), [("core6.example", "radio6.example"), ("both.example", "[2001:db8::3]")]
)
def test_hubs_are_reached_by_ipv6_only_and_dual_names(desk, mbs, oracle):
    edit_inventory(desk, ADDRESSES["core"], mbs)
    edit_inventory(desk, ADDRESSES["radio"], oracle)
    assert_checks_and_runs(desk)


def test_check_fails_a_name_of_which_only_an_unused_address_is_open(desk):
    edit_inventory(desk, '"192.0.2.2:5550"', '"both.example:5550"\nbind = "core6.example"')
    assert faults(desk(*CHECK, code=3).stdout).keys() == {"bench1", "bench2"}


@pytest.mark.parametrize("up", [7001, 7000])
def test_a_hub_listens_at_the_ports_of_bind_behind_a_forwarder(lab, desk, up):
    edit_inventory(desk, '"192.0.2.2:5550"', '"192.0.2.2:5550"\nbind = "*:7000"')
    rules = f"tcp dport 5550 redirect to 7000; tcp dport 5551 redirect to {up};"
    chain = f"chain in_ {{ type nat hook prerouting priority 0; {rules} }}"
    must(*lab.within("core", "nft", "-f", "-"), input=f"table ip forwarder {{\n{chain}\n}}")
    try:
        if up == 7001:
            assert_checks_and_runs(desk)
        else:
            fault = faults(desk(*CHECK, code=3).stdout)["bench1"]
            assert "port 5551: it leads somewhere else. Forward the ports" in fault
    finally:
        must(*lab.within("core", "nft", "delete", "table", "ip", "forwarder"))


def test_what_a_config_sets_up_for_the_users_own_logins_is_left_out(lab, desk):
    jump = f"Host gate\nHostName {ADDRESSES['core']}\nHost bench2\nProxyJump gate\n"
    add_to_ssh_config(lab, desk, f"{jump}{SHELL_AND_PORTS}Host {' '.join(HOSTS)}\n{NO_SHELL}")
    assert_checks_and_runs(desk)
    assert install_on_mock(lab, desk, "mock") == 4


def test_a_venv_is_found_from_the_home_folder_though_the_login_leaves_it(lab, desk):
    (lab.folder / "at home").symlink_to(sys.prefix)
    edit_inventory(desk, f'venv = "{sys.prefix}"', 'venv = "~/at home"')
    assert "FIX" not in desk(*CHECK).stdout


@pytest.mark.parametrize("level", ["QUIET", "DEBUG1"])
def test_advice_is_not_misled_by_a_banner_a_login_script_or_the_log_level(lab, desk, level):
    lab.inventory(desk.folder / "lab.toml", bench2="missing")
    broken = "Host radio\nUser nobody-here\nHost bench1\nPort 23\n"
    add_to_ssh_config(lab, desk, f"LogLevel {level}\n{broken}")
    found = faults(desk(*CHECK, code=3).stdout)
    assert found.keys() == {"radio", "bench1", "bench2"}
    assert "(publickey" in found["radio"] and "ssh-copy-id radio" in found["radio"]
    assert "refused. Check that the host is up" in found["bench1"]
    assert "not installed in ./missing" in found["bench2"]


def test_a_host_that_is_down_behind_a_jump_host_with_a_banner_is_named(lab, desk):
    add_to_ssh_config(lab, desk, "Host bench2\nPort 23\n")
    assert "Check that the host is up" in faults(desk(*CHECK, code=3).stdout)["bench2"]


@pytest.mark.parametrize("closed_to", ["bench1", "core"])
def test_a_closed_oracle_port_is_blamed_on_the_oracle(lab, desk, closed_to):
    edit_inventory(desk, '"192.0.2.3"', '"192.0.2.3:5552"')
    with lab.firewall("radio", f"ip saddr {ADDRESSES[closed_to]} tcp dport 5553", None):
        assert "to the oracle" in faults(desk(*CHECK, code=3).stdout)[closed_to]
        message = desk(*RUN, DENSE, "--patience", 8, code=3).stderr
    assert "oracle" in message.splitlines()[0] and "ports" in message.splitlines()[0]
    assert "can reach the MBS" not in message


def test_sixteen_hosts_behind_one_jump_host_are_installed_checked_and_run(lab, desk):
    many = [f"node{number}" for number in range(16)]
    add_to_ssh_config(lab, desk, f"Host node*\nHostName {ADDRESSES['bench1']}\nProxyJump core\n")
    edit_inventory(desk, 'cells = "rest"\n', "")
    with (desk.folder / "lab.toml").open("a") as file:
        file.writelines(f'[hosts.{host}]\nvenv = "{sys.prefix}"\ncells = "rest"\n' for host in many)
    assert install_on_mock(lab, desk, "many") == 20
    assert desk(*CHECK).stdout.count("reaches") == 2 * 16 + 1

    scenario = desk.folder / "sixteen.toml"
    gains = f"gain_to_mbs = {[0.1] * 16}\ngain_to_hbs = {[1.0] * 16}\n"
    scenario.write_text(f"interference_limit = 1.0\nnoise = 1.0\n[cells]\n{gains}")
    powers = desk.start_run(scenario, command=RUN).ends_with(0).json["powers"]
    assert powers == pytest.approx([1 / 16 / 0.1] * 16, rel=1e-5)


def test_a_jump_host_that_turns_a_call_away_is_called_again(lab, desk):
    """The first call to each host ends as it does at an sshd that has too many callers."""
    jump = f"ssh -F {lab.folder}/ssh_config -W %h:%p core"
    proxy = f"sh -c 'mkdir {desk.folder}/called-%n || exec {jump}'"
    add_to_ssh_config(lab, desk, f"Host bench*\nProxyCommand {proxy}\n")
    assert install_on_mock(lab, desk, "busy") == 4
    for host in ("bench1", "bench2"):
        (desk.folder / f"called-{host}").rmdir()
    assert "FIX" not in desk(*CHECK).stdout


def test_a_waiting_hbs_cannot_connect_to_itself(lab, desk):
    """With only four ports to dial from, it would within a few tries."""
    ports = "/proc/sys/net/ipv4/ip_local_port_range"
    narrow = lab.within("desk", "sh", "-c", f'cat {ports}; echo "$0" > {ports}', "40000 40003")
    usual = must(*narrow).strip()
    try:
        cells = [f"--cell=cell{number}" for number in (1, 2, 3)]
        hbs = desk.start("hbs", *cells, "--mbs", "127.0.0.1:40000").says("Waiting for the MBS")
        desk("mbs", "--bind", "127.0.0.1:40000", "--patience", 10)
        hbs.ends_with(0)
    finally:
        must(*narrow[:-1], usual)
