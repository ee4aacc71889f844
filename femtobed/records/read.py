"""Reading a run record, whether or not its run came to an end."""

import json
import os
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError
from common.game.network import Array
from common.protocol.settings import OPTIONS
from femtobed.caveat import with_codes
from femtobed.records.air import AirColumns
from femtobed.records.write import FORMAT
from femtobed.scenarios.limits import Limit
from femtobed.scenarios.load import load_scenario
from femtobed.scenarios.model import Scenario, limits_of, network_of

_ROUND_COLUMNS = (
    *("round", "block", "price", "demand", "interference", "settled", "slots", "cells"),
    *("start_seconds", "seconds", "messages", "payload_bytes", "bytes", "repairs"),
)
_LATER_KEYS = (
    "optimal_revenue",
    "wire",
    "air_seconds",
    "unanswered",
    "limits",
    "channel_powers",
    "baseline",
    "fairness",
    "tracking",
    "measured",
    "absent_seconds",
    "maybe_on_air",
    "sum_rate_bound",
)
"""Keys of a result that the records of femtobed 0.1.0 lack."""
_LIMIT_COLUMNS = ("prices", "demands", "totals")
_CELL_COLUMNS = ("prices", "powers", "rates", "utilities", "admission_thresholds")


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord:
    """The record of a run, as `load_run` gives it. What is not known is NaN.

    Attributes:
        folder: Where the record is.
        scenario: The network of the run. None in the record of an MBS alone, which knows no gains.
        run: The content of `run.json`: the versions, settings, seed and nodes.
        rounds: The columns of `rounds.jsonl`, each of shape (rounds,). Among them are `price`,
            `interference` and `demand` in watts, `seconds`, `messages` and `bytes`. With K
            limits there are also `prices`, `demands` and `totals`, each of shape (rounds, K).
        slots: The `round`, `block`, `interference` in watts and `seconds` since the first slot,
            each of shape (slots,). They are empty if the run had no oracle. With K limits there
            are also the `totals`, of shape (slots, K).
        faults: Each loss or return of cells, with its `round`, `what`, `cells` and `seconds`.
        result: The content of `result.json`, whose keys are the attributes of `RunResult`. It is
            None if the run is still going, or if its launcher was killed.

    Examples:
        >>> import femtobed
        >>> result = femtobed.run(search="bisection", in_process=True, out="first")
        >>> record = femtobed.load_run("first")
        >>> record.rounds["interference"].shape == (result.rounds,)
        True
        >>> record.command
        'femtobed run first/scenario.toml --search bisection --in-process'
    """

    folder: Path
    scenario: Scenario | Any
    run: dict[str, Any]
    rounds: dict[str, Array]
    slots: dict[str, Array]
    faults: list[dict[str, Any]]
    result: dict[str, Any] | None

    @cached_property
    def air(self) -> Mapping[str, Array]:
        """With `duration`, the columns of `air/`, such as `start`, `seconds`, `totals`, `powers`.

        They have a row for each stretch of time in which nothing changed. Each is read when it is
        first used. With radios, a row is one of the MBS's readings. Other runs have none.
        """
        return AirColumns(self.folder / "air")

    @property
    def command(self) -> str:
        """The command that repeats the run."""
        if self.scenario is None:
            raise InputError(f"{self.folder} is the record of an MBS alone, with no run to repeat.")
        settings, in_lab = dict(self.run["settings"]), self.run["driver"] == "lab"
        words = ["femtobed", *(["lab", "run", self.run["inventory"]] if in_lab else ["run"])]
        words.append(str(self.folder / "scenario.toml"))
        if in_lab and not settings.pop("secure"):
            words.append("--insecure")
        settings |= {name: self.folder / kept for name, kept in self.run.get("plugins", {}).items()}
        for name, option in OPTIONS.items():
            words += option.arguments(settings.get(name, option.default))
        return shlex.join(words + ["--in-process"] * (self.run["driver"] == "virtual"))

    def __repr__(self) -> str:
        return f"<RunRecord: {self.folder}, {len(self.rounds['round'])} rounds>"


