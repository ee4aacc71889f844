"""An MBS that keeps steering its prices until the time is up, while the channel moves."""

import numpy as np

from common.game.limits.clearing import checked
from common.game.margin import NoMargin
from common.game.network import Array
from common.game.pricing import HIGHEST_PRICE
from common.game.search import Search
from mbs_node.leaders.leader import Timed
from mbs_node.market import Procedure, Total
from mbs_node.offers import Offers, Rule

_LEAST_SHARE_OF_REVENUE, _LEAST_SHARE_OF_OPENING = 1e-7, 1e-12
"""A price that fell further would change nothing, and take long to come back."""


class Tracking(Timed, Rule):
    def __init__(
        self, offers: Offers, search: Search, opening: Array, seconds: float, margin: NoMargin
    ) -> None:
        super().__init__(offers, seconds, margin)
        self.search = search
        self.opening = self._prices = checked(search.first_prices(opening), len(opening))
        self._least = np.maximum(opening * _LEAST_SHARE_OF_OPENING, offers.lowest_price)

    def play(self) -> Procedure[str]:
        """Its status is `tracked`, unless the last round happens to end at an equilibrium."""
        self._take_up()
        self._began, self.status = self._offers.now, "tracked"
        if self._offers.now < self._ends:
            yield from self._offers.cap_cells()
            yield from self._offers.bargain(self, self._prices)
        return self.status

    def after(self, total: Total) -> Procedure[Array | None]:
        offers, target, prices = self._offers, self._offers.target, self._prices
        offers.shares = shares = self._margin.shares
        fits, has_room = (
            (total.watts <= target.high * shares).all(),
            total.watts < target.low * shares,
        )
        least = _LEAST_SHARE_OF_REVENUE * (prices @ target.limits) / target.limits
        least = np.maximum(least, self._least)
        if total.pinned and total.watts.any() and has_room.all():
            least = np.maximum(least, (yield from offers.peak_price(everyone=True)))
        # A quote above the margin, but within the limit, is still better than stale powers.
        if fits or offers.may_go_on_air(total):
            yield from offers.commit(total)
        is_free = prices <= least * (1 + 1e-9)
        is_met = fits and total.settled and (is_free | ~has_room).all()
        self.status = ("slack" if is_free.all() else "converged") if is_met else "tracked"

        self.search.limit = target.aim * shares
        seconds, self._began = offers.now - self._began, offers.now
        self._margin.round_ended(total.watts / self.search.limit, bool(is_free.all()), seconds)
        following = checked(self.search.next_prices(prices, total.watts), len(prices))
        if (following <= least).all():  # The prices cannot fall, so this round taught nothing.
            self.search.first_prices(least)
        self._prices = np.minimum(np.maximum(following, least), HIGHEST_PRICE / 2)
        return self._prices if offers.now < self._ends else None
