"""An MBS that clears the market, and then scans the prices above for the one that earns most."""

import numpy as np

from common.game.clearing import CYCLE, NoEquilibrium
from common.game.pricing import HIGHEST_PRICE
from common.game.scan import RevenueScan
from common.wire.messages import SETTLED
from mbs_node.leaders.pricing import Pricing
from mbs_node.market import Procedure, Total
from mbs_node.offers import OutOfRounds

_ACCURACY = 1e-3
"""Of the revenue. Each further digit would cost several more rounds for every local maximum."""
_STRIDE = 2.0
"""The first pass doubles the price until nobody buys."""
_MOST_PRICES = 300
"""Of each pass. A scan takes well under a hundred, so this only bounds the loops."""


class Scanning(Pricing):
    def play(self) -> Procedure[str]:
        offers = self._offers
        try:
            yield from super().play()
            cleared = offers.latest
        except OutOfRounds:
            raise
        except NoEquilibrium:
            if not offers.market.dense:
                raise
            cleared = None  # No price meets the limit, but a higher one may still settle.
        clearing_price = offers.prices
        status = yield from self._scan_from(clearing_price.item(), cleared)
        offers.prices = clearing_price  # Where the next block's search begins.
        return status

    def _scan_from(self, price: float, cleared: Total | None) -> Procedure[str]:
        offers = self._offers
        scan = self._scan = RevenueScan(offers.target.high.item(), _ACCURACY)
        total = cleared or (yield from self._visit(price))
        scan.observe(price, total.watts.item(), total.settled)
        for _ in range(_MOST_PRICES):
            if not total.watts.item() or (price := price * _STRIDE) > HIGHEST_PRICE:
                break
            total = yield from self._visit(price)

        for attempt in range(2 * _MOST_PRICES):
            promising = scan.next_prices(parts=2) if attempt < _MOST_PRICES else []
            # Cells with several equilibria may not come back to the same one, so the best price
            # must prove itself again.
            if not (price := promising[0] if promising else scan.best()[1]):
                break
            total = yield from self._visit(price)
            if not promising and scan.best()[1] == price:
                if not offers.market.dense:
                    yield from offers.commit(total)
                return "converged" if offers.target.is_met_by(total.watts) else "slack"
        raise NoEquilibrium(CYCLE)

    def _visit(self, price: float) -> Procedure[Total]:
        """Cells that hear each other show what a price earns only once they have settled at it."""
        offers, prices = self._offers, np.array([price])
        total = yield from offers.offer(prices)
        if offers.market.dense:
            on_air = yield from offers.hold(self._rule, prices, total)
            total = on_air if offers.prices == price else Total(2 * offers.target.high, SETTLED)
        self._scan.observe(price, total.watts.item(), total.settled)
        return total
