"""`femtobed mbs --out`."""

import signal

import pytest

from femtobed import load_run, report
from tests.support.processes import free_address


def test_it_records_the_rounds_and_the_traffic_and_no_gain(cli):
    address = free_address()
    mbs = cli.start("mbs", "--bind", address, "--out", "kept", "--json")
    cli("hbs", "--cell=cell1", "--cell=cell2", "--cell=cell3", "--mbs", address)
    printed, record = mbs.ends_with(0).json, load_run(cli.folder / "kept")
    assert record.scenario is None and record.run["cells"] == ["cell1", "cell2", "cell3"]
    assert record.rounds["price"][-1] == pytest.approx(0.490998363339)
    assert record.rounds["bytes"].sum() == record.result["bytes"] == printed["bytes"] == 4 * 50
    assert "Every cell has joined" in (record.folder / "logs/mbs.log").read_text()
    assert "Price and interference by round" in report(record.folder).read_text()


def test_an_interrupted_mbs_says_so_in_its_record(cli):
    mbs = cli.start("mbs", "--bind", free_address(), "--out", "kept").says("Listening")
    mbs.process.send_signal(signal.SIGINT)
    mbs.ends_with(130)
    assert load_run(cli.folder / "kept").result["reason"] == "it was interrupted"
