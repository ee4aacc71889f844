"""Pricing schemes and baselines, side by side on the same networks."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from common.errors import InputError, listing
from common.game.network import Array
from common.protocol.option import Heading
from common.protocol.settings import BASELINES, OPTIONS
from femtobed.api.inputs import ScenarioLike, resolve
from femtobed.api.needs import announce, given_in_vain
from femtobed.api.run import one_thread
from femtobed.caveat import as_columns
from femtobed.experiments import grid
from femtobed.experiments.averages import averages, left_out, seeds_to_average
from femtobed.experiments.caveats import all_warnings, merged_warnings, write_with_warnings
from femtobed.experiments.compare_needs import knowledge, tones_sent
from femtobed.experiments.compare_optimum import mean_share, own_bound, quick_bound, share_columns
from femtobed.experiments.in_vain import options_in_vain
from femtobed.experiments.schemes import is_computed
from femtobed.experiments.trials import USE_OF, Row, Setup, Trial, fifth_percentile
from femtobed.experiments.workers import local
from femtobed.figures.comparison import draw_comparison, draw_tracked, draw_trade_off
from femtobed.records.spreadsheet import write_csv
from femtobed.records.write import claim_folder
from femtobed.results.collector import Progress
from femtobed.results.types import RunResult, jsonable
from femtobed.scenarios.model import Scenario, network_of

PRICED_SCHEMES = ("uniform", "uniform/cross", "nonuniform", "nonuniform/cross")
TRACKING_SCHEMES = {
    "reported": "prices",
    "reported/cross": "prices, with cross prices",
    "quoted": "grants",
    "quoted/cross": "grants, with cross prices",
    "iap/round": "a centre sends powers",
    "iap": "a centre sends grants",
    "equal-grants": "equal grants",
    "equal-grants/cross": "equal grants, with cross prices",
}
"""Those that are compared on moving air by default, each with what it stands for."""
_ONLY_IF_NAMED = ("equal-grants", "optimum")
"""On still air the first adds nothing to `equal-share`. The second can take minutes."""

_TRAFFIC = ("messages", "bytes", "tones")
_REMEDY = "Leave out --solve."
_log = logging.getLogger(__name__)


def compare(
    scenario: ScenarioLike = None,
    *,
    layout: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    schemes: Sequence[str] | None = None,
    limit: float | None = None,
    drops: int | None = None,
    seed: int | None = None,
    solve: bool = False,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    show_dbm: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Compare pricing schemes and baselines on one scenario, or on the same seeded drops.

    The nodes of a scheme with prices bargain in this process, on virtual time. Messages and bytes
    are those of a link for each cell, unless you give `processes`. With a `duration` the channel
    moves, baselines run live, and the figures are means over time.

    Args:
        scenario: A `Scenario`, the name of its TOML file, or None for the paper's example.
        layout: `suburban`, `dual-stripe` or `office`, in place of a scenario.
        parameters: The layout's constants, as for `generate`, such as `{"cells": 20}`.
        schemes: Each is a scheme as for `sweep`, such as `nonuniform/cross`, or a baseline, such as
            `iap` or `baseline/FILE.py:Class`. By default they are both pricings, with and without
            cross prices, and the baselines that suit the network. With a `duration` they are
            prices, grants and equal grants, with and without cross prices, and a centre that sends
            `iap`'s powers, or its grants.
        limit: An interference limit Q in watts, in place of the network's.
        drops: How many drops. By default a layout has 20, and a scenario is used once, unfaded.
        seed: The seed of the first drop, by default 0. The others count up from it.
        solve: Compute the prices with `solve`. There are then no rounds, slots, bytes or peaks.
        workers: How many local processes share the work. By default one for each core, or only
            this process if there is one drop.
        out: A new folder for the CSVs and the figures.
        show_dbm: Plot in bit/s/Hz, even if the scenario is not in physical units.
        progress: A function that is given a line of text now and then, such as `print`.
        **options: Further options of `run`, such as `backhaul` or `duration`.

    Returns:
        A row for each scheme, with the columns of `compare.csv`, such as `sum_rate`, `fairness` and
            `share_of_optimum`, or with a `duration` such as `mean_sum_rate` and `outage`. Rates are
            in nats, summed over any channels. A figure that a scheme does not have is None.

    Raises:
        InputError: An argument cannot be used, or `out` is not empty.
        ClusterError: A run or a worker failed.

    Examples:
        >>> import femtobed
        >>> rows = femtobed.compare(schemes=["uniform", "equal-share"])
        >>> [(row["scheme"], round(row["sum_rate"], 2), row["rounds"]) for row in rows]
        [('uniform', 9.04, 4), ('equal-share', 8.97, None)]
    """
    source = grid.choose_source(scenario, layout, parameters or {}, drops)
    seeds = grid.choose_seeds(source, drops, seed or 0, workers)
    sample = resolve(source.drop(seeds[0]), limit)
    # One HBS process is quicker, and it also counts what a link for each cell would carry.
    setup = Setup(source, None, None if solve else {"processes": 1, **options})
    are_named, tracks = schemes is not None, bool(options.get("duration"))
    if schemes is None:
        schemes = list(TRACKING_SCHEMES) if tracks else _default_schemes(sample, setup)
    schemes = grid.distinct(schemes)
    if not 0 < len(schemes) * len(seeds) <= grid.MOST_TRIALS:
        raise InputError(f"Choose schemes and drops that make 1 to {grid.MOST_TRIALS:,} trials.")
    if "inventory" in options:
        raise InputError("compare runs in this process. For a lab, use sweep with an inventory.")
    # To check a baseline is to solve it, and the default ones were checked as they were chosen.
    for scheme in schemes if are_named or tracks else PRICED_SCHEMES:
        grid.check_scheme(scheme, sample, setup, options, _REMEDY)
    setup = setup.with_snapshots(schemes)
    given = options | {"seed": seed, "layout": layout, "drops": drops}
    announce(given_in_vain("generate", parameters or {}))
    announce(
        options_in_vain(schemes, given, [sample], not solve, are_named=are_named, in_process=True)
    )
    announce(_unfair(schemes, options))
    folder = None if out is None else claim_folder(Path(out), "result")

    wanted = [Trial(scheme, sample.interference_limit, s) for scheme in schemes for s in seeds]
    fades = tracks or bool(options.get("blocks"))
    task = _Task(setup, "processes" not in options, proves_with=None if fades else schemes[0])
    rows, rates = {}, {}
    bounds: dict[int, float] = {}
    workers = workers or (1 if len(seeds) == 1 else None)
    by_drop = sorted(wanted, key=lambda t: t.seed)
    with closing(local.results(task.run, by_drop, workers, setup.classes)) as results:
        for row, cell_rates, bound in results:
            rows[Trial.of(row)], rates[Trial.of(row)] = row, cell_rates
            for each in filter(None, (bound, own_bound(row))):
                bounds[row["seed"]] = min(each, bounds.get(row["seed"], each))
            if progress:
                progress(f"{len(rows):,} of {len(wanted):,} trials")

    trials = [rows[trial] for trial in wanted]
    if not tracks:
        trials = [row | share_columns(row, bounds.get(row["seed"])) for row in trials]
    means, averaged = averages(trials), seeds_to_average(trials)
    table, pooled = [], {}
    for line in means:
        own = [row for row in trials if row["scheme"] == line["scheme"]]
        kept = [row for row in own if row["seed"] in averaged[Trial.of(row).point]]
        pooled[line["scheme"]] = np.concatenate([[], *(rates[Trial.of(row)] for row in kept)])
        figures = (
            _over_time(line, own) if tracks else _at_rest(line, own, kept, pooled[line["scheme"]])
        )
        knows = knowledge(line["scheme"], sample, runs_nodes=not solve)
        table.append(_summary(line, own, figures | {"knows": knows}))
    if remark := left_out(means):
        _log.warning(remark)
    if not folder:
        return table
    write_with_warnings(folder / "compare.csv", table)
    write_with_warnings(folder / "trials.csv", trials)
    physical, channels = show_dbm or sample.show_dbm, len(sample.channels or [None])
    if tracks:
        draw_tracked(table, TRACKING_SCHEMES, physical, channels, folder / "compare")
    else:
        cells = (
            {"scheme": trial.scheme, "seed": trial.seed, "cell": name, "rate": rate}
            for trial in wanted
            for name, rate in zip(source.drop(trial.seed).names, rates[trial].tolist(), strict=True)
        )
        write_csv(folder / "rates.csv", cells)
        draw_comparison(table, pooled, physical, channels, remark, folder / "compare")
        draw_trade_off(table, physical, channels, folder / "trade-off")
    return table


