"""How `wire`, the time on the air and unanswered messages reach the user."""

import pytest

from femtobed import InputError, overhead, report, run, sweep
from tests.support.processes import EXAMPLES


def test_real_sockets_have_a_wire_and_a_time_on_the_air(tmp_path):
    result = run(EXAMPLES / "dense.toml", backhaul="20", out=tmp_path / "record")
    wire = result.wire
    assert wire["packets"] >= result.messages
    assert wire["ip_bytes"] >= result.bytes + 40 * wire["packets"]
    assert 0 < result.air_seconds <= result.bargaining_seconds - 0.04 * result.rounds
    assert not any("on the air" in warning for warning in result.warnings)
    page = report(result.record).read_text()
    assert f"{wire['ip_bytes']:,} IP bytes" in page and "spent on the air" in page


def test_a_run_in_process_has_no_wire():
    result = run(EXAMPLES / "dense.toml", in_process=True)
    assert (result.wire, result.air_seconds) == (None, 0)


@pytest.mark.parametrize("feedback", ["reported", "measured", "quoted"])
@pytest.mark.parametrize("search", ["secant", "central"])
def test_with_no_fault_every_request_is_answered(search, feedback):
    result = run(search=search, feedback=feedback, pricing="nonuniform", in_process=True)
    assert result.unanswered == 0


def test_each_dropped_message_leaves_a_request_unanswered():
    result = run(search="bisection", backhaul="5,0,0.2", in_process=True)
    assert result.unanswered == result.traffic["bargaining"]["dropped"] > 0


@pytest.mark.parametrize("experiment", [overhead, sweep])
def test_a_missing_inventory_is_refused_before_a_folder_is_made(experiment, tmp_path):
    with pytest.raises(InputError, match=r"lab\.toml"):
        experiment(inventory=tmp_path / "lab.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("other", [{"in_process": True}, {"workers": 2}])
def test_a_sweep_in_a_lab_takes_no_other_place_to_run(other):
    with pytest.raises(InputError, match="one at a time"):
        sweep(inventory="lab.toml", **other)
