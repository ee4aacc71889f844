"""Cross prices on real processes, against figures that a multi-start solver found."""

import pytest

from femtobed import run


@pytest.mark.parametrize(
    ("pricing", "figure", "least"),
    [
        ("uniform", "sum_rate", 52.5),
        pytest.param("nonuniform", "revenue", 9.636, marks=pytest.mark.long),
    ],
)
def test_a_real_cluster_reaches_the_optimum_of_the_powder_network(powder, pricing, figure, least):
    result = run(powder / "scenario.toml", pricing=pricing, cross_prices=True)
    assert result.status == "converged" and getattr(result, figure) >= least


@pytest.mark.long
def test_and_that_of_its_eight_receivers(powder):
    result = run(powder / "eight_receivers.toml", cross_prices=True, processes=3)
    assert result.status == "converged" and result.sum_rate >= 51.9