class _Outcome(NamedTuple):
    row: Row
    """As in a sweep, and a little more."""
    rates: Array
    bound: float | None


@dataclass(frozen=True)
class _Task:
    setup: Setup
    link_for_each_cell: bool
    proves_with: str | None
    """The scheme whose trials also bound the optimum, so that this is done once for each drop."""

    def run(self, trial: Trial) -> _Outcome:
        result, scenario = self.setup.result(trial), self.setup.source.drop(trial.seed)
        row = self.setup.row(trial, result) | {
            "weighted_sum_rate": float(result.rates @ network_of(scenario).utility),
            "tones": tones_sent(trial.scheme, scenario, result),
        }
        if self.link_for_each_cell and isinstance(result, RunResult):
            row |= result.unbatched or {}
        if trial.scheme != self.proves_with:
            return _Outcome(row, result.rates, None)
        with one_thread():
            return _Outcome(row, result.rates, quick_bound(resolve(scenario, trial.limit)))


def _default_schemes(sample: Scenario, setup: Setup) -> list[str]:
    refused: dict[str, str] = {}
    baselines = [name for name in BASELINES if name not in _ONLY_IF_NAMED]
    for baseline in baselines:
        try:
            grid.check_scheme(baseline, sample, setup, {}, _REMEDY)
        except InputError as error:
            refused[baseline] = str(error)
    if refused:
        _log.warning(f"Left out: {listing(refused)}. {next(iter(refused.values()))}")
    return [*PRICED_SCHEMES, *(name for name in baselines if name not in refused)]


