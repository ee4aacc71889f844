"""What cells buy on each channel, when a watt at the MBS has a *charge* on each.

A cell buys (λ/charge − c)⁺ under uniform pricing and (√(λ·c/charge) − c)⁺ under non-uniform
pricing. If that takes more than its peak power, it adds the same ν to the cost of a watt of its own
on every channel, until the powers fit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.game.followers import settle_each
from common.game.limits.weights import weight_and_cost
from common.game.network import Array, Network
from common.game.pricing import marginal_prices, weights
from common.game.utility import RATE

LEAST_CHARGE = 1e-80
"""Stands for a charge of 0, at which a cell with no peak power would buy without end."""
EXPONENTS = {"uniform": 1.0, "nonuniform": 0.5}
"""What a cell buys, plus its floor, falls as this power of the charge."""

_MOST_NEWTON_STEPS = 50
"""Sharing a peak takes under ten, so this only bounds the loop."""
_PRECISION = 1e-12
"""Sharing a peak is exact to little more than this."""


class BestResponse(NamedTuple):
    """The cells' best responses, and how those would change. Each array is C × N."""

    bought: Array
    slope: Array
    """How fast `bought` falls as its own charge rises, leaving the peak aside."""
    shift: Array
    """A cell at its peak only shifts power between channels: take shift·shiftᵀ off its slopes."""
    at_peak: NDArray[np.bool_]
    """One for each cell."""

    def in_steps_of(self, step: Array | float) -> "BestResponse":
        """A quote moves only by its step, and so do its slopes."""
        return self._replace(slope=self.slope * step, shift=self.shift * step**0.5)


def respond(network: Network, pricing: str, floor: Array, charge: Array) -> BestResponse:
    if network.utility_function is not RATE:
        return _respond_at_own_weights(network, floor, np.maximum(charge, LEAST_CHARGE))
    weight = weights(pricing, network.utility[None], floor)
    return buy(network, weight, floor, charge, EXPONENTS[pricing])


def _respond_at_own_weights(network: Network, floor: Array, charge: Array) -> BestResponse:
    """With any utility, a cell buys as the paper's does at the weight λ·U′(r), and adds what a watt
    takes from U to its charge."""
    weight, watt = weight_and_cost(network, floor, charge)
    best = buy(network, weight[None], floor, charge + watt, 1.0)
    curvature = network.marginals(best.bought, floor).curvature
    # A higher charge on any channel lowers the rate, which raises the weight on all.
    shift = np.sqrt(best.slope * curvature / (1 + curvature * (best.bought > 0).sum(axis=0)))
    if len(floor) == 1:
        return best._replace(slope=best.slope - shift**2)
    return best._replace(shift=np.where(best.at_peak, best.shift, shift))


def buy(
    network: Network, weight: Array, floor: Array, charge: Array, exponent: Array | float
) -> BestResponse:
    """(weight/charge^exponent − floor)⁺ on each channel, within each cell's peak."""
    gain, charge = network.gain_to_mbs, np.maximum(charge, LEAST_CHARGE)
    bought, slope = _unconstrained(weight, floor, charge, exponent)
    shift = np.zeros(bought.shape)
    if not network.has_peaks:
        return BestResponse(bought, slope, shift, np.zeros(len(network), bool))
    at_peak = (bought / gain).sum(axis=0) >= network.max_power
    if len(gain) == 1:
        bought[:, at_peak], slope[:, at_peak] = network.cap[:, at_peak], 0.0
    elif at_peak.any():
        figures = weight, floor, charge, gain, np.broadcast_to(exponent, gain.shape)
        shared = _share_peak(
            *(each[:, at_peak] for each in figures), peak=network.max_power[at_peak]
        )
        bought[:, at_peak], slope[:, at_peak], shift[:, at_peak] = shared
    return BestResponse(bought, slope, shift, at_peak)


def _unconstrained(
    weight: Array, floor: Array, charge: Array, exponent: Array | float
) -> tuple[Array, Array]:
    level = weight / charge**exponent
    slope = exponent * level / charge
    slope *= level > floor
    return np.maximum(level - floor, 0.0), slope


def _share_peak(
    weight: Array, floor: Array, charge: Array, gain: Array, exponent: Array, *, peak: Array
) -> tuple[Array, Array, Array]:
    """The sum of the powers is convex in ν, so Newton's steps from below never pass the root."""
    alone_at_peak = (weight / (floor + gain * peak)) ** (1 / exponent)
    surcharge = np.maximum(((alone_at_peak - charge) * gain).max(axis=0), 0.0)
    for _ in range(_MOST_NEWTON_STEPS):
        bought, slope = _unconstrained(weight, floor, charge + surcharge / gain, exponent)
        power, fall = (bought / gain).sum(axis=0), (slope / gain**2).sum(axis=0)
        rounding = 1e-14 * ((bought + floor) / gain).sum(axis=0, where=bought > 0)
        if (power - peak <= rounding).all():
            break
        surcharge += np.maximum(power - peak, 0.0) / np.maximum(fall, 1e-300)
    # A peak far below the floors is lost in their rounding. It then all goes to the best channel.
    best = np.arange(len(gain))[:, None] == ((alone_at_peak - charge) * gain).argmax(axis=0)
    bought = np.where(power > 0, bought / np.maximum(power, 1e-300), best * gain) * peak
    slope *= np.count_nonzero(bought, axis=0) > 1
    return bought, slope, slope / gain / np.sqrt(np.maximum(fall, 1e-300))


def paid_prices(
    network: Network, pricing: str, floor: Array, charge: Array, bought: Array
) -> Array:
    """What each cell pays for a watt at the MBS on each channel."""
    return charge if pricing == "uniform" else marginal_prices(network.utility, floor, bought)


def settle(
    network: Network, pricing: str, charge: Array, start: Array | None = None
) -> tuple[BestResponse, bool]:
    """What the cells come to buy at fixed charges, from silence or `start`, and if it settled."""
    if network.cross_gain is None:
        return respond(network, pricing, network.noise_floor, charge), True

    def best_at(floors: Array, charges: Array) -> Array:
        return respond(network, pricing, floors[0], charges[0]).bought[None]

    (bought,), (settled,) = settle_each(network, charge[None], start, _PRECISION, best_at)
    best = respond(network, pricing, network.floor_amid(bought / network.gain_to_mbs), charge)
    return best._replace(bought=bought), bool(settled)
