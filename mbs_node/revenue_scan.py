"""Scanning the prices above the one that clears the market, for the one that earns the most."""

from common.game.clearing import CYCLE, TRY_CENTRAL, NoEquilibrium
from common.game.scan import RevenueScan
from common.wire.messages import SETTLED
from mbs_node.market_clearing import MarketClearing
from mbs_node.offers import Offers, Procedure, Total

_ACCURACY = 1e-3
_STRIDE = 2.0
_MOST_PRICES = 300
_HIGHEST_PRICE = 1e140


def scan_for_revenue(
    offers: Offers, clearing: MarketClearing, cleared: Total | None
) -> Procedure[str]:
    """Start from the latest price, at which the total was `cleared`, and end at the best one."""
    scan = RevenueScan(offers.high, _ACCURACY)

    def visit(price: float) -> Procedure[Total]:
        total = yield from offers.offer(price)
        if offers.quoted and offers.market.dense:
            on_air = yield from clearing.hold(total, price)
            total = on_air if offers.price == price else Total(2 * offers.high, SETTLED)
        scan.observe(price, total.interference, total.settled)
        return total

    price = offers.price
    total = cleared or (yield from visit(price))
    scan.observe(price, total.interference, total.settled)
    for _ in range(_MOST_PRICES):
        if not total.interference or price > _HIGHEST_PRICE:
            break
        price *= _STRIDE
        total = yield from visit(price)

    for attempt in range(2 * _MOST_PRICES):
        promising = scan.next_prices(parts=2) if attempt < _MOST_PRICES else []
        # Cells with several equilibria may not come back to the same one, so the best price must
        # prove itself again.
        if not (price := promising[0] if promising else scan.best()[1]):
            break
        total = yield from visit(price)
        if not promising and scan.best()[1] == price:
            if offers.quoted and not offers.market.dense:
                yield from offers.commit(total)
            return "converged" if offers.meets_limit(total) else "slack"
    raise NoEquilibrium(CYCLE, TRY_CENTRAL)
