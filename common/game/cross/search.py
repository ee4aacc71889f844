"""The search for one price under cross prices, where totals drift and no bracket holds."""

import math

from common.game.clearing import NoEquilibrium
from common.game.limits.demand import EXPONENTS
from common.game.search import PriceSearch

_STRIDE, _FLAT = math.log(10), 0.02
_NEAR = 1e-3
_MOST_TRIALS = 200


def ridge_elasticity(pricing: str) -> float:
    """Cells that mostly hear each other buy as this inverse power of the base price."""
    return 0.5 / EXPONENTS[pricing]


def free_price(pricing: str, opening: float) -> float:
    """It stands for a base price of 0, at which a cell that nobody tolls could buy without end."""
    return opening * (1e-9 if pricing == "uniform" else 1e-6)


class LocalSecant(PriceSearch):
    """Secant steps in the logarithms, through the last two trials alone."""

    def __init__(self, limit: float, pricing: str) -> None:
        super().__init__(limit)
        self._usual = ridge_elasticity(pricing)
        self._elasticity = 1.3 * self._usual

    def first_price(self, guess: float) -> float:
        self._last: tuple[float, float] | None = None
        self._elasticity, self._trials = max(self._elasticity, _FLAT), 0
        return guess

    def next_price(self, price: float, interference: float) -> float:
        self._trials += 1
        if self._trials > _MOST_TRIALS:
            raise NoEquilibrium(
                f"the total still drifted after {_MOST_TRIALS} prices, and was "
                f"{interference / self.limit:.7g} times the limit, as when cells switch "
                "between equilibria",
                "Loosen --tolerance, or try --feedback quoted",
            )
        excess = math.log(max(interference / self.limit, 1e-3))
        earlier = self._elasticity
        if self._last and self._last[0] != price:
            self._revise((self._last[1] - excess) / math.log(price / self._last[0]))
        self._last = price, excess
        stride = _STRIDE if self._elasticity > _FLAT else 3 * _STRIDE
        # Near the limit, cells stay put or move by turns, so the steeper of two slopes is safer.
        elasticity = max(self._elasticity, earlier * (abs(excess) < _NEAR))
        return price * math.exp(min(max(excess / elasticity, -stride), stride))

    def _revise(self, seen: float) -> None:
        """Drift can make any slope appear, so the estimate changes by at most five times."""
        old = self._elasticity
        if seen > 0:
            self._elasticity = min(max(seen, old / 5), max(5 * old, self._usual), 1e6)
        else:
            self._elasticity = old / 5 if -seen < old / 10 else max(old, self._usual)
        self._elasticity = max(self._elasticity, 1e-12)
