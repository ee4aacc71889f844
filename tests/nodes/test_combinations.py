"""Seeded combinations of all the options. A new option is one more row of a table."""

import re
from contextlib import suppress
from random import Random

import numpy as np
import pytest

from common.protocol.settings import OPTIONS
from femtobed import InputError, Scenario, generate, run
from femtobed.api.options import make_settings
from tests.support.limits import constraints, powers_of
from tests.support.networks import assert_same_purchases, best_powers
from tests.support.optimality import assert_stationary, objective
from tests.support.own import Guarded, Plain, Proportional

QUICK, ALL = 6, 300
MOST_ROUNDS = 3_000
"""In one block. A run that needs more fails the test."""
KNOWN_FAULTS = {166: "with cross prices, steering hunts 0.1 % round a limit that a weak link fills"}
"""By seed. A change of the tables draws other combinations."""

# Each row has how often the option is given, and its values.
NETWORK = {
    "layout": (1, ["suburban", "dual-stripe", "office"]),
    "cells": (1, range(4, 9)),
    "sparse": (0.2, [True]),
    "channels": (0.35, [1, 2, 3]),
    "receivers": (0.3, [1, 2]),
    "limit_scope": (0.3, ["band"]),
}
RUN = {
    "pricing": (0.4, ["nonuniform"]),
    "search": (
        0.7,
        ["bisection", "central", "newton", "quasi-newton", "steering", Proportional, Guarded],
    ),
    "feedback": (0.6, ["measured", "quoted"]),
    "objective": (0.3, ["revenue", "clearing"]),
    "assume": (0.4, ["ideal", "worst"]),
    "response": (0.2, [Plain]),
    "cross_prices": (0.45, [True]),
    "blocks": (0.2, [2]),
    "cold_start": (0.3, [True]),
    "duration": (0.3, [1.5]),
    "outage": (0.5, [0.2]),
    "measurement_error_db": (0.1, [0.1, 1]),
    "gain_error_db": (0.1, [1]),
    "power_step_db": (0.1, [0.1, 1]),
    "backhaul": (0.3, ["fibre", "dsl", "5,2,0.05"]),
    "processes": (0.9, [1, 1, 2]),
    "start_price": (0.2, [1e9, 1e12, 1e15]),
    "tolerance": (0.3, [1e-4, 1e-2]),
}
ONLY_WITH = {"outage": "duration", "cold_start": "blocks"}
IMPERFECTIONS = {"measurement_error_db", "gain_error_db", "power_step_db"}


def drawn(table, random):
    given = {
        name: random.choice(x) for name, (share, x) in table.items() if random.random() < share
    }
    return {name: value for name, value in given.items() if ONLY_WITH.get(name, name) in given}


def network(seed, limit_scope="channel", **layout):
    drop = generate(seed=seed, **layout)
    kept = ["interference_limit", "noise", "gain_to_mbs", "gain_to_hbs", "max_power", "channels"]
    kept += ["protected_gain", "protected_limit"]
    given = {name: getattr(drop, name) for name in kept}
    return Scenario(**given, limit_scope=limit_scope, cross_interference_bound=drop.noise.max())


def combination(seed):
    """The first options to be drawn that are not refused."""
    random = Random(seed)
    scenario = network(seed, **drawn(NETWORK, random))
    for _ in range(1_000):
        options = drawn(RUN, random)
        with suppress(InputError):
            make_settings(scenario, options, in_process=True)
            return scenario, options
    raise AssertionError("every combination is refused")


def advice_in(text):
    """Each run of flags with their values, as options."""
    for flags in re.findall(r"(?:--[a-z-]+ [\w.-]*\w ?)+", text):
        options = {}
        for flag, word in re.findall(r"--([a-z-]+) (\S+)", flags):
            name = flag.replace("-", "_")
            if word in OPTIONS[name].choices:
                options[name] = word
            elif word[0].isdigit():
                options[name] = float(word)
        if options:
            yield options


def assert_advice_is_accepted(scenario, options, result):
    for text in (result.reason or "", *result.warnings):
        if "has no effect without" not in text:
            for advice in advice_in(text):
                make_settings(scenario, options | advice, in_process=True)


def assert_limits_are_kept(scenario, options, result):
    rows = result.limits or [
        {"limit": result.interference_limit}
        | {key: getattr(result, key) for key in ("interference", "peak_interference")}
    ]
    shares = np.array([row["interference"] / row["limit"] for row in rows])
    if not options.keys() & {"blocks", "duration"}:
        assert shares == pytest.approx(constraints(scenario) @ powers_of(result), rel=1e-9, abs=0)
        rate = objective(scenario, "uniform", powers_of(result))
        hears_the_bound = options.get("assume") == "worst" and not scenario.dense
        assert hears_the_bound or result.sum_rate == pytest.approx(rate, rel=1e-9, abs=0)
    if "duration" in options:
        return
    if options.get("feedback") == "quoted" and "gain_error_db" not in options:
        assert all(row["peak_interference"] <= row["limit"] for row in rows)
    is_blind = options.get("assume") and options.get("search") == "central"
    if result.status != "not_converged" and not is_blind:
        errors_db = 4 * sum(options.get(name, 0) for name in IMPERFECTIONS)
        assert shares.max() <= (1 + 1.001 * options.get("tolerance", 1e-6)) * 10 ** (errors_db / 10)


def assert_cells_are_at_rest(scenario, options, result):
    """Where the test knows the gains that the cells answered."""
    if options.keys() & {"blocks", "duration", "assume", *IMPERFECTIONS}:
        return
    tolerance = options.get("tolerance", 1e-6)
    if options.get("search") != "central" and result.objective != "revenue":
        selfish = "cross_prices" not in options
        assert_stationary(scenario, result.pricing, result, selfish, min(tolerance, 1e-2))
    elif not scenario.channels:
        best = best_powers(scenario, result.prices, result.powers)
        assert_same_purchases(scenario, result.powers, best, 10 * tolerance)


def case(seed):
    marks = [pytest.mark.long] * (seed >= QUICK)
    if seed in KNOWN_FAULTS:
        marks.append(pytest.mark.xfail(reason=KNOWN_FAULTS[seed], strict=True))
    return pytest.param(seed, marks=marks)


@pytest.mark.parametrize("seed", [case(seed) for seed in range(ALL)])
def test_a_combination_settles_within_its_limits_or_says_why_not(seed):
    scenario, options = combination(seed)
    print(scenario, options)
    result = run(scenario, in_process=True, seed=seed, max_rounds=MOST_ROUNDS, **options)
    assert result.status != "failed", result.reason
    assert_advice_is_accepted(scenario, options, result)
    assert_limits_are_kept(scenario, options, result)
    if result.status == "not_converged":
        assert "round limit" not in result.reason
        if not result.spectral_radius >= 1:  # The equilibrium is unique, so the advice must help.
            assert "Loosen --tolerance" in result.reason
            looser = run(scenario, in_process=True, seed=seed, **options | {"tolerance": 1e-3})
            assert looser.status != "not_converged", looser.reason
    else:
        assert_cells_are_at_rest(scenario, options, result)
