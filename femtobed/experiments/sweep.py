"""A grid over limits, schemes and seeded drops."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError
from common.protocol.settings import OPTIONS, PRICINGS
from common.protocol.version import __version__
from femtobed.api.inputs import ScenarioLike
from femtobed.api.needs import announce, given_in_vain
from femtobed.experiments import caveats, grid
from femtobed.experiments.averages import averages
from femtobed.experiments.conditions import VARIED, combinations
from femtobed.experiments.folder import NO_INDOOR_CAP, Definition, open_folder, read_definition
from femtobed.experiments.in_vain import options_in_vain
from femtobed.experiments.outdated import outdated_trials
from femtobed.experiments.sweep_plot import draw_averages
from femtobed.experiments.trials import Row, Setup, Trial
from femtobed.experiments.workers import dask, local
from femtobed.records.spreadsheet import write_csv
from femtobed.results.collector import Progress
from femtobed.scenarios.layouts.parameters import Office

_DEFAULT_SPAN_DB = np.arange(-20, 21, 5)
_REMEDY = "Add --in-process or --inventory."
_UNCAPPED = "Office drops with no cap on the indoor distance, unlike TR 38.901's 25 m."
SCALED_TOGETHER = "Q is the limit of the MBS, and all the other limits are scaled with it."

_log = logging.getLogger(__name__)


def sweep(
    scenario: ScenarioLike = None,
    *,
    layout: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    limits: Sequence[float] | None = None,
    schemes: Sequence[str] = PRICINGS,
    objective: str | None = None,
    drops: int | None = None,
    seed: int | None = None,
    in_process: bool = False,
    inventory: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    show_dbm: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Find the equilibrium for each limit, scheme and drop. Each such point is a trial.

    A drop is one random network of a layout, or one Rayleigh fade of a scenario.

    Args:
        scenario: A `Scenario`, the name of its TOML file, or None for the paper's example.
        layout: `suburban`, `dual-stripe` or `office`, in place of a scenario.
        parameters: The layout's constants, as for `generate`, such as `{"cells": 20}`.
        limits: The interference limits in watts. By default they reach 20 dB either side of the
            network's own, in steps of 5 dB. With several limits these are the MBS's, and the others
            are scaled with it.
        schemes: Each is a pricing, search, feedback, assumption or objective, or several joined by
            `/`, as in `nonuniform/central`. A search or a feedback needs nodes that bargain. The
            word `cross` adds cross prices. A baseline, such as `iap`, runs live if there is a
            `duration`, and can then take `cross` or `round`, as in `iap/round`.
        objective: As for `solve` and `run`, in the schemes that name none. By default it is that
            of the sweep in `out`, if there is one.
        drops: How many drops. By default a layout has 20, and a scenario is used once, unfaded.
        seed: The seed of the first drop, by default 0. The others count up from it.
        in_process: Let the nodes bargain, on virtual time. Otherwise each trial uses `solve`.
        inventory: A lab's TOML file. The nodes then bargain on its hosts, one trial at a time, and
            under CURVE unless `secure` is False.
        workers: How many local processes share the trials. By default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the trials.
        out: A folder for the CSVs and the plot. A sweep that is given its own folder again does
            only the trials that are missing, or that an earlier femtobed got wrong.
        show_dbm: Plot in dBm and bit/s/Hz, even if the scenario is not in physical units.
        progress: A function that is given a line of text now and then, such as `print`.
        **options: Further options of `run`, such as `backhaul`. They need `in_process` or an
            `inventory`. With `duration` each trial tracks a moving channel. Give a list to vary
            `backhaul`, `doppler`, `coherence`, `measurement_error_db`, `gain_error_db` or
            `power_step_db`. By default `adapt` is that of the sweep in `out`, if there is one.

    Returns:
        A row for each trial, ready for `pandas.DataFrame`, with the columns of `sweep.csv`. Powers
            are in watts, and rates in nats, summed over any channels.

    Raises:
        InputError: An argument cannot be used, or `out` holds another sweep.
        ClusterError: A trial or a worker failed.

    Examples:
        >>> import femtobed
        >>> rows = femtobed.sweep(limits=[5], workers=1)
        >>> [(row["scheme"], round(row["revenue"], 2)) for row in rows]
        [('uniform', 2.45), ('nonuniform', 2.67)]
    """
    folder = None if out is None else Path(out)
    stored = read_definition(folder)
    OPTIONS["objective"].checked(objective)
    if layout == "office":
        # Always stated, and as the folder has it, so that drops of two kinds never mix.
        cap = stored.get("networks", {}).get("most_indoor_m", Office.most_indoor_m)
        parameters = {"most_indoor_m": cap, **(parameters or {})}
    source = grid.choose_source(scenario, layout, parameters or {}, drops)
    seeds = grid.choose_seeds(source, drops, seed or 0, workers)
    sample = source.drop(seeds[0])
    if limits is None:
        limits = list(sample.interference_limit * 10 ** (_DEFAULT_SPAN_DB / 10))
    limits = sorted({sample.with_limit(limit).interference_limit for limit in np.ravel(limits)})
    schemes = grid.distinct(schemes)
    conditions = combinations(options, stored.get("options") or {})
    options |= {name: VARIED for name, _ in conditions[0]}
    if not 0 < len(limits) * len(schemes) * len(seeds) * len(conditions) <= grid.MOST_TRIALS:
        raise InputError(
            f"Choose limits, schemes and drops that make 1 to {grid.MOST_TRIALS:,} trials."
        )
    shared = options | _adapt(options, stored)
    run_options = shared if in_process else None
    if inventory is not None:
        if in_process or scheduler or workers not in (None, 1):
            raise InputError(
                "With --inventory, the trials run on the lab's hosts, one at a time. Drop "
                "--in-process, --workers and --scheduler."
            )
        workers = 1
        run_options = {"secure": True, **shared, "inventory": str(Path(inventory).absolute())}
    setup = Setup(source, objective or stored.get("objective"), run_options)
    for scheme in schemes:
        grid.check_scheme(scheme, sample, setup, options, _REMEDY, conditions)
    setup = setup.with_snapshots(schemes)
    given = options | {"objective": objective, "seed": seed, "layout": layout, "drops": drops}
    given |= {"in_process": in_process or None, "inventory": inventory}
    given |= {"workers": workers, "scheduler": scheduler}
    announce(given_in_vain("generate", parameters or {}))
    announce(options_in_vain(schemes, given, [sample], run_options is not None, conditions))
    definition = {
        "networks": source.describe(),
        "delay_spreads_ns": source.delay_spreads(),
        "options": run_options,
        "objective": setup.objective,
    }
    trials = [
        Trial(scheme, limit, drop, each)
        for scheme, limit, each, drop in product(schemes, limits, conditions, seeds)
    ]
    with open_folder(folder, definition, setup.plugins) as finished:
        if stored:
            _announce_resuming(folder, definition)
        done = finished.rows.keys() - outdated_trials(trials, finished.rows, setup, sample)
        # Drop by drop, so that an interrupted sweep has whole curves.
        missing = sorted((t for t in trials if t not in done), key=lambda t: t.seed)
        with closing(
            dask.results(setup.run_trial, missing, scheduler, setup.classes)
            if scheduler and missing
            else local.results(setup.run_trial, missing, workers, setup.classes)
        ) as results:
            for count, row in enumerate(results, len(trials) - len(missing) + 1):
                finished.keep(row)
                if progress:
                    progress(f"{count:,} of {len(trials):,} trials")
        rows = [finished.rows[trial] for trial in trials]
        if folder:
            channels = len(sample.channels or [None])
            _write_results(folder, rows, definition, show_dbm or sample.show_dbm, channels)
    return rows


