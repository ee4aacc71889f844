"""The networks that are measured, and what a measurement gives."""

from typing import NamedTuple

import numpy as np

from femtobed import Scenario


class Pace(NamedTuple):
    startup_seconds: float
    round_seconds: float
    """The median."""


def network(cells: int, seed: int = 0, radius: float = 0.0, peak: float | None = None) -> Scenario:
    """Log-normal gains in watts, and unequal utilities. A spectral radius above 0 makes it dense.

    `peak` is every cell's peak power, as a multiple of the one that would just fill the limit.
    """
    random = np.random.default_rng(seed)
    limit = 10 ** random.uniform(-15, -12)
    gain_to_mbs = 10 ** (random.normal(-115, 8, cells) / 10)
    gain_to_hbs = 10 ** (random.normal(-75, 8, cells) / 10)
    if radius:
        coupling = 10 ** (random.normal(0, 8, (cells, cells)) / 10) * (1 - np.eye(cells))
        coupling *= radius / np.abs(np.linalg.eigvals(coupling)).max()
        gain_to_hbs = gain_to_hbs[:, None] * (coupling + np.eye(cells))
    return Scenario(
        interference_limit=limit,
        noise=1e-13,
        gain_to_mbs=gain_to_mbs,
        gain_to_hbs=gain_to_hbs,
        utility=random.uniform(0.5, 2, cells),
        max_power=None if peak is None else peak * limit / gain_to_mbs.sum(),
    )


def protected_network(cells: int, receivers: int, seed: int = 0) -> Scenario:
    """A sparse `network` with so many receivers, the MBS among them, that share its limit."""
    plain, random = network(cells, seed), np.random.default_rng(seed + 1)
    keys = "interference_limit", "noise", "gain_to_mbs", "gain_to_hbs", "utility"
    gains = 10 ** (random.normal(-115, 8, (receivers - 1, cells)) / 10)
    return Scenario(**{key: getattr(plain, key) for key in keys}, protected_gain=gains)
