"""An option gets a warning if it has no effect, and only then."""

from dataclasses import fields

import numpy as np
import pytest

import femtobed
from femtobed.api.inputs import resolve
from femtobed.api.needs import NEEDS, given_in_vain
from femtobed.scenarios.layouts.parameters import LAYOUTS
from tests.support.marks import first_quick
from tests.support.processes import ROOT, free_address

TWO_VALUES = {
    "correlation": (0.99, 0.5),
    "cold_start": (False, True),
    "step": (0.001, 0.01),
    "seed": (0, 1),
    "start_price": (0.3, 9.0),
    "max_rounds": (40, 1),
    "measurement_error_db": (0.0, 0.5),
    "cross_prices": (False, True),
}
PAIR = femtobed.Scenario(
    interference_limit=5, noise=1, gain_to_mbs=[0.1, 0.3], gain_to_hbs=[[1, 0.02], [0.03, 1]]
)


@pytest.mark.parametrize(
    "others",
    first_quick(
        [
            {},
            {"blocks": 1},
            {"blocks": 3},
            {"search": "subgradient", "max_rounds": 40},
            {"search": "central"},
            {"search": "central", "blocks": 3},
            {"feedback": "measured"},
            {"duration": 0.2},
            {"duration": 0.4, "outage": 0.2},
            {"gain_error_db": 1},
            {"power_step_db": 1},
            {"backhaul": "20"},
            {"backhaul": "20,5"},
            {"scenario": PAIR},
        ]
    ),
    ids=str,
)
def test_a_run_changes_with_just_the_options_that_get_no_warning(others):
    options = dict(others)
    scenario = resolve(options.pop("scenario", None))

    def played(**more):
        run = femtobed.run(scenario, in_process=True, **options | more)
        costs = run.rounds, run.slots, run.peak_interference, run.bargaining_seconds
        return run.powers.tolist(), costs, run.tracking

    for name, (one, other) in TWO_VALUES.items():
        if name == "cross_prices" and options.get("search") == "central":
            continue
        is_same = played(**{name: one}) == played(**{name: other})
        assert bool(given_in_vain("run", {name: one}, scenario, **options)) == is_same, name


@pytest.mark.parametrize(
    "others", first_quick([{"sparse": True, "cells": 9}, {"channels": 2, "receivers": 1}])
)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_drop_changes_with_just_the_parameters_that_get_no_warning(layout, others):
    def drawn(**more):
        drop = femtobed.generate(layout, **others | more)
        return np.concatenate(
            [np.ravel(x) for x in (drop.gain_to_mbs, drop.gain_to_hbs, drop.protected_gain)]
        ).tolist()

    for each in fields(LAYOUTS[layout]):
        if each.name != "seed" and any(each.name in need.options for need in NEEDS):
            is_same = drawn(**{each.name: each.default / 2}) == drawn()
            warnings = given_in_vain("generate", {each.name: each.default}, **others)
            assert bool(warnings) == is_same, each.name


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"pricing": "nonuniform", "objective": "revenue"}, "--objective .* --pricing uniform"),
        ({"assume": "coupled"}, "--assume .* cross gains"),
        ({"cross_prices": True}, "--cross-prices .* cross gains"),
        ({"baseline": "equal-share", "pricing": "uniform"}, "--pricing .* a baseline has none"),
    ],
)
def test_solve_names_what_is_missing(options, warning):
    start, end = warning.split(" .* ")
    (given,) = femtobed.solve(**options).warnings
    assert given.startswith(f"{start} has no effect without") and end in given


def test_the_command_line_warns_only_of_what_was_typed(cli):
    assert not cli("solve").stderr and not cli("run", "--in-process").stderr
    typed = "--correlation", 0.99, "--cold-start", "--step", 5
    done = cli("run", "--in-process", *typed, "--out", "run")
    kept = femtobed.load_run(cli.folder / "run").result["warnings"]
    assert done.stderr.splitlines() == [f"Warning: {warning}" for warning in kept]
    assert ["--blocks" in x for x in kept] == [True, True, False] and "subgradient" in kept[2]
    assert not cli("generate", "office", "--cells", 2).stderr
    assert (
        "without --receivers"
        in cli("generate", "office", "--receiver-distance-m", 100, "--out", "b").stderr
    )
    assert "Warning: --assume has no effect" in cli("solve", "--assume", "coupled").stderr


@pytest.mark.parametrize(
    ("choices", "flags"),
    [
        ({"objective": "revenue"}, []),
        ({"objective": "revenue", "schemes": ["clearing", "nonuniform"]}, ["--objective"]),
        ({"schemes": ["nonuniform/revenue"]}, ["--scheme"]),
        ({"seed": 0}, ["--seed"]),
        ({"seed": 0, "drops": 2}, []),
        ({"in_process": True}, []),
        ({"in_process": True, "step": 0.001}, ["--step"]),
        ({"in_process": True, "step": 0.01, "schemes": ["secant", "subgradient"]}, []),
        ({"in_process": True, "seed": 1, "backhaul": ["none", "dsl"]}, []),
        ({"in_process": True, "step": 1, "schemes": ["iap"]}, ["--step", "--in-process"]),
        (
            {"layout": "office", "parameters": {"receiver_distance_m": 50}, "drops": 2},
            ["--receiver-distance-m"],
        ),
    ],
)
def test_a_sweep_warns_once_of_what_no_trial_uses(choices, flags, caplog):
    rows = femtobed.sweep(limits=[5], workers=1, **choices)
    assert [message.split()[1] for message in caplog.messages] == flags
    assert not any("no effect" in warning for row in rows for warning in row["warnings"])


def test_compare_warns_only_of_schemes_that_were_named(caplog):
    femtobed.compare(solve=True)
    assert "no effect" not in caplog.text
    femtobed.compare(schemes=["uniform/cross"], step=1)
    assert "--step has no" in caplog.text and "uniform/cross: --cross-prices has no" in caplog.text


@pytest.mark.long
def test_overhead_warns_of_a_word_in_a_scheme(caplog):
    (row,) = femtobed.overhead([2], ["nonuniform/revenue"], ["none"])
    assert "--objective has no effect" in caplog.text and "no effect" not in str(row)


def test_a_node_by_hand_warns_before_it_starts(cli):
    alone = "--patience", 0.1, "--bind", free_address()
    shown = cli("mbs", *alone, "--step", 0.001, "--oracle", free_address(), "--insecure", code=3)
    flags = [line.split()[1] for line in shown.stderr.splitlines() if "no effect" in line]
    assert flags == ["--step", "--oracle", "--insecure"]


def test_the_reference_lists_every_need():
    section = (ROOT / "docs/reference.md").read_text().split("## Options that need another")[1]
    listed = section.split("\n## ")[0]
    for name in (name for need in NEEDS[1:] for name in need.options):
        assert f"`--{name.replace('_', '-')}`" in listed