def _adapt(options: Mapping[str, Any], stored: Definition) -> dict[str, str]:
    """Always stated, and by default as the folder has it, so that trials of two kinds never mix."""
    if not options.get("duration"):
        return {}
    adapt = (stored.get("options") or {}).get("adapt", OPTIONS["adapt"].default)
    return {"adapt": options.get("adapt", adapt)}


def _is_uncapped(definition: Definition) -> bool:
    return bool(definition["networks"].get("most_indoor_m") == NO_INDOOR_CAP)


def _announce_resuming(folder: Path | None, definition: Definition) -> None:
    if objective := definition["objective"]:
        _log.warning(f"Resuming {folder} with --objective {objective}, as it was made.")
    if (definition["options"] or {}).get("adapt") == "round":
        _log.warning(
            f"Resuming {folder} with --adapt round, as it was made. For cells that act in every "
            "slot, choose another --out."
        )
    if _is_uncapped(definition):
        _log.warning(
            f"Resuming {folder} with the office drops that it began with, whose indoor distance is "
            f"not capped at TR 38.901's 25 m (--set most_indoor_m={NO_INDOOR_CAP:.0f}). For "
            "corrected drops, choose another --out."
        )


def _write_results(
    folder: Path, rows: list[Row], definition: Definition, dbm: bool, channels: int
) -> None:
    remarks = [_UNCAPPED] * _is_uncapped(definition) + [SCALED_TOGETHER] * ("limits" in rows[0])
    if any(row["version"] != __version__ for row in rows):
        remarks.append(f"{caveats.versions(rows)}.")
        _log.warning(
            f"In {folder}, {remarks[-1]} The column `version` says which. Versions can differ in "
            f"their numbers, above all in rounds and slots: for those of {__version__} alone, "
            "choose another --out."
        )
    caveats.write_with_warnings(folder / "sweep.csv", rows)
    write_csv(folder / "means.csv", means := averages(rows))
    draw_averages(means, dbm, channels, remarks, folder / "sweep")
