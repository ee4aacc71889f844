"""Networks to test on, and reference maths that shares no code with femtobed."""

import csv

import numpy as np

from femtobed import Scenario, load_scenario
from tests.support.processes import ROOT

with (ROOT / "tests/data/paper_example.csv").open() as file:
    PAPER_ROWS = list(csv.DictReader(file))


def paper(limit=5.0, **changes):
    given = {"noise": 1, "gain_to_mbs": [0.01, 0.1, 1], "gain_to_hbs": 1, **changes}
    return Scenario(interference_limit=limit, **given)


def three(row, key):
    return [float(row[f"{key}_{i}"]) for i in (1, 2, 3)]


def random_network(seed, cells=5, radius=0.0, capped=False, limit=None):
    """In watts, with unequal utilities. A spectral radius above 0 makes it dense."""
    random = np.random.default_rng(seed)
    gain_to_mbs = 10 ** random.uniform(-12, -10, cells)
    gain_to_hbs = 10 ** random.uniform(-9.5, -7, cells)
    if radius:
        coupling = 10 ** random.uniform(-3, 0, (cells, cells)) * (1 - np.eye(cells))
        coupling *= radius / (np.abs(np.linalg.eigvals(coupling)).max() or 1)
        gain_to_hbs = gain_to_hbs[:, None] * (coupling + np.eye(cells))
    limit = limit or cells * 10 ** random.uniform(-15, -12)
    peak = limit / cells / gain_to_mbs * 10 ** random.uniform(-0.5, 1, cells)
    return Scenario(
        interference_limit=limit,
        noise=1e-13,
        gain_to_mbs=gain_to_mbs,
        gain_to_hbs=gain_to_hbs,
        utility=random.uniform(0.5, 2, cells),
        max_power=peak if capped else None,
    )


def without(scenario, lost):
    """The scenario of the other cells, and their positions in this one."""
    keep = [i for i, name in enumerate(scenario.names) if name not in lost]
    links = scenario.gain_to_hbs
    return keep, Scenario(
        interference_limit=scenario.interference_limit,
        gain_to_hbs=links[np.ix_(keep, keep)] if scenario.dense else links[keep],
        **{k: getattr(scenario, k)[keep] for k in ("noise", "gain_to_mbs", "utility", "max_power")},
    )


def matrix(scenario):
    return scenario.gain_to_hbs if scenario.dense else np.diag(scenario.gain_to_hbs)


def best_powers(scenario, prices, powers):
    """The paper's equation for a follower's best response, in watts."""
    links = direct = scenario.gain_to_hbs
    heard = scenario.noise
    if scenario.dense:
        direct = links.diagonal()
        heard = heard + (links - np.diag(direct)) @ powers
    wanted = scenario.utility / (prices * scenario.gain_to_mbs) - heard / direct
    return np.clip(wanted, 0, scenario.max_power)


def assert_same_purchases(scenario, powers, expected, share=1e-5):
    """Every cell's interference is right to that share of the limit."""
    error = np.abs(scenario.gain_to_mbs * (np.asarray(powers) - expected)).max()
    assert error <= share * scenario.interference_limit


def assert_equilibrium(scenario, result, share=1e-5):
    best = best_powers(scenario, result.prices, result.powers)
    assert_same_purchases(scenario, result.powers, best, share)
    total = scenario.gain_to_mbs @ result.powers / scenario.interference_limit
    assert total < 1 if result.status == "slack" else abs(total - 1) <= share
    assert result.status in ("converged", "slack"), result.reason


def stored(name):
    """A small network on which femtobed once gave a wrong number."""
    return load_scenario(ROOT / f"tests/data/networks/{name}.toml")


def scanned_revenue(scenario):
    """The most that any of 3,000 uniform prices earns within the limit, by plain iteration."""
    links, gain, utility = matrix(scenario), scenario.gain_to_mbs, scenario.utility
    direct = links.diagonal()
    cross, top = links - np.diag(direct), (utility * direct / gain / scenario.noise).max()

    def revenues(prices):
        powers, earned = np.zeros((len(prices), len(gain))), np.zeros(len(prices))
        rows = np.arange(len(prices))
        for _ in range(1500):
            wanted = (
                utility / np.outer(prices[rows], gain)
                - (powers @ cross.T + scenario.noise) / direct
            )
            best = np.clip(wanted, 0, scenario.max_power)
            total = best @ gain
            still = np.abs(best - powers) @ gain <= 1e-7 * total
            within = still & (total <= scenario.interference_limit)
            earned[rows[within]] = (prices[rows] * total)[within]
            rows, powers = rows[~still], (0.3 * powers + 0.7 * best)[~still]
            if not len(rows):
                break
        return earned

    lowest = min(1e-3 / scenario.interference_limit, 1e-3 * top)
    coarse = np.geomspace(lowest, top, 1500)
    peaks = coarse[np.argsort(revenues(coarse))[-15:]]
    step = coarse[1] / coarse[0]
    return revenues(np.outer(peaks, step ** np.linspace(-1, 1, 101)).ravel()).max()
