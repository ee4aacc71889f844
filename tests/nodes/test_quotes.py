import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femtobed import run
from tests.support.networks import random_network
from tests.support.processes import lines_of


@pytest.mark.long
@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    cells=st.integers(1, 6),
    radius=st.sampled_from([0, 0.2, 0.8, 3]),
    capped=st.booleans(),
    options=st.fixed_dictionaries(
        {
            "pricing": st.sampled_from(["uniform", "nonuniform"]),
            "search": st.sampled_from(["secant", "bisection", "subgradient", "central"]),
            "blocks": st.sampled_from([None, 3]),
            "correlation": st.sampled_from([0, 0.99]),
            "backhaul": st.sampled_from(["none", "dsl,loss=20%"]),
            "max_rounds": st.sampled_from([3, 60]),
            "processes": st.sampled_from([None, 2]),
        }
    ),
)
def test_no_slot_at_the_oracle_exceeds_the_limit(
    tmp_path_factory, seed, cells, radius, capped, options
):
    scenario, out = random_network(seed, cells, radius, capped), tmp_path_factory.mktemp("run")
    result = run(
        scenario, feedback="quoted", oracle=True, seed=seed, out=out, in_process=True, **options
    )
    totals = [total for line in lines_of(out / "slots.jsonl") for total, _ in line["slots"]]
    assert result.status != "failed"
    assert len(totals) == result.slots
    assert max(totals, default=0) == result.peak_interference <= scenario.interference_limit
    assert result.interference <= scenario.interference_limit


def test_a_sparse_network_transmits_once_and_only_at_the_final_price():
    result = run(feedback="quoted", search="subgradient", limit=10, in_process=True)
    assert (result.status, result.slots) == ("converged", 1)
    assert 10 * (1 - 1e-6) <= result.peak_interference <= 10


def test_a_run_that_does_not_converge_stays_silent():
    result = run(feedback="quoted", search="subgradient", limit=100, in_process=True)
    assert (result.status, result.slots, result.interference) == ("not_converged", 0, 0)
