"""Quotes that bind on moving air. The grants add up to the limits, so no slot can exceed them."""

from collections.abc import Mapping

import numpy as np

from common.game.network import Indices
from common.wire.codec import pack_floats
from common.wire.messages import Feature, Grant, Message
from mbs_node.market import Total
from mbs_node.offers import Quotes

_EXTRA = 0.25
"""This share of the quotes is spread over all cells, so that a silent one can start in a fade."""
_LEAST_USE = 1e-3
"""Quotes of less than this share of a limit say nothing of who needs it."""


class Grants(Quotes):
    """No quote is refused: all are scaled to fit. With an HBS that cannot, they are mere quotes."""

    def regroup(self, groups: Mapping[int, Indices], features: Feature) -> None:
        super().regroup(groups, features)
        self._can_bind, self._cells = Feature.ADAPT in features, sum(map(len, groups.values()))

    def may_go_on_air(self, total: Total) -> bool:
        return self._can_bind or super().may_go_on_air(total)

    def _commitment(self, total: Total, rise: bool) -> Message:
        if not self._can_bind:
            return super()._commitment(total, rise)
        asked = np.maximum(total.watts, _LEAST_USE * self.market.limits)
        extra = asked * (0.0 if total.settled else _EXTRA)
        factors = self.shares * self.target.high / (asked + extra)
        return Grant(pack_floats(factors), pack_floats(extra / self._cells), rise)
