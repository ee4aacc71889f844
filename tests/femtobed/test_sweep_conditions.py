"""Sweeps that track, and that vary the backhaul, the coherence time and the errors."""

import csv

import pytest

import femtobed
from common.errors import InputError
from femtobed.experiments.averages import averages

NODES = {"in_process": True, "processes": 1}
SMALL = {"limits": [5], "schemes": ["measured"], "workers": 1, **NODES}


def test_each_trial_is_the_run_with_its_values():
    rows = femtobed.sweep(**SMALL, duration=0.2, backhaul=["20", "0"], gain_error_db=(0, 3))
    assert [(row["backhaul"], row["gain_error_db"]) for row in rows] == [
        ("20", 0),
        ("20", 3),
        ("0", 0),
        ("0", 3),
    ]
    alone = femtobed.run(
        limit=5, feedback="measured", duration=0.2, backhaul="20", gain_error_db=3, **NODES
    )
    for key in ("outage", "any_outage", "mean_interference", "mean_revenue", "mean_sum_rate"):
        assert rows[1][key] == alone.tracking[key]
    assert rows[1]["mean_use"] == alone.tracking["mean_interference"] / 5

    means, rates = averages(rows), [row["mean_sum_rate"] for row in rows]
    assert [line["averaged"] for line in means] == [1] * 4
    lost = [1 - rates[0] / rates[2], 1 - rates[1] / rates[3], 0, 0]
    assert [line["lost_rate"] for line in means] == pytest.approx(lost)


def test_values_can_be_added_to_a_sweep_and_left_out(tmp_path, no_plot):
    first = femtobed.sweep(**SMALL, backhaul=["0", "10"], out=tmp_path)
    wider = femtobed.sweep(**SMALL, backhaul=["0", "10", "30"], out=tmp_path)
    assert wider[:2] == first
    assert femtobed.sweep(**SMALL, backhaul="30", out=tmp_path) == wider[2:]
    assert len((tmp_path / "trials.jsonl").read_text().splitlines()) == 3
    assert wider[2]["bargaining_seconds"] > wider[1]["bargaining_seconds"]


def test_a_sweep_that_varied_nothing_is_not_mixed_with_one_that_does(tmp_path, no_plot):
    femtobed.sweep(**SMALL, out=tmp_path)
    with pytest.raises(InputError, match="differs in its options"):
        femtobed.sweep(**SMALL, backhaul=["0", "10"], out=tmp_path)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"backhaul": ["0", "dls"]}, "dls is unknown"),
        ({"backhaul": []}, "empty"),
        ({"gain_error_db": [0, -1]}, "-1 cannot be used"),
        ({"coherence": [10, 20]}, "Add --duration"),
        ({"schemes": ["iap/round"]}, "Add --duration"),
        ({"duration": 1, "doppler": [3, 0]}, "0 cannot be used"),
        ({"duration": 1, "in_process": False}, "Add --in-process"),
    ],
)
def test_bad_values_are_refused_before_any_trial(options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        femtobed.sweep(**SMALL | options, out=tmp_path / "sweep")
    assert not (tmp_path / "sweep").exists()


def test_a_scheme_is_the_live_run_that_its_words_name():
    named = {
        "iap": {"baseline": "iap"},
        "iap/round": {"baseline": "iap", "adapt": "round"},
        "equal-grants/cross": {"baseline": "equal-grants", "cross_prices": True},
        "quoted/round": {"feedback": "quoted", "adapt": "round"},
    }
    scenario = femtobed.generate("office", cells=3, receivers=1)
    shared = {"duration": 0.2, "backhaul": "10", **NODES}
    grid = {"limits": [scenario.interference_limit], "schemes": list(named), "workers": 1}
    rows = femtobed.sweep(scenario, **grid, **shared, doppler=[3, 10])
    assert len({row["mean_sum_rate"] for row in rows}) == 8
    for row, options in zip(rows[1::2], named.values(), strict=True):
        alone = femtobed.run(scenario, **options, **shared, doppler=10)
        assert (row["doppler"], row["bytes"]) == (10, alone.bytes)
        for key in ("outage", "any_outage", "mean_sum_rate"):
            assert row[key] == alone.tracking[key]


@pytest.mark.long
def test_the_command_takes_several_values(cli, tmp_path):
    words = "--limits 5 --scheme quoted --in-process --processes 1 --workers 1 --duration 0.2"
    varied = "--backhaul dsl --backhaul dsl,loss=10% --coherence 10,50 --out swept"
    shown = cli("sweep", *words.split(), *varied.split()).stdout
    assert "Outage (%)" in shown and "Rate lost (%)" in shown
    with (tmp_path / "swept/means.csv").open() as file:
        points = [(line["backhaul"], float(line["coherence"])) for line in csv.DictReader(file)]
    assert points == [("dsl", 10), ("dsl", 50), ("dsl,loss=10%", 10), ("dsl,loss=10%", 50)]
    assert (tmp_path / "swept/sweep.png").exists()
