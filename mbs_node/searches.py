"""The paper's two price searches, a user's own, and the choice of a search by name."""

from math import inf

import numpy as np

from common.game.clearing import NoEquilibrium
from common.game.limits.demand import EXPONENTS
from common.game.limits.newton import Newton
from common.game.limits.quasi_newton import QuasiNewton
from common.game.limits.shape import ONE_LIMIT
from common.game.network import Array
from common.game.search import Search, Secant
from common.game.steering import Steering
from common.protocol.plugins import load_class
from common.protocol.settings import Settings
from mbs_node.market import Market
from mbs_node.target import Target

_EXAMPLE_3_START = 0.001
"""The first price of the paper's Example 3."""
_LONGEST_RISE_UNDER_TOLLS = 1e3
"""Far below the tolls a price does little, which misleads any fit."""
_MOST_GAIN, _MOST_GAIN_WITH_LAG = 30.0, 1.0
"""Of steering, for each limit. A total that keeps moving after its price swings at a high gain."""


class Subgradient(Search):
    """Algorithm 4.2 with Example 3's rule: the price moves by `step` times the excess."""

    # From above, the total falls only as the root of the rounds: no round limit would be enough.
    _TRIAL_ROUNDS, _HOPELESS = 1_000, 1e6

    def __init__(self, limit: float, step: float) -> None:
        super().__init__(limit)
        self._step = step

    def first_price(self, guess: float) -> float:
        self._totals: list[float] = []
        return guess

    def next_price(self, price: float, interference: float) -> float:
        self._totals.append(interference)
        if (
            len(self._totals) == self._TRIAL_ROUNDS
            and min(self._totals) > self._HOPELESS * self.limit
        ):
            raise NoEquilibrium(
                f"after {self._TRIAL_ROUNDS:,} rounds the total is still "
                f"{interference / self.limit:.3g} times the limit, so the step is far too small",
                "Scale --start-price and --step to this limit, or use --search secant",
            )
        moved = price + self._step * (interference - self.limit)
        return moved if moved > 0 else price / 2


class Bisection(Search):
    """Example 3's bisection. It first widens a bracket until the limit lies inside."""

    _COLD_STRIDE, _WARM_STRIDE = 4.0, 1.05
    """A price from the last block is seldom more than a few per cent off."""
    _warm = False

    def first_price(self, guess: float) -> float:
        self._cheap, self._dear = 0.0, inf
        self._stride = self._WARM_STRIDE if self._warm else self._COLD_STRIDE
        self._warm = True
        return guess

    def next_price(self, price: float, interference: float) -> float:
        if interference > self.limit:
            self._cheap = price
        else:
            self._dear = price
        if self._cheap > 0 and self._dear < inf:
            return (self._cheap + self._dear) / 2
        stride, self._stride = self._stride, min(self._stride**2, self._COLD_STRIDE)
        return price * stride if self._dear == inf else price / stride


class OwnSearch(Search):
    """A user's class. With one limit it deals in floats, whichever way it is asked."""

    def __init__(self, reference: str, limit: float | Array) -> None:
        super().__init__(limit)
        self._has_one = isinstance(limit, float)
        self._own = load_class(reference, "next_price" if self._has_one else "next_prices")(limit)
        self.wants_slopes = bool(getattr(self._own, "wants_slopes", False))
        self.wants_reserve = bool(getattr(self._own, "wants_reserve", False))
        self._told_limit = limit

    def first_price(self, guess: float) -> float:
        return float(self._own.first_price(guess))

    def next_price(self, price: float, interference: float) -> float:
        self._tell()
        return float(self._own.next_price(price, interference))

    def first_prices(self, guess: Array) -> Array:
        if self._has_one:
            return np.array([self.first_price(guess.item())])
        return np.asarray(self._own.first_prices(guess.copy()))

    def next_prices(self, prices: Array, totals: Array) -> Array:
        if self._has_one:
            return np.array([self.next_price(prices.item(), totals.item())])
        self._tell()
        return np.asarray(self._own.next_prices(prices.copy(), totals.copy()))

    def _tell(self) -> None:
        if self.wants_slopes:
            self._own.slopes = self.slopes
        if self.limit is not self._told_limit:  # A margin has moved it.
            self._own.limit = self.limit.item() if self._has_one else self.limit


def search_in_effect(settings: Settings, several_limits: bool, dense: bool) -> str:
    """The search that the default comes to, or the one that was asked for."""
    if settings.search != Settings.search:
        return settings.search
    if settings.duration or (settings.cross_prices and dense and settings.feedback != "quoted"):
        return "steering"
    if not several_limits:
        return "secant"
    return "quasi-newton" if settings.feedback == "measured" or settings.response else "newton"


def opening_prices(market: Market, settings: Settings, aim: Array) -> Array:
    """A start price is that of the MBS's own limit. Any other starts at the same price × limit."""
    start = settings.start_price or (_EXAMPLE_3_START if settings.search == "subgradient" else 0)
    if start:
        return np.asarray(start * (aim[0] / aim))
    return market.shape.opening_prices(settings.pricing, aim, len(market.cells))


def new_search(name: str, market: Market, settings: Settings, target: Target) -> Search:
    """A search that knows nothing yet."""
    shape, has_tolls = market.shape, settings.cross_prices and market.dense
    aim = target.aim.item() if shape is ONE_LIMIT else target.aim
    # At a tariff, or at a base price, what a cell buys falls as it does at a uniform price.
    pricing = "uniform" if name == "central" else settings.pricing
    exponent = 1.0 if shape is ONE_LIMIT else EXPONENTS[pricing]
    opening = shape.opening_prices(pricing, target.aim, len(market.cells))
    match name:
        case "secant" | "central" if shape is ONE_LIMIT:
            return Secant(target.aim.item(), _LONGEST_RISE_UNDER_TOLLS if has_tolls else inf)
        case "newton" | "central" | "quasi-newton":
            kind = QuasiNewton if name == "quasi-newton" else Newton
            return kind(aim, exponent, opening.reshape(shape.receivers, -1))
        case "steering":
            lags = market.dense and shape is ONE_LIMIT and (settings.duration or not has_tolls)
            most_gain = _MOST_GAIN_WITH_LAG if lags else _MOST_GAIN * shape.limits
            first = opening_prices(market, settings, target.aim)
            return Steering(aim, first, most_gain, ends=not settings.duration)
        case "bisection":
            return Bisection(aim)
        case "subgradient":
            return Subgradient(target.aim.item(), settings.step)
    return OwnSearch(name, aim)
