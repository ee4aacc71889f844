"""Conditions of optimality, by finite differences. They share no code with femtobed."""

import numpy as np
from scipy.optimize import nnls

from tests.support.limits import constraints, powers_of

_STEP = 1e-6


def links_of(scenario):
    """By channel, HBS and user."""
    cells, links = len(scenario), scenario.gain_to_hbs
    if scenario.dense:
        return links.reshape(-1, cells, cells)
    return links.reshape(-1, cells, 1) * np.eye(cells)


def objective(scenario, pricing, powers, amid=None):
    """The weighted rate, or the revenue. The cells hear the powers `amid`, if they are given."""
    cells, links = len(scenario), links_of(scenario)
    heard = (powers if amid is None else amid).reshape(-1, cells)
    signal = np.einsum("cii,ci->ci", links, powers.reshape(-1, cells))
    sinr = signal / (scenario.noise + np.einsum("cij,cj->ci", links * (1 - np.eye(cells)), heard))
    each = np.log1p(sinr) if pricing == "uniform" else sinr / (1 + sinr)
    return (scenario.utility * each).sum()


def assert_stationary(scenario, pricing, result, selfish=False, tolerance=1e-6):
    """Karush, Kuhn and Tucker: the gradient is a sum of the binding constraints' own.

    A `selfish` cell does not count what it does to the others, as without cross prices.
    """
    assert result.status in ("converged", "slack"), result.reason
    powers, cells = powers_of(result), len(scenario)
    peaks = np.tile(np.diag(1 / scenario.max_power), len(powers) // cells)
    rows = np.vstack([constraints(scenario), peaks])
    assert (rows @ powers).max() <= 1 + 2 * tolerance
    direct = np.einsum("cii->ci", links_of(scenario))
    unit = np.where(powers > 0, powers, (scenario.noise / direct).ravel() * 1e-3)
    amid = powers if selfish else None
    moved = [objective(scenario, pricing, powers + s, amid) for s in np.diag(unit * _STEP)]
    gradient = (np.array(moved) - objective(scenario, pricing, powers)) / _STEP
    binding = rows[rows @ powers > 1 - max(1e-4, 2 * tolerance)]
    normals = np.vstack([binding * unit, -np.eye(len(unit))[powers == 0], 0 * unit])
    left = nnls(normals.T, gradient)[1] / np.linalg.norm(scenario.utility)
    assert left < 300 * tolerance, f"{left:.3g} of the gradient is left"
