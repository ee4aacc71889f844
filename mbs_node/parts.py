"""The choice of the MBS's parts, from its market and the settings. Nothing asks again later."""

from dataclasses import dataclass
from functools import partial
from math import inf

from common.game.equilibrium import plan
from common.game.followers import rough_precision
from common.game.imperfection import Errors, Imperfections
from common.game.limits.shape import ONE_LIMIT
from common.game.network import Array
from common.game.steering import Margin, NoMargin
from common.game.tolls import precision_for
from common.protocol.radio import Radios
from common.protocol.settings import Settings, assumed_interference
from common.wire.messages import Feature, Welcome
from mbs_node.air import Air, OracleAir, RadioAir
from mbs_node.leaders.central import Central
from mbs_node.leaders.leader import Bargaining, Leader
from mbs_node.leaders.pricing import Pricing, Widening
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
"""Under tolls, this share of the opening price stands for 0. A message cannot carry 0 itself."""
_MEASUREMENTS, _READINGS = 3, 2**16
"""The streams of the seed that the errors of the MBS's receiver come from."""


@dataclass(frozen=True)
class Parts:
    terms: Terms
    rounds: Rounds
    air: Air


def choose(
    market: Market, settings: Settings, run: int, lease: float, radios: Radios | None = None
) -> Parts:
    choice, measures = _Choice(market, settings), settings.feedback == "measured"
    errors = Errors(settings.measurement_error_db, settings.seed, _MEASUREMENTS)
    log = RoundLog(market.shape, quoted=settings.feedback == "quoted")
    rounds = Rounds(
        choice.bargaining(), log, errors if measures else None, settings.link, run, lease
    )
    air = Air()
    if radios:
        radios.seconds, period = lease, settings.coherence / 1000
        settling = settings.link.longest_round_trip / 2 + settings.slot_seconds
        air = RadioAir(rounds, radios, market.limits.item(), period, settling)
    elif settings.needs_oracle(market.dense):
        air = OracleAir(rounds, market.shape, run, lease, measures)
    return Parts(choice.terms(lease), rounds, air)


class _Choice:
    def __init__(self, market: Market, settings: Settings) -> None:
        self._market, self._settings = market, settings
        self._tolerance = settings.relative_tolerance(float(market.limits[0]))
        self._has_tolls, self._is_quoted = (
            settings.cross_prices and market.dense,
            settings.feedback == "quoted",
        )
        self._search = search_in_effect(settings, market.shape is not ONE_LIMIT, market.dense)
        self._target = self._new_target()
        # Only these searches allow for totals that have not quite settled.
        self._is_rough = (
            market.dense
            and self._search == ("steering" if self._has_tolls else "secant")
            and settings.objective_in_effect != "revenue"
            and not (self._is_quoted or settings.duration or self._target.fluctuation)
        )
        self._offers = self._new_offers()

    def terms(self, lease: float) -> Terms:
        market, settings = self._market, self._settings
        search, is_one = (
            new_search(self._search, market, settings, self._target),
            not market.shape.per_cell,
        )
        precision = self._tolerance / _PRECISIONS_PER_TOLERANCE
        needed = {
            Feature.CROSS: self._has_tolls,
            Feature.TRACKING: settings.duration,
            Feature.RADIO: settings.radio,
            Feature.SLOPES: is_one and search.wants_slopes,
        }
        return Terms(
            Welcome(
                0,
                settings.pricing,
                settings.feedback,
                lease,
                precision_for(self._tolerance) if self._has_tolls else precision,
                settings.needs_oracle(market.dense) or bool(settings.radio),
                market.dense,
            ),
            needed=Feature(sum(feature for feature, is_needed in needed.items() if is_needed)),
            if_offered=Feature(Feature.ROUGH * self._is_rough),
            if_known=Feature(
                Feature.CAPS * (search.wants_reserve and (self._has_tolls or not is_one))
            ),
            several_limits=not is_one,
        )

    def bargaining(self) -> Bargaining:
        settings, new_leader = self._settings, self._new_leader
        if isinstance(self._target, NoisyTarget):
            new_leader = partial(Widening, self._offers, self._target, new_leader)
        if_out_of_rounds = "Raise --max-rounds"
        if self._search == "subgradient":
            if_out_of_rounds += (
                ", scale --start-price and --step to this limit, or use --search secant"
            )
        if_coupled = (
            "Try --search central --pricing nonuniform, which picks prices at which they settle"
        )
        if settings.cross_prices:
            other = "reported" if self._is_quoted else "quoted"
            if_coupled = f"Loosen --tolerance, or try --feedback {other}"
        course = settings.blocks or 0, settings.cold_start
        return Bargaining(self._offers, new_leader, *course, if_out_of_rounds, if_coupled)

    def _new_target(self) -> Target:
        market, settings = self._market, self._settings
        exact, sizes = (
            (market.limits, self._tolerance, self._is_quoted),
            Imperfections(*settings.imperfections),
        )
        if not market.dense and settings.feedback != "measured":  # Nobody takes a reading.
            sizes = sizes._replace(measurement_error_db=0.0)
        if sizes.fluctuation and not settings.duration:
            return NoisyTarget(*exact, sizes, len(market.cells))
        return Target(*exact)

    def _new_offers(self) -> Offers:
        market, settings = self._market, self._settings
        most_rounds = inf if settings.duration else settings.max_rounds
        if self._is_quoted:
            offers: Offers = Quotes(
                market, self._target, most_rounds, market.dense + self._has_tolls
            )
        else:
            offers = Offers(market, self._target, most_rounds)
        if self._is_rough:
            offers.error_of = _unless_repeated if self._has_tolls else self._by_step
        if self._has_tolls and market.shape is ONE_LIMIT:
            opening = ONE_LIMIT.opening_prices(settings.pricing, market.limits, len(market.cells))
            offers.lowest_price = _FREE_SHARE[settings.pricing] * opening.item()
        return offers

    def _by_step(self, last: Array | None, prices: Array) -> float:
        rough = rough_precision(None if last is None else last.item(), prices.item())
        return rough if rough > self._tolerance / 10 else 0.0

    def _new_leader(self) -> Leader:
        market, settings, offers = self._market, self._settings, self._offers
        search = new_search(self._search, market, settings, self._target)
        if settings.duration:
            opening = opening_prices(market, settings, market.limits)
            errors = Errors(settings.measurement_error_db, settings.seed, _READINGS)
            margin = (
                Margin(market.limits, settings.outage, errors) if settings.outage else NoMargin()
            )
            return Tracking(offers, search, opening, settings.duration, margin)
        opening = opening_prices(market, settings, self._target.aim)
        rule: ClearingRule = (
            OnePrice(offers, search, settings.pricing)
            if market.shape is ONE_LIMIT
            else SeveralPrices(offers, search, opening)
        )
        objective = settings.objective_in_effect
        if self._search != "central":
            return (Scanning if objective == "revenue" else Pricing)(offers, rule, opening)
        assumed = assumed_interference(settings.assume, market.cross_interference_bound)
        planner = partial(plan, pricing=settings.pricing, objective=objective, assumed=assumed)
        is_coupled = market.dense and assumed is None
        is_exact = (is_coupled or not market.dense) and not any(settings.imperfections)
        return Central(offers, rule, opening, planner, is_coupled, is_exact)


def _unless_repeated(last: Array | None, prices: Array) -> float:
    """Under tolls, cells settle only at prices that are offered twice in a row."""
    return 0.0 if last is not None and (last == prices).all() else 1.0
