"""Classes such as a user writes."""

import numpy as np

from femtobed import PriceSearch, Response


class Proportional(PriceSearch):
    """It knows nothing of the cells, and halves its step whenever a total crosses its limit."""

    def first_prices(self, guess):
        self.gain, self.last, self.opening = 0.5 + 0 * guess, 0 * guess, guess
        return guess

    def first_price(self, guess):
        return self.first_prices(np.array([guess]))[0]

    def next_prices(self, prices, totals):
        excess = np.log(np.clip(totals / self.limit, 0.1, 10))
        self.gain = np.clip(self.gain * np.where(excess * self.last < 0, 0.5, 1.1), 1e-3, 10)
        self.last = excess
        least = 1e-3 * (prices * self.limit).sum() / self.limit * (excess > 0)
        return np.maximum(prices * np.exp(np.clip(self.gain * excess, -1, 1)), least)


class Guarded(Proportional):
    wants_reserve = True


class Tangent(PriceSearch):
    """Newton's step on one limit, within a factor of 4."""

    wants_slopes = wants_reserve = True

    def next_price(self, price, interference):
        step = (interference - self.limit) / max(self.slopes.item(), 1e-200)
        return min(max(price + step, price / 4), price * 4)


class Plain(Response):
    """The paper's follower, by the way that a user's takes."""
