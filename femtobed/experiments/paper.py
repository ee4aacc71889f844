"""The paper's six result figures, each with its data."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import ClusterError
from common.game.network import Array
from common.protocol.settings import PRICINGS
from femtobed.api.run import run
from femtobed.api.solve import solve
from femtobed.experiments import claims, ranges
from femtobed.figures.style import add_legend, line_style, new_figure, own_style, save
from femtobed.records.read import load_run
from femtobed.records.spreadsheet import write_csv
from femtobed.records.write import claim_folder
from femtobed.results.collector import Progress
from femtobed.scenarios.model import paper_example, with_more_noise

_LIMITS = np.logspace(-2, 3, 101)
_BOUNDS = (0.0, 0.5, 2.0)
_DRAWN_LIMITS = (5.0, 10.0, 20.0, 50.0)
_EDGE_LIMITS = (76.0, 100.0)
"""Just inside the subgradient's range of stability, and outside it."""
_TITLES = {
    "revenue": "Revenue in a sparse network",
    "sum_rate": "Sum rate in a sparse network",
    "prices": "Non-uniform prices of the admitted cells",
    "dense_revenue": "Uniform pricing when every HBS hears ε",
}
_LIMIT_AXIS = "Interference limit Q (W)"
_PRICE_AXIS = "Price (per W)"
_REVENUE_AXIS = "Revenue of the MBS (utility units)"


def paper(out: str | os.PathLike[str], *, progress: Progress | None = None) -> list[dict[str, Any]]:
    """Redraw the paper's figures, and check the claims of its Examples 1 to 4.

    Args:
        out: A new folder for the figures. Each comes as PNG, PDF and CSV.
        progress: A function that is given a line of text now and then, such as `print`.

    Returns:
        A row for each claim, with its `example`, the `claim`, whether it `holds`, and the
            `evidence`. If it holds only for some Q, `holds` is False and `holds_for` says which.

    Raises:
        InputError: `out` is not empty, or cannot be made.
        ClusterError: One of the clusters that give the convergence traces failed.

    Examples:
        >>> import femtobed
        >>> claims = femtobed.paper("figures")
        >>> sorted({claim["example"] for claim in claims if claim["holds"]})
        [1, 2, 3, 4]
    """
    folder = claim_folder(Path(out), "result")
    results = {pricing: [solve(limit=q, pricing=pricing) for q in _LIMITS] for pricing in PRICINGS}
    revenue, rate = (
        {pricing: np.array([getattr(r, key) for r in each]) for pricing, each in results.items()}
        for key in ("revenue", "sum_rate")
    )
    prices = np.array([result.prices for result in results["nonuniform"]])
    hearing = [with_more_noise(paper_example(), bound) for bound in _BOUNDS]

    def dense_revenues(limit: float) -> Array:
        return np.array([solve(scenario, limit=limit).revenue for scenario in hearing])

    dense = np.column_stack([dense_revenues(limit) for limit in _LIMITS])

    pricings = ["Uniform pricing", "Non-uniform pricing"]
    _against_limit(folder / "revenue", _REVENUE_AXIS, revenue, pricings)
    _against_limit(folder / "sum_rate", "Sum rate (nats)", rate, pricings)
    by_cell = {f"price_{i + 1}": column for i, column in enumerate(prices.T)}
    _against_limit(folder / "prices", _PRICE_AXIS, by_cell, ["Cell 1", "Cell 2", "Cell 3"], "log")
    by_bound = {f"epsilon_{bound:g}": row for bound, row in zip(_BOUNDS, dense, strict=True)}
    labels = [f"ε = {bound:g} W" for bound in _BOUNDS]
    _against_limit(folder / "dense_revenue", _REVENUE_AXIS, by_bound, labels)
    rounds = {
        search: _convergence(folder, search, progress) for search in ("subgradient", "bisection")
    }

    stable_below = ranges.boundary(ranges.subgradient_is_stable, _LIMITS[0], _LIMITS[-1])
    scan = {float(q): ranges.subgradient_rounds(q) for q in range(1, int(stable_below) + 1)}
    checked = [
        *claims.example_1(_LIMITS, revenue, rate),
        *claims.example_2(_LIMITS, prices),
        *claims.example_3(rounds, scan, stable_below),
        *claims.example_4(_LIMITS, dense, dense_revenues),
    ]
    rows = [claim._asdict() | {"holds": bool(claim.holds)} for claim in checked]
    write_csv(folder / "claims.csv", rows)
    return rows


@own_style()
def _against_limit(
    stem: Path, axis: str, curves: Mapping[str, Array], labels: list[str], scale: str = "linear"
) -> None:
    columns = {"interference_limit": _LIMITS, **curves}
    rows = np.column_stack(list(columns.values())).tolist()
    write_csv(stem.with_suffix(".csv"), (dict(zip(columns, row, strict=True)) for row in rows))
    figure, (axes,) = new_figure()
    for number, (label, values) in enumerate(zip(labels, curves.values(), strict=True)):
        axes.plot(_LIMITS, values, label=label, markevery=10, **line_style(number))
    axes.set(xscale="log", yscale=scale, xlabel=_LIMIT_AXIS, ylabel=axis, title=_TITLES[stem.name])
    add_legend(figure, [axes])
    save(figure, stem)


@own_style()
def _convergence(folder: Path, search: str, progress: Progress | None) -> dict[float, int | None]:
    """Example 3 on real clusters, from its own first price and to its own absolute accuracy."""
    figure, (prices, errors) = new_figure(2, 1, (6.4, 6), sharex=True)
    rows: list[dict[str, float]] = []
    taken: dict[float, int | None] = {}
    for number, limit in enumerate((*_DRAWN_LIMITS, *_EDGE_LIMITS)):
        if progress:
            progress(f"A real cluster: {search} at Q = {limit:g}")
        record = folder / "records" / f"{search}-{limit:g}"
        result = run(
            limit=limit,
            search=search,
            start_price=ranges.START_PRICE,
            step=ranges.STEP,
            tolerance=ranges.ACCURACY / limit,
            out=record,
        )
        if result.status == "failed" or result.lost_cells:
            raise ClusterError(f"{search} at Q = {limit:g}: {result.reason or 'a cell was lost'}")
        taken[limit] = result.rounds if result.status == "converged" else None
        trace = load_run(record).rounds
        rounds, price, total = trace["round"], trace["price"], trace["interference"]
        rows += [
            {"interference_limit": limit, "round": int(r), "price": p, "interference": i}
            for r, p, i in np.column_stack((rounds, price, total)).tolist()
        ]
        if limit in _DRAWN_LIMITS:
            style = line_style(number, markers=search == "bisection")
            prices.plot(rounds, price, label=f"Q = {limit:g} W", **style)
            errors.plot(rounds, np.abs(total - limit), **style)
    prices.set(yscale="log", ylabel=_PRICE_AXIS, title=f"{search.title()} search")
    errors.set(yscale="log", xlabel="Round", ylabel="Distance of the total from Q (W)")
    if search == "subgradient":
        errors.set_xscale("log")
    add_legend(figure, [prices])
    save(figure, folder / search)
    write_csv(folder / f"{search}.csv", rows)
    return taken
