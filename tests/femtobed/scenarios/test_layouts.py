import csv
from math import dist, log10

import numpy as np
import pytest

from femtobed import InputError, generate, load_scenario
from femtobed.scenarios.layouts import path_loss
from tests.support.processes import ROOT

with (ROOT / "tests/data/tr38901_path_loss.csv").open() as file:
    LOSSES = list(csv.DictReader(file))

LAYOUTS = ["suburban", "dual-stripe", "office"]
NO_SHADOWING = {"mbs_shadowing_db": 0, "own_shadowing_db": 0, "cross_shadowing_db": 0}


@pytest.mark.parametrize("row", LOSSES, ids=lambda row: "-".join(row.values()))
def test_the_path_losses_of_tr_38_901(row):
    model = {"UMa": path_loss.urban_macro, "InH": path_loss.indoor_office}[row["scenario"]]
    numbers = (float(row[key]) for key in ("d2d_m", "fc_ghz", "h_bs_m", "h_ut_m"))
    assert model(*numbers, row["los"] == "1") == pytest.approx(float(row["loss_db"]), abs=1e-4)


def places(scenario, who):
    return np.column_stack([scenario.positions[f"{who}_{axis}_m"] for axis in "xyz"])


def walk(start, end):
    """Points along a path. Walls and indoor distances are counted from them, with no geometry."""
    return np.linspace(start[:2], end[:2], 20_001)


def test_dual_stripe_losses_follow_the_walls_and_floors_on_each_path():
    scenario = generate("dual-stripe", cells=25, seed=4, floors=3, **NO_SHADOWING)
    for i, hbs in enumerate(places(scenario, "hbs")):
        for j, user in enumerate(places(scenario, "user")):
            points = walk(user, hbs)
            indoors = np.abs(points[:, 1]) >= 5
            flats = (points - [0, 5]) // 10
            walls = (np.abs(np.diff(flats, axis=0)).sum(axis=1) * indoors[1:] * indoors[:-1]).sum()
            distance, floors = max(dist(user, hbs), 3), abs(user[2] - hbs[2]) / 3
            loss = 38.46 + 20 * log10(distance)
            if not indoors.all():
                loss = max(loss, 15.3 + 37.6 * log10(distance)) + 40
            loss += 0.7 * dist(user[:2], hbs[:2]) * indoors.mean() + 5 * walls
            loss += 18.3 * floors ** ((floors + 2) / (floors + 1) - 0.46)
            assert -10 * log10(scenario.gain_to_hbs[i, j]) == pytest.approx(loss, abs=0.02)


def test_suburban_losses_follow_the_formulas():
    scenario = generate("suburban", cells=15, seed=2, plot_m=12, **NO_SHADOWING)
    hbs, users = places(scenario, "hbs"), places(scenario, "user")
    to_mbs = 15.3 + 37.6 * np.log10(np.hypot(*users.T[:2])) + 20 - 14
    assert -10 * np.log10(scenario.gain_to_mbs) == pytest.approx(to_mbs, abs=1e-3)
    for i, j in np.ndindex(15, 15):
        # With no gardens, each house fills its square of the grid.
        houses, distance = np.round(walk(users[j], hbs[i]) / 12), dist(users[j], hbs[i])
        indoors = ((houses == houses[0]).all(axis=1) | (houses == houses[-1]).all(axis=1)).mean()
        loss = 38.46 + 20 * log10(distance)
        if i != j:
            loss = max(loss, 15.3 + 37.6 * log10(distance)) + 40
        loss += 0.7 * distance * indoors
        assert -10 * log10(scenario.gain_to_hbs[i, j]) == pytest.approx(loss, abs=0.06)


@pytest.mark.parametrize(("given", "cap"), [({}, 25), ({"most_indoor_m": 1e6}, np.inf)])
def test_the_office_adds_its_outer_wall_and_up_to_25_m_of_depth_to_the_macro_loss(given, cap):
    scenario = generate("office", mbs_shadowing_db=0, wall_spread_db=0, frequency_ghz=5, **given)
    wall = 5 - 10 * log10(0.3 * 10**-0.3 + 0.7 * 10**-2.5)
    depths = []
    for (x, y, _), gain in zip(places(scenario, "user"), scenario.gain_to_mbs, strict=True):
        outdoors = 13.54 + 39.08 * log10(dist((x, y, 1.5), (0, 0, 25))) + 20 * log10(5)
        depths.append(dist((x, y), (100, y * 100 / x)))
        loss = outdoors + wall + min(depths[-1], cap) / 2 - 14
        assert -10 * log10(gain) == pytest.approx(loss, abs=1e-3)
    assert min(depths) < 25 < max(depths)


def test_shadowing_noise_and_the_number_of_cells_are_as_stated():
    shadowed, mean = (
        generate("suburban", cells=600, sparse=True, **more) for more in ({}, NO_SHADOWING)
    )
    assert np.std(10 * np.log10(shadowed.gain_to_mbs / mean.gain_to_mbs)) == pytest.approx(
        8, rel=0.1
    )
    assert np.std(10 * np.log10(shadowed.gain_to_hbs / mean.gain_to_hbs)) == pytest.approx(
        4, rel=0.1
    )
    assert 10 * np.log10([mean.noise[0], mean.interference_limit]) + 30 == pytest.approx([-96, -99])
    sizes = [len(generate("dual-stripe", seed=seed, sparse=True)) for seed in range(100)]
    assert np.mean(sizes) == pytest.approx(240 * 0.2 * 0.5, rel=0.05)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_drop_follows_its_seed_and_its_files_hold_all_of_it(tmp_path, layout, sparse):
    drawn = generate(layout, cells=9, seed=1, sparse=sparse, out=tmp_path / "my drop.toml")
    loaded = load_scenario(tmp_path / "my drop.toml")
    np.testing.assert_allclose(loaded.gain_to_hbs, drawn.gain_to_hbs, rtol=1e-14)
    np.testing.assert_equal(loaded.positions, drawn.positions)
    same, other = (generate(layout, cells=9, seed=seed).gain_to_mbs.tolist() for seed in (1, 2))
    assert drawn.gain_to_mbs.tolist() == same != other
    with pytest.raises(InputError, match="never overwritten"):
        generate(layout, out=tmp_path / "my drop.toml")


@pytest.mark.parametrize(
    ("layout", "parameters", "words"),
    [
        ("dual-stripe", {"cells": 500}, "raise --floors"),
        ("suburban", {"cells": 5000}, "raise --site-distance-m"),
        ("office", {"cells": 6000}, "too many"),
        ("office", {"cels": 3}, "Did you mean cells?"),
        ("office", {"cells": 2.5}, "whole number"),
        ("ofice", {}, "Did you mean office?"),
    ],
)
def test_what_cannot_be_laid_out_is_refused(layout, parameters, words):
    with pytest.raises(InputError, match=words):
        generate(layout, **parameters)
