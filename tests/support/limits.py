"""Networks with several limits, and reference maths for them that shares no code with femtobed."""

import numpy as np
from scipy.optimize import minimize

from femtobed import Scenario


def limited_network(seed, cells, receivers, channels=1, radius=0.0, peak=None, **changes):
    """`receivers` counts the MBS. `peak` is a multiple of the power that would fill its limit."""
    random = np.random.default_rng(seed)
    fades = random.exponential(1, (channels, receivers + 1, cells)) if channels > 1 else 1.0
    means = np.vstack([random.normal(-115, 8, (receivers, cells)), random.normal(-75, 8, cells)])
    gains = np.broadcast_to(10 ** (means / 10) * fades, (channels, receivers + 1, cells))
    limits = 10 ** (random.uniform(-15, -12) + random.uniform(-0.5, 0.5, receivers))
    links = gains[:, -1, None, :]
    if radius:
        coupling = 10 ** random.uniform(-3, 0, (cells, cells)) * (1 - np.eye(cells))
        coupling *= radius / (np.abs(np.linalg.eigvals(coupling)).max() or 1)
        links = gains[:, -1, :, None] * (coupling + np.eye(cells))
    filling = limits[0] / gains[:, 0].mean(axis=0).sum() * channels
    given = {
        "interference_limit": limits[0],
        "noise": 1e-13,
        "channels": channels,
        "gain_to_mbs": gains[:, 0],
        "gain_to_hbs": links,
        "utility": random.uniform(0.5, 2, cells),
        "max_power": None if peak is None else peak * filling,
    }
    if receivers > 1:
        given |= {"protected_gain": gains[:, 1:-1], "protected_limit": limits[1:]}
    edited = {key: new(given[key]) if callable(new) else new for key, new in changes.items()}
    return Scenario(**given | edited)


def constraints(scenario):
    """A row for each limit, in shares of it, over the powers by channel and then by cell."""
    channels, cells = len(scenario.channels or [0]), len(scenario)
    gains, limits = scenario.gain_to_mbs.reshape(channels, 1, cells), [scenario.interference_limit]
    if scenario.protected_gain is not None:
        gains = np.hstack([gains, scenario.protected_gain.reshape(channels, -1, cells)])
        limits += list(scenario.protected_limit)
    scopes = np.ones((1, channels)) if scenario.limit_scope == "band" else np.eye(channels)
    return np.array(
        [
            (scope[:, None] * gains[:, receiver]).ravel() / limit
            for receiver, limit in enumerate(limits)
            for scope in scopes
        ]
    )


def powers_of(result):
    """By channel and then by cell."""
    return result.powers if result.channel_powers is None else result.channel_powers.T.ravel()


def convex_optimum(scenario, pricing):
    """The weighted rate, or the revenue, that SLSQP reaches in a sparse network."""
    rows, channels = constraints(scenario), len(scenario.channels or [0])
    if np.isfinite(scenario.max_power).all():
        rows = np.vstack([rows, np.tile(np.diag(1 / scenario.max_power), channels)])
    unit = 1 / rows.max(axis=0)
    snr = scenario.gain_to_hbs.ravel() / scenario.noise.ravel() * unit
    weight, rows = np.tile(scenario.utility, channels), rows * unit

    def worth(x):
        sinr = snr * x
        if pricing == "uniform":
            return weight @ np.log1p(sinr), weight * snr / (1 + sinr)
        return weight @ (sinr / (1 + sinr)), weight * snr / (1 + sinr) ** 2

    x = np.full(len(unit), 1 / len(unit))
    for _ in range(4):  # Each restart is scaled to the last answer.
        size, scale = x + 1e-3 / np.maximum(snr, 1), worth(x)[0]
        found = minimize(
            lambda y, size=size, scale=scale: (
                -worth(y * size)[0] / scale,
                -worth(y * size)[1] * size / scale,
            ),
            x / size,
            jac=True,
            method="SLSQP",
            bounds=[(0, None)] * len(x),
            constraints={
                "type": "ineq",
                "fun": lambda y, size=size: 1 - rows @ (y * size),
                "jac": lambda y, size=size: -rows * size,
            },
            options={"ftol": 1e-15, "maxiter": 500},
        )
        x = np.maximum(found.x * size, 0)
        x /= max((rows @ x).max(), 1)
    return worth(x)[0]
