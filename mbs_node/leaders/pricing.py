"""An MBS that searches for the prices that clear its limits."""

from collections.abc import Callable

from common.game.clearing import CYCLE, NoEquilibrium
from common.game.network import Array
from mbs_node.leaders.leader import Leader
from mbs_node.market import Procedure
from mbs_node.offers import MOST_COMMITS, ClearingRule, Offers, OutOfRounds
from mbs_node.target import NoisyTarget, TooFine


class Pricing(Leader):
    def __init__(self, offers: Offers, rule: ClearingRule, opening: Array) -> None:
        self._offers, self._rule, self.opening = offers, rule, opening

    def play(self) -> Procedure[str]:
        """Quotes must be committed until the cells settle, and a rough total asked for again."""
        offers, rule = self._offers, self._rule
        if rule.search.wants_reserve:
            yield from offers.cap_cells()
        for _ in range(MOST_COMMITS):
            total = yield from offers.bargain(rule, (yield from rule.first(offers.prices)))
            if (yield from offers.commit(total)):
                return rule.status
        raise NoEquilibrium(CYCLE)


class Widening(Leader):
    """With noise or power steps, another leader is tried with ever wider tolerances."""

    def __init__(
        self, offers: Offers, target: NoisyTarget, new_leader: Callable[[], Leader]
    ) -> None:
        self._offers, self._target, self._new_leader = offers, target, new_leader
        self.opening = new_leader().opening

    def play(self) -> Procedure[str]:
        while True:
            prices = self._offers.prices
            try:  # The aim may have moved, and noise may have spoilt a bracket.
                return (yield from self._new_leader().play())
            except OutOfRounds:
                raise
            except NoEquilibrium as error:
                if not isinstance(error, TooFine):  # It may have run far off.
                    self._offers.prices = prices
                if not self._target.widen():
                    raise NoEquilibrium(
                        "with these errors and power steps, the total did not come to rest within "
                        f"{100 * self._target.tolerance:.3g} % of the limit",
                        "Make them smaller",
                    ) from error
