"""Tones, tolls, and the best response to them."""

import numpy as np

from common.game.limits.demand import EXPONENTS, Wanted, respond
from common.game.network import Array, Network

_FLOOR_SHARE = 0.01


def precision_for(tolerance: float, steady: bool = False) -> float:
    """How near its best response a cell must be. What it could still gain is about the square of
    this. A search over the air for the prices of several limits needs `steady` totals."""
    return min(tolerance / 100 if steady else tolerance * 100, 0.01)


def charge_at(network: Network, pricing: str, prices: Array | float) -> Array:
    """What the MBS's base price, or its price for each limit, puts on a watt that it hears."""
    if isinstance(prices, np.ndarray):
        return network.charge(prices)
    return np.full(len(network), prices ** (1 / EXPONENTS[pricing]))


def tones(network: Network, pricing: str, bought: Array, floor: Array) -> Array:
    """What a watt of interference at each HBS takes from its rate's worth, or from its payment."""
    whole = bought + floor
    harm = network.utility * bought / whole / (floor if pricing == "uniform" else whole)
    return harm * network.gain_to_mbs / network.direct_gain


def heard_tones(cross_gain: Array, sent: Array) -> Array:
    """The toll on a watt of each user's power."""
    return (sent[..., None, :] @ cross_gain)[..., 0, :]


def respond_to(network: Network, pricing: str, floor: Array, cost: Array) -> Wanted:
    """`cost` is the charge and the toll together, for a watt at the MBS."""
    if network.has_several_limits:
        return respond(network, pricing, floor, cost)
    wanted = respond(network.as_one_channel, pricing, floor[None], cost[None])
    return wanted._replace(bought=wanted.bought[0])


def gaps(bought: Array, best: Array, floor: Array) -> Array:
    """How far each cell is from its best response, as a share of it."""
    return np.abs(best - bought) / (best + _FLOOR_SHARE * floor)


def true_responses(network: Network, pricing: str, prices: Array | float, powers: Array) -> Array:
    """What each cell would buy, if it heard the tones that go with these powers."""
    assert network.cross_gain is not None
    floor, gain = network.floor_amid(powers), network.gain_to_mbs
    toll = heard_tones(network.cross_gain, tones(network, pricing, gain * powers, floor)) / gain
    return respond_to(network, pricing, floor, charge_at(network, pricing, prices) + toll).bought
