"""What given prices and powers amount to on the real channel. `solve` and `run` both end here."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from common.errors import listing
from common.game.followers import settle
from common.game.network import Array, Indices, Network, payments
from common.game.pricing import sparse_plan
from common.game.utility import RATE
from femtobed.caveat import Caveat
from femtobed.results.limit_phrases import use
from femtobed.results.limits import exceeded, is_within_limits, limit_rows, lone_price, place
from femtobed.results.phrases import against_limit
from femtobed.results.residual import gap
from femtobed.results.types import Result, warned
from femtobed.scenarios.model import Scenario, game_of

_ROUNDING = 1.001
"""A total that a search left just within its tolerance may be added up here to just beyond it."""
_RAISE_BOUND = 1.01
"""A bound is tried a little above what was heard, so that the search for one ends."""


class Ending(NamedTuple):
    """Where a plan, a run or a baseline ended. The arrays have the shape of the gains."""

    status: str
    reason: str | None
    pricing: str
    objective: str | None
    prices: Array
    powers: Array
    limit_prices: Array | None = None
    present: Indices | slice = slice(None)
    """The cells that took part."""
    is_optimal: bool = False
    """Nothing earns more with this pricing."""


def assess(scenario: Scenario, network: Network, ending: Ending, tolerance: float) -> Result:
    """`network` is the channel at the end. A limit may be exceeded by `tolerance` unremarked."""
    result = _earnings(scenario, network, ending)
    if not is_within_limits(result, tolerance):
        result = warned(result, _excess_warnings(result, network.has_several_limits, tolerance))
    if network.cross_gain is None or np.isnan(result.interference):
        return result
    return _with_coupling(result, scenario, network.subset(ending.present), ending)


def _earnings(scenario: Scenario, network: Network, ending: Ending) -> Result:
    prices, powers, limit_prices = ending.prices, ending.powers, ending.limit_prices
    limit = scenario.interference_limit
    # One block and no temporaries: in a large network, fresh memory costs more than the maths.
    block = np.empty((4, *powers.shape))
    bought = np.multiply(network.gain_to_mbs, powers, out=block[0])
    payments(prices, bought, out=block[1])
    network.rates(powers, out=block[2])
    by_cell = block
    if network.has_several_limits:
        by_cell = np.empty((4, len(network)))
        block[:3].sum(axis=1, out=by_cell[:3])
    watts = powers if powers.ndim == 1 else powers.sum(axis=0)
    values = network.utility_function.value(by_cell[2], watts)
    utilities = np.multiply(network.utility, values, out=by_cell[3])
    utilities -= by_cell[1]
    at_mbs, revenue, sum_rate = np.add.reduce(by_cell[:3], axis=1).tolist()
    rows = None
    if network.has_several_limits:
        totals = network.totals(bought)
        at_mbs = float(totals[: len(totals) // len(network.exposure)].max())
        rows = limit_rows(scenario, totals, limit_prices)
        prices = np.divide(by_cell[1], by_cell[0], out=prices.min(axis=0), where=by_cell[0] > 0)
    elif scenario.channels:
        price = lone_price(network, ending.pricing, prices, powers, room=at_mbs < limit)
        rows = limit_rows(scenario, np.array([at_mbs]), np.array([price]))
    return Result(
        status=ending.status,
        reason=ending.reason,
        pricing=ending.pricing,
        objective=ending.objective,
        cells=scenario.names,
        prices=prices,
        powers=watts,
        interference=at_mbs,
        interference_limit=limit,
        revenue=revenue,
        optimal_revenue=revenue if ending.is_optimal else None,
        sum_rate=sum_rate,
        rates=by_cell[2],
        utilities=utilities,
        limits=rows,
        channel_powers=np.atleast_2d(powers).T if scenario.channels else None,
        warnings=tuple(map(_as_caveat, scenario.notes)),
        _network=network,
    )


def _as_caveat(note: str) -> Caveat:
    return note if isinstance(note, Caveat) else Caveat("scenario", note)


def _excess_warnings(result: Result, has_several: bool, tolerance: float) -> list[Caveat]:
    if not (rows := exceeded(result, tolerance * _ROUNDING)):
        return []
    worst = max(rows, key=use)
    level = against_limit(use(worst), 0.0)
    text = (
        f"These prices do not protect {listing([place(row) for row in rows])}: the interference "
        f"at {place(worst)} is {level}."
        if has_several
        else f"The interference at the MBS is {level}: these prices exceed Q, and do not protect "
        "the macrocell."
    )
    return [Caveat("limit_exceeded", text)]


def _with_coupling(result: Result, scenario: Scenario, playing: Network, ending: Ending) -> Result:
    """What only a dense network has. `playing` has the cells that took part."""
    prices, powers = ending.prices[..., ending.present], ending.powers[..., ending.present]
    radius, bounds, warnings = playing.spectral_radius(), None, []
    if playing.utility_function is RATE and not playing.has_several_limits:  # As Section V has it.
        problem = playing, scenario.interference_limit, ending.pricing, ending.objective
        given = scenario.cross_interference_bound
        true_bound = _true_bound(*problem, max(given or 0.0, float(np.max(playing.heard(powers)))))
        bounds = _bounds(*problem, true_bound if given is None else given)
        if given is not None and true_bound > given:
            text = (
                f"An HBS can hear {true_bound:.3g} W from the others, which is above "
                "cross_interference_bound. So the worst case need not bound the revenue."
            )
            warnings.append(Caveat("bound_too_low", text))
    if radius >= 1:
        text = (
            f"The cells are strongly coupled (spectral radius {radius:.3g}), so other "
            "equilibria may exist, and another search may find one of them."
        )
        warnings.append(Caveat("strongly_coupled", text))
    residual = gap(playing, game_of(scenario).budget, prices, powers).residual
    result = replace(result, spectral_radius=radius, residual=residual, revenue_bounds=bounds)
    return warned(result, warnings)


def _true_bound(
    network: Network, limit: float, pricing: str, objective: str | None, bound: float
) -> float:
    """An ε of at least `bound` that the cells stay within at the worst case's own prices.

    Only such an ε gives a lower bound on the revenue. The limit caps what anyone can hear, so the
    search ends.
    """
    while True:
        worst = sparse_plan(network.decoupled(bound), limit, pricing, objective)
        purchases = [worst.bought]
        if objective == "revenue":  # One price for all lets cells that hear less buy more.
            reached, _ = settle(network, worst.prices)
            purchases += [reached] if reached.sum() <= limit else []
        heard = max(float(np.max(network.heard(network.powers(x)))) for x in purchases)
        if heard <= bound:
            return bound
        bound = heard * _RAISE_BOUND


def _bounds(
    network: Network, limit: float, pricing: str, objective: str | None, bound: float
) -> dict[str, float]:
    """Section V's two revenues. Only the ideal case's optimum bounds every price from above."""
    return {
        "ideal": sparse_plan(network.decoupled(), limit, pricing, "revenue").revenue,
        "worst": sparse_plan(network.decoupled(bound), limit, pricing, objective).revenue,
        "cross_interference_bound": bound,
    }
