"""The choice of the MBS's parts, from its market and the settings. Nothing asks again later."""

from functools import partial
from math import inf

from common.channel.imperfection import Errors, Imperfections
from common.game.baselines import Knows, rule_named
from common.game.equilibrium import plan
from common.game.followers import rough_precision
from common.game.limits.shape import ONE_LIMIT
from common.game.margin import Checking, Margin, NoMargin
from common.game.network import Array
from common.game.tolls import precision_for
from common.own.radio import Radios
from common.protocol.settings import Settings, assumed_interference
from common.wire.messages import Feature, Welcome
from mbs_node.air import Air, OracleAir, RadioAir
from mbs_node.grants import Grants
from mbs_node.leaders.allotting import Allotting
from mbs_node.leaders.central import Central
from mbs_node.leaders.leader import Bargaining, Leader
from mbs_node.leaders.pricing import Pricing, Widening
from mbs_node.leaders.replanning import Planner, Replanning
from mbs_node.leaders.revenue_scan import Scanning
from mbs_node.leaders.tracking import Tracking
from mbs_node.market import Market
from mbs_node.members import Terms
from mbs_node.offers import ClearingRule, Offers, Quotes
from mbs_node.one_price import OnePrice
from mbs_node.round_log import RoundLog
from mbs_node.rounds import Rounds
from mbs_node.searches import new_search, opening_prices, search_in_effect
from mbs_node.several_prices import SeveralPrices
from mbs_node.target import NoisyTarget, Target

_PRECISIONS_PER_TOLERANCE = 1000
"""Cells settle so finely that a thousand of them cannot move a total by the tolerance."""
_FREE_SHARE = {"uniform": 1e-9, "nonuniform": 1e-6}
"""For general cells, this share of the opening price stands for 0, which no message carries."""
_MOST_AIM = 4.0
"""Cells that overrate their gains let a margin aim above a limit, but never a grant."""
_MEASUREMENTS, _READINGS = 3, 2**16
"""The streams of the seed that the errors of the MBS's receiver come from."""
_TRY_CENTRAL = "Try --search central --pricing nonuniform, which picks prices at which they settle"
_RESCALE = ", scale --start-price and --step to this limit, or use --search secant"


