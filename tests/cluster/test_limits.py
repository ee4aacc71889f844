"""Several limits on real processes and sockets."""

import pytest
import zmq

from femtobed import run, solve
from tests.support.limits import limited_network
from tests.support.processes import ROOT, free_address
from tests.support.version_1_hbs import Hub


@pytest.mark.parametrize("options", [{"processes": 2}, {"search": "central", "secure": True}])
def test_a_real_cluster_agrees_with_solve_and_with_virtual_time(options):
    scenario = limited_network(2, 4, 3, 2, radius=0.05, peak=1)
    result = run(scenario, **options)
    assert result.status == "converged", result.reason
    assert result.channel_powers == pytest.approx(solve(scenario).channel_powers, rel=1e-4)
    virtual = run(scenario, in_process=True, **options | {"secure": False})
    payloads = [each.traffic["bargaining"]["payload_bytes"] for each in (result, virtual)]
    assert payloads[0] == payloads[1]


def test_an_hbs_of_plain_version_1_is_refused_and_told_why(cli):
    file, address = ROOT / "examples/protected.toml", free_address()
    cli.start("mbs", file, "--bind", address, "--oracle", free_address(), "--patience", 20)
    context = zmq.Context()
    try:
        with pytest.raises(AssertionError, match="this run has several limits"):
            Hub(context, address).greet(solve(file).cells[0])
    finally:
        context.destroy(linger=0)
