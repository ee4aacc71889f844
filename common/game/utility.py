"""What a cell makes of its rate r, in nats over all its channels. Its utility is λ·U(r).

A new one is a subclass of `Utility`, and a line in `named`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.own.utility import UtilityFunction

Array: TypeAlias = NDArray[np.float64]

LEAST_RATE = 1e-12
"""It stands for a rate of 0, at which a fair utility has no slope."""
_BALANCE = 2.0
"""The weight of ln r for each channel. It doubles a cell's slope at 2 nats a channel."""
_STEP = 1e-3
"""Of a user's arguments, for differences of the fourth order. Their error is then about 1e-12."""


class Marginals(NamedTuple):
    slope: Array
    """U′(r)."""
    curvature: Array
    """−U″(r)/U′(r)."""
    watt: Array | float = 0.0
    """What a watt of its own power takes from U."""


class Utility:
    """U(r, p) and its derivatives. This one is U = r."""

    is_fair = False
    """Whether U′ grows without end as the rate falls, so that no cell is ever silent."""

    def value(self, rate: Array, power: Array) -> Array:
        return rate

    def marginals(self, rate: Array, power: Array) -> Marginals:
        return Marginals(np.ones_like(rate), np.zeros_like(rate))

    def summed(self, by_channel: Array) -> Array:
        """From a figure on each channel to the one that U is of."""
        return np.asarray(by_channel.sum(axis=0))


class _Rate(Utility):
    """The paper's. Its one instance is told by its identity, so a copy must be that instance."""

    def summed(self, by_channel: Array) -> Array:
        return by_channel

    def __reduce__(self) -> str:
        return "RATE"


class AlphaFair(Utility):
    """U = r^(1−α)/(1−α), and ln r for α = 1 (Mo and Walrand, doi 10.1109/90.879343)."""

    def __init__(self, alpha: float) -> None:
        self._alpha, self.is_fair = alpha, alpha > 0

    def value(self, rate: Array, power: Array) -> Array:
        with np.errstate(divide="ignore"):
            return (
                np.log(rate) if self._alpha == 1 else rate ** (1 - self._alpha) / (1 - self._alpha)
            )

    def marginals(self, rate: Array, power: Array) -> Marginals:
        return Marginals(rate**-self._alpha, self._alpha / rate)


class Balanced(Utility):
    """U = r + 2·C·ln r on C channels: the sum rate among the strong, and fairness for the weak."""

    is_fair = True

    def __init__(self, channels: int) -> None:
        self._weight = _BALANCE * channels

    def value(self, rate: Array, power: Array) -> Array:
        with np.errstate(divide="ignore"):
            return rate + self._weight * np.log(rate)

    def marginals(self, rate: Array, power: Array) -> Marginals:
        return Marginals(1 + self._weight / rate, self._weight / rate / (rate + self._weight))


class Payment(Utility):
    """U = 1 − e^(−r) = SINR/(1 + SINR) on each channel: what a cell pays at its marginal price.
    Cross prices climb it under non-uniform pricing."""

    def marginals(self, rate: Array, power: Array) -> Marginals:
        return Marginals(np.exp(-rate), np.ones_like(rate))

    def summed(self, by_channel: Array) -> Array:
        return by_channel


class Own(Utility):
    """A user's function of the rate and the power, with its derivatives by differences."""

    is_fair = True

    def __init__(self, own: UtilityFunction) -> None:
        self._own = own
        slopes = self.marginals(np.array([1e-9, 1e-3]), np.zeros(2)).slope
        corners = self.value(np.array([1.0, 2, 1, 2]), np.array([0.01, 0.01, 0.1, 0.1]))
        if abs(corners @ [1, -1, -1, 1]) > 1e-9 * abs(corners).sum():
            raise self._error("is not a term of the rate plus a term of the power")
        self.is_fair = bool(slopes[0] > 10 * slopes[1])

    def value(self, rate: Array, power: Array) -> Array:
        try:
            values = np.asarray(self._own.value(np.maximum(rate, LEAST_RATE), power), float)
        except Exception as error:
            raise self._error(f"failed with {type(error).__name__}: {error}") from error
        if values.shape != rate.shape or not np.isfinite(values[np.isfinite(rate)]).all():
            raise self._error(f"gave {values!r:.80}. It must give a finite number for each rate")
        return values

    def marginals(self, rate: Array, power: Array) -> Marginals:
        if not self.is_fair:  # A difference at a tiny rate would be lost in the rounding of U.
            rate = np.maximum(rate, 1e-9)
        steps, watts = _STEP * rate, _STEP * power + 1e-12
        slope, bend = _derivatives(lambda k: self.value(rate + k * steps, power), steps)
        gain, _ = _derivatives(lambda k: self.value(rate, power + 2e-12 + k * watts), watts)
        if (slope < 0).any():
            raise self._error(f"falls as the rate rises from {rate[slope.argmin()]:.3g} nats")
        slope = np.maximum(slope, 1e-100)
        return Marginals(slope, np.maximum(-bend / slope, 0.0), np.maximum(-gain, 0.0))

    def _error(self, what: str) -> InputError:
        name = type(self._own).__name__
        return InputError(f"--utility-function: {name}.value {what}. See docs/fairness.md.")


def _derivatives(shifted: Callable[[int], Array], step: Array) -> tuple[Array, Array]:
    far_below, below, here, above, far_above = map(shifted, range(-2, 3))
    first = (8 * (above - below) - (far_above - far_below)) / (12 * step)
    return first, (above - 2 * here + below) / step**2


RATE: Utility = _Rate()
PAYMENT = Payment()


def named(name: str, channels: int) -> Utility:
    """One of femtobed's own, by the word of `--utility-function`."""
    word, _, alpha = name.partition("=")
    if word == "alpha":
        return AlphaFair(float(alpha)) if float(alpha) else RATE
    return {"rate": RATE, "proportional": AlphaFair(1.0), "balanced": Balanced(channels)}[word]
