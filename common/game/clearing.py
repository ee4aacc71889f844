"""Steering a search to the limit, and knowing when it cannot get there."""

import math
from collections.abc import Callable

from common.game.followers import MAX_SLOTS
from common.game.pricing import HIGHEST_PRICE, LOWEST_PRICE
from common.game.search import Search, Secant

CYCLE = f"the cells' powers did not settle in {MAX_SLOTS:,} slots: they keep reacting to each other"

MOST_CYCLES = 4
"""Each price at which the cells cycle costs all of its slots, so few are tried."""
_MOST_RESTARTS = 3
"""A bracket that closes this often is at a true jump, and not at a stale total."""
_MOST_IDLE_SWINGS = 300
"""The paper's subgradient search, where it converges, comes closer well within this."""
_FIRST_NUDGE, _NUDGE_GROWTH, _LARGEST_NUDGE = 0.5, 1.5, 2.0
"""Half the step that a total of elasticity 1 needs, growing more slowly than it is halved."""


class NoEquilibrium(Exception):
    """The search cannot succeed. With no remedy the cells' coupling is to blame, and what helps
    then depends on options that only the caller knows."""

    def __init__(self, cause: str, remedy: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.remedy = cause, remedy


class Clearing:
    """One search for a price whose total lies between `low` and `high`.

    The total `can_jump` between equilibria. `fluctuation` is the share by which noise and
    power steps can move it. Within that a slope means nothing, so the price is nudged,
    and the search is not asked.
    """

    def __init__(
        self,
        search: Search,
        guess: float,
        low: float,
        high: float,
        can_jump: bool = True,
        fluctuation: float = 0.0,
    ) -> None:
        self._fluctuation, self._nudge = fluctuation, _FIRST_NUDGE
        self._search, self._low, self._high, self._can_jump = search, low, high, can_jump
        self._cycles = self._restarts = 0
        self._last_settled: tuple[float, float] | None = None
        self.has_overshot = False
        """Some price has brought too much, so peak powers do not keep the total under the limit."""
        self.price = self._begin(guess)
        """The price to try next. The caller may try another."""

    def observe(self, price: float, total: float, settled: bool = True) -> bool:
        """Take the total at a price, and say whether it clears the market."""
        if not settled:
            self.price = self._sidestep(price)
            return False
        if self._low <= total <= self._high:
            return True
        previous, self._last_settled = self._last_settled, (price, total)
        share = total / self._search.limit
        if self._fluctuation and 1 / (1 + self._fluctuation) < share < 1 + self._fluctuation:
            self.price = _in_range(self._nudged(price, share, previous))
            return False
        if abs(share - 1) > self._search.settling_error:
            self._sides[total > self._high] = price, total
            self.has_overshot |= total > self._high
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
        if self._cycles == MOST_CYCLES:
            raise NoEquilibrium(CYCLE)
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
            if over - under > 1e-3 * limit and self._can_jump:
                raise NoEquilibrium(f"{jump}, as the cells switch to another equilibrium")
            raise NoEquilibrium(jump, "Loosen --tolerance")
        return True


def _in_range(price: float) -> float:
    if not LOWEST_PRICE < price < HIGHEST_PRICE:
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
    raise NoEquilibrium("no price met the limit in 1,000 trials")
