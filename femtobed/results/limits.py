"""What given prices and powers amount to, with several limits."""

from typing import Any

import numpy as np

from common.errors import listing
from common.game.limits.demand import residual
from common.game.network import Array, Indices, Network, payments
from femtobed.results.phrases import against_limit
from femtobed.scenarios.model import Scenario, limits_of

_SAME_PRICE = 1e-3


def assess_limits(
    scenario: Scenario,
    network: Network,
    prices: Array,
    powers: Array,
    limit_prices: Array | None,
    tolerance: float,
    present: Indices | slice,
) -> dict[str, Any]:
    """The fields of a `Result` that differ from those with one limit."""
    limits = limits_of(scenario)
    watts, bought = np.array([each.watts for each in limits]), network.gain_to_mbs * powers
    totals, own = network.totals(bought), bought.sum(axis=0)
    paid, rates = payments(prices, bought).sum(axis=0), network.rates(powers).sum(axis=0)
    limit_prices = np.full(len(limits), np.nan) if limit_prices is None else limit_prices
    rows = [
        {"receiver": receiver, "channel": channel, "limit": limit}
        | {"interference": total, "price": price}
        for (receiver, channel, limit), total, price in zip(
            limits, totals.tolist(), limit_prices.tolist(), strict=True
        )
    ]
    fields: dict[str, Any] = {
        "prices": np.divide(paid, own, out=prices.min(axis=0), where=own > 0),
        "powers": powers.sum(axis=0),
        "channel_powers": powers.T if scenario.channels else None,
        "interference": float(totals[: len(limits) // len(network.exposure)].max()),
        "revenue": float(paid.sum()),
        "sum_rate": float(rates.sum()),
        "rates": rates,
        "utilities": network.utility * rates - paid,
        "limits": rows,
        "warnings": [],
    }
    if len(exceeded := np.flatnonzero(totals > watts * (1 + tolerance * 1.001))):
        worst = exceeded[(totals / watts)[exceeded].argmax()]
        fields["warnings"].append(
            f"These prices do not protect {listing([place(rows[k]) for k in exceeded])}: the "
            f"interference at {place(rows[worst])} is "
            f"{against_limit(totals[worst] / watts[worst], 0.0)}."
        )
    if network.cross_gain is not None and not np.isnan(totals).any():
        playing = network.subset(present)
        fields["spectral_radius"] = playing.spectral_radius()
        fields["residual"] = residual(playing, watts, prices[:, present], powers[:, present])
    return fields


def one_channel_fields(
    scenario: Scenario, network: Network, pricing: str, fields: dict[str, Any]
) -> dict[str, Any]:
    """The fields that any scenario with channels has, for one that plays with a single limit."""
    ((receiver, channel, limit),) = limits_of(scenario)
    prices, powers = fields["prices"], fields["powers"]
    price = float(prices.min())
    if pricing != "uniform":
        # The limit's shadow price is the square of the base price. A cell that is neither silent
        # nor at its peak shows it, but a plan for coupled cells has none that they share.
        shown = prices**2 * network.floor_amid(powers) / network.utility
        shown = shown[(powers > 0) & (powers < network.max_power)]
        if len(shown):
            price = float(shown.mean() if np.ptp(shown) <= _SAME_PRICE * shown.min() else np.nan)
        else:
            price = 0.0 if fields["interference"] < limit else np.nan
    row = {"receiver": receiver, "channel": channel, "limit": limit}
    row |= {"interference": fields["interference"], "price": price}
    return {"limits": [row], "channel_powers": powers[:, None]}


def place(row: dict[str, Any]) -> str:
    """Where a limit holds, for the middle of a sentence."""
    return str(row["receiver"]) + (f" on channel {row['channel']}" if row["channel"] else "")
