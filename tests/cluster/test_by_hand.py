"""Nodes started one by one, as in separate terminals."""

import signal
import time

import pytest

from femtobed import solve
from tests.support.marks import first_quick
from tests.support.processes import EXAMPLES, SLOW, free_address, wait_for

CELLS = ["cell1", "cell2", "cell3"]


@pytest.mark.parametrize(
    "order", first_quick(["mbs oracle hbs", "hbs oracle mbs", "hbs mbs oracle"])
)
def test_nodes_started_in_any_order_wait_for_each_other(cli, order):
    scenario, mbs, oracle = EXAMPLES / "dense.toml", free_address(), free_address()
    expected = solve(scenario, objective="clearing")
    arguments = {
        "mbs": [("--bind", mbs, "--oracle", oracle)],
        "oracle": [("--bind", oracle)],
        "hbs": [("--cell", cell, "--mbs", mbs, "--oracle", oracle) for cell in expected.cells],
    }
    nodes = {}
    for role in order.split():
        for earlier in nodes.values():
            earlier[0].says("Waiting for" if len(nodes) == 1 else "")
        nodes[role] = [cli.start(role, scenario, *more, "--json") for more in arguments[role]]

    assert nodes["mbs"][0].ends_with(0).json["price"] == pytest.approx(expected.prices[0])
    powers = [hbs.ends_with(0).json["powers"][0] for hbs in nodes["hbs"]]
    assert powers == pytest.approx(expected.powers, rel=1e-5)
    nodes["oracle"][0].ends_with(0)


def test_the_mbs_names_the_cells_that_never_join(cli):
    address = free_address()
    hbs = cli.start("hbs", "--cell", "cell2", "--mbs", address).says("Waiting for the MBS")
    mbs = cli("mbs", "--bind", address, "--patience", 1.5, code=3)
    assert "cell1, cell3 did not join" in mbs.stderr
    hbs.ends_with(3)


def test_an_hbs_gives_up_on_an_mbs_that_never_comes(cli):
    message = cli(
        "hbs", "--cell", "cell1", "--mbs", free_address(), "--patience", 0.5, code=3
    ).stderr
    assert "the MBS has not answered" in message


def test_an_hbs_of_another_scenario_is_refused_and_the_run_goes_on(cli):
    address = free_address()
    mbs = cli.start("mbs", "--bind", address)
    stray = cli("hbs", EXAMPLES / "dense.toml", "--cell", "west", "--mbs", address, code=3)
    assert "no cell named 'west'" in stray.stderr
    cli("hbs", *(f"--cell={cell}" for cell in CELLS), "--mbs", address)
    mbs.ends_with(0)


def test_a_second_hbs_for_a_cell_is_refused(cli):
    address = free_address()
    cli.start("mbs", "--bind", address, "--lease", 0.5)
    twins = [cli.start("hbs", "--cell", "cell1", "--mbs", address) for _ in range(2)]
    wait_for(lambda: any("another HBS" in twin.stderr for twin in twins))
    assert sum("another HBS" in twin.stderr for twin in twins) == 1


def test_a_port_in_use_is_named(cli):
    address = free_address()
    cli.start("mbs", "--bind", address).says("Listening")
    assert address in cli("mbs", "--bind", address, code=3).stderr


def test_an_hbs_from_before_the_mbs_restarted_cannot_affect_the_new_run(cli):
    address = free_address()
    endless = ("--search", "subgradient", "--limit", 1, "--backhaul", 10, "--lease", 1)
    old = cli.start("hbs", *(f"--cell={cell}" for cell in CELLS), "--mbs", address)
    first = cli.start("mbs", "--bind", address, *endless).says("Every cell has joined")
    first.process.kill()
    first.process.wait()

    second = cli.start("mbs", "--bind", address, *SLOW, "--json")
    assert "another run" in old.ends_with(3).stderr
    cli("hbs", *(f"--cell={cell}" for cell in CELLS), "--mbs", address)
    assert second.ends_with(0).json["price"] == pytest.approx(0.490998363339)


def test_an_oracle_says_how_many_slots_were_late(cli):
    mbs, oracle = free_address(), free_address()
    air = cli.start("oracle", "--bind", oracle, "--duration", 2, "--json")
    hbs = cli.start("hbs", *(f"--cell={cell}" for cell in CELLS), "--mbs", mbs, "--oracle", oracle)
    leader = cli.start("mbs", "--bind", mbs, "--oracle", oracle, "--duration", 2)
    leader.says("Every cell has joined")
    time.sleep(0.5)  # Slots begin a moment later.
    hbs.process.send_signal(signal.SIGSTOP)
    time.sleep(0.5)
    hbs.process.send_signal(signal.SIGCONT)
    outcome = air.ends_with(0).json
    assert 0 < outcome["late_slots"] <= outcome["slots"]


def test_a_restarted_oracle_ends_the_old_run(cli):
    mbs, oracle = free_address(), free_address()
    endless = ("--search", "subgradient", "--limit", 1, "--backhaul", 10, "--feedback", "measured")
    first = cli.start("oracle", "--bind", oracle)
    hbs = cli.start("hbs", *(f"--cell={cell}" for cell in CELLS), "--mbs", mbs, "--oracle", oracle)
    leader = cli.start("mbs", "--bind", mbs, "--oracle", oracle, "--lease", 1, *endless)
    leader.says("Every cell has joined")
    first.process.kill()
    first.process.wait()
    cli.start("oracle", "--bind", oracle)
    assert "the oracle has not answered" in leader.ends_with(3).stderr
    hbs.ends_with(3)


@pytest.mark.parametrize("role", ["mbs", "oracle"])
def test_listening_beyond_loopback_without_keys_needs_insecure(cli, role):
    assert "--insecure" in cli.refuses(role, "--bind", "0.0.0.0:5550")
