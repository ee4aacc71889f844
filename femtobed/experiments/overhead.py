"""What the protocol costs, measured on real clusters."""

import os
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from common.errors import InputError
from femtobed.api.generate import generate
from femtobed.api.needs import announce
from femtobed.api.run import run
from femtobed.experiments.caveats import write_with_warnings
from femtobed.experiments.in_vain import of_one_trial, options_in_vain
from femtobed.experiments.schemes import label, method_of, parse_scheme
from femtobed.experiments.trials import checked_settings, snapshots, wire_columns
from femtobed.figures.style import (
    add_legend,
    line_style,
    new_figure,
    own_style,
    plain_log_scale,
    save,
)
from femtobed.records.write import claim_folder
from femtobed.results.collector import Progress
from femtobed.results.limit_phrases import fullest_use
from femtobed.results.phrases import counted
from femtobed.results.types import RunResult

SIZES = (3, 10, 30)
SCHEMES = ("secant", "bisection", "secant/measured", "secant/quoted", "nonuniform/central")
BACKHAULS = ("none", "dsl")
_SIZES_FOR_SEVERAL_LIMITS = (10,)
_SCHEMES_FOR_SEVERAL_LIMITS = ("uniform", "measured", "quoted", "nonuniform/central")
"""These name no search, so that each number of limits has its own default."""

_PANELS = {
    "rounds": "Rounds",
    "messages": "Messages",
    "bytes": "Bytes on the stream",
    "ip_bytes": "IP bytes on the wire",
    "bargaining_seconds": "Time to equilibrium (s)",
}


