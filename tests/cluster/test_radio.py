"""Real processes on mock radios."""

import math
import os
import signal
import time

import psutil
import pytest

from femtobed import InputError, load_run, report, run
from tests.support.mock_radio import TRUE_GAINS, on_air, settings_of
from tests.support.processes import EXAMPLES, ROOT, free_address, wait_for

FILE = ROOT / "tests/support/mock_radio.py"
MOCK = f"{FILE}:Mock"
LIMIT = 5.0


@pytest.fixture
def air(tmp_path, monkeypatch):
    monkeypatch.setenv("MOCK_AIR", str(tmp_path))
    return tmp_path


def transmits(air):
    return any(on_air(air).values())


def test_the_mbs_steers_on_what_its_radio_reads_and_the_result_is_that(air):
    result = run(radio=MOCK, duration=3, feedback="measured", slot=30, processes=2, out=air / "run")
    assert result.measured and result.status != "failed", result.reason
    assert not transmits(air)
    for cell, power in zip(result.cells, result.powers, strict=True):
        assert pytest.approx(power) in [watts for _, watts in settings_of(air, cell)[-3:]]
    assert result.powers @ list(TRUE_GAINS.values()) == pytest.approx(LIMIT, rel=0.1)
    assert result.interference == pytest.approx(LIMIT, rel=0.1)
    assert math.isnan(result.sum_rate) and math.isnan(result.tracking["mean_revenue"])
    assert load_run(air / "run").result["measured"] is True
    assert not (air / "run/logs/oracle.log").exists()


@pytest.mark.long
def test_a_baseline_sets_the_radios_to_its_powers(air):
    result = run(radio=MOCK, duration=1, baseline="equal-grants", slot=30, processes=2)
    assert (result.status, result.baseline) == ("tracked", "equal-grants") and not transmits(air)
    for cell, gain in zip(result.cells, (0.01, 0.1, 1), strict=True):
        assert max(watts for _, watts in settings_of(air, cell)) == pytest.approx(LIMIT / 3 / gain)


@pytest.mark.long
def test_a_quote_never_reaches_a_radio(air):
    result = run(
        radio=MOCK, duration=5, feedback="quoted", start_price=1e-3, processes=1, out=air / "run"
    )
    assert load_run(air / "run").rounds["demand"][0] > 100 * LIMIT
    for cell, gain in TRUE_GAINS.items():
        assert max(watts for _, watts in settings_of(air, cell)) * gain / 2 <= LIMIT
    # The cells believe in half their gains. Only the radio shows it, and the MBS believes that.
    assert result.peak_interference > 1.2 * LIMIT
    assert result.interference == pytest.approx(LIMIT, rel=0.1)
    assert "radios" in report(air / "run").read_text()


@pytest.mark.parametrize(
    ("kind", "node", "words"),
    [
        ("Raises", "HBS cell2", "the amplifier is too hot"),
        pytest.param("Hangs", "HBS cell2", "has not returned", marks=pytest.mark.long),
        pytest.param("ReadsDbm", "the MBS", "not dBm", marks=pytest.mark.long),
    ],
)
def test_a_bad_call_ends_the_run_in_silence_and_names_the_node(air, kind, node, words):
    result = run(radio=f"{FILE}:{kind}", duration=60, start_price=0.1)
    assert result.status == "failed"
    assert result.reason.startswith(node) and words in result.reason
    assert not transmits(air)


@pytest.mark.parametrize(
    ("whom", "ending"),
    [
        ("launcher", signal.SIGINT),
        pytest.param("launcher", signal.SIGTERM, marks=pytest.mark.long),
        pytest.param("launcher", signal.SIGKILL, marks=pytest.mark.long),
        pytest.param("supervisor", signal.SIGKILL, marks=pytest.mark.long),
        pytest.param("mbs", signal.SIGKILL, marks=pytest.mark.long),
    ],
)
def test_however_a_run_is_ended_its_radios_fall_silent(cli, air, whom, ending):
    running = cli.start_run("--radio", MOCK, "--duration", 60, "--processes", 2).reaches_round(20)
    wait_for(lambda: transmits(air))
    mbs = running.pids()["mbs"]
    pids = {"launcher": running.process.pid, "mbs": mbs, "supervisor": psutil.Process(mbs).ppid()}
    os.kill(pids[whom], ending)
    assert running.left_nothing(30)
    assert not transmits(air)


@pytest.mark.long
def test_with_no_launcher_a_killed_mbs_leaves_every_radio_silent_within_a_lease(cli, air):
    address, lease = free_address(), 2
    mbs = cli.start("mbs", "--bind", address, "--radio", MOCK, "--duration", 60, "--lease", lease)
    for cell in TRUE_GAINS:
        cli.start("hbs", "--mbs", address, "--cell", cell, "--radio", MOCK)
    wait_for(lambda: all(len(settings_of(air, cell)) > 20 for cell in TRUE_GAINS))
    assert transmits(air)
    mbs.process.kill()
    killed = time.monotonic()
    wait_for(lambda: not transmits(air))
    scheduling = 0.25
    assert max(settings_of(air, cell)[-1][0] for cell in TRUE_GAINS) < killed + lease + scheduling


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"duration": None}, "Add --duration"),
        ({"in_process": True}, "--in-process"),
        ({"scenario": EXAMPLES / "protected.toml"}, "several channels.*set_powers"),
        ({"cross_prices": True, "scenario": EXAMPLES / "dense.toml"}, "--cross-prices.*set_tones"),
        ({"oracle": True}, "--oracle"),
        ({"gain_error_db": 1}, "--gain-error-db"),
    ],
)
def test_what_radios_cannot_do_is_refused(options, words):
    with pytest.raises(InputError, match=f"--radio.*{words}"):
        run(**{"radio": MOCK, "duration": 1, **options})
