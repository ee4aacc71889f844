import csv
import os
import time

import numpy as np
import pytest

from common.protocol.settings import Settings
from deploy.specs import even_groups
from femtobed import run
from femtobed.api.run import locally, run_cluster
from tests.support.marks import first_quick
from tests.support.networks import assert_equilibrium, paper, random_network
from tests.support.processes import lines_of
from tests.support.relay import Relay

CRAWL = {"search": "subgradient", "max_rounds": 300}
SEED_WITH_AN_EARLY_LOSS = 3


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        pytest.param(paper(), CRAWL, id="rounds-of-every-width"),
        pytest.param(
            paper(), {"backhaul": "fibre,loss=20%", "lease": 1}, id="loss-and-keep-alives"
        ),
        pytest.param(random_network(0, 4, 0.2), {"feedback": "quoted"}, id="quotes-and-oracle"),
        pytest.param(
            random_network(0, 70, 0.1),
            {"search": "central", "processes": 2, "blocks": 2, "feedback": "measured"},
            id="long-frames",
        ),
    ],
)
def test_the_reported_bytes_equal_those_of_a_relay(scenario, options, secure):
    relay, settings = Relay(), Settings(secure=secure, **options)

    def redirect(role, address):
        down, up = (relay.forward(role, port) for port in address[1:])
        return address._replace(down=down, up=up)

    groups = even_groups(np.arange(len(scenario)), settings.hbs_processes(len(scenario)))
    result = run_cluster(scenario, settings, groups, locally(settings, redirect), {})
    relay.close()

    traffic = {purpose: part["bytes"] for purpose, part in result.traffic.items()}
    assert result.status != "failed" and traffic["bargaining"] == result.bytes > 0
    assert (
        relay.carried["mbs"] == traffic["bargaining"] + traffic["joining"] + traffic["keep-alive"]
    )
    assert relay.carried.get("oracle", 0) == traffic["oracle"]
    for part in result.traffic.values():
        assert part["sent"] == part["received"] + part["dropped"]


