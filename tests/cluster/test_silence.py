"""However a run on radios ends, each is silent or named. tests/lab has the same over hosts."""

import os
import signal

import numpy as np
import pytest

from femtobed import load_scenario, run
from tests.support import full_radio
from tests.support.processes import EXAMPLES, free_address, wait_for
from tests.support.silence import OnRadios

LONG = pytest.mark.long


@pytest.mark.parametrize("start", ["fork", pytest.param("spawn", marks=LONG)])
def test_a_killed_hbss_radio_is_silenced_while_the_run_goes_on(cli, monkeypatch, start):
    monkeypatch.setenv("FEMTOBED_START", start)
    run = OnRadios(cli, "--lease", 1, seconds=4)
    os.kill(run.running.pids()[run.victim], signal.SIGKILL)
    wait_for(lambda: run.victim not in run.transmitting())
    assert run.named_at_the_end(0) == set()
    assert run.result["lost_cells"] == [run.victim] and run.result["powers"][0] == 0


@LONG
def test_a_radio_that_cannot_be_opened_afresh_is_named_and_its_share_is_not_sold_again(cli):
    limit = 1e-14
    run = OnRadios(cli, "--lease", 1, "--limit", limit, seconds=7)
    wait_for(lambda: abs(run.total(-1) / limit - 1) < 0.02)
    run.breaks("__init__")
    os.kill(run.running.pids()[run.victim], signal.SIGKILL)
    assert run.named_at_the_end(0) == {run.victim} == run.transmitting()
    assert "the device is unplugged" in run.running.stderr
    assert run.total(-5, run.victim) > 0.2 * limit
    assert run.total(-5) == pytest.approx(limit, rel=0.1, abs=0)


@pytest.mark.parametrize(
    ("whom", "ending", "code"),
    [("launcher", signal.SIGINT, 130), pytest.param("mbs", signal.SIGKILL, 3, marks=LONG)],
)
def test_a_fall_silent_that_raises_is_reported_however_the_run_ends(cli, whom, ending, code):
    run = OnRadios(cli)
    run.breaks("fall_silent")
    os.kill(run.running.pids().get(whom, run.running.process.pid), ending)
    assert run.named_at_the_end(code) == {run.victim}
    assert "fall_silent of the radio of north raised" in run.running.stderr
    assert run.result["warning_codes"][-2:] == ["silence_failed", "maybe_on_air"]


@LONG
def test_an_hbs_that_is_paused_as_the_run_ends_is_woken_to_silence_its_radio(cli):
    run = OnRadios(cli, "--lease", 1, seconds=3)
    os.kill(run.running.pids()[run.victim], signal.SIGSTOP)
    assert run.named_at_the_end(0) == set()


@LONG
def test_a_run_ends_at_once_when_every_hbs_has_died(cli):
    run = OnRadios(cli)
    for cell in run.cells:
        os.kill(run.running.pids()[cell], signal.SIGKILL)
    assert run.named_at_the_end(3) == set() and "every cell was lost" in run.result["reason"]


@LONG
def test_a_power_that_is_set_late_does_not_outlast_the_silence(cli):
    """The stuck call takes effect after the `fall_silent` that went round it."""
    run = OnRadios(cli)
    run.breaks("set_powers", "dawdles")
    wait_for((run.air / "dawdling").exists)
    run.running.process.send_signal(signal.SIGINT)
    assert run.named_at_the_end(130) == set()
    assert [any(call[1:]) for call in run.calls(run.victim)[-3:]] == [False, True, False]


@LONG
def test_an_hbs_by_hand_names_its_own_cell_last(cli):
    address, scenario = free_address(), EXAMPLES / "dense.toml"
    full_radio.lay_air(cli.folder, network := load_scenario(scenario))
    radio = "--radio", f"{full_radio.__file__}:Faulty", "--radio-option", f"air={cli.folder}"
    cli.start("mbs", scenario, "--bind", address, "--duration", 60, *radio)
    cells = np.ravel([("--cell", cell) for cell in network.names])
    hbs = cli.start("hbs", scenario, "--mbs", address, *cells, *radio)
    wait_for(lambda: "north" in full_radio.transmitting(cli.folder, ["north"]))
    full_radio.break_radio(cli.folder, "north", "fall_silent", "raises")
    hbs.process.send_signal(signal.SIGINT)
    assert "Maybe on the air: north." in hbs.ends_with(130).stderr.splitlines()[-1]


@LONG
def test_in_python_an_interrupt_carries_the_names(tmp_path):
    options = full_radio.lay_air(tmp_path, network := load_scenario(EXAMPLES / "dense.toml"))

    def interrupt(_):
        if full_radio.transmitting(tmp_path, ["north"]):
            full_radio.break_radio(tmp_path, "north", "fall_silent", "raises")
            raise KeyboardInterrupt

    options["radio"] = f"{full_radio.__file__}:Faulty"
    with pytest.raises(KeyboardInterrupt) as caught:
        run(network, duration=60, progress=interrupt, **options)
    assert caught.value.__notes__[-1].startswith("Maybe on the air: north.")
