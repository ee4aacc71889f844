"""The paper's two price searches, and the choice of a search by name."""

from math import inf

from common.game.clearing import NoEquilibrium
from common.game.cross.search import LocalSecant
from common.game.pricing import opening_price
from common.game.search import PriceSearch, Secant
from common.protocol.plugins import load_class
from common.protocol.settings import Settings

_EXAMPLE_3_START = 0.001


class Subgradient(PriceSearch):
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


class Bisection(PriceSearch):
    """Example 3's bisection. It first widens a bracket until the limit lies inside."""

    _COLD_STRIDE, _WARM_STRIDE = 4.0, 1.05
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


def cold_search(
    settings: Settings, limit: float, cells: int, has_tolls: bool = False
) -> tuple[PriceSearch, float]:
    """A search that knows nothing yet, and its first guess."""
    search: PriceSearch
    guess = opening_price(settings.pricing, limit, cells)
    match settings.search:
        case "secant" if has_tolls and settings.feedback != "quoted":
            search = LocalSecant(limit, settings.pricing)
        case "secant" | "central":
            search = Secant(limit)
            if has_tolls:  # Far below the tolls a price does nothing, which misleads any fit.
                search.longest_rise = 1e3
        case "bisection":
            search = Bisection(limit)
        case "subgradient":
            search, guess = Subgradient(limit, settings.step), _EXAMPLE_3_START
        case reference:
            search = load_class(reference, "next_price")(limit)
    return search, settings.start_price or guess
