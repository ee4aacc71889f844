"""A grid over limits, schemes and seeded drops."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError
from common.protocol.settings import PRICINGS
from common.protocol.version import __version__
from common.scenario.layouts.parameters import Office
from common.scenario.model import Scenario, network_of
from femtobed.experiments.averages import averages, draw_averages
from femtobed.experiments.logbook import open_logbook, stored_indoor_cap
from femtobed.experiments.schemes import parse_scheme
from femtobed.experiments.trials import Source, Trial
from femtobed.experiments.workers import carry_out_all
from femtobed.options import make_settings
from femtobed.solving import ScenarioLike, as_played, resolve
from femtobed.spreadsheet import write_csv
from femtobed.transcript import Progress

_DEFAULT_DROPS = 20
_DEFAULT_SPAN_DB = np.arange(-20, 21, 5)
_MOST_TRIALS = 10**6


def sweep(
    scenario: ScenarioLike = None,
    *,
    layout: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    limits: Sequence[float] | None = None,
    schemes: Sequence[str] = PRICINGS,
    drops: int | None = None,
    seed: int = 0,
    in_process: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    show_dbm: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Find the equilibrium for each limit (in watts), scheme and drop, and give a row for each.

    A drop is a `layout` with its `parameters`, as for `generate`, or else one Rayleigh fade of the
    scenario; drops take the seeds from `seed` up. Trials use `solve`, or with `in_process` the real
    nodes, to which further `options` of `run` then apply. They run on `workers` local cores, by
    default all, or on the Dask cluster at `scheduler`. `out` is a folder for the CSVs and the plot.
    A sweep that is given its own folder again does only the trials that are missing.
    """
    folder = None if out is None else Path(out)
    if layout == "office":
        cap = stored_indoor_cap(folder)
        default = {"most_indoor_m": Office.most_indoor_m if cap is None else cap}
        parameters = {**default, **(parameters or {})}
    source = _source(scenario, layout, parameters or {}, drops)
    seeds = range(seed, seed + (_DEFAULT_DROPS if layout else 1) if drops is None else seed + drops)
    if not seeds or seed < 0 or (workers is not None and workers < 1):
        raise InputError("Give at least 1 for --drops and --workers, and at least 0 for --seed.")
    sample = source.drop(seed)
    if limits is None:
        limits = list(sample.interference_limit * 10 ** (_DEFAULT_SPAN_DB / 10))
    limits = sorted({sample.with_limit(limit).interference_limit for limit in np.ravel(limits)})
    schemes = list(dict.fromkeys([schemes] if isinstance(schemes, str) else schemes))
    if not 0 < len(limits) * len(schemes) * len(seeds) <= _MOST_TRIALS:
        raise InputError(
            f"Choose limits, schemes and drops that make 1 to {_MOST_TRIALS:,} trials."
        )
    own_code = {
        Path(reference.rpartition(":")[0])
        for scheme in schemes
        for reference in _check(scheme, sample, in_process, options)
    }

    run_options = options if in_process else None
    grid = [Trial(source, *point, run_options) for point in product(schemes, limits, seeds)]
    definition: dict[str, Any] = {
        "version": __version__,
        "networks": _describe(source),
        "options": run_options,
    }
    definition |= {
        str(f): hashlib.sha256(f.read_bytes()).hexdigest() for f in own_code if f.exists()
    }
    with open_logbook(folder, definition) as logbook:
        # Drop by drop, so that an interrupted sweep has whole curves.
        missing = sorted((t for t in grid if t.key not in logbook.rows), key=lambda t: t.seed)
        finished = len(grid) - len(missing)

        def keep(row: dict[str, Any]) -> None:
            nonlocal finished
            logbook.keep(row)
            finished += 1
            if progress:
                progress(f"{finished:,} of {len(grid):,} trials")

        carry_out_all(missing, keep, workers, scheduler)
        rows = [logbook.rows[trial.key] for trial in grid]
    if folder:
        write_csv(folder / "sweep.csv", rows)
        write_csv(folder / "means.csv", means := averages(rows))
        draw_averages(means, show_dbm or sample.show_dbm, folder / "sweep")
    return rows


def _source(
    scenario: ScenarioLike, layout: str | None, parameters: Mapping[str, Any], drops: int | None
) -> Source:
    if layout is None:
        if parameters:
            raise InputError("--set changes a layout. Name one with --layout.")
        return Source(resolve(scenario), fades=drops is not None)
    if scenario is not None:
        raise InputError("A sweep takes its networks from a scenario or a --layout. Give one.")
    if parameters.keys() & {"seed", "out"}:
        raise InputError("--set takes neither seed nor out. Use --seed and --out.")
    return Source(layout=layout, parameters=tuple(sorted(parameters.items())))


def _check(
    scheme: str, sample: Scenario, in_process: bool, options: Mapping[str, Any]
) -> list[str]:
    """Refuse a scheme that cannot run. Gives the user's own classes that it needs."""
    chosen = parse_scheme(scheme)
    if fixed := options.keys() & {"pricing", "search", "feedback", "assume"}:
        raise InputError(f"In a sweep, the {fixed.pop()} is part of a scheme. Put it in schemes.")
    if in_process:
        settings = make_settings(sample, {**options, **chosen}, in_process=True)
        return [name for name in (settings.search, settings.response or "") if ":" in name]
    if bargaining := sorted({*options, *chosen} - {"pricing", "assume"}):
        raise InputError(f"solve does not bargain, so it has no {bargaining[0]}. Add --in-process.")
    as_played(sample, chosen.get("assume", "coupled"))
    return []


def _describe(source: Source) -> dict[str, Any]:
    if source.scenario is None:
        return {"layout": source.layout, **dict(source.parameters)}
    network = network_of(source.scenario)
    digest = hashlib.sha256(repr(source.scenario.cross_interference_bound).encode())
    for key in ("utility", "gain_to_mbs", "direct_gain", "noise", "max_power", "cross_gain"):
        digest.update(b"" if (array := getattr(network, key)) is None else array.tobytes())
    return {"scenario": digest.hexdigest(), "fades": source.fades}
