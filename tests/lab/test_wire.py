"""`wire` and the time on the air, against a capture and a real delay."""

import csv
import os
import signal
from contextlib import contextmanager

import pytest

from femtobed import generate, run
from tests.lab.capture import DOWN, UP, capture, delayed, retransmissions
from tests.support.processes import EXAMPLES, strict_json

pytestmark = [pytest.mark.lab, pytest.mark.timeout(600)]

LAB_RUN = ("lab", "run", "lab.toml")
NO_EQUILIBRIUM = 1
# Up to round 127, a price and a report have sizes that no other message has.
PRICE, REPORT, CURVE = 23, 27, 33
AT_LEAST_30_MS = 31  # wirefilter counts whole milliseconds, so it can be up to one early.
MANY_ROUNDS = ("--search", "subgradient", "--limit", 1, "--max-rounds", 120)


def bargaining(packets, request, answer):
    """From the first request to the last answer, which are known by their sizes."""
    first = [p.source_port == DOWN and p.payload == request for p in packets].index(True)
    last = max(i for i, p in enumerate(packets) if p.destination_port == UP and p.payload == answer)
    return packets[first : last + 1]


@contextmanager
def losing(lab, percent):
    """Each host drops what comes in, after a capture has seen it. So the MBS's sees every try."""
    loss = f"{DOWN}-{UP} numgen random mod 100 < {percent}"
    with (
        lab.firewall("core", f"tcp dport {loss}", None),
        lab.firewall("bench1", f"tcp sport {loss}", None),
        lab.firewall("bench2", f"tcp sport {loss}", None),
    ):
        yield


def assert_close(wire, packets):
    assert wire["packets"] == pytest.approx(len(packets), rel=0.03)
    assert wire["ip_bytes"] == pytest.approx(sum(p.ip_bytes for p in packets), rel=0.03)


@pytest.mark.parametrize("secure", [False, True])
def test_packets_and_ip_bytes_are_those_of_a_capture(lab, desk, tmp_path, secure):
    with capture(lab, tmp_path / "core.pcap") as packets:
        running = desk.start_run(*MANY_ROUNDS, *["--insecure"] * (not secure), command=LAB_RUN)
        wire = running.ends_with(NO_EQUILIBRIUM).json["wire"]
    assert_close(wire, bargaining(packets, PRICE + CURVE * secure, REPORT + CURVE * secure))
    assert wire["all_ends_counted"]


def test_a_message_of_many_segments_counts_as_many_packets(lab, desk, tmp_path):
    generate("suburban", cells=300, seed=0, out=tmp_path / "large")
    options = ("--search", "central", "--pricing", "nonuniform", "--processes", 2, "--insecure")
    with capture(lab, tmp_path / "core.pcap") as packets:
        running = desk.start_run("large/scenario.toml", *options, command=LAB_RUN).ends_with(0)
    state = [p.destination_port == UP and p.ip_bytes == 1500 for p in packets].index(True)
    survey = [p.payload for p in packets[:state] if p.source_port == DOWN and p.payload][-1]
    assert_close(running.json["wire"], bargaining(packets, survey, REPORT))


def test_retransmissions_of_both_directions_are_those_of_a_capture(lab, desk, tmp_path):
    with capture(lab, tmp_path / "core.pcap") as packets, losing(lab, percent=5):
        running = desk.start_run(*MANY_ROUNDS, "--insecure", "--lease", 30, command=LAB_RUN)
        wire = running.ends_with(NO_EQUILIBRIUM, seconds=300).json["wire"]
    span = bargaining(packets, PRICE, REPORT)
    assert retransmissions([p for p in span if p.destination_port == UP]) > 0
    assert wire["retransmissions"] == pytest.approx(retransmissions(span), rel=0.1)


def test_what_a_closed_connection_carried_is_kept(lab, desk, tmp_path):
    with capture(lab, tmp_path / "core.pcap") as packets:
        running = desk.start_run(*MANY_ROUNDS, "--insecure", "--backhaul", 15, command=LAB_RUN)
        running.reaches_round(40)
        nodes = strict_json((running.record / "run.json").read_text())["nodes"]
        os.kill(nodes[-1]["pid"], signal.SIGKILL)
        result = running.ends_with(NO_EQUILIBRIUM).json
    assert result["lost_cells"] == ["cell3"]
    assert_close(result["wire"], bargaining(packets, PRICE, REPORT + (result["rounds"] > 127)))
    assert not result["wire"]["all_ends_counted"]


