"""A standing deployment on loopback, and nodes with the wrong keys."""

import json
import os
import shutil
import stat
import subprocess

import msgpack
import pytest
import zmq

from common.transport.security import new_key_pair
from common.wire.messages import make_link
from femtobed import solve
from tests.support.processes import EXAMPLES, ROOT, SLOW, free_address

NODES = ["mbs", "oracle", "hbs1", "hbs2", "hbs3"]


class Deployment:
    def __init__(self, cli, *options):
        self.cli = cli
        (cli.folder / "lab.toml").write_text(
            "".join(f'[{hub}]\nhost = "here"\naddress = "{free_address()}"\n' for hub in NODES[:2])
            + "[hosts.here]\nlocal = true"
        )
        cli("lab", "services", "lab.toml", "--oracle", "--out", "nodes", *options)

    def settings(self, node):
        return json.loads((self.cli.folder / f"nodes/here/{node}.json").read_text())

    def start(self, node, **changes):
        file = self.cli.folder / f"{node}-{'-'.join(changes)}.json"
        file.write_text(json.dumps(self.settings(node) | changes))
        return self.cli.start(node.rstrip("12345"), "--settings", file, "--json")

    def finish(self, running):
        """Start the nodes that are not running yet, and check the equilibrium."""
        nodes = {node: running.get(node) or self.start(node) for node in NODES}
        results = {node: each.ends_with(0).json for node, each in nodes.items()}
        powers = [results[node]["powers"][0] for node in NODES[2:]]
        assert powers == pytest.approx(solve().powers, rel=1e-5)
        return results["mbs"]


def test_each_node_gets_a_private_key_of_its_own_and_only_its_own_figures(cli):
    deployment = Deployment(cli)
    for file in cli.folder.glob("nodes/here/*.json"):
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
    for node in NODES:
        secret = deployment.settings(node)["keys"][1]
        assert [n for n in NODES if secret in json.dumps(deployment.settings(n))] == [node]
    known = deployment.settings("mbs")["knowledge"]
    assert known["settings"].pop("gain_error_db") == 0  # An option, and no gain.
    assert "gain" not in json.dumps(known)
    assert deployment.settings("hbs2")["knowledge"]["gain_to_mbs"] == [0.1]
    assert "utility" not in deployment.settings("oracle")["knowledge"]
    assert deployment.finish({})["lost_cells"] == []


@pytest.mark.parametrize("fault", ["unlisted", "no key", "other MBS key", "other oracle key"])
def test_a_wrong_key_is_reported_as_one_and_changes_nothing(cli, fault):
    deployment = Deployment(cli)
    hubs = {hub: deployment.start(hub).says("Listening") for hub in NODES[:2]}
    hub_keys, stranger = deployment.settings("hbs1")["hub_keys"], new_key_pair()
    changes = {
        "unlisted": {"keys": stranger},
        "no key": {"keys": None},
        "other MBS key": {"hub_keys": hub_keys | {"mbs": stranger.public}},
        "other oracle key": {"hub_keys": hub_keys | {"oracle": stranger.public}},
    }[fault]
    assert "wrong key" in deployment.start("hbs1", **changes).ends_with(3).stderr
    if fault == "unlisted":
        hubs["mbs"].says("Refused a wrong key from 127.0.0.1")
    deployment.finish(hubs)


def test_a_listed_key_cannot_join_as_another_cell(cli):
    deployment = Deployment(cli)
    hubs = {hub: deployment.start(hub).says("Listening") for hub in NODES[:2]}
    thief = deployment.settings("hbs2")["keys"]
    impostors = [
        deployment.start("hbs1", keys=thief, patience=1),
        deployment.start("hbs1", keys=thief, patience=1, seat=1),
    ]
    for impostor in impostors:
        impostor.ends_with(3)
    assert deployment.finish(hubs)["dropped"] >= 2


def test_a_listed_key_cannot_report_for_another_cell(cli):
    deployment = Deployment(cli, *SLOW)
    running = {node: deployment.start(node, nonce=0) for node in NODES}
    thief = deployment.settings("hbs2")
    host, *ports = thief["addresses"]["mbs"]
    forged = 0
    with zmq.Context() as context, context.socket(zmq.SUB) as down, context.socket(zmq.PUSH) as up:
        down.subscribe(b"\x96\x00")
        for socket, port in zip((down, up), ports, strict=True):
            socket.curve_publickey, socket.curve_secretkey = map(str.encode, thief["keys"])
            socket.curve_serverkey = thief["hub_keys"]["mbs"].encode()
            socket.linger, socket.rcvtimeo = 0, 30_000
            socket.connect(f"tcp://{host}:{port}")
        # With no emulated delay at this end, each forgery arrives before the real report.
        while (price := msgpack.unpackb(down.recv()))[2] == 9:
            up.send(msgpack.packb([make_link(0, 0), 1, 11, *price[3:5], [1e6, 1]]))
            forged += 1
    assert deployment.finish(running)["dropped"] >= forged > 10


@pytest.mark.skipif(
    not (shutil.which("systemd-analyze") or os.environ.get("CI")), reason="needs systemd"
)
def test_systemd_accepts_the_units_whatever_the_path(cli):
    inventory = "venv = '/opt/my \"lab\" 100%n $HOME'\n" + (EXAMPLES / "lab.toml").read_text()
    (cli.folder / "lab.toml").write_text(inventory)
    cli("lab", "services", "lab.toml", EXAMPLES / "dense.toml", "--out", "units")
    units = sorted(cli.folder.glob("units/*/*.service"))
    assert [unit.parent.name for unit in units] == [*["bench1"] * 2, *["bench2"] * 2, *["core"] * 2]
    verify = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert verify.returncode == 0 and "femtobed" not in verify.stderr
    assert r'"/opt/my \"lab\" 100%%n $$HOME/bin/python"' in units[0].read_text()


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1}', '{"format": 2}'])
def test_damaged_settings_are_bad_input(cli, text):
    (cli.folder / "node.json").write_text(text)
    assert "node.json" in cli.refuses("hbs", "--settings", "node.json")


def test_settings_with_no_objective_still_clear_the_market(cli):
    deployment = Deployment(cli, ROOT / "tests/data/networks/dearer_price.toml", "--search=central")
    knowledge = deployment.settings("mbs")["knowledge"]
    del knowledge["settings"]["objective"]
    for node in ("oracle", *(f"hbs{number}" for number in range(1, 6))):
        deployment.start(node)
    result = deployment.start("mbs", knowledge=knowledge).ends_with(0).json
    assert result["interference"] == pytest.approx(10)
