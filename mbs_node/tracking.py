"""An MBS that keeps steering its prices, while the channel moves on a clock."""

import numpy as np

from common.game.imperfection import Errors
from common.game.limits.clearing import opening_prices
from common.game.network import Array
from common.game.pricing import opening_price
from common.game.steering import Margin, Steering
from common.wire.messages import PeakQuery
from mbs_node.offers import Offers, Procedure, Total

_LEAST_SHARE_OF_WORTH, _LEAST_SHARE_OF_OPENING = 1e-7, 1e-12
_WAKING_SHARE = 0.03
_HIGHEST_PRICE = 1e140
_ERROR_STREAM = 2**16


class Tracking:
    """One round follows another, each with one price for every limit and at most one move."""

    def __init__(self, offers: Offers) -> None:
        market, settings, cells = offers.market, offers.settings, len(offers.market.cells)
        self._offers = offers
        self._limits = np.array([market.limit]) if market.limits is None else market.limits
        if market.shape:
            self._prices = opening_prices(
                settings.pricing, self._limits, market.shape, cells
            ).ravel()
        else:
            opening = settings.start_price or opening_price(settings.pricing, market.limit, cells)
            self._prices = np.array([opening])
        self._least = self._prices * _LEAST_SHARE_OF_OPENING
        self._quotable = self._limits / market.limit * offers.high
        self._steering = Steering(len(self._limits), lags=market.dense and not market.shape)
        self._margin = Margin(self._limits, settings.outage) if settings.outage else None
        self._errors = Errors(settings.measurement_error_db, settings.seed, _ERROR_STREAM)
        self._believed = np.zeros_like(self._limits)
        self.time_is_up = False

    def read(self, totals: Array) -> None:
        """Take what the MBS's own receiver, and any protected ones, heard at some moment."""
        if self._margin:
            self._margin.read(self._errors.added_to(totals), self._believed)

    def procedure(self) -> Procedure[str]:
        """Its status is `tracked`, unless the last round happens to end at an equilibrium."""
        offers, market, status = self._offers, self._offers.market, "tracked"
        while not self.time_is_up:
            if market.shape:
                total = yield from offers.offer_prices(self._prices, slopes=False)
            else:
                total = yield from offers.offer(self._prices[0])
            totals = total.totals if market.shape else np.array([total.interference])
            scale = self._limits / market.limit * (self._margin.shares if self._margin else 1.0)
            fits = bool((totals <= offers.high * scale).all())
            least = yield from self._least_prices(total, bool(totals[0] < offers.low * scale[0]))
            # A quote above the margin, but within the limit, is still better than stale powers.
            goes_on_air = fits or not offers.quoted or (totals <= self._quotable).all()
            if offers.quoted and goes_on_air:
                yield from offers.commit(total)
            if goes_on_air:
                self._believed = totals
            is_free = self._prices <= least * (1 + 1e-9)
            is_met = fits and total.settled and (is_free | (totals >= offers.low * scale)).all()
            status = ("slack" if is_free.all() else "converged") if is_met else "tracked"
            shares = totals / (offers.aim * scale)
            following = self._steering.following(self._prices, shares)
            if market.shape:  # An idle price would take many rounds to multiply its way back.
                worth = _WAKING_SHARE * (self._prices @ self._limits) * np.minimum(shares - 1, 1)
                following = np.maximum(following, worth / self._limits)
            if (following <= least).all():
                self._steering.rest()
            self._prices = np.minimum(np.maximum(following, least), _HIGHEST_PRICE)
        return status

    def _least_prices(self, total: Total, has_room: bool) -> Procedure[Array]:
        """A price that fell further would change nothing, and take long to come back."""
        offers = self._offers
        if offers.market.shape:
            worth = float(self._prices @ self._limits)
            return np.maximum(self._least, _LEAST_SHARE_OF_WORTH * worth / self._limits)
        if total.pinned and total.interference and has_room:
            return np.maximum(self._least, (yield PeakQuery(everyone=True)))
        return np.maximum(self._least, offers.free_price)
