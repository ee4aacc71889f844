"""Which totals count as meeting their limits."""

import math

import numpy as np

from common.channel.imperfection import Imperfections, share_of
from common.game.clearing import NoEquilibrium
from common.game.network import Array

ROUNDING_MARGIN = 1e-13
"""Quotes and grants stay this far below a limit, so that no order of adding them up exceeds it."""
_TRIES_FOR_ONE_LIMIT, _TRIES_FOR_SEVERAL = 6, 10
"""A search that is this often near its limits without meeting them asks too much of the radios."""
_WIDEST_FLUCTUATIONS = 2
"""No noise or step can keep a total further than this from where it was aimed."""


class TooFine(NoEquilibrium):
    """The search should start again, with a wider tolerance."""


class Target:
    """Each total is to lie between `low` and `high`. A `ceiling` keeps both within the limit."""

    fluctuation = 0.0
    """The share by which noise and power steps can move a total."""

    def __init__(self, limits: Array, tolerance: float, ceiling: bool) -> None:
        self.limits, self.tolerance = limits, tolerance
        self.low = limits * (1 - tolerance)
        self.aim = limits * (1 - tolerance / 5) if ceiling else limits
        self.high = limits * (1 - ROUNDING_MARGIN if ceiling else 1 + tolerance)

    def is_met_by(self, totals: Array) -> bool:
        return bool(((self.low <= totals) & (totals <= self.high)).all())

    def begin_block(self) -> None:
        pass

    def missed(self, totals: Array, prices: Array) -> None:
        """These totals did not meet their limits."""

    def committed(self) -> None:
        """Some totals did, and went on the air."""


class NoisyTarget(Target):
    """How near a search can come with noisy readings and power steps depends on the cells, which
    the MBS does not know. So it starts narrow, and widens while totals miss it by little."""

    def __init__(
        self, limits: Array, tolerance: float, ceiling: bool, sizes: Imperfections, cells: int
    ) -> None:
        super().__init__(limits, tolerance, ceiling)
        self._has_ceiling, self.fluctuation = ceiling, sizes.fluctuation
        noise, step = share_of(sizes.measurement_error_db), share_of(sizes.power_step_db)
        self._narrowest = max(tolerance, noise / 2, step / 2 / math.sqrt(cells) / 4)
        self.begin_block()

    def begin_block(self) -> None:
        self._allow(self._narrowest)

    def widen(self) -> bool:
        """Double the tolerance, unless it already covers all that noise and steps can do."""
        if can_help := self.tolerance < _WIDEST_FLUCTUATIONS * self.fluctuation:
            self._allow(2 * self.tolerance)
        return can_help

    def missed(self, totals: Array, prices: Array) -> None:
        shares, reach = totals / self.limits, (1 + self.fluctuation) * (1 + self.tolerance)
        self._tries += bool(np.all((shares <= reach) & ((shares >= 1 / reach) | (prices == 0))))
        if self._tries >= (_TRIES_FOR_SEVERAL if len(shares) > 1 else _TRIES_FOR_ONE_LIMIT):
            raise TooFine("the totals stay near the limit, and do not meet it")

    def committed(self) -> None:
        self._tries = 0

    def _allow(self, tolerance: float) -> None:
        self.tolerance, self._tries, self.low = tolerance, 0, self.limits / (1 + tolerance)
        if self._has_ceiling:
            self.aim = np.sqrt(self.low) * np.sqrt(self.high)
        else:
            self.high = self.limits * (1 + tolerance)
