"""How near the limit a search can come, with noisy readings and power steps.

That depends on the cells, which the MBS does not know. So it starts with a narrow tolerance, and
doubles it whenever the totals stay about the limit without meeting it.
"""

import math

import numpy as np

from common.game.clearing import NoEquilibrium
from common.game.imperfection import Imperfections, share_of
from common.game.network import Array
from common.protocol.settings import Settings

_TRIES_FOR_ONE_LIMIT, _TRIES_FOR_SEVERAL = 6, 10
_WIDEST_BLURS = 2


class TooFine(NoEquilibrium):
    """The search should start again, with a wider tolerance."""


class Resolution:
    def __init__(self, sizes: Imperfections, tolerance: float, cells: int) -> None:
        self.blur = sizes.blur
        noise, step = share_of(sizes.measurement_error_db), share_of(sizes.power_step_db)
        self._narrowest = max(tolerance, noise / 2, step / 2 / math.sqrt(cells) / 4)
        self.reset()

    @classmethod
    def of(
        cls, settings: Settings, tolerance: float, cells: int, dense: bool
    ) -> "Resolution | None":
        """None if every total is exact, or if there is no search that must stop."""
        sizes = Imperfections(*settings.imperfections)
        if not dense and settings.feedback != "measured":  # Nobody takes a reading.
            sizes = sizes._replace(measurement_error_db=0.0)
        return cls(sizes, tolerance, cells) if sizes.blur and settings.duration is None else None

    def reset(self) -> None:
        self.tolerance, self.tries = self._narrowest, 0

    def widen(self) -> bool:
        """Double the tolerance, unless it already covers all that noise and steps can do."""
        if self.tolerance >= _WIDEST_BLURS * self.blur:
            return False
        self.tolerance, self.tries = 2 * self.tolerance, 0
        return True

    def missed(self, shares: Array | float, prices: Array | float) -> None:
        """Count totals, as shares of their limits, that did not meet them."""
        reach = (1 + self.blur) * (1 + self.tolerance)
        self.tries += bool(np.all((shares <= reach) & ((shares >= 1 / reach) | (prices == 0))))
        most = _TRIES_FOR_SEVERAL if np.ndim(shares) else _TRIES_FOR_ONE_LIMIT
        if self.tries >= most:
            raise TooFine("the totals stay near the limit, and do not meet it", "")