def load_run(folder: str | os.PathLike[str]) -> RunRecord:
    """Read the record of a run, which need not have finished.

    Args:
        folder: The record's folder, which holds `run.json`.

    Returns:
        The record, with its columns as numpy arrays.

    Raises:
        InputError: The folder holds no record, a damaged one, or one of a later format.

    Examples:
        >>> import femtobed
        >>> result = femtobed.run(in_process=True, out="first")
        >>> femtobed.load_run("first").rounds["price"][-1].round(3).item()
        0.491
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"{folder!r} is no folder. Give run an `out`, and pass that folder here.")
    folder = Path(folder)
    try:
        return _load(folder)
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. Name a run's folder, which holds run.json."
        ) from None
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{folder}: the record is damaged ({error!r}). Restore it, or repeat the run."
        ) from None


def _load(folder: Path) -> RunRecord:
    run = json.loads((folder / "run.json").read_bytes())
    if run["format_version"] != FORMAT:
        raise InputError(
            f"{folder} is in format {run['format_version']}, and this femtobed reads format "
            f"{FORMAT}. Upgrade femtobed."
        )
    # Before there was a choice, every uniform price cleared the market.
    objective = "clearing" if run["settings"]["pricing"] == "uniform" else None
    run["settings"].setdefault("objective", objective)
    if run["settings"].get("duration"):  # Before there was a choice, cells held their powers.
        run["settings"].setdefault("adapt", "round")
    scenario = None if run["driver"] == "mbs" else load_scenario(folder / "scenario.toml")
    round_lines, slot_lines = (read_lines(folder / f"{name}.jsonl") for name in ("rounds", "slots"))
    slots = [
        {"round": line["round"], "block": line["block"], "interference": total, "seconds": time}
        for line in slot_lines
        for total, time in line["slots"]
    ]
    slot_columns = _columns(slots, ("round", "block", "interference", "seconds"))
    slot_columns["seconds"] -= slot_columns["seconds"][:1].sum()
    rounds = _columns(round_lines, _ROUND_COLUMNS)
    if limits := len(several_limits(run, scenario)):
        if scenario and not network_of(scenario).has_several_limits:
            _as_one_channel(round_lines, slot_lines, run["settings"]["pricing"])
        for key in _LIMIT_COLUMNS:
            rounds[key] = _by_limit([line.get(key) for line in round_lines], limits)
        slot_columns["totals"] = _by_limit([x for at in slot_lines for x in at["totals"]], limits)
    result: dict[str, Any] | None = None
    if (folder / "result.json").exists():
        stored = with_codes(json.loads((folder / "result.json").read_bytes()))
        result = {"objective": objective, **dict.fromkeys(_LATER_KEYS), **stored}
        result |= {key: np.array(result[key], float) for key in _CELL_COLUMNS if key in result}
        if result["channel_powers"] is not None:
            result["channel_powers"] = np.array(result["channel_powers"], float)
        if result["status"] != "failed" and "prices" in result:
            result["prices"] = np.where(np.isnan(result["prices"]), np.inf, result["prices"])
    return RunRecord(
        folder, scenario, run, rounds, slot_columns, read_lines(folder / "faults.jsonl"), result
    )


def several_limits(run: dict[str, Any], scenario: Scenario | None) -> list[Limit]:
    """The limits of a run that has several or has channels. An MBS alone knows no names."""
    if scenario is None:
        return [Limit(f"limit {k}", None, x) for k, x in enumerate(run.get("limits", ()), 1)]
    return limits_of(scenario) if scenario.channels or scenario.protected_names else []


def _as_one_channel(
    rounds: list[dict[str, Any]], slots: list[dict[str, Any]], pricing: str
) -> None:
    """Nodes with one limit write no list for each limit, which a run with channels is to have."""
    for line in rounds:
        price = line["price"] and line["price"] ** (1 if pricing == "uniform" else 2)
        alone = price, line["demand"], line["interference"]
        for key, value in zip(_LIMIT_COLUMNS, alone, strict=True):
            line.setdefault(key, [value])
    for line in slots:
        line.setdefault("totals", [[total] for total, _ in line["slots"]])


def read_lines(path: Path) -> list[dict[str, Any]]:
    """The whole lines of a .jsonl file. A last one that was cut short is left out."""
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


def _by_limit(rows: list[list[float | None] | None], limits: int) -> Array:
    return np.array([row or [None] * limits for row in rows], dtype=float).reshape(-1, limits)


def _columns(lines: list[dict[str, Any]], keys: Iterable[str]) -> dict[str, Array]:
    return {key: np.array([line[key] for line in lines], dtype=float) for key in keys}
