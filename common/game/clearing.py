"""Steering a search to the limit, and knowing when it cannot get there."""

import math
from collections.abc import Callable

from common.game.followers import MAX_SLOTS
from common.game.search import PriceSearch, Secant

CYCLE = f"the cells' powers did not settle in {MAX_SLOTS:,} slots: they keep reacting to each other"
TRY_CENTRAL = "Try --search central --pricing nonuniform, which picks prices at which they settle"

_MOST_CYCLES = 4
_MOST_RESTARTS = 3
_MOST_IDLE_SWINGS = 300
_FIRST_NUDGE, _NUDGE_GROWTH, _LARGEST_NUDGE = 0.5, 1.5, 2.0
_PRICE_RANGE = 1e-150, 1e150


class NoEquilibrium(Exception):
    """The search cannot succeed. The remedy is one for a run; `solve` has other options."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause = cause


class Clearing:
    """One search for a price whose total lies between `low` and `high`.

    `blur` is the share by which noise and power steps can move a total. Within it a slope means
    nothing, so the price is nudged, and the search is not asked.
    """

    def __init__(
        self,
        search: PriceSearch,
        guess: float,
        low: float,
        high: float,
        dense: bool = True,
        blur: float = 0.0,
    ) -> None:
        self._blur, self._nudge = blur, _FIRST_NUDGE
        self._search, self._low, self._high, self._is_dense = search, low, high, dense
        self._cycles = self._restarts = 0
        self._last_settled: tuple[float, float] | None = None
        self.has_overshot = False
        """Some price has brought too much, so peak powers do not keep the total under the limit."""
        self.price = self._begin(guess)
        """The price to try next. The caller may try another."""

    def observe(self, price: float, total: float, settled: bool = True, doubt: float = 0.0) -> bool:
        """Take the total at a price, and say whether it clears the market. It may be off by the
        share `doubt`."""
        if not settled:
            self.price = self._sidestep(price)
            return False
        if self._low <= total <= self._high:
            return True
        previous, self._last_settled = self._last_settled, (price, total)
        share = total / self._search.limit
        if self._blur and 1 / (1 + self._blur) < share < 1 + self._blur:
            self.price = _in_range(self._nudged(price, share, previous))
            return False
        if abs(share - 1) > doubt:
            self._sides[total > self._high] = price, total
            self.has_overshot |= total > self._high
        if isinstance(self._search, Secant):
            self._search.doubt = doubt
        if previous is not None:
            self._watch_swings(previous[1], total)
        if self._bracket_has_closed():
            self.price = self._begin(price)
        else:
            self.price = _in_range(self._search.next_price(price, total))
        return False

    def _begin(self, guess: float) -> float:
        self._sides: dict[bool, tuple[float, float]] = {}
        self._least_gap, self._idle_swings = math.inf, 0
        return _in_range(self._search.first_price(guess))

    def _nudged(self, price: float, share: float, previous: tuple[float, float] | None) -> float:
        """Kesten's rule: shorter steps after each crossing of the limit. It keeps to a bracket."""
        if previous is not None:
            has_crossed = (previous[1] > self._search.limit) != (share > 1)
            self._nudge *= 0.5 if has_crossed else _NUDGE_GROWTH
        step = min(self._nudge * abs(math.log(share)), math.log(_LARGEST_NUDGE))
        if (far := self._sides.get(share < 1)) is not None:
            step = min(step, abs(math.log(far[0] / price)) / 2)
        return price * math.exp(step if share > 1 else -step)

    def _sidestep(self, price: float) -> float:
        """A total that has not settled is kept from the search; try a quieter price instead."""
        self._cycles += 1
        if self._cycles == _MOST_CYCLES:
            raise NoEquilibrium(CYCLE, TRY_CENTRAL)
        if self._last_settled is None:
            return price * 10
        return math.sqrt(price) * math.sqrt(self._last_settled[0])

    def _watch_swings(self, previous: float, total: float) -> None:
        gap = abs(total - self._search.limit)
        if gap < self._least_gap:
            self._least_gap, self._idle_swings = gap, 0
        elif (previous > self._high) != (total > self._high):
            self._idle_swings += 1
        if self._idle_swings == _MOST_IDLE_SWINGS:
            raise NoEquilibrium(
                f"the price oscillates: the total crossed the limit {_MOST_IDLE_SWINGS} times and "
                "came no closer",
                "The search's step is too large for this limit. Lower it (--step), or use --search "
                "secant",
            )

    def _bracket_has_closed(self) -> bool:
        """With several equilibria an old total can stop being true, so a restart may help."""
        if len(self._sides) < 2:
            return False
        (dear, under), (cheap, over) = self._sides[False], self._sides[True]
        if not math.isclose(dear, cheap, rel_tol=1e-15):
            return False
        self._restarts += 1
        if self._restarts == _MOST_RESTARTS:
            limit = self._search.limit
            jump = (
                f"no price meets the limit: at {dear:.6g} the total jumps from "
                f"{100 * (1 - under / limit):.3g} % below it to "
                f"{100 * (over / limit - 1):.3g} % above"
            )
            if over - under > 1e-3 * limit and self._is_dense:
                raise NoEquilibrium(
                    f"{jump}, as the cells switch to another equilibrium", TRY_CENTRAL
                )
            raise NoEquilibrium(jump, "Loosen --tolerance")
        return True


def _in_range(price: float) -> float:
    if not _PRICE_RANGE[0] < price < _PRICE_RANGE[1]:
        raise NoEquilibrium(
            f"the search ran off to the price {price:.3g}: the cells' demand never meets the limit",
            "Check any follower or search of your own",
        )
    return price


def clear(
    total_at: Callable[[float], tuple[float, bool]], limit: float, guess: float, tolerance: float
) -> float:
    """The price at which `total_at`, which gives a total and if it settled, meets the limit."""
    clearing = Clearing(Secant(limit), guess, limit * (1 - tolerance), limit * (1 + tolerance))
    # Clearing ends every search that closes in or runs off; this bounds any other.
    for _ in range(1_000):
        price = clearing.price
        if clearing.observe(price, *total_at(price)):
            return price
    raise NoEquilibrium("no price met the limit in 1,000 trials", TRY_CENTRAL)
