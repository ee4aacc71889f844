import sys

import msgpack
import numpy as np
import pytest

import femtobed
from common.errors import ClusterError
from common.protocol.settings import Settings
from common.wire.messages import Feature, Hello
from deploy.local.hosts import Host, Location
from deploy.local.launcher import launch
from deploy.specs import node_specs
from femtobed.results.collector import Collector
from femtobed.scenarios.model import game_of, paper_example
from mbs_node.members import Members, Refusal

NAMES = tuple(f"flat {i}" for i in range(64))


@pytest.mark.parametrize(
    ("version", "then"), [("0.0.9", ["beat"]), ("99.0", {"class": "Unheard", "fields": {}})]
)
def test_a_host_of_another_version_is_named_whatever_it_says_next(version, then):
    info = {"version": version, "hostname": "h", "cores": 1, "descriptors": 1024, "more": 1}
    said = b"motd\nfemtobed supervisor\n" + msgpack.packb(["ready", info]) + msgpack.packb(then)
    script = f"import os, sys; os.write(1, {said!r}); sys.stdin.buffer.read()"
    location = Location(Host("bench", [sys.executable, "-c", script]))
    specs = node_specs(game_of(paper_example()), Settings(), [np.arange(3)], run=1)
    with pytest.raises(ClusterError, match=f"bench has femtobed {version}, and this is"):
        launch(specs, [location] * len(specs), Collector(5, secure=False))


@pytest.mark.parametrize("odd_name", ["Küche", "a\0b", "not UTF-8 \udcff"])
def test_any_name_reaches_the_nodes(odd_name):
    scenario = femtobed.Scenario(
        interference_limit=5,
        noise=1,
        gain_to_mbs=[0.01, 0.1, 1],
        gain_to_hbs=1,
        names=["first", odd_name, "last"],
    )
    result = femtobed.run(scenario, processes=2)
    assert (result.status, result.cells) == ("converged", scenario.names)
    np.testing.assert_allclose(result.powers, femtobed.solve(scenario).powers, rtol=1e-4)


@pytest.mark.parametrize("rows", [range(64), range(32, 64), range(0, 64, 2), [8, 10, 9, 11], [63]])
def test_a_member_holds_its_cells_in_the_order_of_its_hello(rows):
    members = Members(NAMES, lease=1)
    members.hello(7, Hello(1, tuple(NAMES[i] for i in rows)), Feature(0), now=0)
    assert members.ping(7, serial=2, now=0)
    assert members.links[7].cells.tolist() == list(rows)


@pytest.mark.parametrize("cells", [("shed", *NAMES[1:]), (*NAMES[32:], "shed")])
def test_a_large_group_with_one_unknown_cell_is_refused(cells):
    with pytest.raises(Refusal, match="no cell named 'shed'"):
        Members(NAMES, lease=1).hello(7, Hello(1, cells), Feature(0), now=0)


def test_many_cells_with_their_own_names_reach_the_closed_form():
    gains = np.random.default_rng(0).uniform(0.01, 1, 20_000)
    names = [f"flat {i:x}" for i in range(len(gains))]
    scenario = femtobed.Scenario(
        interference_limit=5e3, noise=1, gain_to_mbs=gains, gain_to_hbs=1, names=names
    )
    result = femtobed.run(scenario, processes=2)
    assert result.status == "converged"
    error = (result.powers - femtobed.solve(scenario).powers) * gains
    assert np.abs(error).sum() < 1e-4 * scenario.interference_limit
