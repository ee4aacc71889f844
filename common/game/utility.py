"""What a cell makes of its rate r = ln(1 + SINR). Its utility is its weight λ times U(r)."""

from abc import ABC, abstractmethod

import numpy as np

from common.game.network import Array


class Utility(ABC):
    """A concave U, known by its derivatives."""

    @abstractmethod
    def slope(self, rate: Array) -> Array:
        """U′(r)."""

    @abstractmethod
    def curvature(self, rate: Array) -> Array:
        """−U″(r)/U′(r)."""


class Rate(Utility):
    """U = r, as in the paper."""

    def slope(self, rate: Array) -> Array:
        return np.ones_like(rate)

    def curvature(self, rate: Array) -> Array:
        return np.zeros_like(rate)


class Payment(Utility):
    """U = 1 − e^(−r) = SINR/(1 + SINR): what a cell pays at its own marginal price."""

    def slope(self, rate: Array) -> Array:
        return np.exp(-rate)

    def curvature(self, rate: Array) -> Array:
        return np.ones_like(rate)


CLIMBED: dict[str, Utility] = {"uniform": Rate(), "nonuniform": Payment()}
"""By pricing, the utility whose sum cross prices climb."""
