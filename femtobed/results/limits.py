"""The rows of a result's `limits`."""

import numpy as np

from common.game.network import Array, Network
from femtobed.results.types import LimitRow, Result
from femtobed.scenarios.model import Scenario, limits_of

_SAME_PRICE = 1e-3
"""Cells that have settled show the limit's price to within this share."""


def limit_rows(scenario: Scenario, totals: Array, prices: Array | None) -> list[LimitRow]:
    prices = np.full(len(totals), np.nan) if prices is None else prices
    return [
        LimitRow(receiver=receiver, channel=channel, limit=limit, interference=total, price=price)
        for (receiver, channel, limit), total, price in zip(
            limits_of(scenario), totals.tolist(), prices.tolist(), strict=True
        )
    ]


def lone_price(network: Network, pricing: str, prices: Array, powers: Array, room: bool) -> float:
    """The price of a single limit, from those of the cells."""
    if pricing == "uniform":
        return float(prices.min())
    # The limit's shadow price is the square of the base price. A cell that is neither silent nor at
    # its peak shows it, but a plan for coupled cells has none that they share.
    shown = prices**2 * network.floor_amid(powers) / network.utility
    shown = shown[(powers > 0) & (powers < network.max_power)]
    if not len(shown):
        return 0.0 if room else np.nan
    return float(shown.mean() if np.ptp(shown) <= _SAME_PRICE * shown.min() else np.nan)


def every_limit(result: Result) -> list[LimitRow]:
    """The result's `limits`, or if it lists none, a row for its only one."""
    limit, total = result.interference_limit, result.interference
    return result.limits or [
        LimitRow(receiver="the MBS", channel=None, limit=limit, interference=total, price=np.nan)
    ]


def exceeded(result: Result, tolerance: float) -> list[LimitRow]:
    rows = every_limit(result)
    return [row for row in rows if row["interference"] > row["limit"] * (1 + tolerance)]


def is_within_limits(result: Result, tolerance: float) -> bool:
    """False too if a total is not known."""
    if result.limits is None:  # Making a row would show in the time of `solve`.
        return result.interference <= result.interference_limit * (1 + tolerance)
    return all(row["interference"] <= row["limit"] * (1 + tolerance) for row in result.limits)


def place(row: LimitRow) -> str:
    """Where a limit holds, for the middle of a sentence."""
    return row["receiver"] + (f" on channel {row['channel']}" if row["channel"] else "")
