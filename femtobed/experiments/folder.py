"""A sweep's folder, which keeps the finished trials one by one so that the sweep can resume.

`sweep.json` is the definition: all that a trial depends on besides its scheme, limit and seed.
`trials.jsonl` has the rows, and only ever grows. Of two rows of one trial, the later counts.
"""

import fcntl
import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import Any

from common.errors import ClusterError, InputError
from common.protocol.plugins import Plugin
from common.protocol.version import __version__
from femtobed.caveat import Caveat, as_columns, with_codes
from femtobed.experiments.same_code import checked_digests
from femtobed.experiments.schemes import method_of, parse_scheme, takes_objective
from femtobed.experiments.trials import Row, Trial
from femtobed.records.read import read_lines
from femtobed.records.write import append_line, claim_folder

FORMAT = 2
NO_INDOOR_CAP = 1e6
"""The `most_indoor_m` that gives the `office` drops of format 1."""

Definition = dict[str, Any]

_log = logging.getLogger(__name__)


class FinishedTrials:
    def __init__(self, rows: Iterable[Row] = (), file: FileIO | None = None) -> None:
        self.rows = {Trial.of(row): row for row in rows}
        self._file = file

    def keep(self, row: Row) -> None:
        if self._file:
            try:
                append_line(self._file, row)
            except OSError as error:
                raise ClusterError(f"{self._file.name}: {error.strerror}. Make room") from None
        self.rows[Trial.of(row)] = row


def read_definition(folder: Path | None) -> Definition:
    """In today's format. It is empty if the folder holds no sweep."""
    if folder is None:
        return {}
    try:
        found: Definition = json.loads((folder / "sweep.json").read_text())
        if found["format_version"] > FORMAT:
            raise InputError(
                f"{folder} holds a sweep of femtobed {found['version']}, in a newer format. "
                "Upgrade femtobed, or choose another --out."
            )
        if found["format_version"] == 1:
            found |= {"format_version": FORMAT, "objective": "clearing"}
            if found["networks"].get("layout") == "office":
                found["networks"].setdefault("most_indoor_m", NO_INDOOR_CAP)
        if found["version"] == "0.2.0" and (found["options"] or {}).get("duration"):
            found["options"].setdefault("adapt", "round")
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, json.JSONDecodeError, UnicodeError, LookupError, TypeError) as error:
        raise InputError(f"{folder} cannot be used ({error}). Choose another --out.") from None
    return found


@contextmanager
def open_folder(
    folder: Path | None, definition: Definition, plugins: Mapping[str, Plugin]
) -> Iterator[FinishedTrials]:
    """Begin a sweep in a new folder, or resume the same sweep in its own."""
    if folder is None:
        yield FinishedTrials()
        return
    wanted = json.loads(json.dumps(definition, default=repr))
    header, trials = folder / "sweep.json", folder / "trials.jsonl"
    try:
        if not read_definition(folder):
            claim_folder(folder, "result")
            _write(header, {"format_version": FORMAT, "version": __version__, **wanted})
        file = FileIO(trials, "a")
    except OSError as error:
        raise InputError(f"{folder} cannot be used ({error}). Choose another --out.") from None
    with file:
        _lock(folder, file)
        found = read_definition(folder)
        try:
            finished = FinishedTrials((_in_full(row, found) for row in read_lines(trials)), file)
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{trials} is damaged ({error}). Remove the bad line.") from None
        _check_same(folder, found, wanted, finished.rows.values())
        if plugins:
            schemes = {trial.scheme for trial in finished.rows}
            wanted["plugins"] = checked_digests(folder, found, plugins, schemes)
        file.truncate(trials.read_bytes().rfind(b"\n") + 1)  # A line that was cut short.
        _write(header, found | wanted)
        yield finished


def _lock(folder: Path, file: FileIO) -> None:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"A sweep is running in {folder}. Wait, or change --out.") from None
    except OSError as error:
        _log.warning(
            f"{folder} cannot be locked ({error.strerror}), as on some clusters' file systems. "
            "The sweep goes on. Start no other in this folder until it ends."
        )


def _write(header: Path, definition: Definition) -> None:
    """Whole or not at all, since the trials are of no use without it."""
    draft = header.with_suffix(".part")
    try:
        draft.write_text(json.dumps(definition, indent=1))
        draft.replace(header)
    finally:
        draft.unlink(missing_ok=True)


def _in_full(row: Row, definition: Definition) -> Row:
    """An earlier version's row gains the columns that came later."""
    if "outage" in row and "any_outage" not in row:
        row = row | {"any_outage": None if "limits" in row else row["outage"], "seconds": None}
    if "fairness" not in row:
        row = row | _derived_columns(row)
    if "version" in row:
        return with_codes(row)
    version = definition["version"]
    lost = f"Made by femtobed {version}, which did not keep a trial's warnings."
    is_uniform = parse_scheme(row["scheme"]).get("pricing") != "nonuniform"
    return row | {
        "method": method_of(row["scheme"], definition["options"] is not None),
        "objective": "clearing" if is_uniform else None,
        "optimal_revenue": None,
        "version": version,
        "reason": None,
        **as_columns([Caveat("warnings_not_kept", lost)]),
    }


def _derived_columns(row: Row) -> Row:
    """The cells' own rates were not kept, so two figures stay unknown."""
    shares = {"fullest_use": "interference", "peak_over_limit": "peak_interference"}
    return {
        "fifth_percentile_rate": None,
        "fairness": None,
        "silent_cells": row["cells"] - row["active_cells"],
        **{
            share: row.get(share, row[watts] / row["interference_limit"])
            for share, watts in shares.items()
            if watts in row
        },
    }


def _check_same(folder: Path, found: Definition, wanted: Definition, rows: Iterable[Row]) -> None:
    changed = [k for k in wanted if k != "objective" and found.get(k, wanted[k]) != wanted[k]]
    differences = [f"{key} (it has {json.dumps(found[key])})" for key in changed]
    # The rows decide, because no objective and the default one come to the same.
    used = {row["objective"] for row in rows if takes_objective(row["scheme"])}
    if wanted["objective"] and (others := used - {None, wanted["objective"]}):
        differences.append(f"objective (it has trials with {others.pop()})")
    if differences:
        raise InputError(
            f"{folder} holds a sweep that differs in its {' and '.join(differences)}. Repeat that "
            "sweep as it was to resume it, or choose another --out."
        )
