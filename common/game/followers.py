"""The followers' game: best responses, and how a dense network settles by repeating them."""

import numpy as np

from common.game.network import Array, Network

MAX_SLOTS = 2_000
"""Powers that still move after this many slots at one price are taken to cycle."""

_ROUNDING = 8 * float(np.finfo(np.float64).eps)


def best_response(weight: Array, price: Array | float, floor: Array, cap: Array) -> Array:
    """The interference that each cell buys: (λ/μ − c)⁺, clipped to its cap."""
    return np.minimum(np.maximum(weight / price - floor, 0.0), cap)


def has_settled(bought: Array, best: Array, floor: Array, precision: float) -> bool:
    """Whether every cell is at its best response. A cell can tell this of itself."""
    allowed = np.where(best > 0, precision * best + _ROUNDING * (floor + best), 0.0)
    return bool((np.abs(best - bought) <= allowed).all())


class Damping:
    """How far each cell moves towards its best response in one slot.

    A cell that swings back by more than half of its last swing shortens its step; any other
    lengthens it again. Each uses its own history alone, so grouping cells changes nothing.
    """

    _SHORTEN, _LENGTHEN, _SHORTEST = 0.7, 1.03, 0.01

    def __init__(self, cells: int) -> None:
        self._step = np.ones(cells)
        self._last_gap = np.zeros(cells)

    def towards(self, bought: Array, best: Array) -> Array:
        """The next purchase. A full step lands on the best response exactly."""
        return self._step * best + (1 - self._step) * bought

    def learn(self, bought: Array, best: Array) -> None:
        """Adapt the steps to the gap that this slot is about to close."""
        gap, last = best - bought, self._last_gap
        swinging = (gap * last < 0) & (2 * np.abs(gap) > np.abs(last))
        factor = np.where(swinging, self._SHORTEN, self._LENGTHEN)
        self._step = np.clip(self._step * factor, self._SHORTEST, 1.0)
        self._last_gap = gap

    def reset(self) -> None:
        """Forget the history, because the price has changed."""
        self._step.fill(1.0)
        self._last_gap = np.zeros_like(self._step)


def settle(
    network: Network, prices: Array | float, start: Array | None = None, precision: float = 1e-13
) -> tuple[Array, bool]:
    """What the cells come to buy at fixed prices, from silence or `start`, and if it settled."""
    bought = np.zeros(len(network)) if start is None else start
    damping = Damping(len(network))
    for _ in range(MAX_SLOTS):
        floor = network.floor_amid(bought / network.gain_to_mbs)
        best = best_response(network.utility, prices, floor, network.cap)
        if has_settled(bought, best, floor, precision):
            return best, True
        following = damping.towards(bought, best)
        damping.learn(bought, best)
        bought = following
    return bought, False


def residual(network: Network, prices: Array, powers: Array) -> float:
    """The largest change in interference at the MBS that any one cell would still make."""
    floor = network.floor_amid(powers)
    best = best_response(network.utility, prices, floor, network.cap)
    return float(np.abs(best - network.gain_to_mbs * powers).max())
