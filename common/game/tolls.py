"""Cross prices: cells that also charge each other for interference.

Each HBS sends a *tone* as strong as what a watt of interference costs it. By reciprocity a user
hears the sum of those costs over its own cross gains, and adds that *toll* to its charge (Huang,
Berry and Honig, doi 10.1109/JSAC.2006.872889). A fixed point is a stationary point of the weighted
rate under uniform pricing, and of the revenue under non-uniform pricing.
"""

from common.game.network import Array, Network
from common.game.utility import PAYMENT, Utility

_PRECISION_PER_TOLERANCE = 100
"""What a cell could still gain is about the square of its precision, so that may be coarse."""
STEADY = 1e-4
"""On channels, the cells of 0.2.0 stick anywhere within their precision, and their totals with
them. So theirs is this share of it: a hundredth of the tolerance."""
_COARSEST_PRECISION = 0.01
"""Beyond this, cells would stop while they are still moving fast."""


def precision_for(tolerance: float) -> float:
    """How near its best response a cell must be, as a share of its water level."""
    return min(tolerance * _PRECISION_PER_TOLERANCE, _COARSEST_PRECISION)


def climbed(network: Network, pricing: str) -> Utility:
    """The utility whose sum cross prices climb."""
    return network.utility_function if pricing == "uniform" else PAYMENT


def tones(network: Network, weight: Array, bought: Array, floor: Array) -> Array:
    """What a watt of interference takes from each cell's utility. `weight` is its λ·U′(r)."""
    harm = weight * bought / (bought + floor) / floor
    return harm * network.gain_to_mbs / network.direct_gain


def heard_tones(cross_gain: Array, sent: Array) -> Array:
    """The toll on a watt of each user's power."""
    return (sent[..., None, :] @ cross_gain)[..., 0, :]


def true_tolls(network: Network, pricing: str, bought: Array) -> Array:
    """The toll on a watt at the MBS, from the tones that go with these purchases."""
    assert network.cross_gain is not None
    floor = network.floor_amid(bought / network.gain_to_mbs)
    weight = network.marginals(bought, floor, climbed(network, pricing)).slope
    sent = tones(network, weight, bought, floor)
    return heard_tones(network.cross_gain, sent) / network.gain_to_mbs
