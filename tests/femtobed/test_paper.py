import csv

import numpy as np
import pytest

from femtobed import load_run
from femtobed.experiments import claims, ranges
from tests.support.networks import PAPER_ROWS


@pytest.mark.long
def test_the_figures_their_data_and_the_verdicts(cli):
    printed, out = cli("paper", "--out", "figures").stdout, cli.folder / "figures"

    def rows(name, limit):
        with (out / f"{name}.csv").open() as file:
            every = list(csv.DictReader(file))
        return [row for row in every if float(row["interference_limit"]) == pytest.approx(limit)]

    for name in ("revenue", "sum_rate", "prices", "subgradient", "bisection", "dense_revenue"):
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    for known in (row for row in PAPER_ROWS if row["interference_limit"] in ("0.01", "1", "100")):
        limit, pricing = float(known["interference_limit"]), known["pricing"]
        bound = known["cross_interference_bound"]
        places = [("dense_revenue", f"epsilon_{bound}", "revenue")] * (pricing == "uniform")
        if bound == "0":
            places += [("revenue", pricing, "revenue"), ("sum_rate", pricing, "sum_rate")]
            places += [("prices", "price_3", "price_3")] * (pricing == "nonuniform")
        for figure, column, key in places:
            assert float(rows(figure, limit)[0][column]) == pytest.approx(float(known[key]))

    assert len(rows("subgradient", 5)) == 1838
    assert len({node["pid"] for node in load_run(out / "records/bisection-5").run["nodes"]}) == 4
    for limit in (5, 50, 76):
        assert len(rows("subgradient", limit)) == ranges.subgradient_rounds(limit)

    # A round multiplies the error by 1 − 0.001·(Q + 1.11)²/3, which passes 0 and then −1. In
    # Example 4 the last difference stops widening when ε = 2 admits cell 3, at 3·(2 − 0.11).
    with (out / "claims.csv").open() as file:
        partly = {r["claim"]: r["holds_for"] for r in csv.DictReader(file) if r["holds"] != "True"}
    assert partly == {
        "The subgradient search converges for every Q": f"Q < {6000**0.5 - 1.11:.1f}",
        "It converges faster as Q grows": f"Q up to {3000**0.5 - 1.11:.0f}",
        "The differences shrink as Q grows": f"Q > {3 * (2 - 0.11):.2f}",
    }
    assert all(f"holds for {scope}  {claim}" in printed for claim, scope in partly.items())
    assert "FAILS" not in printed


def test_a_verdict_follows_the_data():
    limits, rising = np.array([1.0, 2.0]), np.array([[1.0, 2, 3], [2, 4, 9]])
    assert [claim.holds for claim in claims.example_2(limits, rising)] == [False, True, False]
    rounds = {"subgradient": {1: 900, 2: 500}, "bisection": {1: 20, 2: 20}}
    assert all(claim.holds for claim in claims.example_3(rounds))


def test_a_range_that_the_clusters_contradict_is_not_given():
    rounds = {"subgradient": {1: 500, 2: None, 3: 900}, "bisection": {1: 20, 2: 20, 3: 20}}
    converges, faster, _ = claims.example_3(rounds, stable_below=76.3)
    assert not (converges.holds or converges.holds_for or faster.holds or faster.holds_for)
