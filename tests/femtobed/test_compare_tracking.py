"""`compare` on a channel that moves."""

import csv

import numpy as np
import pytest

import femtobed

MOVING = {"duration": 0.3, "backhaul": "10", "doppler": 10}


def test_a_row_has_the_means_of_runs_with_a_link_for_each_cell():
    named = {"quoted": {"feedback": "quoted"}, "iap/round": {"baseline": "iap", "adapt": "round"}}
    cells = {"cells": 3}
    rows = femtobed.compare(
        layout="office", parameters=cells, schemes=list(named), drops=2, workers=1, **MOVING
    )
    for row, options in zip(rows, named.values(), strict=True):
        figures = []
        for seed in range(2):
            scenario = femtobed.generate("office", seed=seed, **cells)
            run = femtobed.run(scenario, seed=seed, in_process=True, **options, **MOVING)
            air = run.tracking
            use = air["mean_interference"] / scenario.interference_limit
            figures.append([air["mean_sum_rate"], air["outage"], use, run.bytes / air["seconds"]])
        *means, flow = np.mean(figures, axis=0)
        assert [row["mean_sum_rate"], row["outage"], row["mean_use"]] == pytest.approx(means)
        assert row["bytes_per_second"] == pytest.approx(flow, rel=0.01)
        assert "sum_rate" not in row
    assert rows[0]["outage"] == 0 < rows[1]["outage"]


@pytest.mark.long
def test_the_command_sets_eight_schemes_side_by_side(cli, tmp_path):
    words = "--layout office --set cells=3 --drops 1 --duration 0.3 --doppler 10 --out both"
    done = cli("compare", *words.split())
    assert "Bytes/s" in done.stdout and "a centre sends powers" in done.stdout
    assert "no effect" not in done.stderr
    with (tmp_path / "both/compare.csv").open() as file:
        outages = {line["scheme"]: float(line["outage"]) for line in csv.DictReader(file)}
    granted = ["quoted", "quoted/cross", "iap", "equal-grants", "equal-grants/cross"]
    assert len(outages) == 8 and [outages[scheme] for scheme in granted] == [0] * 5
    assert (tmp_path / "both/compare.png").exists() and not (tmp_path / "both/rates.csv").exists()


def test_a_baseline_that_is_spared_the_radios_errors_is_named(caplog):
    femtobed.compare(schemes=["uniform", "iap"], gain_error_db=3)
    assert "The radios of iap are exact" in caplog.text
    caplog.clear()
    femtobed.compare(schemes=["uniform", "iap"], gain_error_db=3, duration=0.1)
    assert "are exact" not in caplog.text
