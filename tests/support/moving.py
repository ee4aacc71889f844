"""The record of a run on moving air, worked through with no code of femtobed's."""

import numpy as np

SLOW = {"backhaul": "100", "in_process": True, "processes": 1}


def air_of(result):
    files = [np.load(file) for file in sorted((result.record / "air").glob("*.npz"))]
    return {key: np.concatenate([each[key] for each in files]) for key in files[0]}


def uses(scenario, air):
    """By stretch and by limit, the share of it that the recorded powers and gains took."""
    stretches, cells = len(air["seconds"]), len(scenario)
    powers = air["powers"].reshape(stretches, -1, 1, cells)
    gains, limits = air["gain_to_mbs"].reshape(powers.shape), [scenario.interference_limit]
    if scenario.protected_gain is not None:
        gains = np.concatenate((gains, air["protected_gain"]), axis=2)
        limits += list(scenario.protected_limit)
    shares = (gains * powers).sum(axis=3) / limits
    return shares.sum(axis=1) if scenario.limit_scope == "band" else shares.reshape(stretches, -1)


def mean_rate(air, after=0):
    late = air["start"] >= after
    return np.average(air["sum_rate"][late], weights=air["seconds"][late])
