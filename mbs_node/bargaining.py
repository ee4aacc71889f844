"""What the MBS asks of its cells, block by block.

It is a procedure: a generator that yields each request, and is resumed with the answer. Leases,
repairs and missing cells are the machine's concern. When the membership changes, the machine starts
the procedure again, which takes up the current block at the latest price.
"""

from collections.abc import Mapping

from common.game.clearing import NoEquilibrium
from common.game.network import Indices
from common.protocol.events import BlockEnded
from common.protocol.settings import Settings
from common.wire.messages import Feature
from mbs_node.central import plan_centrally
from mbs_node.limits_clearing import LimitsClearing
from mbs_node.market_clearing import MarketClearing
from mbs_node.offers import Offers, OutOfRounds, Procedure
from mbs_node.resolution import TooFine
from mbs_node.revenue_scan import scan_for_revenue
from mbs_node.searches import cold_search
from mbs_node.tracking import Tracking


class Bargaining:
    def __init__(self, offers: Offers, settings: Settings) -> None:
        self._settings, self._offers = settings, offers
        self.tracking = Tracking(offers) if settings.duration else None
        self._start_cold()

    def procedure(self, groups: Mapping[int, Indices], features: Feature) -> Procedure[None]:
        """Bargain through the remaining blocks with these links, each of which has those cells."""
        offers, settings = self._offers, self._settings
        offers.regroup(features)
        while True:
            try:
                yield BlockEnded(
                    offers.block, (yield from self._play_as_finely_as_possible(groups))
                )
            except NoEquilibrium as error:
                yield BlockEnded(offers.block, "not_converged", str(error))
                self._start_cold()
            if offers.block >= (settings.blocks or 0):
                return
            offers.begin_block(offers.block + 1)
            if settings.cold_start:
                self._start_cold()

    def _start_cold(self) -> None:
        offers = self._offers
        self._clearing: MarketClearing | LimitsClearing
        if offers.market.limits is not None:
            self._clearing = LimitsClearing(offers)
            return
        cells = len(offers.market.cells)
        search, offers.price = cold_search(self._settings, offers.aim, cells, offers.has_tolls)
        self._clearing = MarketClearing(offers, search)

    def _play_as_finely_as_possible(self, groups: Mapping[int, Indices]) -> Procedure[str]:
        """With noise or power steps, a search that fails is tried again with a wider tolerance."""
        offers = self._offers
        if not offers.resolution:
            return (yield from self._play_block(groups))
        while True:
            price, prices = offers.price, offers.prices
            self._start_cold()  # The aim may have moved, and noise may have spoilt a bracket.
            offers.price, offers.prices = price, prices
            try:
                return (yield from self._play_block(groups))
            except OutOfRounds:
                raise
            except NoEquilibrium as error:
                if not isinstance(error, TooFine):  # It may have run far off.
                    offers.price, offers.prices = price, prices
                if not offers.widen():
                    raise NoEquilibrium(
                        "with these errors and power steps, the total did not come to rest within "
                        f"{100 * offers.resolution.tolerance:.3g} % of the limit",
                        "Make them smaller, or follow the limit with --duration",
                    ) from error

    def _play_block(self, groups: Mapping[int, Indices]) -> Procedure[str]:
        offers, clearing = self._offers, self._clearing
        if self.tracking:
            return (yield from self.tracking.procedure())
        if self._settings.search == "central":
            return (yield from plan_centrally(offers, clearing, groups))
        if isinstance(clearing, LimitsClearing):
            return (yield from clearing.clear())
        if self._settings.objective_in_effect != "revenue":
            return (yield from clearing.clear(offers.price))[0]
        try:
            _, cleared = yield from clearing.clear(offers.price)
        except OutOfRounds:
            raise
        except NoEquilibrium:
            if not offers.market.dense:
                raise
            cleared = None  # No price meets the limit, but a higher one may still settle.
        clearing_price = offers.price
        status = yield from scan_for_revenue(offers, clearing, cleared)
        offers.price = clearing_price
        return status
