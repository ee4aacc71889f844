"""How the limits of a run are laid out, and so the shapes of its gains, prices and totals."""

from dataclasses import dataclass

import numpy as np

from common.game.network import Array, Network
from common.game.pricing import opening_price


@dataclass(frozen=True)
class Shape:
    """K limits, which go by receiver, and within a receiver by channel."""

    receivers: int
    """With the MBS, which is the first."""
    channels: int
    band: bool
    """Each receiver has one limit for the sum of the channels, instead of one on each."""

    @staticmethod
    def of(network: Network) -> "Shape":
        if network.protected_gain is None:
            return ONE_LIMIT
        channels, protected, _ = network.protected_gain.shape
        return Shape(protected + 1, channels, network.limits_band)

    @property
    def per_receiver(self) -> int:
        return 1 if self.band else self.channels

    @property
    def limits(self) -> int:
        return self.receivers * self.per_receiver

    @property
    def per_cell(self) -> tuple[int, ...]:
        """The shape of one cell's powers."""
        return (self.channels,)

    def opening_prices(self, pricing: str, limits: Array, cells: int) -> Array:
        """The lowest prices that keep any cells of utility 1 under every limit."""
        buyers = cells * self.channels / self.per_receiver
        return buyers / limits / (1 if pricing == "uniform" else 4)


class _OneLimit(Shape):
    """The paper's case. No array has an axis of channels, and the price is the base price."""

    @property
    def per_cell(self) -> tuple[int, ...]:
        return ()

    def opening_prices(self, pricing: str, limits: Array, cells: int) -> Array:
        return np.array([opening_price(pricing, float(limits[0]), cells)])


ONE_LIMIT: Shape = _OneLimit(receivers=1, channels=1, band=False)