def overhead(
    sizes: Sequence[int] | None = None,
    schemes: Sequence[str] | None = None,
    backhauls: Sequence[str] | None = None,
    *,
    limits: Sequence[int] = (1,),
    dense: bool = False,
    secure: bool | None = None,
    inventory: str | os.PathLike[str] | None = None,
    processes: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Measure messages, bytes and time, on a real cluster for each size, scheme and backhaul.

    The networks are drops of the suburban layout.

    Args:
        sizes: The numbers of cells. By default 3, 10 and 30, or with several limits 10.
        schemes: Each is a pricing, search, feedback, assumption or objective, or several joined by
            `/`, as in `secant/quoted`. The word `cross` adds cross prices. A baseline, such as
            `iap`, runs live. By default there are a few, central and distributed.
        backhauls: Each is a `backhaul` of `run`, such as `none` or `dsl,loss=10%`. By default
            they are `none` and `dsl`, and in a lab only `none`, which leaves its real network.
        limits: The numbers of limits: the MBS's, and one for each protected receiver.
        dense: Let the cells hear each other.
        secure: Encrypt and authenticate every socket with CURVE. By default only a lab does.
        inventory: A lab's TOML file. The nodes then run on its hosts.
        processes: The number of HBS processes. By default it is as for `run`.
        seed: The seed of the drops, and of the backhaul's jitter and loss.
        out: A new folder for `overhead.csv` and its plot. The CSV grows as the runs end.
        progress: A function that is given a line of text now and then, such as `print`.

    Returns:
        A row for each run, with the columns of `overhead.csv`, such as `rounds`, `messages`,
            `bytes`, `ip_bytes` and `bargaining_seconds`. A run that failed has its `status` and
            `reason`.

    Raises:
        InputError: An argument cannot be used, or `out` is not empty.

    Examples:
        >>> import femtobed
        >>> (row,) = femtobed.overhead(sizes=[2], schemes=["secant"], backhauls=["none"])
        >>> row["cells"], row["status"], row["bytes"] > row["payload_bytes"]
        (2, 'converged', True)
    """
    if len(limits) == 0 or min(limits) < 1:
        raise InputError("--limits: give numbers of limits from 1 up, such as 1,4,16.")
    if sizes is None:
        sizes = SIZES if max(limits) == 1 else _SIZES_FOR_SEVERAL_LIMITS
    if schemes is None:
        schemes = SCHEMES if max(limits) == 1 else _SCHEMES_FOR_SEVERAL_LIMITS
    networks = {
        (size, count): generate(
            "suburban",
            cells=size,
            seed=seed,
            sparse=not dense,
            site_distance_m=_site_distance(size),
            receivers=count - 1,
        )
        for size, count in product(sorted(sizes), sorted(limits))
    }
    in_lab = inventory is not None
    if backhauls is None:
        backhauls = ("none",) if in_lab else BACKHAULS
    secure = in_lab if secure is None else secure
    shared = {"secure": secure, "processes": processes, "seed": seed, "inventory": inventory}
    chosen = {scheme: parse_scheme(scheme) for scheme in schemes}
    for options in chosen.values():
        options |= snapshots(options, needs_file=True)
    trials: list[tuple[str, str, tuple[int, int], dict[str, Any]]] = [
        (backhaul, scheme, size, {**chosen[scheme], "backhaul": backhaul, **shared})
        for backhaul, scheme, size in product(dict.fromkeys(backhauls), chosen, networks)
    ]
    for *_, size, options in trials:
        checked_settings(networks[size], options, in_process=False)
    announce(options_in_vain(list(dict.fromkeys(schemes)), {}, networks.values(), runs_nodes=True))
    folder = None if out is None else claim_folder(Path(out), "result")

    rows: list[dict[str, Any]] = []
    for backhaul, scheme, (cells, count), options in trials:
        if progress:
            network = f"{cells:,} cells" + f", {count:,} limits" * (count > 1)
            progress(f"Run {len(rows) + 1} of {len(trials)}: {network}, {scheme}, {backhaul}")
        figures = _figures(scheme, run(networks[cells, count], **options))
        rows.append(
            {"backhaul": backhaul, "scheme": scheme, "cells": cells, **figures, "limits": count}
        )
        if folder:
            write_with_warnings(folder / "overhead.csv", rows)
    if folder and rows:
        _draw(rows, "Lab; emulated" if in_lab else "Backhaul", folder / "overhead")
    return rows


def _site_distance(cells: int) -> float:
    """The standard 500 m, unless the houses need more room."""
    return max(500.0, 22.0 * max(cells, 0) ** 0.5)


def _figures(scheme: str, result: RunResult) -> dict[str, Any]:
    def sizes(purpose: str, key: str = "bytes") -> Any:
        return result.traffic.get(purpose, {}).get(key)

    plain = ("status", "processes", "rounds", "slots", "messages", "bytes", "repairs")
    alone = result.unbatched or {"messages": result.messages, "bytes": result.bytes}
    return {
        **{key: getattr(result, key) for key in plain},
        "payload_bytes": sizes("bargaining", "payload_bytes"),
        "unbatched_messages": alone["messages"],
        "unbatched_bytes": alone["bytes"],
        "joining_bytes": sizes("joining"),
        "keep_alive_bytes": sizes("keep-alive"),
        "oracle_bytes": sizes("oracle"),
        "peak_over_limit": fullest_use(vars(result), "peak_interference"),
        "startup_seconds": result.startup_seconds,
        "bargaining_seconds": result.bargaining_seconds,
        **{
            f"{part}_{rank}_seconds": result.timing.get(part, {}).get(rank)
            for part in ("round", "computing", "waiting")
            for rank in ("median", "p95", "p99")
        },
        "cpu_saturated": "cpu_saturated" in result.warning_codes,
        "reason": result.reason,
        "method": method_of(scheme, runs_nodes=True),
        **{key: getattr(result, key) for key in ("objective", "revenue", "optimal_revenue")},
        **wire_columns(result),
        **of_one_trial(result.warnings),
    }


@own_style()
def _draw(rows: list[dict[str, Any]], kind: str, stem: Path) -> None:
    """Against the number of limits if that varies, and otherwise against that of the cells."""
    across = "limits" if len({row["limits"] for row in rows}) > 1 else "cells"
    sizes = list(dict.fromkeys(row[across] for row in rows))
    curves: dict[str, dict[str, list[dict[str, Any]]]] = {}
    for row in rows:
        title = f"{kind}: {row['backhaul']}"
        if across == "limits" or row["limits"] > 1:
            other = "cell" if across == "limits" else "limit"
            title += f"; {counted(row[f'{other}s'], other)}"
        curves.setdefault(title, {}).setdefault(row["scheme"], []).append(row)
    keys = [key for key in _PANELS if any(row[key] is not None for row in rows)]
    size = 3.1 * len(keys), 3.1 * len(curves) + 0.5
    figure, panels = new_figure(len(curves), len(keys), size, sharey="col")
    for axes, (title, key) in zip(panels, product(curves, keys), strict=True):
        for number, own in enumerate(curves[title].values()):
            reached = [float("nan") if r["reason"] or r[key] is None else r[key] for r in own]
            axes.plot(sizes, reached, label=label(own[-1]), **line_style(number))
        axes.set(xscale="log", xlabel=across.title(), ylabel=_PANELS[key], title=title)
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xticks([], minor=True)
    if any(row["reason"] is None for row in rows):
        for axes in panels:
            plain_log_scale(axes)
    missed, saturated = (sum(bool(row[key]) for row in rows) for key in ("reason", "cpu_saturated"))
    remarks = [f"Left out, with no equilibrium: {missed} of {len(rows)} runs."] * (missed > 0)
    remarks += [f"Times include queueing for a core in {saturated} of {len(rows)} runs."] * (
        saturated > 0
    )
    if remarks:
        figure.suptitle(" ".join(remarks), fontsize="medium")
    add_legend(figure, panels)
    save(figure, stem)
