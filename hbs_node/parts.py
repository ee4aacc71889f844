"""The choice of an HBS's parts, from its equipment and the terms of its Welcome."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from common.errors import ClusterError
from common.game.limits.shape import Shape
from common.game.network import Array, Network
from common.game.tolls import climbed
from common.game.utility import RATE
from common.own.policy import CellPolicy
from common.own.radio import Radios
from common.own.response import Responses
from common.wire.messages import Feature, Welcome
from hbs_node.air import Air, MovingAir, OracleAir, RadioAir
from hbs_node.allotted import Allotted, AllottedAdapting, AllottedHolding, AllottedSettling, Planned
from hbs_node.answers import Answers, Quoting, Settling
from hbs_node.channels import BasePriceDemand, ChannelDemand
from hbs_node.chosen import Chosen
from hbs_node.demand import Cells, Demand, LoneDemand, OneLimitDemand, OwnDemand
from hbs_node.follower import Follower
from hbs_node.imperfections import Perfect
from hbs_node.moving import Adapting, Granted, Holding, QuotingAndHolding
from hbs_node.tolled import OwnTolled, Tolled
from hbs_node.updates import Damped, Rest, Smoothed, Update

OFFERED = Feature.RESERVE | Feature.ROUGH | Feature.TRACKING
"""What every Hello offers."""
_NO_TERMS = Welcome(0, "uniform", "reported", 1.0, 0.5, oracle=False, dense=False)


@dataclass(frozen=True)
class Equipment:
    """All that an HBS starts with."""

    names: Sequence[str]
    own: Network
    responses: Responses | None = None
    imperfections: Perfect = field(default_factory=Perfect)
    radios: Radios | None = None
    slot_seconds: float = 0.0
    """On radios."""
    mean_direct_gain: Array | None = None
    """If its own direct gains hold a fade."""
    policy: CellPolicy | None = None

    @property
    def offered(self) -> Feature:
        features = OFFERED | (Feature.LIMITS | Feature.CAPS).only_if(self.own.has_several_limits)
        features |= Feature.CROSS.only_if(not self.responses)
        return features | Feature.RADIO.only_if(self.radios)

    def idle(self) -> Answers:
        """Its parts until it has been welcomed, which are never asked anything."""
        follower = self._follower(_NO_TERMS, Feature(0))
        return Answers(follower, Air(follower), Shape.of(self.own), reports=False)

    def choose(self, terms: Welcome, features: Feature) -> Answers:
        follower = self._follower(terms, features)
        parts = follower, self._air(follower, terms, features), Shape.of(self.own)
        if Feature.ALLOT in features:
            return self._allotted(parts, terms, features)
        is_quoted, reports = terms.feedback == "quoted", terms.feedback != "measured"
        if Feature.ADAPT in features:
            return (Granted if is_quoted else Adapting)(*parts, reports)
        if Feature.TRACKING in features:
            return (QuotingAndHolding if is_quoted else Holding)(*parts, reports)
        if is_quoted:
            return Quoting(*parts, reports)
        return Settling(*parts, reports, terms.dense) if terms.oracle else Answers(*parts, reports)

    def _allotted(
        self, parts: tuple[Follower, Air, Shape], terms: Welcome, features: Feature
    ) -> Allotted:
        answers: Allotted
        if Feature.TRACKING in features:
            kind = AllottedAdapting if Feature.ADAPT in features else AllottedHolding
            answers = kind(*parts, True)
        elif terms.oracle:
            answers = AllottedSettling(*parts, True, terms.dense)
        else:
            answers = Allotted(*parts, True)
        if Feature.MEAN_GAIN in features:
            mean = self.mean_direct_gain
            answers.mean_direct_gain = self.own.direct_gain if mean is None else mean
        return answers

    def _follower(self, terms: Welcome, features: Feature) -> Follower:
        has_tolls, radios = Feature.CROSS in features, self.imperfections
        demand = self._demand(has_tolls)
        own = self.own.by_channel if demand is BasePriceDemand else self.own
        settles = terms.feedback != "quoted" and Feature.TRACKING not in features
        rest, update = Rest(terms.precision, settles, Feature.ROUGH in features, radios), Update()
        if has_tolls:
            update = (OwnTolled if self.responses else Tolled)(climbed(own, terms.pricing), rest)
        elif Feature.ALLOT in features:
            update = Planned()
        elif terms.dense:
            kind = Smoothed if Feature.ADAPT in features else Damped
            update = kind(demand.of(np.zeros(own.gain_to_mbs.shape)), rest)
        if self.policy:
            update = Chosen(self.policy, self.names, update)
        return Follower(Cells(own, own, terms.pricing, self.responses), demand, update, radios)

    def _demand(self, has_tolls: bool) -> type[Demand]:
        if self.own.has_several_limits:
            return ChannelDemand
        if has_tolls or self.own.utility_function is not RATE:
            return BasePriceDemand
        return OwnDemand if self.responses else LoneDemand if len(self.own) == 1 else OneLimitDemand

    def _air(self, follower: Follower, terms: Welcome, features: Feature) -> Air:
        if self.radios:
            if Feature.RADIO not in features:
                raise ClusterError(
                    "it has a radio, and the MBS has none. Give --radio to every node"
                )
            self.radios.seconds = terms.lease
            return RadioAir(follower, self.radios, self.slot_seconds, listens=terms.dense)
        if not terms.oracle:
            return Air(follower)
        kind = MovingAir if Feature.TRACKING in features else OracleAir
        return kind(follower, self.names, terms.lease)