def _unfair(schemes: Sequence[str], options: Mapping[str, Any]) -> list[str]:
    errs = any(
        OPTIONS[name].heading is Heading.RADIOS
        for name in options
        if options[name] and name in OPTIONS
    )
    exact = [scheme for scheme in schemes if is_computed(scheme, options)]
    if not (errs and 0 < len(exact) < len(schemes)):
        return []
    return [
        f"The radios of {listing(exact)} are exact, and those of the other schemes are not, so "
        "the comparison is unfair. With --duration, baselines run on the same radios."
    ]


def _summary(means: Row, trials: list[Row], figures: Row) -> Row:
    """A scheme's row."""
    if len(trials) == 1:
        warnings = all_warnings(trials[0])
    else:
        warnings = merged_warnings(trials, "drops", name_schemes=False)
    names = {key: means[key] for key in ("scheme", "method", "objective", "interference_limit")}
    row: Row = jsonable({**names, "drops": len(trials), **figures, **as_columns(warnings)})
    return row


def _at_rest(means: Row, trials: list[Row], kept: list[Row], rates: Array) -> Row:
    """`kept` are the trials that count, and `rates` those of all their cells."""
    uses = [key for key in trials[0] if key.startswith(USE_OF)]
    return {
        **{key: means[key] for key in ("equilibria", "averaged", "sum_rate", "sum_rate_ci95")},
        "fifth_percentile_rate": fifth_percentile(rates) if kept else None,
        **{key: _over(kept, key, np.mean) for key in ("fairness", "cells", "silent_cells")},
        **{key: _over(kept, key, np.mean) for key in ("revenue", "fullest_use", *uses)},
        # A run that found no equilibrium was on the air too.
        "peak_over_limit": _over(trials, "peak_over_limit", max),
        **{key: _over(kept, key, np.median) for key in ("rounds", "slots", *_TRAFFIC)},
        **mean_share(kept),
    }


def _over_time(means: Row, trials: list[Row]) -> Row:
    """On moving air the last moment is no measure, so none of its figures is given."""
    measures = ("mean_sum_rate", "outage", "any_outage", "mean_use")
    flows = [
        {key: row[key] / row["seconds"] for key in _TRAFFIC if row["seconds"]} for row in trials
    ]
    return {
        "averaged": means["averaged"],
        **{key + part: means[key + part] for key in measures for part in ("", "_ci95")},
        "peak_over_limit": _over(trials, "peak_over_limit", max),
        "mean_revenue": None if means["method"] == "baseline" else means["mean_revenue"],
        **{f"{key}_per_second": _over(flows, key, np.mean) for key in _TRAFFIC},
    }


def _over(rows: list[Row], key: str, statistic: Any) -> Any:
    values = [row.get(key) for row in rows]
    if not values or None in values:
        return None
    return values[0] if len(values) == 1 else float(statistic(values))