class Parts:
    """The machine takes the `terms`, the `rounds` and the `air`."""

    def __init__(
        self, market: Market, settings: Settings, run: int, lease: float, radios: Radios | None
    ) -> None:
        self._market, self._settings, self._has_one = market, settings, market.shape is ONE_LIMIT
        self._tolerance = settings.relative_tolerance(float(market.limits[0]))
        self._has_tolls = settings.cross_prices and market.dense
        self._is_general = self._has_tolls or settings.utility_function != "rate"
        """Such cells know no reserve price and no peak price."""
        self._quoted, measured = settings.feedback == "quoted", settings.feedback == "measured"
        self._search = search_in_effect(settings, not self._has_one, market.dense)
        self._adapts = settings.duration and settings.adapt == "slot"
        self._baseline = rule_named(settings.baseline) if settings.baseline else None
        self._adapts_to_baseline = bool(self._baseline and self._adapts and not settings.radio)
        self._target = self._new_target()
        # Only these searches allow for totals that have not quite settled.
        self._is_rough = (
            market.dense
            and self._search == ("steering" if self._has_tolls else "secant")
            and settings.objective_in_effect != "revenue"
            and not (self._quoted or settings.duration or self._target.fluctuation)
            and not self._baseline
        )
        self._offers, self.terms = self._new_offers(), self._terms(lease)

        log, link = RoundLog(market.shape, self._quoted), settings.link
        receiver = self._errors(_MEASUREMENTS) if measured else None
        self.rounds, self.air = Rounds(self._bargaining(), log, receiver, link, run, lease), Air()
        if radios:
            radios.seconds, period = lease, settings.coherence / 1000
            self.air = RadioAir(self.rounds, radios, market.limits, period, settings.slot_seconds)
        elif settings.needs_oracle(market.dense):
            self.air = OracleAir(self.rounds, market.shape, run, lease, measured)

    def _new_leader(self) -> Leader:
        market, settings, offers = self._market, self._settings, self._offers
        if self._baseline or self._search == "central":
            planner = self._new_planner()
            if not settings.duration:
                return planner
            return Replanning(offers, planner, settings.duration, self._new_margin())
        if settings.duration:
            search = new_search(self._search, market, settings, self._target)
            opening = opening_prices(market, settings, market.limits)
            return Tracking(offers, search, opening, settings.duration, self._new_margin())
        kind = Scanning if settings.objective_in_effect == "revenue" else Pricing
        return kind(offers, *self._new_clearing())

    def _new_margin(self) -> NoMargin:
        settings = self._settings
        if not (outage := settings.outage):
            has_own_receiver = settings.radio and settings.feedback != "measured"
            return Checking(self._market.limits) if has_own_receiver else NoMargin()
        most = 1.0 if self._quoted or self._adapts_to_baseline else _MOST_AIM
        return Margin(self._market.limits, outage, self._errors(_READINGS), most)

    def _new_clearing(self) -> tuple[ClearingRule, Array]:
        """A stopping rule with its search, and the prices to open with."""
        market, settings, offers = self._market, self._settings, self._offers
        search = new_search(self._search, market, settings, self._target)
        opening = opening_prices(market, settings, self._target.aim)
        if self._has_one:
            return OnePrice(offers, search, settings.pricing), opening
        return SeveralPrices(offers, search, opening), opening

    def _new_planner(self) -> Planner:
        market, settings, offers = self._market, self._settings, self._offers
        if self._baseline:
            return Allotting(offers, self._baseline, self._adapts_to_baseline, self._has_tolls)
        objective = settings.objective_in_effect
        assumed = assumed_interference(settings.assume, market.cross_interference_bound)
        planner = partial(plan, pricing=settings.pricing, objective=objective, assumed=assumed)
        is_coupled = market.dense and assumed is None
        is_exact = (is_coupled or not market.dense) and not any(settings.imperfections)
        return Central(offers, *self._new_clearing(), planner, is_coupled, is_exact)

    def _bargaining(self) -> Bargaining:
        settings, new_leader = self._settings, self._new_leader
        if isinstance(self._target, NoisyTarget):
            new_leader = partial(Widening, self._offers, self._target, new_leader)
        loosen = f"Loosen --tolerance, or try --feedback {'reported' if self._quoted else 'quoted'}"
        raise_limit = "Raise --max-rounds" + _RESCALE * (self._search == "subgradient")
        remedies = raise_limit, loosen if settings.cross_prices else _TRY_CENTRAL
        blocks = settings.blocks or 0
        return Bargaining(self._offers, new_leader, blocks, settings.cold_start, *remedies)

    def _new_target(self) -> Target:
        market, settings = self._market, self._settings
        sizes = Imperfections(*settings.imperfections)
        if not market.dense and settings.feedback != "measured":  # Nobody takes a reading.
            sizes = sizes._replace(measurement_error_db=0.0)
        if sizes.fluctuation and not (settings.duration or self._baseline):
            cells = len(market.cells)
            return NoisyTarget(market.limits, self._tolerance, self._quoted, sizes, cells)
        return Target(market.limits, self._tolerance, self._quoted)

    def _new_offers(self) -> Offers:
        market, settings = self._market, self._settings
        given = market, self._target, inf if settings.duration else settings.max_rounds
        # What cells hear lags their powers by a slot, and a toll by one more.
        lag = 2 if self._has_tolls else 1 if market.dense else 0
        quotes = Grants if self._adapts else Quotes
        offers = quotes(*given, lag) if self._quoted else Offers(*given)
        if self._is_rough:
            offers.error_of = _unless_repeated if self._has_tolls else self._by_step
        if self._is_general and self._has_one:
            opening = ONE_LIMIT.opening_prices(settings.pricing, market.limits, len(market.cells))
            offers.lowest_price = _FREE_SHARE[settings.pricing] * opening.item()
        return offers

    def _terms(self, lease: float) -> Terms:
        market, settings, has_tolls = self._market, self._settings, self._has_tolls
        search = new_search(self._search, market, settings, self._target)
        precision = self._tolerance / _PRECISIONS_PER_TOLERANCE
        if has_tolls:  # Bisection never looks at a price again, so its totals must be right.
            is_final = self._search == "bisection" and not self._quoted
            precision = self._tolerance if is_final else precision_for(self._tolerance)
        air = settings.needs_oracle(market.dense) or bool(settings.radio), market.dense
        welcome = Welcome(0, settings.pricing, settings.feedback, lease, precision, *air)
        needed = Feature.CROSS.only_if(has_tolls) | Feature.TRACKING.only_if(settings.duration)
        needed |= Feature.RADIO.only_if(settings.radio)
        if self._baseline:
            needed |= Feature.ALLOT | Feature.ADAPT.only_if(self._adapts_to_baseline)
            needed |= Feature.MEAN_GAIN.only_if(self._baseline.knows is Knows.MEAN_GAINS)
        needed |= Feature.SLOPES.only_if(self._has_one and search.wants_slopes)
        caps = Feature.CAPS.only_if(
            search.wants_reserve and (self._is_general or not self._has_one)
        )
        rough = Feature.ROUGH.only_if(self._is_rough)
        if_known = (caps | Feature.ADAPT).only_if(self._adapts) if settings.duration else caps
        return Terms(welcome, needed, rough, if_known, several_limits=not self._has_one)

    def _errors(self, stream: int) -> Errors:
        return Errors(self._settings.measurement_error_db, self._settings.seed, stream)

    def _by_step(self, last: Array | None, prices: Array) -> float:
        rough = rough_precision(None if last is None else last.item(), prices.item())
        return rough if rough > self._tolerance / 10 else 0.0


def _unless_repeated(last: Array | None, prices: Array) -> float:
    """Under tolls, cells settle only at prices that are offered twice in a row: see `Tolled`."""
    return 0.0 if last is not None and (last == prices).all() else 1.0