def test_a_real_delay_shows_in_the_round_trip_and_is_not_air(lab, desk):
    with delayed(lab, "core", AT_LEAST_30_MS):
        result = desk.start_run(EXAMPLES / "dense.toml", command=LAB_RUN).ends_with(0).json
    assert 0.06 <= result["wire"]["round_trip_seconds"] < 0.09
    assert result["bargaining_seconds"] - result["air_seconds"] >= 0.06 * result["rounds"]


def test_a_distant_oracle_is_timed_apart_and_warned_of(lab, desk):
    with delayed(lab, "radio", AT_LEAST_30_MS):
        result = desk.start_run(EXAMPLES / "dense.toml", command=LAB_RUN).ends_with(0).json
    assert 0.06 * result["slots"] <= result["air_seconds"] < result["bargaining_seconds"]
    assert any("on the air" in warning for warning in result["warnings"])


@pytest.mark.parametrize("adapt", ["slot", "round"])
def test_on_moving_air_a_distant_oracle_is_said_to_cost_rate(lab, desk, adapt):
    moving = EXAMPLES / "dense.toml", "--duration", 1, "--adapt", adapt
    with delayed(lab, "radio", AT_LEAST_30_MS):
        result = desk.start_run(*moving, command=LAB_RUN).ends_with(0).json
    assert "far_oracle" in result["warning_codes"] and "slow_air" not in result["warning_codes"]


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_overhead_runs_on_the_hosts(lab, desk, tmp_path):
    grid = ("--sizes", 4, "--scheme", "secant", "--inventory", "lab.toml", "--out", "costs")
    with capture(lab, tmp_path / "core.pcap") as packets:
        assert "IP bytes" in desk("overhead", *grid).stdout
    (row,) = rows_of(tmp_path / "costs/overhead.csv")
    assert int(row["bytes"]) == 4 * int(row["rounds"]) * (PRICE + REPORT + 2 * CURVE)
    assert int(row["messages"]) <= int(row["packets"]) < len(packets)


def test_real_and_emulated_backhauls_side_by_side(lab, desk, tmp_path):
    """With -s, it prints the table of docs/overhead.md."""

    def measure(name, *options):
        grid = ("--sizes", 10, "--scheme", "bisection", "--secure", "--out", name)
        print(desk("overhead", *grid, *options).stdout)
        return rows_of(tmp_path / name / "overhead.csv")

    backhauls = ("--backhaul", "30", "--backhaul", "30,0,0.05")
    emulated, emulated_loss = measure("emulated", *backhauls)
    with delayed(lab, "core", 30):
        (real,) = measure("real", "--inventory", "lab.toml")
        with losing(lab, percent=5):
            (real_loss,) = measure("lossy", "--inventory", "lab.toml")
    assert emulated["revenue"] == real["revenue"] == emulated_loss["revenue"]
    assert emulated["bytes"] == real["bytes"]
    assert float(real["bargaining_seconds"]) >= 0.06 * int(real["rounds"])
    assert int(emulated_loss["repairs"]) > 0 and int(real_loss["retransmissions"]) > 0


def test_a_sweep_runs_on_the_hosts_and_resumes_only_there(lab, desk, tmp_path):
    grid = ("sweep", "--limits", "5,10", "--scheme", "secant", "--out", "curves")
    with capture(lab, tmp_path / "core.pcap") as packets:
        desk(*grid, "--inventory", "lab.toml", "--insecure")
    rows = rows_of(tmp_path / "curves/sweep.csv")
    for row, limit in zip(rows, (5, 10), strict=True):
        local = run(limit=limit, in_process=True)
        assert (float(row["revenue"]), int(row["bytes"])) == (local.revenue, local.bytes)
    assert 0 < sum(int(row["packets"]) for row in rows) < len(packets)
    assert "differs in its options" in desk.refuses(*grid, "--in-process")