def test_counts_by_round_and_by_node_add_up_to_the_result(tmp_path):
    result = run(feedback="quoted", backhaul="2,1,0.2", out=tmp_path)
    rounds = lines_of(tmp_path / "rounds.jsonl")
    with (tmp_path / "traffic.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["purpose"] == "bargaining"]
    for key in ("messages", "bytes"):
        for role in ("mbs", "hbs"):
            assert sum(int(row[key]) for row in rows if row["role"] == role) == getattr(result, key)
        by_type = sum(kind[key] for line in rounds for kind in line["types"].values())
        assert by_type == sum(line[key] for line in rounds)
        assert by_type == pytest.approx(getattr(result, key), rel=0.1)  # A repair may come late.


@pytest.mark.parametrize("feedback", ["reported", "measured", "quoted"])
@pytest.mark.parametrize("search", ["secant", "bisection", "subgradient", "central"])
def test_every_search_reaches_the_loss_free_equilibrium_over_lossy_dsl(search, feedback):
    options = {"search": search, "feedback": feedback, "in_process": True, "limit": 10}
    lossy, clean = run(backhaul="dsl,loss=10%", seed=3, **options), run(**options)
    assert lossy.status == "converged"
    assert (lossy.powers.tolist(), lossy.rounds) == (clean.powers.tolist(), clean.rounds)
    bargaining = lossy.traffic["bargaining"]
    assert lossy.messages - clean.messages == lossy.repairs
    assert bargaining["sent"] == bargaining["received"] + bargaining["dropped"]
    if search == "subgradient":
        assert bargaining["dropped_by_reason"]["lost"] / lossy.messages == pytest.approx(
            0.1, abs=0.02
        )


@pytest.mark.parametrize("search", first_quick(["secant", "bisection", "subgradient", "central"]))
def test_a_real_cluster_repairs_its_losses(search):
    scenario = paper(gain_to_hbs=np.where(np.eye(3), 1, 0.002))
    options = {"search": search, "start_price": 0.45, "step": 0.07}
    lossy = run(scenario, backhaul="dsl,loss=10%", seed=SEED_WITH_AN_EARLY_LOSS, **options)
    assert lossy.powers.tolist() == run(scenario, in_process=True, **options).powers.tolist()
    assert lossy.repairs > 0


def test_delays_lie_in_the_profiles_range_and_follow_the_seed():
    one_cell = paper(gain_to_mbs=[1])
    a, b, c = (run(one_cell, backhaul="dsl", seed=s, in_process=True, **CRAWL) for s in (1, 1, 2))
    assert a.bargaining_seconds == b.bargaining_seconds != c.bargaining_seconds
    assert a.round_seconds == pytest.approx(0.075, abs=0.004)
    assert a.timing["round"]["p95"] < a.timing["round"]["p99"] <= 0.12


def test_a_real_round_waits_out_the_delay_and_counts_it_as_waiting():
    timing = run(backhaul="30", search="bisection").timing
    assert timing["round"]["median"] >= 0.06
    assert 0 < timing["computing"]["median"] < timing["waiting"]["median"]


SKEWED = """
import os, time
from common.transport import driver, fast_path
from femtobed import Response

driver.monotonic = fast_path.monotonic = lambda: time.monotonic() + 86_400 * (1 + os.getpid() % 7)
"""


def test_clocks_that_are_days_apart_change_no_figure(tmp_path):
    (tmp_path / "skewed.py").write_text(SKEWED)
    options = {"search": "bisection", "backhaul": "30", "oracle": True, "lease": 2}
    began = time.monotonic()
    result = run(response=f"{tmp_path}/skewed.py:Response", **options)
    assert (result.status, result.faults) == ("converged", [])
    times = [seconds for ranks in result.timing.values() for seconds in ranks.values()]
    times += [result.startup_seconds, result.bargaining_seconds]
    assert 0 < min(times) <= max(times) < time.monotonic() - began


@pytest.mark.parametrize(
    "options",
    [{}, {"feedback": "quoted"}, {"search": "central"}, {"search": "central", "assume": "ideal"}],
)
def test_a_batched_run_gives_what_a_link_for_each_cell_really_costs(options):
    scenario = random_network(0, 40, 0.1)
    batched, alone = (run(scenario, processes=k, in_process=True, **options) for k in (3, 40))
    assert batched.batched and not alone.batched and alone.unbatched is None
    assert batched.messages * 40 == alone.messages * 3
    assert (batched.unbatched["messages"], batched.unbatched["bytes"]) == (
        alone.messages,
        alone.bytes,
    )


def test_many_cells_share_a_few_processes():
    scenario = random_network(0, 20_000)
    result = run(scenario, processes=3)
    assert_equilibrium(scenario, result)
    assert result.messages == 2 * 3 * result.rounds


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs to choose its cores")
def test_a_saturated_cpu_is_warned_of_and_an_idle_one_is_not(cli):
    cli("generate", "suburban", "--sparse", "--out", "homes")
    one_core = {"preexec_fn": lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})}
    crowded = ("homes/scenario.toml", "--search", "subgradient", "--max-rounds", 300)
    assert "saturated" in cli("run", *crowded, code=1, **one_core).stderr
    assert "saturated" not in cli("run", "--backhaul", 200).stderr


def test_the_overhead_command_writes_its_table_and_plot(cli):
    schemes = ("--scheme", "measured", "--scheme", "nonuniform/central")
    printed = cli(
        "overhead", "--sizes", "2,5", *schemes, "--backhaul", "fibre", "--out", "o"
    ).stdout
    with (cli.folder / "o/overhead.csv").open() as file:
        rows = list(csv.DictReader(file))
    per_cell_and_round = [int(r["messages"]) / int(r["cells"]) / int(r["rounds"]) for r in rows]
    assert per_cell_and_round == [1, 1, 4, 4]
    assert all(f"{int(row['bytes']):,}" in printed for row in rows)
    assert (cli.folder / "o/overhead.png").read_bytes().startswith(b"\x89PNG")
    assert "Did you mean secant?" in cli.refuses("overhead", "--scheme", "secnt")
